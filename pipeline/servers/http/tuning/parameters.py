"""Query parameters that split one reply over many cache keys."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from pipeline.rules.classes import kinds_of
from pipeline.servers.http.settings import MAX_IGNORED, PARAMETER_NAME
from pipeline.servers.http.tuning.stretch import Stretch
from pipeline.servers.http.urls import without_parameters

# Names that advertisers and mailers add to links. They select no content.
TRACKING = (
    r"utm_\w+|[dg]clid|[gw]braid|gad_source|srsltid|fbclid|msclkid|yclid|ttclid|twclid|igshid"
    r"|_g[al]|mc_[ce]id|mkt_tok|epik|_hs(?:enc|mi)"
)
MOST_SCREENED, MOST_SUGGESTED = 8, 3
LEAST_MERGED, LEAST_MERGED_SHARE = 5, 0.001  # of the keys that would vanish; the share is of requests
LEAST_AGREEMENT = 0.9


def splitting_parameters(early: Stretch, ignored: Sequence[str]) -> list[tuple[str, ...]]:
    """Sets of names to suggest: the known tracking names together, and others that leave the size alone."""
    known = np.flatnonzero(early.answerable)
    table = pl.DataFrame({"url": early.keys.text.gather(known), "size": early.longest[known]})
    queried = table.filter(pl.col("url").str.contains("?", literal=True))
    pairs = queried["url"].str.extract(r"\?(.*)").str.split("&").explode().drop_nulls()
    names = pairs.str.extract(f"^({PARAMETER_NAME})(?:=|$)").drop_nulls().alias("name").value_counts()
    common = names.filter(pl.col("count") >= LEAST_MERGED).sort("count", "name", descending=True)["name"]
    common = common.filter(kinds_of("/?" + common + "=") != "personal")  # a token guards the content
    tracking = [name for name in names["name"].sort() if re.fullmatch(TRACKING, name)] if len(common) else []
    tracking = tracking[: MAX_IGNORED - len(ignored)]
    others = [(name,) for name in common.head(MOST_SCREENED) if name not in tracking]
    least = max(LEAST_MERGED, LEAST_MERGED_SHARE * early.answerable.sum())

    suggested = []
    for candidate in [tuple(tracking), *others] if len(ignored) < MAX_IGNORED else []:
        merged = table.with_columns(url=without_parameters(table["url"], candidate))
        vanished = table.height - merged["url"].n_unique()
        agreeing = table.height - merged.n_unique()
        if (
            candidate
            and vanished >= least
            and (candidate == tuple(tracking) or agreeing >= LEAST_AGREEMENT * vanished)
        ):
            suggested.append(candidate)
    return suggested[:MOST_SUGGESTED]
