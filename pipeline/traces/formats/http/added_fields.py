"""What people add to a combined log, before its time or after its size: a host, a cache status, a range."""

import polars as pl

from pipeline.traces.reading.columns import select_roles
from pipeline.traces.reading.log import Log, share_matching
from pipeline.traces.reading.samples import spread
from pipeline.traces.reading.tokens import Tokens
from pipeline.traces.reading.web_columns import WebColumns
from pipeline.traces.reading.web_fields import ADDRESS

_ROLES = ("host", "user", "hit", "content_type", "content_range", "range", "length", "completion")
_PLAIN = r'^[^ ,]+ - - (?:"(?:-|[^"]*://[^"]*)?" "(?:-|[^"]*/[^"]*)?")?$'
# For lines whose status is not where the others have theirs.
_ANY_STATUS = r'[ "=](HIT|MISS|EXPIRED|STALE|UPDATING|REVALIDATED|BYPASS)(?:[ "]|$)'
_BARE_ADDRESS = r"^(?:[\d.]+|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:.]*|-)[ ,]"
_HOST_THEN_CLIENT = (
    r"^[\w.-]+(?::\d+)? +(?:[^ -]\S*(?:, \S+)* +\S+ +\S+$|[\da-fA-F]*[.:][\da-fA-F.:]+(?:[ ,]|$))"
)
_ENDS_OF_SITES = (
    r"(?i)^localhost|\.(?:\w\w|com|org|net|edu|gov|info|biz|dev|app|example|test|local|internal)\b"
)


class AddedFields:
    """Each block is looked at again, since a log's format may have been changed along the way."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self.tokens: Tokens | None = None
        self.chosen = {"user": "1"}

    def in_place_of_ends(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with the fields of their `head` and `tail`."""
        self._learn(pl.concat([spread(rows), rows.tail(1)]).drop_nulls("head"))
        if self.tokens is None:
            added = rows.select(user=pl.col("head").str.splitn(" ", 2).struct[0].str.strip_suffix(","))
        else:
            ends = _ends(rows)
            distinct = ends.unique()
            values = select_roles(self.tokens.values(distinct, self.chosen), self.chosen)
            if "hit" in values.columns:
                values = values.with_columns(pl.col("hit").fill_null(distinct.str.extract(_ANY_STATUS)))
            added = ends.to_frame().join(
                values.with_columns(distinct), on=ends.name, how="left", maintain_order="left"
            )
        return rows.drop("head", "tail").hstack(added.select(list(self.chosen)))

    def _learn(self, rows: pl.DataFrame) -> None:
        if rows.is_empty() or _ends(rows).str.contains(_PLAIN).all():
            return
        tokens, heads = Tokens(_ends(rows)), rows["head"]
        if "1" not in tokens.sample.columns:
            return
        first = {}
        if share_matching(heads, _HOST_THEN_CLIENT) > 0.5 > share_matching(heads, _BARE_ADDRESS):
            first = {"host": "1", "user": "2"} if "2" in tokens.sample.columns else {}
        elif share_matching(heads, r"^\[|^- +[\da-fA-F]*[.:]") < 0.5:
            first = {"user": "1"}
        columns = WebColumns(tokens.sample, first)
        chosen = columns.choose(_ROLES)
        if "host" in chosen and "host" not in first and _is_login(columns.values[chosen["host"]], heads):
            del chosen["host"]
        if chosen.keys() - self.chosen.keys() or (self.tokens is None and chosen != self.chosen):
            self.tokens, self.chosen = tokens, {"user": "1"} | chosen
            self.log.columns = {role: _described(name) for role, name in self.chosen.items()}
            columns.tell_doubts(self.log, "give the --log-format")


def _ends(rows: pl.DataFrame) -> pl.Series:
    return rows.select(ends=pl.col("head") + " " + pl.col("tail").fill_null("")).to_series()


def _is_login(hosts: pl.Series, heads: pl.Series) -> bool:
    """`jane.doe` has the shape of a host, and stands where some put one."""
    stands_last = heads.str.extract(r"\S+$", 0).is_in(hosts.implode()).any()
    return stands_last and share_matching(hosts, _ENDS_OF_SITES) + share_matching(hosts, ADDRESS) < 0.5


def _described(name: str) -> str:
    return f"field {name} around the request" if name.isdecimal() else name
