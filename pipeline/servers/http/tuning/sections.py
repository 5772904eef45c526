"""The parts of the report that stand below the first screen."""

from dataclasses import replace

from pipeline.base.exhibits import Chart, Section, Series, Table
from pipeline.base.units import format_duration
from pipeline.servers.http.tuning.findings import Findings
from pipeline.servers.http.tuning.phrases import (
    MISSES,
    REASONS,
    lifetime,
    missed_shares,
    small_percent,
    volume,
)
from pipeline.servers.http.twin import EXPIRED, REVALIDATED, STALE


def sections(found: Findings, baseline_name: str) -> list[Section]:
    return [_classes(found), _misses(found), _settings(found, baseline_name)]


def _classes(found: Findings) -> Section:
    rows = [
        [
            row["name"],
            lifetime(row["ttl"]),
            f"{row['requests']:,}",
            f"{row['hit_ratio']:.1%}",
            small_percent(row["outdated_ratio"]),
            _change_interval(row),
            REASONS[row["reason"]],
        ]
        for row in found.classes
    ]
    headers = ["class", "TTL", "requests", "hits", "outdated", "time between changes", "TTL limited by"]
    method = (
        "A URL whose whole size changes for good has a new version. The TTLs were chosen on the early part, "
        f"to keep outdated copies under {small_percent(found.terms.limit)} of the hits. The first class that "
        "matches wins."
    )
    caveat = (
        "Requests, hits and outdated hits are those of the late part, and changes those of the early part. "
        "The outdated share is a lower bound, since a change can keep its size."
    )
    return Section(
        "TTLs by class",
        [method, Table(headers, rows), caveat],
    )


def _change_interval(row: dict) -> str:
    if row["reason"] in ("personal", "other"):
        return "-"
    return format_duration(row["change_interval"]) if row["changes"] else "none seen early on"


def _misses(found: Findings) -> Section:
    score = found.score
    rows = [
        [MISSES[name][1], f"{round(share * score.requests):,}", f"{share:.1%}"]
        for name, share in missed_shares(score).items()
        if share
    ]
    answerable = score.answerable.sum()
    ceiling = (
        f"{answerable / score.requests:.1%} of the requests are GETs and HEADs that succeeded. The cache "
        f"answers {score.answered.sum() / max(answerable, 1):.1%} of those."
    )
    return Section(
        "What still reaches the origin", [ceiling, Table(["cause", "requests", "share of all"], rows)]
    )


def _settings(found: Findings, baseline_name: str) -> Section:
    settings, score, sizes = found.settings, found.score, list(found.by_size)
    steps = {baseline_name: found.baseline_score, "TTLs by class": found.late.score(found.plain)}
    limited = replace(found.plain, rules=settings.rules, min_uses=settings.min_uses, largest=settings.largest)
    if settings.revalidate and limited != found.plain:
        steps["and what is stored"] = found.late.score(limited)
    if settings != found.plain:
        steps["and revalidation" if settings.revalidate else "and the other settings"] = score
    rows = [
        [name, f"{step.hit_ratio:.1%}", volume(step.origin_bytes.sum()), small_percent(step.outdated_ratio)]
        for name, step in steps.items()
    ]
    table = Table(["settings", "hits", "from the origin", "outdated"], rows, marked=[len(rows) - 1])
    advised, baseline = (
        [trial.hit_ratio for trial in trials] for trials in zip(*found.by_size.values(), strict=True)
    )
    chart = Chart(
        "server-sizes",
        "Hit ratio by size",
        "size of the cache",
        "hit ratio",
        [
            Series("Advised", sizes, advised, colour="advised"),
            Series(baseline_name, sizes, baseline, colour="baseline"),
        ],
        log_x=True,
        from_zero=True,
        x_format="bytes",
        y_format="percent",
        caption=f"The other settings stay as chosen on the early part, for {volume(settings.size)}.",
    )
    method = "A setting leaves its plain value only where the gain on the early part was clear of the noise."
    return Section("What each setting earns", [method, table, _stale_serving(found), [chart]])


def _stale_serving(found: Findings) -> str:
    fates = found.score.fates.sum(axis=0) / found.score.requests
    waiting = (
        f"{fates[EXPIRED] + fates[REVALIDATED]:.1%} of the requests wait for an expired copy to be renewed."
    )
    if found.terms.server == "nginx":
        return f"{waiting} Stale serving would spare them, but it stays off: nginx cannot hold it to a cap."
    if fates[STALE]:
        return (
            f"Grace spares {fates[STALE]:.1%} of the requests a wait, within the caps and the outdated "
            f"limit. {waiting}"
        )
    return (
        f"{waiting} Grace stays off: within the caps and the outdated limit, it would spare too few of them."
    )
