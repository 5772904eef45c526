"""Lines of fields between spaces: bare, quoted, bracketed or `name=value`, and lists such as `a, b`."""

from collections import Counter

import polars as pl

from pipeline.traces.reading.web_fields import FIELDS

MAX_FIELDS = 200
_NAME = r"[A-Za-z_@][\w.@-]{0,60}"
_DATE = r"(?:\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.]\w{2,3}[-/.]\d{4})"
_VALUES = (
    r'"(?:[^"\\]|\\.)*"[^ ]*',
    r"\[[^\]]*\][^ ]*",
    _DATE + r"(?:[ :T]| - )\d\d:\d\d:[\d.,]+(?: [-+]\d{4}\b| UTC\b|[^ ]*)",
    r"(?:(?:[\da-fA-F.:-]+|unknown|HIT|MISS)(?:, | : ))+[^ ]+",  # nginx's lists
    r"(?:HIT|MISS) from [^ ]+|bytes [\d*-]+/[\d*]+|[^ ]+; charset=[^ ]+",
    r"[^ ]+",
)
_TOKEN = rf"(?:{_NAME}=)?(?:{'|'.join(_VALUES)})"
_SHAPES = {role: field.telltale or field.shape for role, field in FIELDS.items()}
_SHAPES |= {"time": r"\d:\d\d|^\d{10}", "size": r"^\d+$"}


class Tokens:
    """The layout of some lines. A field without a name is named by its place among such fields, from 1."""

    def __init__(self, texts: pl.Series) -> None:
        fields = _split(texts)
        widths = _widths(fields, len(texts))
        counts = Counter(widths.to_list())
        # Fields are added to a log more often than removed, so the widest usual line shows the most.
        self.width = max(width for width, count in counts.items() if 4 * count >= max(counts.values()))
        names = fields["name"].drop_nulls().unique(maintain_order=True).head(MAX_FIELDS).to_list()
        columns = [_placed(fields, len(texts), place) for place in range(1, min(self.width, MAX_FIELDS) + 1)]
        columns += [_named(fields, len(texts), name) for name in names]
        self.sample = pl.DataFrame(columns).filter(widths == self.width) if columns else pl.DataFrame()

    def values(self, texts: pl.Series, chosen: dict[str, str]) -> pl.DataFrame:
        """The chosen fields. In a line of another width, those past the odd part count from the end."""
        fields, rows = _split(texts), len(texts)
        surplus = _widths(fields, rows) - self.width
        columns = {name: _named(fields, rows, name) for name in chosen.values() if not name.isdecimal()}
        moved = pl.repeat(False, rows, eager=True)
        for place, role in sorted((int(name), role) for role, name in chosen.items() if name.isdecimal()):
            values = _placed(fields, rows, place)
            if (surplus != 0).any():
                shape = _SHAPES.get(role, "")
                from_end = _placed(fields, rows, (surplus + place).gather(fields["row"]))
                fits, fits_end = (each.str.contains(shape).fill_null(False) for each in (values, from_end))
                moved |= ~fits & fits_end
                values = from_end.zip_with(moved, values)
                values = values.set((surplus != 0) & ~fits_end.zip_with(moved, fits), None)  # type: ignore[arg-type]
            columns[str(place)] = values
        return pl.DataFrame(columns)


def _split(texts: pl.Series) -> pl.DataFrame:
    """A row for each field: the `row` of its line, its `text`, and its `name` or else its `place`."""
    tokens = texts.str.replace_all("\t", " ", literal=True).str.extract_all(_TOKEN)
    fields = tokens.to_frame("text").with_row_index("row").explode("text").drop_nulls()
    text, row = pl.col("text"), pl.col("row")
    fields = fields.with_columns(name=text.str.extract(f"^{_NAME}=", 0).str.strip_suffix("="))
    unnamed = pl.col("name").is_null().cast(pl.Int64)
    before = pl.when(row.ne_missing(row.shift())).then(unnamed.cum_sum() - unnamed).forward_fill()
    return fields.with_columns(place=(unnamed.cum_sum() - before) * unnamed)


def _widths(fields: pl.DataFrame, rows: int) -> pl.Series:
    last = fields.filter(pl.col("place") > 0).filter(pl.col("row").ne_missing(pl.col("row").shift(-1)))
    return pl.zeros(rows, pl.Int64, eager=True).scatter(last["row"], last["place"])


def _placed(fields: pl.DataFrame, rows: int, place: int | pl.Series) -> pl.Series:
    found = fields.filter((fields["place"] == place) & (fields["place"] > 0))
    return _column(str(place) if isinstance(place, int) else "", rows, found["row"], found["text"])


def _named(fields: pl.DataFrame, rows: int, name: str) -> pl.Series:
    found = fields.filter(pl.col("name") == name).filter(pl.col("row").is_first_distinct())
    return _column(name, rows, found["row"], found["text"].str.slice(len(name) + 1))


def _column(name: str, rows: int, places: pl.Series, texts: pl.Series) -> pl.Series:
    text = pl.first()
    bare = (
        pl.when(text.str.starts_with('"'))
        .then(text.str.strip_chars_end(",;").str.strip_prefix('"').str.strip_suffix('"'))
        .when(text.str.starts_with("[") & text.str.ends_with("]"))
        .then(text.str.strip_prefix("[").str.strip_suffix("]"))
        .otherwise(text)
    )
    values = texts.to_frame().select(bare).to_series()
    if len(values) == rows:
        return values.alias(name)
    return pl.Series(name, dtype=pl.String).clear(rows).scatter(places, values)
