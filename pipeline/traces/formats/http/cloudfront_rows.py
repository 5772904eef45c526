"""CloudFront's rows with no `#Fields:` above them: real-time logs, and standard logs cut from their header.

A real-time log with only some of the fields is read as a table, by the shapes of its values.
"""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.http.w3c import requests_under
from pipeline.traces.reading.log import Format, Log

_STANDARD = (
    "date time x-edge-location sc-bytes c-ip cs-method cs(host) cs-uri-stem sc-status cs(referer) "
    "cs(user-agent) cs-uri-query cs(cookie) x-edge-result-type x-edge-request-id x-host-header cs-protocol "
    "cs-bytes time-taken x-forwarded-for ssl-protocol ssl-cipher x-edge-response-result-type "
    "cs-protocol-version fle-status fle-encrypted-fields c-port time-to-first-byte "
    "x-edge-detailed-result-type sc-content-type sc-content-len sc-range-start sc-range-end"
)
_REAL_TIME = (
    "time c-ip time-to-first-byte sc-status sc-bytes cs-method cs-protocol cs-host cs-uri-stem cs-bytes "
    "x-edge-location x-edge-request-id x-host-header time-taken cs-protocol-version c-ip-version "
    "cs-user-agent cs-referer cs-cookie cs-uri-query x-edge-response-result-type x-forwarded-for "
    "ssl-protocol ssl-cipher x-edge-result-type fle-encrypted-fields fle-status sc-content-type "
    "sc-content-len sc-range-start sc-range-end c-port x-edge-detailed-result-type"
)
_LAYOUTS = {
    r"^\d{4}-\d\d-\d\d\t[\d:]{8}\t[A-Z]{3}[\w-]*\t\d+\t\S+\t[A-Z]+\t\S+\t\S+\t\d{3}"
    r"(\t[^\t]*){4}\t[A-Z]": _STANDARD,
    r"^\d{10}\.\d+\t\S+\t[\d.]+\t\d{3}\t\d+\t[A-Z]+\t[a-z]+\t\S+\t\S+\t\d+(\t[^\t]*){4}\tHTTP/\S+\tIPv\d"
    r"(\t[^\t]*){4}\t[A-Z]\w+(\t[^\t]*){3}\t[A-Z]": _REAL_TIME,
}


def _names(log: Log) -> list[str]:
    for start, names in _LAYOUTS.items():
        if any(re.match(start, line[:10_000]) for line in log.sample[:1]):
            width = sorted(line.count("\t") + 1 for line in log.sample)[len(log.sample) // 2]
            return [*names.split(), *(f"field-{place}" for place in range(width))][:width]
    return []


def read(log: Log) -> Iterator[pl.DataFrame]:
    names = _names(log)
    if not names:
        raise log.error("does not have CloudFront's fields in their usual order. Leave out --format.")
    for lines in log.lines():
        yield requests_under(log, lines, names)


CLOUDFRONT_ROWS = Format(lambda log: bool(_names(log)), read)
