"""Counting a call once, however many lines and files repeat it. `forks` has each fork's parent session."""

from collections.abc import Mapping

import polars as pl

from pipeline.base.progress import log as notes
from pipeline.traces.formats.llm.checked_calls import COUNTS


def without_copies(calls: pl.DataFrame, forks: Mapping[str, str]) -> pl.DataFrame:
    """Of the rows of one call, the first says when and where it was made, and the last what it used."""
    if not calls["id"].count():
        return calls
    origins = {session: _origin(session, forks) for session in forks}
    same = ["id", pl.col("session").replace(origins)]
    order = [name for name in ("time", "output_tokens") if name in calls]
    named = calls.drop_nulls("id").sort(order, maintain_order=True)
    named = named.with_columns(pl.col(*COUNTS, "stop", "ttl").drop_nulls().last().over(same))
    firsts = named.filter(pl.struct(same).is_first_distinct())
    if firsts.height < named.height:
        notes.info(f"Rows that repeat a call, which counts once: {named.height - firsts.height:,}.")
    return pl.concat([firsts, calls.filter(pl.col("id").is_null())])


def _origin(session: str, forks: Mapping[str, str]) -> str:
    seen = set()
    while session in forks and session not in seen:
        seen.add(session)
        session = forks[session]
    return session
