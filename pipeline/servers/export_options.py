"""The options of `export`. Each server's folder adds its own."""

from typing import Any

from pipeline.base.fields import Fields
from pipeline.base.options import Option
from pipeline.servers.registry import EXPORT_OPTIONS, EXPORTS, TIMERS

FORMATS = [*EXPORTS, "json"]


def _format(given: Fields, name: str) -> str:
    return given.choice(name, FORMATS)


def _server(given: Fields, name: str) -> str:
    return given.choice(name, TIMERS)


def _count(given: Fields, name: str) -> int:
    return given.integer(name, least=1)


def _as_given(given: Fields, name: str) -> Any:
    return given.get(name)


OPTIONS = (
    Option(
        "to",
        f"One of {', '.join(FORMATS)}.",
        _format,
        "nginx",
        "FORMAT",
        shown_default="nginx, or the plan's server if that is no HTTP cache",
    ),
    Option("output", "Write the config here instead of printing it.", _as_given, metavar="FILE", short="-o"),
    *EXPORT_OPTIONS,
    Option(
        "trace", "Derive plain TTL rules from all of this log, at the plan's budget.", _as_given, None, "LOG"
    ),
    Option(
        "max_rules", "The most rules to derive, with the default rule.", _count, None, "N", shown_default="8"
    ),
    Option("server", f"Whose timers JSON rules are for: {', '.join(TIMERS)}.", _server, metavar="NAME"),
    Option(
        "save", "Also store the plain TTL rules as a plan, for `replay --plan`.", _as_given, metavar="PLAN"
    ),
)
