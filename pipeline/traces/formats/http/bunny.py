"""Bunny CDN's raw log: fields between bars, with times in milliseconds."""

from pipeline.traces.reading.log import Format

_LINE = (
    r"^(?P<hit>[A-Z_-]*)\|(?P<status>[0-9]{1,3})\|(?P<time>[0-9]{13})\|(?P<size>[0-9]+)\|[0-9]+\|"
    r"(?P<user>[^|]*)\|[^|]*\|(?P<key>https?://[^|]*)\|"
)

BUNNY = Format(lambda log: log.share_matching(_LINE) >= 0.3, lambda log: log.matches(_LINE), time_unit="ms")
