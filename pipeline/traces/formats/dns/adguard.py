"""AdGuard Home's querylog.json. `Cached` is absent unless true, and `Answer` is the reply, in base64."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.dns import LOCAL
from pipeline.traces.formats.dns.queries import question
from pipeline.traces.reading.json_text import field_values, record_lines
from pipeline.traces.reading.log import Format, Log

_FIELDS = {"time": "T", "name": "QH", "type": "QT", "user": "IP", "cached": "Cached", "answer": "Answer"}
# In hexadecimal (RFC 1035, 4.1): the header, the question, and the first record up to its TTL.
_NAME = r"(?:[1-9a-f].|0[1-9a-f])*"
_FIRST_TTL = rf"^.{{24}}{_NAME}00.{{8}}(?:c...|{_NAME}00)(?:....)0001(.{{8}})"
# An alias is followed by an address, and the reply lasts only as long as both.
_ADDRESS_TTL = r"^.{24}(?:..)*?(?:00010001(00.{6})0004|001c0001(00.{6})0010)"


def read(log: Log) -> Iterator[pl.DataFrame]:
    log.columns = {"time": "T", "key": "QH and QT", "user": "IP", "hit": "Cached", "ttl": "Answer"}
    hit = pl.col("cached").eq_missing("true")
    for lines in record_lines(log):
        rows = field_values(lines["text"], {role: (field,) for role, field in _FIELDS.items()})
        # Reasons from 3 up are blocklists and rewrites.
        is_local = lines["text"].str.contains(r'"IsFiltered":\s*true|"Reason":\s*(?:[3-9]|1\d)')
        rows = rows.with_columns(lines["line"], cacheable=~is_local)
        status = pl.when(~pl.col("cacheable")).then(pl.lit(LOCAL)).when(hit).then(pl.lit("HIT"))
        yield rows.select(
            "line",
            "time",
            "user",
            key=question(),
            hit=pl.when("cacheable").then(hit),
            cache_status=status.otherwise(pl.lit("MISS")),
            ttl=pl.when("cacheable").then(_ttls(rows["answer"])),
        )


def _ttls(answers: pl.Series) -> pl.Series:
    reply = answers.str.decode("base64", strict=False).bin.encode("hex")
    found = [reply.str.extract(_FIRST_TTL), *reply.str.extract_groups(_ADDRESS_TTL).struct.unnest()]
    seconds = [each.str.to_integer(base=16, strict=False) for each in found]
    return pl.select(pl.min_horizontal(seconds).cast(pl.Float64)).to_series()


ADGUARD = Format(lambda log: log.mentions('"QH"') and log.mentions('"QT"'), read)
