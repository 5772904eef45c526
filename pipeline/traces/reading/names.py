"""The names of columns, without the case, punctuation and units in which people differ."""

import re
import unicodedata

_UNIT = re.compile(
    r"(?<=time|tamp|poch)(in)?(utc|s|secs?|seconds|[muµμn]s|(milli|micro|nano)(s|seconds)?)$|(?<=^ts)[mun]?s$"
)
# A unit or other remark, and the marks of a type that Elasticsearch and Azure Monitor add.
_REMARK = re.compile(r"(?<!^[cs][cs])\(.{0,20}\)$|\[.{0,20}\]$|\.keyword$|(?<=\w{3})_[sd]$")


def plain_name(name: str) -> str:
    """`objectid` for `Object ID`, and `time` for `time (ms)`."""
    folded = _REMARK.sub("", unicodedata.normalize("NFKC", name[:200]).strip().lower())
    return _UNIT.sub("", re.sub(r"[\W_]", "", folded))


def words_of(name: str) -> list[str]:
    """`client`, `request` and `uri` for `ClientRequestURI`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name[:200].removeprefix("_source.")).lower().split()


def has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def endings(name: str) -> list[tuple[str, str]]:
    """Each way to drop the outer parts of a nested name: what is dropped, and the plain name that is left."""
    parts = name.removeprefix("_source.").removesuffix(".keyword").split(".")[-8:]
    return [(".".join(parts[:cut]), plain_name(".".join(parts[cut:]))) for cut in range(len(parts))]
