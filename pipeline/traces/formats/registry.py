"""Every log format, in the order in which detection tries them: the most particular first.

Each family lists its own in its `__init__.py`, as `name: "module:attribute"`.
"""

from pipeline.traces.formats import dns, http, key_value, llm, research, tables

_FAMILIES = {
    "llm": llm,
    "dns": dns,
    "http": http,
    "key_value": key_value,
    "research": research,
    "tables": tables,
}

FAMILY_OF = {name: family for family, package in _FAMILIES.items() for name in package.FORMATS}
FORMATS = {"parquet": ""} | {  # first, since its magic number is proof
    name: f"{package.__name__}.{entry}"
    for package in _FAMILIES.values()
    for name, entry in package.FORMATS.items()
}
ALIASES = {alias: name for package in _FAMILIES.values() for alias, name in package.ALIASES.items()}


def is_generic(format: str) -> bool:
    """Whether files that are no logs fit the format too."""
    return FAMILY_OF.get(format) == "tables" or format == "custom"
