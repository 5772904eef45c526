"""A plan: what a timer policy should do for each item or class, and what it is predicted to earn."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
import xxhash

from pipeline.base.atomic import PathLike
from pipeline.base.parquet import damaged, read_table, write_table
from pipeline.plans.deployment import Deployment
from pipeline.plans.hazard_model import HazardModel
from pipeline.plans.migration import as_format_1, upgraded

Part = TypeVar("Part")

_PLAIN_FIELDS = ("capacity", "unit", "objective", "hit_ratio", "occupancy", "settings", "timed", "source")


@dataclass(frozen=True)
class Plan:
    """`table` has a row per item or class, in the columns that `policy` defines.

    A row with a null `key` is for items that the plan has not seen. `hit_ratio`, `occupancy` and
    `objective` are predictions. `source` is the fingerprint of the trace behind the plan, if any, and
    `timed` is false when its timers count requests rather than seconds.

    A fitted plan has a `model`. It may also carry `rules`, a plan of a few TTLs that stands in for it, and a
    `deployment` for one server.
    """

    policy: str
    table: pl.DataFrame
    capacity: float | None
    unit: str
    objective: float | None
    hit_ratio: float | None
    occupancy: float | None
    settings: dict[str, Any] = field(default_factory=dict)
    timed: bool = True
    source: str | None = None
    path: Path | None = None
    deployment: Deployment | None = None
    model: HazardModel | None = None
    rules: Plan | None = None

    @classmethod
    def load(cls, path: PathLike) -> Plan:
        table, header = read_table(path, "plan")
        header = upgraded(header)
        if missing := [name for name in ("policy", *_PLAIN_FIELDS) if name not in header]:
            raise damaged(path, "plan", f"its header lacks {missing[0]}")
        if not isinstance(header["settings"], dict):
            raise damaged(path, "plan", "its settings cannot be read")

        def part(name: str, read: Callable[[Any], Part], description: str) -> Part | None:
            try:
                return read(header[name]) if name in header else None
            except (KeyError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
                raise damaged(path, "plan", f"its {description} cannot be read") from error

        return cls(
            header["policy"],
            table,
            path=Path(path),
            deployment=part("deployment", Deployment.from_json, "server's settings"),
            model=part("model", lambda stored: HazardModel(**stored), "model"),
            rules=part("rules", _rules_from_json, "rules"),
            **{name: header[name] for name in _PLAIN_FIELDS},
        )

    def save(self, path: PathLike) -> Plan:
        return replace(self, path=write_table(path, "plan", self.table, self._header()))

    @cached_property
    def fingerprint(self) -> str:
        digest = xxhash.xxh3_128(json.dumps(as_format_1(self._header()), sort_keys=True).encode())
        for rows in self.table.iter_slices(100_000):
            digest.update(rows.write_ndjson().encode())
        return digest.hexdigest()

    def _header(self) -> dict[str, Any]:
        parts = {
            "deployment": self.deployment and asdict(self.deployment),
            "model": self.model and self.model.to_json(),
            "rules": self.rules and {"table": self.rules.table.to_dicts(), **_plain_fields(self.rules)},
        }
        present = {name: part for name, part in parts.items() if part}
        return {"policy": self.policy, **_plain_fields(self), **present}


def _plain_fields(plan: Plan) -> dict[str, Any]:
    return {name: getattr(plan, name) for name in _PLAIN_FIELDS}


def _rules_from_json(stored: Any) -> Plan:
    table = pl.DataFrame(stored["table"], infer_schema_length=None).cast({"key": pl.String})
    rules = Plan("rules", table, **{name: stored[name] for name in _PLAIN_FIELDS})
    return replace(rules, settings=dict(rules.settings))
