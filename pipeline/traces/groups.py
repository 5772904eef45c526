"""An item's group: the start of its key, so that it is known at the first request."""

import re

# A host and first folder, or the name before a colon. A part that starts with a digit is an id, not a class.
# Python and polars read this pattern alike.
GROUP_PATTERN = (
    r"^(?:(?:[a-z]+://[^/?]*|[^/:?]*\.[^/:?]*(?::[0-9]+)?)?/(?:[^/?0-9][^/?]{0,30}/)?"
    r"|[^/:?0-9][^/:?]{0,30}[:/])"
)
_GROUP = re.compile(GROUP_PATTERN)


def group_of(key: str) -> str:
    """`/images/` for `/images/a.gif`, `user:` for `user:7`, and empty for a key without structure."""
    match = _GROUP.match(key)
    return match[0] if match else ""
