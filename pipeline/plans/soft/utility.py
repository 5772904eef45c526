"""What a request is worth when a fraction of its item is cached: the paper's w. The whole is worth 1."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.fields import Fields

LOGARITHMIC = 0.0  # as an exponent
LEAST_EXPONENT = 0.05  # below it, the fraction that gives a small worth underflows
_EXPONENTS = {"linear": 1.0, "sqrt": 0.5, "log": LOGARITHMIC, "log1p": LOGARITHMIC}
_POWER = re.compile(r"power\s*[:=(]?\s*(?:exponent\s*=)?([^)]+)\)?|([-+.\d]\S*)", re.IGNORECASE)


@dataclass(frozen=True)
class FractionUtility:
    """fraction ** exponent, or log2(1 + fraction)."""

    exponent: float = 1.0

    @property
    def name(self) -> str:
        named = (name for name, exponent in _EXPONENTS.items() if exponent == self.exponent)
        return next(named, f"power:{self.exponent!r}")

    def of(self, fractions: Floats) -> Floats:
        return np.log1p(fractions) / np.log(2) if self.exponent == LOGARITHMIC else fractions**self.exponent

    def fractions_for(self, values: Floats) -> Floats:
        return np.expm1(values * np.log(2)) if self.exponent == LOGARITHMIC else values ** (1 / self.exponent)


def read_utility(options: Fields) -> FractionUtility:
    """`utility` is linear, sqrt, log, or a power written `power:0.3` or `{power: 0.3}`."""
    if isinstance(options.get("utility"), Mapping):
        written = options.section("utility").allow_only(["power"]).text("power")
    elif power := _POWER.fullmatch(options.text("utility", "linear").strip()):
        written = power[1] or power[2]
    elif (name := options.choice("utility", [*_EXPONENTS, "power"], "linear")) != "power":
        return FractionUtility(_EXPONENTS[name])
    else:
        raise options.error("utility", "lacks its exponent. Write it like power:0.3.")
    exponent = Fields({"utility": written}, options.place("utility")).number("utility", least=LEAST_EXPONENT)
    if exponent > 1:
        raise options.error(
            "utility", f"has the power {exponent:g}, which is convex. It must be concave: at most 1."
        )
    return FractionUtility(exponent)
