"""CoreDNS's `log` plugin, in its common format. Recent versions leave the time to a wrapper."""

from collections.abc import Iterator

import polars as pl

from pipeline.base.progress import log as notes
from pipeline.traces.formats.dns.queries import parsed, question, with_own_times
from pipeline.traces.reading.log import Format, Log

_TIME = r"(?P<time>\d{4}-\d\d-\d\dT\S+) "
_CLIENT = r"\[INFO\] \[?(?P<user>[^\s\]]+)\]?:\d+ - "
_LINE = rf'^(?:{_TIME})?{_CLIENT}\d+ "(?P<type>\S+) \S+ (?P<name>\S+) [a-z]+ \d+ (?:true|false) \d+"'


def read(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"key": "name and type"}
    is_timed = log.share_matching(f"^{_TIME}{_CLIENT}") > 0
    if not is_timed and not log.wrappers:
        notes.warning(
            f"{log.name} has no times. Take it with `kubectl logs --timestamps` or `docker logs -t`."
        )
    for rows in parsed(log, _LINE, mark=_CLIENT):
        yield with_own_times(log, rows.select("line", "time", "user", key=question()), is_timed)


COREDNS = Format(lambda log: log.mentions("[INFO] ") and log.share_matching(_LINE) > 0, read)
