"""Named parts (policies, formats, models) that are imported only when they are used."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from pipeline.base.errors import unknown_name


def load_entry(entries: Mapping[str, str], name: str, what: str) -> Any:
    """Import the `module:attribute` that `entries` lists under `name`."""
    if name not in entries:
        raise unknown_name(what, name, entries)
    return load(entries[name])


def load(entry: str) -> Any:
    module, _, attribute = entry.partition(":")
    return getattr(import_module(module), attribute)
