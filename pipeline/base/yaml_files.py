"""Safe, bounded YAML. Every scalar stays text, so `007`, `no` and `1e-3` mean what the field says."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from pipeline.base.atomic import PathLike
from pipeline.base.encodings import marked_encoding
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields, LinedDict

MAX_BYTES = 64 * 2**20
MAX_DEPTH = 32
MAX_VALUES = 5_000_000  # an alias counts as everything it stands for

_NULLS = ("", "~", "null", "Null", "NULL")


def read_small_text(path: PathLike) -> str:
    """A settings file as text: UTF-8, or the UTF-16 or UTF-32 that its byte-order mark names."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB for a settings file.")
    try:
        text = raw.decode(marked_encoding(raw) or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"{path} holds NUL bytes: it is binary, or UTF-16 without a mark. Save it as UTF-8.")
    return text


def load_yaml(path: PathLike) -> Fields:
    """The mapping at the top of a YAML file."""
    events = yaml.parse(read_small_text(path), Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    builder = _Builder(str(path), events)
    try:
        documents = [builder.value(next(events), 0) for e in events if isinstance(e, yaml.DocumentStartEvent)]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{place}: {problem}. Check the brackets, and indent with spaces.") from error
    documents = [document for document in documents if document is not None]
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(f"{path} must hold one YAML document of `name: value` lines.")
    return Fields(documents[0], str(path))


class _Builder:
    def __init__(self, source: str, events: Iterator[Any]) -> None:
        self.source = source
        self.events = events
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.source}, line {event.start_mark.line + 1}: {problem}")

    def value(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self.error(event, f"nested deeper than the limit of {MAX_DEPTH}. Flatten it.")
        if self.values > MAX_VALUES:
            raise self.error(event, f"more than the limit of {MAX_VALUES:,} values. Use a trace or a fit.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} is used before it is complete. Define it first.")
            built, count = self.anchors[event.anchor]
            self.values += count
            return built
        if event.tag and event.tag.rpartition(":")[2] not in ("str", "int", "float", "bool", "map", "seq"):
            raise self.error(event, f"the tag {event.tag} is not allowed. Remove it.")
        before = self.values
        self.values += 1
        if isinstance(event, yaml.ScalarEvent):
            built = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            built = [self.value(child, depth + 1) for child in self.children()]
        else:
            built = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = (built, self.values - before)
        return built

    def children(self) -> Iterator[Any]:
        while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
            yield child

    def mapping(self, depth: int) -> LinedDict:
        built = LinedDict()
        for key in self.children():
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarEvent):
                raise self.error(key, "a name must be plain text. Put it in quotes.")
            if key.value in built:
                raise self.error(key, f"{key.value!r} is given twice. Keep one.")
            built[key.value] = self.value(next(self.events), depth)
            built.lines[key.value] = line
        if isinstance(built.get("<<"), dict):
            for name, inherited in built.pop("<<").items():
                built.setdefault(name, inherited)
        return built
