"""Fields of web logs that look like others, and are told apart by how their values go together."""

import polars as pl

from pipeline.traces.reading.log import share_matching
from pipeline.traces.reading.names import plain_name
from pipeline.traces.reading.samples import filled_text, holds_times
from pipeline.traces.reading.urls import SCHEME
from pipeline.traces.reading.web_fields import ADDRESS, SITE

_MANY_SITES = 20
_FEW_BYTES = 100  # more like a count of milliseconds


def host_is_client(sample: pl.DataFrame, chosen: dict[str, str]) -> tuple[bool, bool]:
    """Whether `host` is the client, as in the common log format, and whether that is sure."""
    hosts, keys = (sample[chosen[role]].cast(pl.String) for role in ("host", "key"))
    names = filled_text(hosts).unique()
    if {"logname", "ident", "identd", "rfc931", "authuser"} & set(map(plain_name, sample.columns)):
        return True, True
    if share_matching(keys, SCHEME) > 0.5:
        inside = holds(keys.str.to_lowercase(), hosts.str.to_lowercase())
        return bool(inside < len(keys) / 2), True
    if share_matching(names, ADDRESS) > 0.5:
        return True, len(names) > 1
    if share_matching(names, SITE) < 0.5:
        return plain_name(chosen["key"]) in ("url", "request"), len(names) == 1
    if len(names) > _MANY_SITES:
        return True, False
    if "size" in chosen and len(names) > 1:
        # One path with a size of its own under each host is several items.
        replies = pl.DataFrame({"host": hosts, "key": keys, "size": sample[chosen["size"]].cast(pl.String)})
        usual = replies.filter(pl.col("size") != "0").group_by("key", "host").first()
        shared = usual.group_by("key").agg(pl.len(), pl.col("size").n_unique()).filter(pl.col("len") > 1)
        if shared.height and (shared["size"] > 1).sum() > shared.height / 2:
            return False, True
        return bool(shared.height) and len(names) > 2, False
    return False, len(names) == 1


def holds(texts: pl.Series, parts: pl.Series) -> int:
    """How many texts hold the part in their own row."""
    return pl.select(pl.lit(texts).str.contains(pl.lit(parts), literal=True).sum()).item()


def is_upstream(addresses: pl.Series) -> bool:
    """A server listens on one port, while each client's connection has another."""
    ports = addresses.str.extract(r"^(?:[\d.]+|\[.*?\]):(\d+)").drop_nulls()
    return len(ports) > max(2, len(addresses) / 2) and ports.n_unique() <= len(ports) / 3


def likeliest_size(sample: pl.DataFrame, chosen: dict[str, str], columns: list[str]) -> list[str]:
    """The columns of whole numbers that behave most like sizes. Of equals, that after the status is first."""
    numbers = [
        name
        for name in columns
        if share_matching(filled_text(sample[name]), r"^\d{1,15}$") > 0.9 and not holds_times(sample[name])
    ]
    if "key" not in chosen:
        return []
    status = int(chosen["status"]) if chosen.get("status", "").isdecimal() else 0
    numbers.sort(key=lambda name: (int(name) < status, abs(int(name) - status)))
    scores = {name: _size_score(sample, chosen, name) for name in numbers}
    # The number after the status is the size in most layouts, and gives way only to clear evidence.
    usual = str(status + 1) if status else None
    if (
        usual in scores
        and scores[usual] < max(scores.values())
        and (scores[usual] > 0 or max(scores.values()) < 2)
    ):
        return [usual]
    best = max(scores.values(), default=0)
    if usual not in scores and best < (0 if status else -1):
        return []
    return [name for name in numbers if scores[name] == best]


def _size_score(sample: pl.DataFrame, chosen: dict[str, str], name: str) -> int:
    """An item keeps its size, other items have other sizes, and a 304 sends next to nothing."""
    size, status = pl.col("size"), pl.col("status")
    replies = sample.select(
        key=pl.concat_str([sample[chosen[role]] for role in ("host", "key") if role in chosen]),
        size=sample[name].cast(pl.Int64, strict=False).fill_null(0),
        status=sample[chosen["status"]].cast(pl.String) if "status" in chosen else pl.lit("200"),
    )
    whole, unchanged = (replies.filter(status == code) for code in ("200", "304"))
    again = whole.select(same=size == size.shift().over("key"))["same"].drop_nulls()
    score = 0
    if len(again):
        score += 1 if again.sum() >= len(again) / 2 else -1
    if whole["key"].n_unique() > 1 and whole["size"].n_unique() == 1:
        score -= 1 if whole["size"][0] else 3
    if whole.height and (whole["size"] < _FEW_BYTES).sum() > whole.height / 2:
        score -= 1
    if unchanged.height and whole.height:
        score += (
            1 if unchanged["size"].sum() / unchanged.height < whole["size"].sum() / whole.height / 2 else -1
        )
    return score
