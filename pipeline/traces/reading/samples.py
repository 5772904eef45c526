"""What the values in a sample of a column look like."""

import polars as pl

from pipeline.traces.reading.times import is_date

SAMPLE_ROWS = 200
ABSENT = ["", "-", "null", "NULL", "None", "NA", "N/A", "n/a", "\\N"]
_EPOCH = r"^1\d{9}(\d{3}){0,3}(\.\d+)?$"


def spread(rows: pl.DataFrame, text: str | None = None) -> pl.DataFrame:
    """Rows from all over, since the first may all be alike; and some whose `text` has a range, as few do."""
    wanted = pl.int_range(rows.height) % (rows.height // SAMPLE_ROWS + 1) == 0
    wanted |= pl.int_range(rows.height) == rows.height - 1
    if text:
        ranged = pl.col(text).str.contains("bytes[= ](?:[0-9]+-|-[0-9])").fill_null(False)
        wanted |= ranged & (ranged.cum_sum() <= 5)
    return rows.filter(wanted)


def filled_text(values: pl.Series) -> pl.Series:
    try:
        text = values.cast(pl.String).drop_nulls().alias("text")
    except pl.exceptions.PolarsError:
        return pl.Series("text", dtype=pl.String)
    return text.filter(~text.is_in(ABSENT))


def holds_times(values: pl.Series) -> bool:
    """Whether most values are dates, or Unix times that lie close together, as ids would not."""
    if values.dtype.is_temporal():
        return True
    text = filled_text(values)
    if sum(map(is_date, text)) > len(text) / 2:
        return True
    epochs = text.filter(text.str.contains(_EPOCH))
    return len(epochs) > len(text) / 2 and epochs.str.head(2).n_unique() <= 2
