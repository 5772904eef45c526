"""The settings of an HTTP cache. A twin replays them and an export writes them, so the two cannot differ."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.rules.classes import UrlClass

MAX_RULES = 100
MAX_SECONDS = 10 * 365 * 86_400
MAX_MIN_USES = 1000  # nginx counts uses in ten bits
MAX_IGNORED = 40
MAX_SIZE = 2**62
LEAST_SLICE, MAX_SLICE = 2**16, 2**30
LEAST_INACTIVE = 600
PARAMETER_NAME = r"[A-Za-z0-9_.~%\[\]-]{1,40}"


class Rule(NamedTuple):
    """A `ttl` of 0 seconds stores nothing. With a `slice`, nginx stores files in parts of that many bytes.

    `grace` is how long Varnish serves a stale copy while it fetches anew. Above 0, nginx does so at any age,
    but never with slices, which its background update does not renew.
    """

    urls: UrlClass
    ttl: int
    slice: int = 0
    grace: int = 0


@dataclass(frozen=True)
class Settings:
    """Sizes are in bytes and times in seconds. The first rule that matches wins; the last takes the rest.

    keys_zone   nginx's memory for keys, in MiB
    inactive    how long nginx keeps an unused copy, and Varnish a stale one that it can revalidate;
                None is just longer than the longest TTL
    min_uses    nginx stores a URL on this request for it
    largest     a longer reply is not stored
    revalidate  a stale copy is renewed by a conditional request
    ignored     the query parameters that are left out of the key
    forward_ranges  a range of an absent file is fetched alone, where a server would store the whole file
    """

    size: int
    rules: tuple[Rule, ...]
    keys_zone: int = 10
    inactive: int | None = None
    min_uses: int = 1
    largest: int | None = None
    revalidate: bool = False
    ignored: tuple[str, ...] = ()
    forward_ranges: bool = False

    @property
    def classes(self) -> tuple[UrlClass, ...]:
        return tuple(rule.urls for rule in self.rules)

    @property
    def inactive_seconds(self) -> int:
        return self.inactive or max(max(rule.ttl for rule in self.rules) + 1, LEAST_INACTIVE)

    def in_slices(self, size: int) -> "Settings":
        return replace(self, rules=tuple(rule._replace(slice=size * bool(rule.ttl)) for rule in self.rules))

    def to_json(self) -> dict[str, Any]:
        rules = [rule._asdict() | {"urls": rule.urls._asdict()} for rule in self.rules]
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        return plain | {"rules": rules, "inactive": self.inactive_seconds, "ignored": list(self.ignored)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], source: str = "The plan's server settings") -> "Settings":
        """These go into a server's configuration, so nothing in a file is taken on trust."""
        given = Fields(stored, source)
        rules = tuple(_rule(rule) for rule in given.sections("rules"))
        if not 0 < len(rules) <= MAX_RULES:
            raise given.error("rules", f"must hold from 1 to {MAX_RULES} rules.")
        return cls(
            size=given.integer("size", least=1, most=MAX_SIZE),
            rules=rules,
            keys_zone=given.integer("keys_zone", cls.keys_zone, least=1, most=2**16),
            inactive=given.integer("inactive", None, least=1, most=MAX_SECONDS + 1),
            min_uses=given.integer("min_uses", 1, least=1, most=MAX_MIN_USES),
            largest=given.integer("largest", None, most=MAX_SIZE),
            revalidate=given.flag("revalidate"),
            ignored=parameter_names(given.sequence("ignored", [])),
            forward_ranges=given.flag("forward_ranges"),
        )


def parameter_names(names: Iterable[object]) -> tuple[str, ...]:
    """Check the names of query parameters to ignore."""
    distinct = tuple(dict.fromkeys(map(str, names)))
    if len(distinct) > MAX_IGNORED:
        raise InputError(f"At most {MAX_IGNORED} query parameters can be ignored. Name fewer.")
    for name in distinct:
        if not re.fullmatch(PARAMETER_NAME, name):
            raise InputError(
                f"The query parameter {name[:80]!r} cannot be ignored. "
                "A name is up to 40 letters, digits and _.~%[]-, such as utm_source."
            )
    return distinct


def _rule(given: Fields) -> Rule:
    try:
        urls = UrlClass.from_json(given.section("urls").raw)
    except (TypeError, ValueError) as error:
        raise given.error("urls", "is not a class of URLs. Run `pipeline evaluate` again.") from error
    sliced = given.integer("slice", 0) and given.integer("slice", least=LEAST_SLICE, most=MAX_SLICE)
    ttl, grace = given.integer("ttl", most=MAX_SECONDS), given.integer("grace", 0, most=MAX_SECONDS)
    return Rule(urls, ttl, sliced, grace)
