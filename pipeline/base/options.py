"""An option, stated once. Its flag, its keyword, its help and its check all come from here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import Any, TypeVar

from pipeline.base.fields import Fields

Result = TypeVar("Result")


@dataclass(frozen=True)
class Option:
    """`check` turns what was given into a value, as `Fields.duration` does. Without a value it is not called.

    A default of False makes a switch. `many` lets the flag repeat. `shown_default` is for the help, where the
    default is worked out from the log.
    """

    name: str
    help: str
    check: Callable[[Fields, str], Any] = Fields.text
    default: Any = None
    metavar: str | None = None
    many: bool = False
    short: str | None = None
    shown_default: str | None = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def is_given(self, value: Any) -> bool:
        """A flag that was left out arrives as None, as False or as an empty tuple."""
        is_empty = isinstance(value, list | tuple) and not value
        return not (value is None or (self.many and is_empty) or (value is False and self.default is False))


def given_names(options: Iterable[Option], given: Mapping[str, Any]) -> frozenset[str]:
    return frozenset(option.name for option in options if option.is_given(given.get(option.name)))


def read_options(options: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each option's checked value, or None where it was not given and has no default."""
    values = {}
    for option in options:
        value = given.get(option.name)
        fields = Fields({option.name: value if option.is_given(value) else option.default})
        values[option.name] = option.check(fields, option.name) if option.name in fields else None
    return values


def with_keywords(options: Iterable[Option]) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """List the options as keywords of a function that takes them through `**`, for `help` and editors."""
    keywords = [Parameter(option.name, Parameter.KEYWORD_ONLY, default=option.default) for option in options]

    def declare(function: Callable[..., Result]) -> Callable[..., Result]:
        *named, rest = signature(function).parameters.values()
        declared = signature(function).replace(parameters=[*named, *keywords, rest])
        function.__signature__ = declared  # type: ignore[attr-defined]
        return function

    return declare
