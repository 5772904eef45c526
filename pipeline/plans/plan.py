"""A plan: what a timer policy should do for each item or class, and what it is predicted to earn."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
import xxhash

from pipeline.base.atomic import PathLike
from pipeline.base.parquet import damaged, read_table, write_table
from pipeline.plans.deployment import Deployment


@dataclass(frozen=True)
class Plan:
    """`table` has a row per item or class, in the columns that `policy` defines.

    A row with a null `key` is for items that the plan has not seen. `hit_ratio`, `occupancy` and
    `objective` are predictions. `source` is the fingerprint of the trace behind the plan, if any, and
    `timed` is false when its timers count requests rather than seconds.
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

    @classmethod
    def load(cls, path: PathLike) -> Plan:
        table, header = read_table(path, "plan")
        if missing := [name for name in _HEADER_FIELDS if name not in header]:
            raise damaged(path, "plan", f"its header lacks {missing[0]}")
        try:
            deployment = Deployment.from_json(header["deployment"]) if "deployment" in header else None
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(path, "plan", "its server's settings cannot be read") from error
        return cls(
            table=table,
            path=Path(path),
            deployment=deployment,
            **{name: header[name] for name in _HEADER_FIELDS},
        )

    def save(self, path: PathLike) -> Plan:
        return replace(self, path=write_table(path, "plan", self.table, self._header()))

    @cached_property
    def fingerprint(self) -> str:
        digest = xxhash.xxh3_128(json.dumps(self._header(), sort_keys=True).encode())
        for rows in self.table.iter_slices(100_000):
            digest.update(rows.write_ndjson().encode())
        return digest.hexdigest()

    def _header(self) -> dict[str, Any]:
        header = {name: getattr(self, name) for name in _HEADER_FIELDS}
        return header | ({"deployment": asdict(self.deployment)} if self.deployment else {})


_HEADER_FIELDS = [entry.name for entry in fields(Plan) if entry.name not in ("table", "path", "deployment")]
