"""Squid's native access log. Squid cuts URLs at the `?` unless `strip_query_terms` is off."""

from pipeline.traces.reading.log import Format

_LINE = (
    r"^(?P<time>[0-9]+\.[0-9]+)\s+-?[0-9]+\s+(?P<user>\S+)\s+(?P<hit>[A-Z_]+)/(?P<status>[0-9]{3})\s+"
    r"(?P<size>\S+)\s+(?P<method>\S+)\s+(?P<key>\S+)\s+\S+\s+\S"
)

SQUID = Format(lambda log: log.share_matching(_LINE) >= 0.3, lambda log: log.matches(_LINE), time_unit="s")
