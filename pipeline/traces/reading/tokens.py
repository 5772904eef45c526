"""The layout of lines whose fields stand between spaces, learnt from a sample."""

from collections import Counter

import polars as pl

from pipeline.traces.reading.cutting import Fields
from pipeline.traces.reading.web_fields import FIELDS

MAX_FIELDS = 200
_SHAPES = {role: field.telltale or field.shape for role, field in FIELDS.items()}
_SHAPES |= {"date": r"^\d+[-/.]\w+[-/.]\d", "time": r"\d:\d\d|^\d{10}", "size": r"^\d+$"}


class Tokens:
    """A field without a name is named by its place among such fields, from 1."""

    def __init__(self, texts: pl.Series) -> None:
        fields = Fields(texts)
        counts = Counter(fields.widths.tolist())
        # Fields are added to a log more often than removed, so the widest usual line shows the most.
        self.width = max(width for width, count in counts.items() if 4 * count >= max(counts.values()))
        columns = {str(place): fields.at(place) for place in range(1, min(self.width, MAX_FIELDS) + 1)}
        columns |= {name: fields.named(name) for name in fields.names()[:MAX_FIELDS]}
        self.sample = pl.DataFrame(columns).filter(fields.widths == self.width) if columns else pl.DataFrame()

    def values(self, texts: pl.Series, chosen: dict[str, str]) -> pl.DataFrame:
        """The chosen fields. In a line of another width, those past the odd part count from the end."""
        fields = Fields(texts)
        surplus = fields.widths - self.width
        odd = pl.Series(surplus != 0)
        columns = {name: fields.named(name) for name in chosen.values() if not name.isdecimal()}
        moved = pl.repeat(False, len(texts), eager=True)
        for place, role in sorted((int(name), role) for role, name in chosen.items() if name.isdecimal()):
            values = fields.at(place)
            if odd.any():
                shape, from_end = _SHAPES.get(role, ""), fields.at(surplus + place)
                fits, fits_end = (each.str.contains(shape).fill_null(False) for each in (values, from_end))
                # A user agent with bare quotes in it may hold the word `hit`, but is not the last to.
                moved |= fits_end & (~fits | (role == "hit"))
                values = from_end.zip_with(moved, values).set(odd & ~fits_end.zip_with(moved, fits), None)
            columns[str(place)] = values
        return pl.DataFrame(columns)
