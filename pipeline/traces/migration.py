"""Bringing the header of an older trace up to date. Its rows are read as they are."""

from typing import Any

_FAMILY_IN_FORMAT_1 = {
    **dict.fromkeys(["combined", "nginx", "w3c", "squid"], "http"),
    **dict.fromkeys(["redis", "twitter", "cachelib"], "key_value"),
    "llm-prefix": "llm",
}


def upgraded(header: dict[str, Any]) -> dict[str, Any]:
    """Format 1 recorded no family, but the name of the log's format tells it."""
    origin = header.get("origin")
    if header["format_version"] > 1 or not isinstance(origin, dict):
        return header
    first_format = str(origin.get("format")).partition("+")[0]
    return header | {"family": _FAMILY_IN_FORMAT_1.get(first_format)}
