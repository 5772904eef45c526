"""What a rule matches. Replay, nginx and Varnish all run the same expression on the same text.

That text, the address, is the host in lower case without its port, then the path and query exactly as they
were sent. A key with no host has an empty one, and a key that is no URL is read as the path after `/`.
"""

import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.traces.slices import SLICE_SUFFIX
from pipeline.traces.store import Trace

PREFIX, HOST_PREFIX, EXTENSION, DEFAULT = MATCHES = ("prefix", "host-prefix", "extension", "default")
MAX_PATTERN_BYTES = 120  # escaped, it still fits nginx's limit on one word of configuration
# A log that escaped a byte, or could not decode it, does not say what the server would be sent.
UNCERTAIN = r"\\|\x{fffd}"

_URL = r"^(?i:https?://|(?:localhost|[a-z0-9_-]+(?:\.[a-z0-9_-]+)+\.?)(?::\d+)?/)"
_PLAIN = frozenset(string.ascii_letters + string.digits + "/_-=:,@~")
_ALLOWED_IN_URLS = _PLAIN | frozenset(".?#[]!$&'()*+;%")


class Pattern(NamedTuple):
    match: str
    text: str = ""

    @property
    def label(self) -> str:
        return f"*{self.text}" if self.match == EXTENSION else f"{self.text}*"

    def expression(self, over_bytes: bool = False) -> str:
        """A regular expression for addresses. It holds no quote, space, brace or semicolon."""
        text = literal(self.text, over_bytes)
        if self.match == EXTENSION:
            return rf"^[^?]*{text}(?:\?|\z)"
        if self.match == PREFIX:
            return f"^[^/]*/{text.removeprefix('/')}"
        return f"^{text}"


def literal(text: str, over_bytes: bool = False) -> str:
    """An expression for just this text. A server matches `over_bytes`, and polars over characters."""
    return "".join(_literal(character, over_bytes) for character in text)


def _literal(character: str, over_bytes: bool) -> str:
    """A character that URLs do not allow matches as itself or percent-encoded, as clients send either."""
    if character in _PLAIN:
        return character
    if character in ".?":
        return "\\" + character
    encoded = character.encode()
    escaped = "".join(rf"\x{byte:02x}" for byte in encoded)
    if character in _ALLOWED_IN_URLS:
        return escaped
    itself = escaped if over_bytes else rf"\U{ord(character):08x}"
    return f"(?:{itself}|(?i:%{encoded.hex('%')}))"


def as_urls(keys: pl.Series) -> pl.Series:
    """Keys that are known to be URLs. What stands before the first `/` is a host, even without a dot."""
    return keys.str.replace(r"^((?:[\w.-]+|\[[0-9A-Fa-f:]+\])(?::\d+)?/)", "http://${1}")


def keys_to_match(trace: Trace) -> pl.Series:
    """`web/x` is a host and a path in a web log, and a plain key in any other."""
    return as_urls(trace.keys()) if trace.family == "http" else trace.keys()


def split_keys(keys: pl.Series) -> pl.DataFrame:
    """The `host` and `path` of each key. The path of a key that is no URL is the key."""
    key = pl.col("key")
    keys = keys.str.replace(SLICE_SUFFIX, "")  # rules see the URL, whichever slice of it is asked for
    table = keys.to_frame("key").with_columns(url=pl.when(key.str.contains(_URL)).then(key))
    authority = pl.col("url").str.extract(r"^(?i:https?://)?(?:[^/?]*@)?([^/?]*)")
    host = authority.str.replace(r"\.?(?::\d*)?\z", "").str.to_lowercase()
    path = pl.col("url").str.replace(r"^(?i:https?://)?[^/?]*/?", "/")
    return table.select(host=host.fill_null(""), path=path.fill_null(key))


def addresses_of(parts: pl.DataFrame) -> pl.Series:
    """From the `host` and `path` of each key."""
    return parts["host"] + "/" + parts["path"].str.strip_prefix("/")


def first_matches(patterns: Sequence[Pattern], keys: pl.Series) -> Ints:
    """For each key, the place of the first pattern that matches it. The last pattern is the default."""
    places = np.full(len(keys), len(patterns) - 1)
    if len(patterns) > 1:
        addresses = addresses_of(split_keys(keys))
        for place in reversed(range(len(patterns) - 1)):
            places[addresses.str.contains(patterns[place].expression()).to_numpy()] = place
    return places
