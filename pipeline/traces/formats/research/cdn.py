"""CDN traces as webcachesim and LRB read them: `time id size`, with any further numbers ignored."""

from collections.abc import Iterator

import polars as pl

from pipeline.traces.formats.tables.table import table_rows
from pipeline.traces.reading.delimited import Splitter
from pipeline.traces.reading.layout import MAX_COLUMNS, Layout
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.options import WHITESPACE

_LINE = r"^[0-9.]+[ \t]+[0-9]+[ \t]+-?[0-9]+([ \t]+[0-9]+)*$"


def read(log: Log) -> Iterator[pl.DataFrame]:
    if not log.options.format and not _rises(log, 0) and _rises(log, 1):
        raise log.error(
            "can be read in two ways, since its second column rises like a time and its first does not. "
            "Add --time 2 --item 1 --size 3, or --format cdn if the time is first."
        )
    widths = sorted(len(line.split()) for line in log.sample)
    names = tuple(map(str, range(min(max(widths[len(widths) // 2], 3), MAX_COLUMNS))))
    log.columns = {"time": "column 1", "key": "column 2", "size": "column 3"}
    layout = Layout(Splitter(WHITESPACE, names), has_header=False, first_line=1)
    return table_rows(
        log, layout, {"time": "0", "key": "1", "size": "2"}, {"0": pl.Float64(), "2": pl.Int64()}
    )


def _rises(log: Log, column: int) -> bool:
    cells = pl.Series(log.sample).str.extract_all(r"\S+").list.get(column, null_on_oob=True)
    numbers = cells.cast(pl.Float64, strict=False).drop_nulls()
    return numbers.is_sorted() and numbers.n_unique() > 2


def recognises(log: Log) -> bool:
    """A first line of words is a header, which may put the columns in another order."""
    return log.share_matching(_LINE) >= 0.8 and log.sample[0][0].isdigit()


CDN = Format(recognises, read)
