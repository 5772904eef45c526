"""Every parametric gap distribution by name."""

from pipeline.demand.distributions import exponential, gamma, log_normal, on_off, weibull
from pipeline.demand.distributions.distribution import Distribution

DISTRIBUTIONS: dict[str, Distribution] = {
    "exponential": exponential.DISTRIBUTION,
    "weibull": weibull.DISTRIBUTION,
    "gamma": gamma.DISTRIBUTION,
    "log-normal": log_normal.DISTRIBUTION,
    "on-off": on_off.DISTRIBUTION,
}
EMPIRICAL = "empirical"
ALIASES = {"poisson": "exponential", "lognormal": "log-normal", "onoff": "on-off"}
