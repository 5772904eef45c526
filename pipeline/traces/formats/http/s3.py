"""Amazon S3's server access log. The bucket stands for the host, since a bucket answers to several."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.reading.http import with_requests
from pipeline.traces.reading.log import Format, Log

_LINE = (
    r"^\S+ +(?P<host>\S+) +\[(?P<time>[^\]]+)\] +(?P<user>\S+) +\S+ +\S+ +(?P<operation>[A-Z0-9]+\.\S+) +"
    r'(?P<object>\S+) +(?:"(?P<request>.*?)"|-) +(?P<status>[0-9]{3}|-) +\S+ +(?P<size>[0-9]+|-) +'
    r"(?P<whole_size>[0-9]+|-)(?: |$)"
)


def read(log: Log) -> Iterator[pl.DataFrame]:
    key, name = pl.col("key"), pl.col("object")
    for rows in log.matches(_LINE):
        asked = pl.col("operation").is_null() | pl.col("request").is_not_null()
        rows = with_requests(log, log.counts.keep(rows, asked, "S3's own operations"))
        # A path-style request has the bucket before the object's name.
        bucket = "/" + pl.col("host") + "/"
        depth = key.str.extract(r"^[^?]*", 0).str.count_matches("/", literal=True)
        path_style = key.str.starts_with(bucket) & (depth > name.str.count_matches("/|%2F") + 1)
        yield rows.with_columns(
            key=pl.when(path_style).then("/" + key.str.strip_prefix(bucket)).otherwise(key),
            whole_size=pl.when(pl.col("operation").str.contains(r"\.(GET|HEAD)\.OBJECT$")).then("whole_size"),
        )


S3 = Format(lambda log: log.share_matching(_LINE) >= 0.3, read)
