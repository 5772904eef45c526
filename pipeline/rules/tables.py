"""Rules as a plan: a row for each, in matching order, with the default last."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.parquet import damaged
from pipeline.base.units import Capacity
from pipeline.plans.knapsack import pack, taken
from pipeline.plans.plan import Plan
from pipeline.rules.curves import Curves
from pipeline.rules.patterns import DEFAULT, MATCHES, MAX_PATTERN_BYTES, Pattern
from pipeline.rules.timers import known_timers

MAX_RULES = 100
SCHEMA: dict[str, Any] = {
    **dict.fromkeys(("key", "match", "pattern"), pl.String),
    **dict.fromkeys(("ttl", "share", "hit_ratio", "occupancy", "utility"), pl.Float64),
}


def best_rules(patterns: Sequence[Pattern], ttls: Floats, curves: Curves, budget: Capacity) -> Plan:
    """Give each pattern the best of its line of `ttls`.

    Rules cannot follow the traffic as it grows, so each is charged for its busier half of the log.
    """
    hits, occupancy = curves.hits.mean(axis=1), curves.occupancy.mean(axis=1)
    options = pack(hits, curves.occupancy.max(axis=1), budget.amount).options
    hits, occupancy, requests = taken(hits, options), taken(occupancy, options), curves.requests
    total = float(requests.sum()) or 1.0
    columns = {
        "key": [None if pattern.match == DEFAULT else pattern.label for pattern in patterns],
        "match": [pattern.match for pattern in patterns],
        "pattern": [pattern.text for pattern in patterns],
        "ttl": taken(ttls, options),
        "share": requests / total,
        "hit_ratio": np.divide(hits, requests, out=np.zeros(len(hits)), where=requests > 0),
        "occupancy": occupancy,
        "utility": hits,
    }
    predicted = float(hits.sum()), float(hits.sum()) / total, float(occupancy.sum())
    return Plan("rules", pl.DataFrame(columns, SCHEMA), budget.amount, budget.unit, *predicted)


def patterns_of(rules: Plan) -> list[Pattern]:
    return [Pattern(*row) for row in rules.table.select("match", "pattern").iter_rows()]


def checked(rules: Plan) -> Plan:
    """Rules read from a file go into a server's configuration, so nothing in them is taken on trust."""
    table, server = rules.table, known_timers().get(str(rules.settings.get("server")))
    if server is None or any(table.schema.get(name) != kind for name, kind in SCHEMA.items()):
        problem = "its rules lack a column, or the name of their server"
    elif not 0 < table.height <= MAX_RULES or any(table.select(*SCHEMA).drop("key").null_count().row(0)):
        problem = f"it must have from 1 to {MAX_RULES} rules, with no empty values"
    elif not table["match"].is_in(MATCHES).all() or table["match"].index_of(DEFAULT) != table.height - 1:
        problem = f"each rule must match by one of {', '.join(MATCHES)}, with the default last"
    elif (table["pattern"].str.len_bytes() > MAX_PATTERN_BYTES).any():
        problem = f"a rule's pattern is longer than {MAX_PATTERN_BYTES} bytes"
    elif not all(ttl >= 0 and server.writable(ttl) == ttl for ttl in table["ttl"]):
        problem = f"a rule has a TTL that {rules.settings['server']} cannot use"
    else:
        return rules
    raise damaged(rules.path or "The plan", "plan", problem)
