import re
import subprocess
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import ingest
from pipeline.servers.dns.resolvers import ENTRY_BYTES, RESOLVERS
from pipeline.servers.dns.settings import Settings, config
from pipeline.servers.dns.ttls import find_ttls
from pipeline.servers.dns.twin import Cache, Queries, count_hits
from pipeline.servers.processes import LOOPBACK, wait_until
from tests.traces.logs import save
from tests.traces.resolvers import ask, dnsmasq, origin, unbound


def plain_hits(times, items, entries, ttls):
    held, hits = OrderedDict(), []
    for time, item in zip(times, items, strict=True):
        hits.append(bool(time < held.get(item, -1)))
        held[item] = held[item] if hits[-1] else time + ttls[item]
        held.move_to_end(item)
        if len(held) > entries:
            held.popitem(last=False)
    return hits


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 5)), max_size=60), st.integers(1, 6))
def test_the_twin_matches_a_plain_cache(steps, entries):
    times, items = np.cumsum([gap for gap, _ in steps], dtype=float), np.uint32([item for _, item in steps])
    ttls = np.array([1.0, 2, 5, 9, 20, np.inf])
    served = Cache(entries, ttls).hits(Queries(times, items, None, None))
    assert served.tolist() == plain_hits(times, items, entries, ttls)


def made_up_log(entries, name="dnsmasq.log", count=12_000, seed=0):
    """What dnsmasq would log with a cache of this size. Returns the file, and each name's TTL."""
    random = np.random.default_rng(seed)
    times, items = np.sort(random.integers(0, 4 * 3600, count)), random.zipf(1.1, count) % 1500
    ttls = np.array([60, 300, 3600])[np.arange(1500) % 3]
    lines = []
    for time, item, hit in zip(times, items, plain_hits(times, items, entries, ttls), strict=True):
        start = f"Mar 13 {time // 3600:02}:{time // 60 % 60:02}:{time % 60:02} dnsmasq[7]:"
        answer = f"cached n{item}.example is ::1" if hit else f"forwarded n{item}.example to ::2"
        lines.append(f"{start} query[A] n{item}.example from ::1\n{start} {answer}\n")
    return save("".join(lines), name), ttls


def test_ttls_are_inferred_from_recorded_hits():
    log, ttls = made_up_log(150)
    trace = ingest(log)
    found = dict(zip(trace.keys(), find_ttls(trace, trace.requests, 150).seconds, strict=True))
    assert [found[f"n{item}.example A"] for item in range(1, 7)] == ttls[1:7].tolist()


@pytest.mark.slow
def test_the_advice_is_in_entries_and_ttls_and_comes_true(cli):
    log, _ = made_up_log(150)
    shown = cli("evaluate", log, "-o", "out", "--policy", "lru")
    answer = cli.json("evaluate", log, "-o", "out", "--policy", "lru")
    server = answer["server"]
    assert "nginx" not in (shown.output + Path(answer["report"]).read_text()).lower()
    assert re.search(r"Give dnsmasq [\d,]+ cache entries", shown.stdout)
    assert server["baseline"]["hit_ratio"] == pytest.approx(server["recorded_hit_ratio"], abs=0.02)
    entries = server["settings"]["entries"]
    assert f"cache-size={entries}\n" in cli("export", answer["plan"], "--to", "dnsmasq").stdout
    assert "nginx" not in cli("export", answer["plan"], "--to", "json").stdout
    deployed, _ = made_up_log(entries, "later.log", seed=1)
    verdict = cli.json("verify", answer["plan"], deployed)
    assert verdict["observed"] >= verdict["promised"] > server["baseline"]["hit_ratio"]


@pytest.mark.parametrize("name", RESOLVERS)
def test_a_config_has_the_ttls_only_if_they_are_set(name):
    assert "777" not in config(RESOLVERS[name], Settings(5000))
    assert all(value in config(RESOLVERS[name], Settings(5000, 77, 777)) for value in ("77", "777"))


def test_the_real_resolvers_accept_their_configs(program):
    for name, check in (("dnsmasq", ["dnsmasq", "--test", "-C"]), ("unbound", ["unbound-checkconf"])):
        alone = '\n    username: ""\n    chroot: ""\n' if name == "unbound" else ""
        save(config(RESOLVERS[name], Settings(5000, 60, 600)) + alone, "advised.conf")
        subprocess.run([program(check[0]), *check[1:], Path("advised.conf").absolute()], check=True)


def logged_trace(port, path, names):
    for name in [*names, "last"]:
        ask(port, f"{name}.example")
    wait_until(lambda: Path(path).read_text().count("last.example"), "the log")
    return ingest(path)


def test_the_twin_hits_as_the_real_dnsmasq_does(program):
    names = np.random.default_rng(0).zipf(1.1, 1500) % 400
    with (
        origin(program) as upstream,
        dnsmasq(
            program, "cache", "--log-queries", "--cache-size=100", f"--server={LOOPBACK}#{upstream}"
        ) as port,
    ):
        trace = logged_trace(port, "cache/queries.log", names)
    recorded = trace.frame()["hit"].sum()
    assert count_hits(trace, 100, np.full(trace.items, 3600.0), 0) == pytest.approx(recorded, rel=0.01)
    assert recorded < count_hits(trace, None, np.full(trace.items, 3600.0), 0) * 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("share", "fits"), [(0.9, True), (2, False)])
def test_the_real_unbound_holds_about_as_many_entries_as_are_counted(program, share, fits):
    names = list(range(int(share * 2**20 / ENTRY_BYTES)))
    sizes = config(RESOLVERS["unbound"], Settings(2**20 // ENTRY_BYTES)).splitlines()[2:]
    with origin(program) as upstream, unbound(program, upstream, "log-replies: yes", *sizes) as port:
        trace = logged_trace(port, "unbound/queries.log", names * 2)
    assert (trace.frame()["hit"].sum() == len(names)) == fits
