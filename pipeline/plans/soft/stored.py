"""The profiles in a stored plan, checked before anything runs or draws them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.parquet import damaged
from pipeline.plans.plan import Plan
from pipeline.plans.soft.utility import FractionUtility, read_utility


@dataclass(frozen=True)
class Profiles:
    """`fractions` is [rows, steps], and `ages` has the age at which each step ends."""

    keys: pl.Series
    ages: Floats
    fractions: Floats
    utilities: Floats
    utility: FractionUtility


def has_profiles(plan: Plan) -> bool:
    return "fractions" in plan.table.columns


def read_profiles(plan: Plan) -> Profiles:
    name, table = plan.path or "The plan", plan.table
    if plan.policy == "ttl" and not has_profiles(plan):
        raise InputError(f"{name} has TTLs but no profiles. Leave out --policy to run it as it is.")
    try:
        ages = np.array([float(age) for age in plan.settings["ages"]])
        fractions = table["fractions"].cast(pl.Array(pl.Float64, len(ages))).to_numpy()
        keys, utilities = table["key"], table["utility"].cast(pl.Float64).to_numpy()
    except (KeyError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise damaged(name, "plan", "its ages and fractions are missing, or of different lengths") from error
    if not len(ages) or not (ages[0] > 0 and (ages[1:] > ages[:-1]).all()):
        raise damaged(name, "plan", "its ages do not rise")
    falling = (fractions[:, 1:] <= fractions[:, :-1]).all()
    if not (falling and (fractions[:, 0] <= 1).all() and (fractions[:, -1] >= 0).all()):
        raise damaged(name, "plan", "its fractions must lie from 0 to 1, and never rise with age")
    return Profiles(keys, ages, fractions, utilities, read_utility(Fields(plan.settings, str(name))))
