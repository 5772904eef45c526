"""Splitting lines into fields. polars' CSV parser takes the tidy blocks; the others go line by line."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from pipeline.traces.reading.options import WHITESPACE
from pipeline.traces.reading.text import Block, count_byte

MAX_RECORD_LINES = 50
LINE, PROBLEM = "\0line", "\0problem"  # no column of a text table can have these names
_QUOTED = r'"(?:[^"]|"")*"'


@dataclass(frozen=True)
class Splitter:
    """The column at index `wide`, if any, may hold the separator unquoted, and takes surplus fields."""

    separator: str
    names: tuple[str, ...]
    wide: int | None = None

    def rows(
        self, blocks: Iterable[Block], numbers: Mapping[str, pl.DataType] = {}
    ) -> Iterator[pl.DataFrame]:
        """The fields as text, with LINE and PROBLEM. Columns in `numbers` have that type in tidy blocks."""
        for block in _with_whole_records(blocks):
            rows = self._tidy(block, numbers)
            yield self.split(block.raw_lines()) if rows is None else rows

    def _tidy(self, block: Block, numbers: Mapping[str, pl.DataType]) -> pl.DataFrame | None:
        """The block's rows, if each line is one full row and no field is padded."""
        extra = count_byte(block.data, self.separator) - block.line_count * (len(self.names) - 1)
        if (
            extra < 0
            or (extra and b'"' not in block.data)
            or (self.separator == WHITESPACE and b"\t" in block.data)
        ):
            return None
        schema = {str(index): numbers.get(name, pl.String()) for index, name in enumerate(self.names)}
        try:
            rows = pl.read_csv(
                self.separator.join(schema).encode() + b"\n" + block.data,
                separator=self.separator,
                schema=schema,
            )
        except pl.exceptions.PolarsError:
            return None
        rows.columns = list(self.names)
        texts = [column for column in rows if column.dtype == pl.String] if b" " in block.data else []
        padded = any((text.str.starts_with(" ") | text.str.ends_with(" ")).any() for text in texts)
        has_gaps = any(column.has_nulls() for column in rows)
        if (
            rows.height != block.line_count
            or padded
            or (has_gaps and (extra or self.separator == WHITESPACE))
        ):
            return None
        lines = pl.int_range(block.first_line, block.first_line + rows.height)
        rows = rows.with_columns(lines.alias(LINE), pl.lit(None, pl.String).alias(PROBLEM))
        return (
            rows.filter(pl.any_horizontal(pl.nth(range(len(self.names))).is_not_null())) if has_gaps else rows
        )

    def split(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Any lines. Space around a field is dropped, unless it is inside quotes."""
        mark = _escaped(self.separator)
        is_empty = pl.col("text").str.contains(f'^(?:[ \\t\\r{mark}]|(?:^|{mark})""(?:{mark}|$))*$')
        lines = self._rejoined(lines).filter(~is_empty)
        cells = split_fields(lines["text"], self.separator)
        cells = cells if self.wide is None else self._narrowed(cells, self.wide)
        width, counts = len(self.names), cells.list.len()
        surplus = cells.list.slice(width).list.join("").str.strip_chars() != ""
        problem = pl.when((counts < width) | surplus).then(
            pl.format(f"it has {{}} fields, not {width}", counts)
        )
        unclosed = pl.when(pl.col("unclosed")).then(pl.lit("a quote is not closed"))
        problems = lines.select(pl.coalesce(unclosed, problem).alias(PROBLEM)).to_series()
        whole = cells.filter(problems.is_null())
        fields = pl.DataFrame(
            {name: _unquoted(whole.list.get(index)) for index, name in enumerate(self.names)}
        )
        marks = pl.DataFrame({LINE: lines["line"], PROBLEM: problems})
        good = fields.hstack(marks.filter(problems.is_null()))
        return pl.concat([good, marks.filter(problems.is_not_null())], how="diagonal").sort(LINE)

    def _narrowed(self, cells: pl.Series, wide: int) -> pl.Series:
        row = pl.first()
        surplus = (row.list.len().cast(pl.Int64) - len(self.names)).clip(0)
        joined = row.list.slice(wide, surplus + 1).list.join(self.separator)
        return (
            cells.to_frame()
            .select(pl.concat_list(row.list.head(wide), joined, row.list.slice(wide + surplus + 1)))
            .to_series()
        )

    def _rejoined(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Join the lines of records that hold a line break in quotes, and mark quotes that never close."""
        mark, text = _escaped(self.separator), pl.col("text")
        field, inside = f'(?: *{_QUOTED} *|[^"{mark}]*)', '(?:[^"]|"")*'
        odd = text.str.count_matches('"', literal=True) % 2 == 1
        lines = lines.with_columns(
            odd=odd, unclosed=odd & text.str.contains(f'^(?:{field}{mark})* *"{inside}$')
        )
        if not lines["unclosed"].any():
            return lines
        start, end = pl.col("start"), pl.col("end")
        closes = text.shift(-1).str.contains(f'^{inside}" *(?:{mark}{field})*$')
        spans = lines.with_row_index("start").filter("odd").with_columns(end=start.shift(-1))
        spans = spans.filter("unclosed", closes, end - start < MAX_RECORD_LINES)
        # A line that closes one record cannot also open the next, though it may look as if it did.
        chain = start.ne_missing(end.shift()).cum_sum()
        spans = spans.filter(pl.int_range(pl.len()).over(chain) % 2 == 0)
        continued = spans.select(pl.int_ranges(start + 1, end + 1).explode().drop_nulls()).to_series()
        record = (~pl.int_range(pl.len()).is_in(continued.implode())).cum_sum()
        records = lines.group_by(record.alias("record"), maintain_order=True).agg(
            pl.col("line").first(), text.str.join("\n"), pl.col("unclosed").first() & (pl.len() == 1)
        )
        # Tab-separated logs do not quote, so a lone quote there is part of the value.
        return records.with_columns(unclosed=False) if self.separator == "\t" else records


def split_fields(text: pl.Series, separator: str) -> pl.Series:
    """A list of fields for each line, still with their quotes and padding."""
    if separator == WHITESPACE:
        return text.str.extract_all(rf"{_QUOTED}(?:[ \t]|$)|[^ \t]+")
    if not text.str.contains('"', literal=True).any():
        return text.str.split(separator)
    mark = _escaped(separator)
    cells = (text + separator).str.extract_all(f" *{_QUOTED} *{mark}|[^{mark}]*{mark}")
    return cells.list.eval(pl.element().str.strip_suffix(separator))


def split_sample(lines: list[str], separator: str) -> list[list[str]]:
    cells = split_fields(pl.Series(lines, dtype=pl.String), separator)
    return [[cell.strip().removeprefix('"').removesuffix('"') for cell in row] for row in cells.to_list()]


def _unquoted(cells: pl.Series) -> pl.Series:
    cell = pl.first().str.strip_chars(" \t\r")
    quoted = cell.str.starts_with('"') & cell.str.ends_with('"') & (cell.str.len_bytes() > 1)
    inner = cell.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"', literal=True)
    return cells.to_frame().select(pl.when(quoted).then(inner).when(cell != "").then(cell)).to_series()


def _escaped(separator: str) -> str:
    return f"\\x{ord(separator):02x}"


def _with_whole_records(blocks: Iterable[Block]) -> Iterator[Block]:
    """Move the lines from a quote that a block leaves open to the start of the next block."""
    held = None
    for block in blocks:
        if held:
            block, held = (
                Block(held.first_line, held.line_count + block.line_count, held.data + block.data),
                None,
            )
        if b'"' in block.data and count_byte(block.data, '"') % 2:
            tail = block.data.rsplit(b"\n", MAX_RECORD_LINES)[1:-1]
            count = next((count for count, line in enumerate(reversed(tail), 1) if line.count(b'"') % 2), 0)
            if count:
                cut, kept = (
                    len(block.data) - sum(len(line) + 1 for line in tail[-count:]),
                    block.line_count - count,
                )
                held = Block(block.first_line + kept, count, block.data[cut:])
                block = Block(block.first_line, kept, block.data[:cut])
        yield block
    if held:
        yield held
