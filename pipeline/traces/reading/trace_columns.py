"""The columns of one of our own traces, met again as Parquet, as a frame or as the CSV of `convert`."""

import polars as pl

from pipeline.traces.details import DETAILS
from pipeline.traces.groups import GROUP_PATTERN
from pipeline.traces.reading.log import Reading
from pipeline.traces.reading.samples import filled_text
from pipeline.traces.store import KEY_COLUMNS

_FAMILIES = ("http", "dns", "key_value", "llm")
_ROLES = ("time", "size", "user", "op", "ttl", "group", "hit", *DETAILS)


def is_trace(sample: pl.DataFrame) -> bool:
    if "key" not in sample.columns:
        return False
    has_ids = sample.schema.get("item") == pl.UInt32 and sample["key"].dtype == pl.String
    only_ours = set(sample.columns) <= {"item", "family", *KEY_COLUMNS.values(), *_ROLES}
    return "reply_size" in sample.columns or (only_ours and (has_ids or _family(sample) is not None))


def trace_columns(reading: Reading, sample: pl.DataFrame, named: dict[str, str]) -> dict[str, str]:
    """Its sizes are already those of whole items."""
    chosen = {"key": "item" if "item" in sample.columns else "key"}
    chosen |= {name: name for name in _ROLES if name in sample and name not in reading.options.columns}
    if "size" in chosen:
        chosen["whole_size"] = chosen.pop("size")
    if "group" in chosen and _groups_follow_keys(sample):
        del chosen["group"]
    reading.family = reading.family or _family(sample) or ("llm" if "call" in chosen else None)
    return chosen | named


def _family(sample: pl.DataFrame) -> str | None:
    names = filled_text(sample["family"]).to_list() if "family" in sample.columns else []
    return next((name for name in names if name in _FAMILIES), None)


def _groups_follow_keys(sample: pl.DataFrame) -> bool:
    """Such groups are worked out again, so that the trace can be read together with a log."""
    groups = (
        pl.col("group_key")
        if "group_key" in sample.columns
        else pl.col("group").cast(pl.String).fill_null("")
    )
    usual = pl.col("key").cast(pl.String).str.extract(GROUP_PATTERN, 0).fill_null("")
    named = sample.filter(pl.col("key").is_not_null() & groups.is_not_null())
    return named.height > 0 and named.select((groups == usual).all()).item()
