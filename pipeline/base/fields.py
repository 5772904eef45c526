"""Typed, checked access to named settings, with errors that give the file, the line and the field."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from pipeline.base.errors import InputError, unknown_name
from pipeline.base.units import Capacity, parse_capacity, parse_duration

REQUIRED: Any = object()

_FLAGS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


class LinedDict(dict[str, Any]):
    """A mapping that remembers the line of each name."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class Fields:
    """Settings from YAML, flags, a policy's parameters or Python. `on-rate` and `On_Rate` are `on_rate`.

    `raw` keeps the names as written, for mappings whose names are the user's own (items, caches).
    """

    def __init__(self, raw: Mapping[Any, Any], source: str = "", prefix: str = "") -> None:
        self.raw = raw
        self.source = source
        self.prefix = prefix
        self._written = {str(name).strip().lower().replace("-", "_"): name for name in raw}
        self._overridden: dict[str, Any] = {}

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def get(self, name: str, default: Any = None) -> Any:
        value = self._overridden.get(name, self.raw.get(name, self.raw.get(self._written.get(name))))
        if value is None and default is REQUIRED:
            raise self.error(name, "is missing. Add it.")
        return default if value is None else value

    def overridden(self, **values: Any) -> Fields:
        """These settings, outranked by the given values that are not None."""
        merged = Fields(self.raw, self.source, self.prefix)
        merged._overridden = self._overridden | {k: v for k, v in values.items() if v is not None}
        return merged

    def place(self, name: str) -> str:
        if name in self._overridden:
            return ""
        lines = getattr(self.raw, "lines", {})
        line = lines.get(name) or lines.get(self._written.get(name)) or min(lines.values(), default=None)
        return f"{self.source}, line {line}" if line else self.source

    def label(self, name: str) -> str:
        place = self.place(name)
        return f"{place + ': ' if place else ''}{self.prefix}{name}"

    def error(self, name: str, problem: str) -> InputError:
        return InputError(f"{self.label(name)} {problem}")

    def allow_only(self, names: Iterable[str]) -> Fields:
        known = list(names)
        for name in [*self._written, *self._overridden]:
            if name not in known:
                raise unknown_name("setting", self._written.get(name, name), known, self.place(name))
        if len(self._written) < len(self.raw):
            twice = next(str(name) for name in self.raw if name not in self._written.values())
            raise self.error(twice, "is given twice, in two spellings. Keep one.")
        return self

    def _scalar(self, name: str, default: Any) -> Any:
        value = self.get(name, default)
        if isinstance(value, list | dict):
            raise self.error(name, "must be a single value, not a list or a mapping.")
        return value

    def number(
        self,
        name: str,
        default: Any = REQUIRED,
        *,
        least: float = -math.inf,
        above: float = -math.inf,
        most: float = math.inf,
        infinite: bool = False,
    ) -> float:
        value = self._scalar(name, default)
        if name not in self:
            return value
        try:
            number = float(str(value).lower().replace(".inf", "inf").replace("∞", "inf"))
        except ValueError:
            number = math.nan
        if math.isnan(number) or (math.isinf(number) and not (infinite and number > 0)):
            raise self.error(name, f"is {value!r}. It must be a finite number, such as 0.5.")
        for broken, rule in (
            (number < least, f"at least {least:,.15g}"),
            (number <= above, f"above {above:,.15g}"),
            (number > most, f"at most {most:,.15g}"),
        ):
            if broken:
                raise self.error(name, f"is {value}. It must be {rule}.")
        return number

    def integer(self, name: str, default: Any = REQUIRED, *, least: int = 0, most: int = 2**53) -> int:
        number = self.number(name, default, least=least, most=most)
        if name not in self:
            return number  # type: ignore[return-value]
        if not number.is_integer():
            raise self.error(name, f"is {number:g}. It must be a whole number.")
        return int(number)

    def text(self, name: str, default: Any = REQUIRED) -> str:
        value = self._scalar(name, default)
        return str(value) if name in self else value

    def choice(self, name: str, choices: Iterable[str], default: Any = REQUIRED) -> str:
        if name not in self:
            return self.get(name, default)
        known = list(choices)
        chosen = self.text(name).strip().lower().replace("_", "-")
        if chosen not in known:
            raise unknown_name(self.prefix + name, self.text(name), known, self.place(name))
        return chosen

    def flag(self, name: str, default: bool = False) -> bool:
        written = str(self._scalar(name, default)).strip().lower()
        if written not in _FLAGS:
            raise self.error(name, f"is {written!r}. It must be true or false.")
        return _FLAGS[written]

    def duration(self, name: str, default: Any = REQUIRED) -> float:
        value = self._scalar(name, default)
        return parse_duration(value, self.label(name)) if name in self else value

    def capacity(self, name: str, in_bytes: bool = False) -> Capacity:
        return parse_capacity(self._scalar(name, REQUIRED), in_bytes, self.label(name))

    def sequence(self, name: str, default: Any = REQUIRED) -> list[Any]:
        value = self.get(name, default)
        if name in self and not isinstance(value, list | tuple):
            raise self.error(name, "must be a list, such as [a, b].")
        return value

    def section(self, name: str, default: Any = REQUIRED) -> Fields:
        return self._nested(name, self.get(name, default), f"{name}.")

    def sections(self, name: str) -> list[Fields]:
        return [self._nested(name, entry, f"{name}[{i}].") for i, entry in enumerate(self.sequence(name))]

    def _nested(self, name: str, value: Any, prefix: str) -> Fields:
        if not isinstance(value, Mapping):
            raise self.error(name, "must hold `name: value` pairs, such as {a: 1, b: 2}.")
        return Fields(value, self.source, self.prefix + prefix)
