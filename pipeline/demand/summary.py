"""What a fit found, as figures and in plain words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.units import format_duration
from pipeline.demand.assumptions import off_period_verdict, renewal_verdict
from pipeline.demand.distributions.registry import DISTRIBUTIONS
from pipeline.demand.fits import UNSEEN
from pipeline.demand.gaps import OWN_FIT_GAPS
from pipeline.demand.selection import AUTO, CRITERION, is_rejected
from pipeline.demand.streams import Shard
from pipeline.traces.store import Trace

_NOTABLE_UNSEEN = 0.05


def summarise(
    trace: Trace, shard: Shard, table: pl.DataFrame, duration: float, users: int | None
) -> dict[str, Any]:
    items = table.filter(pl.col("kind") == "item")
    own = items.filter(~pl.col("pooled"))
    requests, gaps = int(items["requests"].sum()), int(items["gaps"].sum())
    unseen_rate = table.filter(pl.col("kind") == UNSEEN)["rate"].item()
    models = (
        items.group_by("model")
        .agg(pl.len(), pl.col("requests").sum())
        .sort("requests", "model", descending=True)
    )
    distances = own["ks_distance"].to_numpy()
    summary = {
        "trace": trace.name,
        "model": shard.model,
        "criterion": CRITERION if shard.model == AUTO else "as asked",
        "scope": shard.scope,
        "timed": trace.timed,
        "rows": shard.stop,
        "requests": requests,
        "items": items["key"].n_unique() if shard.scope == "per-user" else items.height,
        "users": users,
        "pairs": requests - gaps if users else None,
        "duration": duration,
        "resolution": shard.bins.tick,
        "gaps": gaps,
        "censored_gaps": requests - gaps,
        "one_time_share": float((items["requests"] == 1).sum() / items.height),
        "unseen_share": float(unseen_rate / (unseen_rate + items["rate"].to_numpy().sum())),
        "own_fits": own.height,
        "own_fit_share": int(own["requests"].sum()) / requests,
        "classes": table.filter(pl.col("kind") == "class").height - 1,
        "models": {model: {"rows": rows, "share": part / requests} for model, rows, part in models.rows()},
        "median_ks_distance": float(np.median(distances)) if own.height else None,
        "rejected": int(is_rejected(own["p_value"].to_numpy(), distances).sum()),
        "not_converged": int((~table["converged"]).sum()),
        "renewal": renewal_verdict(own),
        "off_period": off_period_verdict(own),
    }
    return summary | {"notes": list(_notes(summary))}


def _notes(summary: dict[str, Any]) -> Iterator[str]:
    rows = "pairs of a user and an item" if summary["scope"] == "per-user" else "items"
    if not summary["timed"]:
        yield "The trace has no times, so gaps and timers count requests, not seconds."
    elif summary["resolution"] >= 0.01:
        yield f"Stamps are {format_duration(summary['resolution'])} apart, so gaps are known only to that."
    if summary["own_fits"]:
        yield (
            f"{summary['own_fits']:,} {rows}, with {summary['own_fit_share']:.0%} of the requests, have "
            f"{OWN_FIT_GAPS} gaps or more and a fit of their own; any others lean on a pooled class."
        )
    else:
        yield f"No item has {OWN_FIT_GAPS} gaps, so all lean on pooled classes. A longer log would tell more."
    if summary["unseen_share"] >= _NOTABLE_UNSEEN:
        yield f"Expect {summary['unseen_share']:.0%} of the next requests to be for {rows} not seen here."
    if summary["requests"] < summary["rows"]:
        yield f"Only lookups are fitted, not the {summary['rows'] - summary['requests']:,} sets and deletes."
    if summary["model"] in DISTRIBUTIONS and summary["rejected"] > 0.2 * summary["own_fits"]:
        yield (
            f"The {summary['model']} model fits poorly: it is rejected for {summary['rejected']:,} of "
            f"{summary['own_fits']:,} busy {rows}. Try --model auto."
        )
    if summary["not_converged"]:
        yield f"{summary['not_converged']:,} rows did not converge, and hold the best values found."
    yield _renewal_note(summary["renewal"], rows)
    if summary["model"] == "on-off":
        yield _off_period_note(summary["off_period"], rows)


def _renewal_note(found: dict[str, Any], rows: str) -> str:
    if found["verdict"] == "untested":
        return "Too few gaps are long enough to time, so the renewal assumption is untested."
    if found["verdict"] == "holds":
        return "The renewal assumption holds: a gap tells little about the next, and gaps do not drift."
    evidence = (
        f"the gaps of {found['failing']:,} of {found['tested']:,} busy {rows} drift or depend on each other"
        if found["failing"]
        else f"each gap depends on the one before (correlation {found['lag_correlation']:.2f})"
    )
    return f"The renewal assumption fails: {evidence}. Trust a replay over a prediction."


def _off_period_note(found: dict[str, Any], rows: str) -> str:
    if found["verdict"] == "untested":
        return "There are too few gaps to tell whether an OFF period is there."
    evidence = f"{found['pausing']:,} of {found['tested']:,} busy {rows} pause after every request"
    if found["short_gap_ratio"] is not None:
        evidence += f", and short gaps are {found['short_gap_ratio']:.3g} times as common as by chance"
    opening = {
        "present": "An OFF period is really there",
        "partial": "An OFF period is only partly there",
        "absent": "There is no OFF period",
    }
    return f"{opening[found['verdict']]}: {evidence}."
