"""TTLs by class, on sites whose changes are known."""

import numpy as np
import polars as pl
import pytest

from pipeline.base.errors import InputError
from pipeline.rules.classes import classify
from pipeline.servers.http.requests import prepare
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.tuning.trials import make_twin
from pipeline.servers.http.twin import HIT
from pipeline.servers.http.urls import Urls
from tests.servers.http.tuning.sites import DAY, HOUR, advice_for, joined, section

MORE_OPTIONS = [{"capacity": "600kB", "goal": "bytes"}, {"server": "varnish"}]


def shop(seed=0):
    return [
        section("/img/{}.png", 60, 6000, seed=seed),
        section("/img/webcam.png", 1, 1500, HOUR / 2, seed=seed),
        section("/js/app{}.3f2a9c1b.js", 3, 1000, seed=seed),
        section("/docs/{}", 10, 4000, seed=seed),
        section("/news/{}", 5, 5000, 2 * HOUR, seed=seed),
        section("/for-you", 1, 500, 0, seed=seed),
        section("/login", 1, 200, seed=seed),
        section("/docs/{}", 10, 500, method="POST", seed=seed),
        section("/gone/{}", 10, 500, status=404, seed=seed),
    ]


def ttls(advice, *urls):
    settings = Settings.from_json(advice.deployment.settings)
    return [settings.rules[place].ttl for place in classify(settings.classes, pl.Series(urls))]


def test_each_class_gets_its_cap_or_what_its_changes_allow(site):
    advice = advice_for(site(*shop()))
    assert ttls(advice, "/img/new.png", "/js/b.0a1b2c3d.js", "/docs/1") == [DAY, 365 * DAY, 600]
    assert ttls(advice, "/for-you", "/login") == [0, 0]
    assert all(ttl < 600 for ttl in ttls(advice, "/img/webcam.png", "/news/1"))
    assert len(advice.deployment.classes) <= 8
    assert "keep out /for-you: the size differs at almost every request" in " ".join(advice.notes)


@pytest.mark.parametrize(("seed", "limit"), [(1, 0.005), (2, 0.005), (3, 0.02), (4, 0.001)])
def test_the_limit_holds_on_the_unseen_half_and_is_reported_truly(site, seed, limit):
    trace = site(*shop(seed))
    advice = advice_for(trace, max_age="7d", max_outdated=limit)
    (requests,) = prepare(trace)
    fates = make_twin("nginx", Settings.from_json(advice.deployment.settings), Urls(trace)).serve(requests)
    late = slice(trace.requests // 2, None)
    hit = fates.fate[late] == HIT
    truly_outdated = (fates.copy_size != requests.size)[late][hit].mean()
    promised = advice.deployment.promised
    assert promised.hit_ratio == hit.mean() > 0.55
    assert promised.outdated_ratio == pytest.approx(truly_outdated)
    assert truly_outdated <= limit < advice.baseline.outdated_ratio


def test_caps_are_replaced_for_all_or_by_class(site):
    trace = site(section("/a/{}.css", 5), section("/p/{}", 5), section("/api/{}", 5), section("/cart"))
    urls = "/a/1.css", "/p/1", "/api/1", "/cart"
    assert ttls(advice_for(trace, max_age="90m"), *urls) == [5400, 5400, 5400, 0]
    assert ttls(advice_for(trace, max_age="pages=6h,static=7d,apis=0"), *urls) == [7 * DAY, 6 * HOUR, 0, 0]
    assert ttls(advice_for(trace, ttl_choices="1m,1h"), *urls) == [HOUR, 60, 60, 0]
    with pytest.raises(InputError, match="static"):
        advice_for(trace, max_age="statik=1d")


def test_a_longer_cap_earns_what_was_said(site):
    trace = site(*shop())
    advice = advice_for(trace, capacity="1GB")
    longer = advice.details["longer_caps"][0]
    assert f"--max-age {longer['max_age']} would give" in " ".join(advice.notes)
    taken = advice_for(trace, capacity="1GB", max_age=longer["max_age"]).deployment.promised
    assert taken.hit_ratio == pytest.approx(longer["hit_ratio"], abs=0.001)
    assert taken.hit_ratio > advice.deployment.promised.hit_ratio + 0.05


def test_encodings_and_aborted_replies_cost_nothing(site):
    random = np.random.default_rng(0)
    pages, files = section("/p/{}", 300, 6000, zipf=1), section("/f/{}.zip", 10, 2000, size=5_000_000)
    compressed, cut = random.random(6000) < 0.6, np.minimum(random.uniform(0, 3, 2000), 1)
    advice = advice_for(
        site(
            pages.with_columns(pl.col("reply_size") // np.where(compressed, 4, 1)),
            files.with_columns((pl.col("reply_size") * cut).cast(pl.Int64)),
        ),
        max_age="6h",
    )
    assert ttls(advice, "/p/1", "/f/1.zip") == [6 * HOUR, 6 * HOUR]
    assert advice.deployment.promised.outdated_ratio < 0.002


def test_many_rarely_seen_personal_urls_are_kept_out_together(site):
    advice = advice_for(
        site(section("/u/{}", 600, 4000, 0, seconds=HOUR), section("/p/{}", 20, 4000, seconds=HOUR))
    )
    assert ttls(advice, "/u/1", "/u/9999", "/p/1") == [0, 0, 600]


def test_personal_urls_stay_out_whatever_the_limit_or_the_user_is_warned(site):
    trace = site(section("/p/{}", 20, 5000), section("/hello", 1, 40, 0))
    assert ttls(advice_for(trace, max_outdated="100%"), "/hello", "/p/1") == [0, 600]
    squeezed = advice_for(trace, max_rules=2)
    assert len(squeezed.deployment.classes) == 2
    assert "/hello" in " ".join(squeezed.warnings)


def test_a_site_that_starts_to_change_gets_a_warning(site):
    later = section("/p/{}", 5, 3000, HOUR).with_columns(pl.col("time") + 2 * DAY)
    assert "above --max-outdated" in advice_for(site(section("/p/{}", 5, 3000), later)).warnings[0]


@pytest.mark.parametrize(
    "options", [{}, *(pytest.param(more, marks=pytest.mark.slow) for more in MORE_OPTIONS)]
)
def test_the_late_half_changes_no_setting(make_trace, options):
    # These 304s show no size, so the trace fills theirs in from the late half.
    rows = joined(*shop(), section("/img/old{}.png", 20, 2000, status=304)).drop("size")
    early = rows.head(rows.height // 2)
    other = section("/img/old{}.png", 400, rows.height - early.height, HOUR, size=3_000_000)
    traces = [joined(rows), joined(early, other.with_columns(pl.col("time") + 2 * DAY))]
    first, second = (advice_for(make_trace(**rows.to_dict()), **options).deployment for rows in traces)
    assert first.settings == second.settings
    assert first.promised != second.promised
