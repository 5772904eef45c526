"""The encoding that a text file declares in its first bytes."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # it begins with the mark of UTF-16, so it is tried first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def marked_encoding(head: bytes) -> str | None:
    """Decoding drops a byte-order mark, except that of UTF-8."""
    return next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)
