"""Figures and causes in an operator's words."""

from collections.abc import Sequence

from pipeline.base.units import format_amount, format_duration
from pipeline.servers.http import twin
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.tuning.trials import Score

WORTH_SAYING = 0.001  # of the requests
TITLES = {"nginx": "nginx", "varnish": "Varnish"}

# Why a request reached the origin: its name in the JSON, its fates, and the words for it.
MISSES = {
    "method": ((twin.METHOD,), "POSTs and the like"),
    "status": ((twin.STATUS,), "errors and redirects"),
    "class": ((twin.CLASS,), "URLs that the rules keep out"),
    "absent": ((twin.MISS, twin.TOO_FEW_USES), "new or rare URLs"),
    "expired": ((twin.STALE, twin.REVALIDATED, twin.EXPIRED), "expired copies"),
    "too_large": ((twin.TOO_LARGE,), "replies above the size limit"),
    "range": ((twin.RANGE,), "ranges of absent files"),
}
REASONS = {
    "cap": "the cap",
    "changes": "its changes",
    "evidence": "too short a log to trust it longer",
    "personal": "probably personal: its size differs at almost every request",
    "space": "space, which others use better",
    "other": "caution: logins, carts and kinds of URL without a rule",
}


def missed_shares(score: Score) -> dict[str, float]:
    """Shares of all requests, the largest first."""
    shares = {name: int(score.fates[:, fates].sum()) / score.requests for name, (fates, _) in MISSES.items()}
    return dict(sorted(shares.items(), key=lambda entry: -entry[1]))


def small_percent(share: float) -> str:
    return (
        "0%" if not share else "under 0.01%" if share < 0.00005 else f"{share:.{2 if share < 0.01 else 1}%}"
    )


def volume(amount: float) -> str:
    return format_amount(float(amount), "bytes")


def money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 1 else f"{amount:.3g}"


def lifetime(seconds: int) -> str:
    exact = {0: "not cached", 60: "1 min", 3600: "1 h", 86_400: "1 day"}
    return exact.get(seconds) or format_duration(seconds)


def lifetimes(settings: Settings) -> str:
    ttls = sorted({rule.ttl for rule in settings.rules if rule.ttl}) or [0]
    return lifetime(ttls[0]) if len(ttls) == 1 else f"{lifetime(ttls[0])} to {lifetime(ttls[-1])}"


def listing(parts: Sequence[str], most: int = 10) -> str:
    shown = [*parts[:most], *([f"{len(parts) - most:,} more"] if len(parts) > most else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
