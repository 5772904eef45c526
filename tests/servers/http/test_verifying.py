"""A twin stands in for the deployed server, with one thing wrong at a time."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.base.errors import InputError
from pipeline.rules.classes import UrlClass
from pipeline.servers.http.requests import OTHER_METHOD, prepare
from pipeline.servers.http.settings import Rule, Settings
from pipeline.servers.http.tuning.trials import make_twin
from pipeline.servers.http.twin import CLASS, EXPIRED, HIT, METHOD
from pipeline.servers.http.urls import Urls
from pipeline.servers.http.verifying import verify
from pipeline.traces.sources import open_trace
from tests.servers.http.tuning.sites import DAY, HOUR, advice_for, joined, section


def traffic(seed, days=4, pages=10, images=200):
    common = {"seconds": days * DAY, "seed": seed}
    return joined(
        section("/img/{}.png", images, int(2500 * days), zipf=0.8, **common),
        section("/p/{}", pages, int(2500 * days), **common),
        section("/cart", 1, int(200 * days), **common),
    )


@pytest.fixture
def deployed(make_trace):
    """deployed(rows, change, passed) verifies the log of a server whose settings went through `change`."""
    deployment = advice_for(make_trace(**traffic(0).to_dict()), capacity="10MB").deployment

    def run(rows, change=lambda settings: settings, passed=False, words=None):
        trace = make_trace(**rows.to_dict())
        (requests,) = prepare(trace)
        ask = np.where(passed, np.uint8(OTHER_METHOD), requests.ask)
        ask.flags.writeable = False
        twin = make_twin("nginx", change(Settings.from_json(deployment.settings)), Urls(trace))
        fate = twin.serve(requests._replace(ask=ask)).fate
        logged = np.select(
            [fate == HIT, fate == EXPIRED, np.isin(fate, [CLASS, METHOD])],
            ["HIT", "EXPIRED", "BYPASS"],
            "MISS",
        )
        logged = rows.with_columns(word=logged).select(pl.col("word") if words is None else words).to_series()
        return verify(deployment, make_trace(**rows.to_dict(), cache_status=logged, hit=logged == "HIT"))

    return run


def causes(found):
    return {row["name"]: row["cause"] for row in found.classes if row["cause"]}


IS_PAGE = pl.col("item").str.starts_with("/p/")


def test_a_promise_that_comes_true_needs_no_explaining(deployed):
    found = deployed(traffic(1))
    assert found.observed == found.predicted == pytest.approx(found.promised, abs=0.01)
    assert [row["name"] for row in found.classes] == ["static", "pages", "other"]
    assert all(row["observed"] == pytest.approx(row["promised"], abs=0.02) for row in found.classes)
    assert found.causes == [] and causes(found) == {}


def test_cookies(deployed):
    rows = traffic(1)
    with_cookie = rows.select(IS_PAGE).to_series().to_numpy() & (np.arange(rows.height) % 3 > 0)
    found = deployed(rows, passed=with_cookie)
    assert causes(found) == {"pages": "cookies"}
    assert len(found.causes) == 1 and "cookie" in found.causes[0]
    assert f"{100 * (found.predicted - found.observed):.1f} points" in found.causes[0]


def test_origin_headers(deployed):
    found = deployed(traffic(1), words=pl.when(IS_PAGE).then(pl.lit("MISS")).otherwise("word"))
    assert causes(found) == {"pages": "origin headers"} and "Set-Cookie" in found.causes[0]


def test_origin_headers_on_some_urls_of_a_class(deployed):
    words = pl.when(pl.col("item").str.contains("^/img/1")).then(pl.lit("MISS")).otherwise("word")
    assert causes(deployed(traffic(1), words=words)) == {"static": "origin headers"}


def test_a_shorter_ttl(deployed):
    def shorter(settings):
        return replace(
            settings, rules=(settings.rules[0]._replace(ttl=HOUR), *settings.rules[1:]), inactive=DAY
        )

    assert causes(deployed(traffic(1), shorter)) == {"static": "shorter ttl"}


def test_a_small_cache(deployed):
    found = deployed(traffic(1), lambda settings: replace(settings, size=300_000))
    assert causes(found) == {"static": "small cache", "pages": "small cache"}
    assert len(found.causes) == 1 and "smaller than planned" in found.causes[0]


def test_a_config_that_is_not_deployed(deployed):
    found = deployed(traffic(1), words=pl.when(IS_PAGE).then("word").otherwise(pl.lit("-")))
    assert causes(found) == {"static": "not deployed"}
    other = deployed(traffic(1), lambda settings: replace(settings, rules=(Rule(UrlClass(), DAY),)))
    assert "which the plan never caches" in other.causes[-1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (traffic(1, days=0.1), "still cold"),
        (traffic(1, pages=300), "traffic has changed: URLs are asked for again less often in pages"),
        (traffic(1).with_columns(pl.col("size", "reply_size") * 10), "too small for this traffic"),
        (traffic(1).with_columns(method=pl.when(IS_PAGE).then(pl.lit("POST")).otherwise("method")), "GETs"),
    ],
    ids=["cold", "fewer repeats", "larger replies", "more POSTs"],
)
def test_a_shortfall_that_the_twin_has_too_is_put_down_to_the_traffic(deployed, rows, cause):
    found = deployed(rows)
    assert found.observed == found.predicted < found.promised - 0.05
    assert cause in found.causes[0] and causes(found) == {}


def test_the_exported_log_format_is_verified(make_trace, tmp_path):
    deployment = advice_for(make_trace(**traffic(0, days=0.1).to_dict())).deployment
    line = (
        '10.0.0.1 - - [03/Mar/2025:00:00:{:02} +0000] "GET {} HTTP/1.1" 200 900 "-" "-" host=a.org cache={} '
        'range="-" content_range="-" type="text/html"\n'
    )
    requests = [("/img/1.png", "MISS"), *[("/img/1.png", "HIT")] * 9, *[("/p/1", "BYPASS")] * 10]
    (tmp_path / "new.log").write_text("".join(line.format(n, *sent) for n, sent in enumerate(requests)))
    found = verify(deployment, open_trace(tmp_path / "new.log"))
    assert (found.observed, found.predicted, causes(found)) == (0.45, 0.9, {"pages": "cookies"})


def test_a_log_without_statuses_is_refused(make_trace):
    trace = make_trace(**traffic(0, days=0.1).to_dict())
    with pytest.raises(InputError, match=r"records no cache statuses.*--real"):
        verify(advice_for(trace).deployment, trace)
