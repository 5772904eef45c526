"""What an export is written from: a plan's advised settings, or else its plain TTL rules.

Text from a log appears only as an escaped expression, or percent-encoded in a comment.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import quote

import jinja2

from pipeline.base.progress import log
from pipeline.base.units import format_duration
from pipeline.plans.deployment import Deployment
from pipeline.plans.plan import Plan
from pipeline.rules.classes import UrlClass
from pipeline.rules.kinds import DEFAULT_KIND, KIND_TESTS, KINDS
from pipeline.rules.tables import patterns_of
from pipeline.servers.http.settings import Rule, Settings
from pipeline.servers.http.urls import DANGLING, ignoring_expression
from pipeline.servers.rules_json import prediction

CREDENTIAL_HEADERS = (
    *("Authorization", "Proxy-Authorization", "X-Authorization", "Authentication"),
    *("X-API-Key", "API-Key", "APIKey", "X-APIKey", "X-API-Token", "API-Token", "X-API-Secret"),
    *("X-Auth-Token", "Auth-Token", "X-Auth-Key", "X-Auth", "X-Access-Token", "Access-Token", "X-Access-Key"),
    *("X-Token", "Token", "Private-Token", "X-User-Token", "X-Session-Token", "X-Session-Id", "X-JWT-Token"),
    *("X-App-Key", "X-Secret-Key", "X-Client-Secret", "X-CSRF-Token", "X-XSRF-Token", "X-WP-Nonce"),
    *("X-Amz-Security-Token", "X-Goog-Api-Key", "X-Functions-Key", "Ocp-Apim-Subscription-Key"),
    *("X-Vault-Token", "X-Shopify-Access-Token", "X-RapidAPI-Key", "Cf-Access-Jwt-Assertion"),
    *("X-Forwarded-User", "X-Forwarded-Access-Token", "X-Auth-Request-User", "X-Remote-User", "Remote-User"),
)
OUTLINE = "# An outline: `pipeline export` writes the whole config."
_KEYS_PER_MEGABYTE = 4000  # half of what nginx's key zone holds, to leave room for growth
_LEAST_SIZE_FOR_RULES = 10**9


class Route(NamedTuple):
    """A rule as a server needs it. `figures` says what it is expected to earn."""

    expression: str
    label: str
    ttl: float
    slice: int = 0
    grace: int = 0
    shared: bool = False
    figures: str = ""

    @property
    def duration(self) -> str:
        return f"{self.ttl:.3f}".rstrip("0").rstrip(".") + "s"

    @property
    def note(self) -> str:
        return ": ".join(filter(None, [self.label, self.figures]))


@dataclass(frozen=True)
class Blueprint:
    """`routes` match `kind:address` if `by_kind`, and else the address. `server` is the one advised."""

    server: str
    settings: Settings
    routes: Sequence[Route]
    promise: str
    by_kind: bool = True

    def render(self, package: str, template: str, options: Mapping[str, Any], **values: Any) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(package),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        return environment.get_template(template).render(
            {**options, **vars(self)},
            **values,
            kind_tests=KIND_TESTS,
            default_kind=DEFAULT_KIND,
            shared_kinds=[name for name, kind in KINDS.items() if kind.shared],
            credentials=[*CREDENTIAL_HEADERS, *(options["credential_header"] or ())],
            ignoring=ignoring_expression(self.settings.ignored),
            dangling=DANGLING,
        )

    def not_carried_over(self, to: str, differences: Sequence[str]) -> list[str]:
        """Warn of what `to` does otherwise than the advised server, and give the lines for the config."""
        if not self.by_kind or to == self.server:
            return []
        lines = [f"The plan's figures are for {self.server}, and were not replayed for {to}.", *differences]
        log.warning(" ".join(lines))
        return lines


def briefly(seconds: float) -> str:
    """Such as `10m`, which nginx and Varnish both read."""
    units = (("d", 86_400), ("h", 3600), ("m", 60), ("s", 1))
    return next(
        (f"{seconds // each:.0f}{unit}" for unit, each in units if seconds and not seconds % each), "0s"
    )


def blueprint_of(source: Deployment | Plan) -> Blueprint:
    return _advised(source) if isinstance(source, Deployment) else _plain(source)


def routes_of(settings: Settings, classes: Sequence[Mapping[str, Any]] = ()) -> list[Route]:
    rows = {row.get("name"): row for row in classes}
    return [
        Route(
            urls.expression(True),
            _label(urls),
            ttl,
            part,
            grace,
            urls.shared,
            _figures(rows.get(urls.label, {})),
        )
        for urls, ttl, part, grace in settings.rules
    ]


def _advised(deployment: Deployment) -> Blueprint:
    settings, promised = Settings.from_json(deployment.settings), deployment.promised.hit_ratio
    promise = f"Predicted from the late part of the log: hit ratio {promised or 0:.1%} of all requests."
    return Blueprint(deployment.server, settings, routes_of(settings, deployment.classes), promise)


def _label(urls: UrlClass) -> str:
    prefix, extension = (quote(text, safe="/?=&:,@+%") for text in (urls.prefix, urls.extension))
    return urls._replace(prefix=prefix, extension=extension).label


def _figures(row: Mapping[str, Any]) -> str:
    requests, hit_ratio = row.get("requests"), row.get("hit_ratio")
    if not isinstance(requests, int) or not isinstance(hit_ratio, int | float):
        return ""
    return f"{requests:,} requests, predicted hit ratio {hit_ratio:.1%}"


def _plain(rules: Plan) -> Blueprint:
    """Their budget is a mean, of fresh items alone, so the hard limit leaves room above it."""
    rows = zip(patterns_of(rules), rules.table.iter_rows(named=True), strict=True)
    routes = [
        Route(
            pattern.expression(over_bytes=True),
            quote(pattern.label, safe="/?=&:,@+%*"),
            row["ttl"],
            figures=f"{row['share']:.1%} of requests, predicted hit ratio {row['hit_ratio']:.1%}",
        )
        for pattern, row in rows
    ]
    longest = max(route.ttl for route in routes)
    if longest > KINDS["static"].cap:
        log.warning(
            f"These rules keep some URLs for {format_duration(longest)}, whether or not they change. "
            "`pipeline evaluate` on an access log learns how long each class stays current."
        )
    budget = math.ceil(rules.capacity or 0) if rules.unit == "bytes" else 0
    settings = Settings(
        size=max(2 * budget, _LEAST_SIZE_FOR_RULES),
        rules=(Rule(UrlClass(), math.ceil(longest)),),
        keys_zone=min(10 + int(rules.settings.get("keys", 0)) // _KEYS_PER_MEGABYTE, 4096),
    )
    return Blueprint(rules.settings["server"], settings, routes, prediction(rules), by_kind=False)
