"""Writing names and paths into SQL so that they stay text, and finding the names that a query uses."""

import glob
import re
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from string import Template

from pipeline.base.errors import InputError

_TOKEN = re.compile(r"""--[^\n]*|/\*.*?\*/|'[^']*'|"((?:[^"]|"")+)"|(\w+)""", re.DOTALL)


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def names_in(query: str) -> set[str]:
    """Every word and quoted name, in lower case, apart from those in strings and comments."""
    return {(word or quoted.replace('""', '"')).lower() for quoted, word in _TOKEN.findall(query)} - {""}


def parquet_scan(paths: Iterable[Path], numbered: bool = False) -> str:
    """A table function that reads exactly these files: a `*` or an `a=b` in a path means nothing."""
    listed = ", ".join(literal(_pattern(path)) for path in paths)
    options = "union_by_name = true, hive_partitioning = false" + ", file_row_number = true" * numbered
    return f"read_parquet([{listed}], {options})"


def view_text(name: str, **parts: str) -> str:
    """The file `views/NAME.sql`, with each `$part` filled in."""
    return Template((files(__package__) / "views" / f"{name}.sql").read_text("utf-8")).substitute(parts)


def _pattern(path: Path) -> str:
    text = path.absolute().as_posix()
    pattern = glob.escape(text)
    if re.search("[\ud800-\udfff]", text) or ("\\" in text and pattern != text):
        raise InputError(f"DuckDB cannot open a path like {text!r}. Rename it with ordinary characters.")
    return pattern
