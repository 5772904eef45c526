"""Who wants what: ON-OFF demand as arrays, with the caches that each row lives in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.progress import log
from pipeline.demand.models import Demand
from pipeline.plans.overhearing.closed_forms import Prediction

MAX_USERS = 1_000_000
_NOTABLE_PAUSE = 0.01  # of the mean ON period


@dataclass(frozen=True)
class Audience:
    """A row is an item that all users want alike or, when `personal`, one user's demand for an item.

    Users who are alike share one plan, and count as one `cache`. `followers` is the mean number of users
    that a row stands for; in a fit they are those who have asked for the item so far, and they arrive at
    `first_rate` a second, each with a miss, over the `duration` of the trace.
    """

    off_period: Floats
    on_rate: Floats
    size: Floats
    item: Ints
    cache: Ints
    followers: Floats
    first_rate: Floats
    users: int
    personal: bool
    duration: float

    @property
    def caches(self) -> int:
        return self.users if self.personal else 1

    @property
    def rate(self) -> Floats:
        """Requests a second from one follower."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / (self.off_period + 1 / self.on_rate)

    @property
    def footprint(self) -> Floats:
        """The mean memory that a row takes in one user's cache, if it is never dropped."""
        return self.size * self.followers * (self.caches / self.users)

    @property
    def repeats(self) -> Floats:
        """Repeated requests a second. A newcomer starts in an OFF period, and so lags the steady rate."""
        with np.errstate(invalid="ignore"):
            on_share = np.nan_to_num(self.rate / self.on_rate)
        return np.maximum(self.followers * self.rate - self.first_rate * (1 - on_share**2) / 2, 0)

    @property
    def requests(self) -> Floats:
        return self.repeats + self.first_rate

    def hits(self, prediction: Prediction) -> Floats:
        return self.repeats * prediction.hit_ratio

    def hit_ratio(self, prediction: Prediction) -> float:
        return float(self.hits(prediction).sum() / self.requests.sum())

    def memory(self, prediction: Prediction) -> Floats:
        """The mean occupancy of each cache."""
        return np.bincount(self.cache, self.footprint * prediction.occupancy, self.caches).astype(float)


def read_audience(demand: Demand, options: Fields, in_bytes: bool) -> Audience:
    table = demand.table
    _require_on_off(demand)
    personal = table["user"].count() > 0
    users = _count_users(demand, options)
    exponential = (table["model"] == "exponential").to_numpy()

    def column(name: str, default: float) -> Floats:
        return demand.column(name) if name in table.columns else np.full(table.height, default)

    on_rate = np.where(exponential, 1 / demand.column("scale"), demand.column("on_rate"))
    in_no_cache = personal & table["user"].is_null().to_numpy()  # a per-user fit's row for unseen pairs
    first_rate = column("first_rate", 0.0)
    audience = Audience(
        off_period=np.where(exponential, 0.0, demand.column("off_period")),
        on_rate=np.where(in_no_cache, 0.0, on_rate),
        size=demand.sizes(in_bytes),
        item=_dense_ids(table["key"]),
        cache=np.maximum(_dense_ids(table["user"]) - 1, 0),
        followers=column("followers", 1.0 if personal else float(users)),
        first_rate=first_rate,
        users=users,
        personal=personal,
        duration=demand.pairs / first_rate.sum() if demand.pairs else np.inf,
    )
    if not audience.requests.any():
        raise InputError(f"{demand.name} has no requests. Give some item an on_rate above 0.")
    if demand.source and not _mostly_pauses(audience):
        log.warning(
            "Most requests in %s are followed by no OFF period, so overhearing has little to gain and ON-OFF "
            "timers miss any bursts. Replay the plan beside per-user-lru.",
            demand.name,
        )
    return audience


def _mostly_pauses(audience: Audience) -> bool:
    pauses = audience.off_period * audience.on_rate > _NOTABLE_PAUSE
    return audience.requests[pauses].sum() > audience.requests.sum() / 2


def _require_on_off(demand: Demand) -> None:
    if demand.source and not demand.users:
        raise InputError(
            f"{demand.name} was not fitted user by user, and overhearing gives each user a cache. "
            "Name the user column with `pipeline ingest --user`, then run `pipeline fit --model on-off`."
        )
    others = demand.table.filter(~pl.col("model").is_in(["on-off", "exponential"]))["model"]
    if len(others):
        remedy = "Fit with --model on-off" if demand.source else "Write model: on-off"
        raise InputError(f"{demand.name}: model is {others[0]}, but overhearing needs ON-OFF gaps. {remedy}.")


def knows_users(demand: Demand, options: Fields) -> bool:
    return bool("users" in options or demand.users or demand.table["user"].count())


def _count_users(demand: Demand, options: Fields) -> int:
    named = demand.table["user"]
    known = named.drop_nulls().n_unique() if named.count() else demand.users
    users = options.integer("users", known or 1, least=1, most=MAX_USERS)
    if known and users != known:
        raise options.error("users", f"is {users:,}, but {demand.name} has {known:,}. Leave it out.")
    return users


def _dense_ids(names: pl.Series) -> Ints:
    """Equal names get equal numbers, from 1. Nulls get 0."""
    return names.rank("dense").fill_null(0).cast(pl.Int64).to_numpy()
