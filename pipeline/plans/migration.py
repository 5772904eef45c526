"""Plans of format 1, which kept their model and rules among their settings."""

from typing import Any

_PARTS = ("model", "rules")


def upgraded(header: dict[str, Any]) -> dict[str, Any]:
    settings = header.get("settings")
    if header["format_version"] != 1 or not isinstance(settings, dict):
        return header
    parts = {name: settings[name] for name in _PARTS if name in settings}
    return header | parts | {"settings": {name: settings[name] for name in settings if name not in parts}}


def as_format_1(header: dict[str, Any]) -> dict[str, Any]:
    """Stored runs know a plan by a digest of this layout, so it is still the one that is digested."""
    parts = {name: header[name] for name in _PARTS if name in header}
    return {name: header[name] for name in header if name not in parts} | {
        "settings": header["settings"] | parts
    }
