"""What each cache's own word for a request says: a hit, a miss, or neither.

A hit is a reply whose body came from the cache, even if the origin was asked whether it had changed.
"""

import polars as pl

# These are tried in order on whole words, so `TCP_MEM_HIT` and `hit-front` are hits and `whitehouse` is none.
_NOT_LOOKED_UP = r"\b(synth|denied)\b"
_MARKER = r"\bhit ?(for )?(pass|miss)\b|\bpartial hit\b"  # found, but the origin was asked for the body
_HITS = (
    "hit|refreshhit|originshieldhit|stale|updating|revalidated|revalidate|prerender|cached"
    "|refresh unmodified|refresh fail old|refresh ignored"
)
_MISSES = (
    "miss|expired|bypass|bypassed|pass|pipe|dynamic|ignored|deferred|refresh|uncacheable|uncached|nocache"
    "|noconfig|nostore|config nocache|not cached"
)
_FLAGS = {"true": True, "yes": True, "y": True, "t": True, "1": True, "1.0": True}
_FLAGS |= {"false": False, "no": False, "n": False, "f": False, "0": False, "0.0": False}

_LABEL = r"\*+|(?:[\w-]*cache[\w-]*|cs|ucs): ?"
_ONE_STATUS = (
    r"(?:TCP|ERR|NONE)_[A-Z_]+(?:[:/]\w+)?|(?:REMOTE|PARTIAL|STREAM)_HIT|CACHE_NOCONFIG|PRIVATE_NOSTORE"
    r"|(?:Refresh|OriginShield)?HIT(?:[-_]?FOR)?(?:[-_]?(?:PASS|MISS))?(?:-[A-Z-]+)?|(?:MISS|PASS)(?:-[A-Z-]+)?"
    r"|EXPIRED|STALE|UPDATING|REVALIDATED?|BYPASS|DYNAMIC|UNCACHEABLE|PIPE|SYNTH"
)
_WITH_SOURCE = rf"(?:{_ONE_STATUS})(?: from [^,]+)?|[^;,()]+; ?(?:hit|fwd=[\w-]+)(?:;[^,]*)?"
# Strict enough to tell a field that has no name.
SHAPE = rf"(?i)^(?:{_LABEL})?(?:(?:{_WITH_SOURCE})(?:, ?(?:{_WITH_SOURCE}))*|cache (?:hit|miss)\b.*)$"


def own_word(statuses: pl.Expr) -> pl.Expr:
    """`MISS` for `HIT from parent, MISS from edge`: each cache adds its status, so the last is this one's."""
    last = statuses.str.replace_all(r'\([^)]*\)|"', "").str.replace(r"^.*,", "").str.to_uppercase()
    last = last.str.replace(f"(?i)^(?:{_LABEL})", "")
    # RFC 9211 writes `Name; hit` or `Name; fwd=stale; fwd-status=304`.
    standard = (
        pl.when(last.str.contains(r"; *HIT *(;|$)"))
        .then(pl.lit("HIT"))
        .when(last.str.contains(r"; *FWD=STALE\b") & last.str.contains("FWD-STATUS=304"))
        .then(pl.lit("REVALIDATED"))
        .otherwise(last.str.extract(r"; *FWD=(?:URI-|VARY-)?([A-Z]+)"))
        .replace({"STALE": "EXPIRED", "METHOD": "BYPASS", "REQUEST": "BYPASS", "PARTIAL": "MISS"})
    )
    word = standard.fill_null(last.str.replace(r"\sFROM\s.*|:.*|/\d+$", "").str.strip_chars())
    return pl.when(~word.str.to_lowercase().is_in(["", "-", "null", *_FLAGS])).then(word)


def hits(statuses: pl.Expr) -> pl.Expr:
    """True for a hit, false for a miss, and null for anything else, such as an error or a redirect."""
    statuses = statuses.cast(pl.String).str.strip_chars()
    # A part such as the `hit` of `hit-1.example` names a machine.
    words = (
        own_word(statuses).str.to_lowercase().str.replace_all(r"\S+\.\S+", "").str.replace_all("[_-]", " ")
    )
    return (
        pl.when(words.str.contains(_NOT_LOOKED_UP))
        .then(None)
        .when(words.str.contains(_MARKER + r"|\b(miss|not cached)\b"))
        .then(False)
        .when(words.str.contains(rf"\b({_HITS})\b"))
        .then(True)
        .when(words.str.contains(rf"\b({_MISSES})\b"))
        .then(False)
        .otherwise(statuses.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean))
    )
