"""What people add to a combined log, before its time or after its size: a host, a cache status, a range."""

import polars as pl

from pipeline.traces.reading.cache_statuses import SHAPE
from pipeline.traces.reading.columns import select_roles
from pipeline.traces.reading.log import Log, share_matching
from pipeline.traces.reading.samples import spread
from pipeline.traces.reading.tokens import Tokens
from pipeline.traces.reading.web_columns import WebColumns
from pipeline.traces.reading.web_fields import ADDRESS

_ROLES = ("host", "user", "hit", "content_type", "content_range", "range", "length", "completion")
_NOTHING_ADDED = r'^[^ ,"]+ - [^ ]+ (?:"[^"]*" "[^"]*")?$'
_USUAL = r' - - (?:"(?:-|[^"]*://[^"]*)?" "(?:-|[^"]*/[^"]*)?")?$'
_WORDS = "HIT|MISS|EXPIRED|STALE|UPDATING|REVALIDATED|BYPASS"
_STRAY_STATUS = rf'(?:^|[ =])("(?:{_WORDS}|hit|miss|pass)"|{_WORDS}|hit|miss)(?: |$)'
_FREE_TEXT = r'^"(?:-?|[^"]*[./][^"]*)" ".*?"(?: |$)|"[^" ]+ [^"]*"'  # a referrer and agent, or quoted words
_BARE_ADDRESS = r"^(?:[\d.]+|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:.]*|-)[ ,]"
_HOST_THEN_CLIENT = (
    r"^[\w.-]+(?::\d+)? +(?:[^ -]\S*(?:, \S+)* +\S+ +\S+$|[\da-fA-F]*[.:][\da-fA-F.:]+(?:[ ,]|$))"
)
_PREFIXED = r"\S +\d{1,3}(?:\.\d{1,3}){3} - \S+$"  # by something that no wrapper knows
_ENDS_OF_SITES = (
    r"(?i)^localhost|\.(?:\w\w|com|org|net|edu|gov|info|biz|dev|app|example|test|local|internal)\b"
)


class AddedFields:
    """Each block is looked at again, since a log's format may have been changed along the way."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self.tokens: Tokens | None = None
        self.chosen = {"user": "1"}
        self.seen: list[str] = []  # the fields that had values in the block before

    def in_place_of_ends(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with the fields of their `head` and `tail`."""
        self._learn(spread(rows, "tail").drop_nulls("head"))
        if self.tokens is None:
            added = rows.select(user=pl.col("head").str.splitn(" ", 2).struct[0].str.strip_chars('",'))
        else:
            added = select_roles(self.tokens.values(_ends(rows), self.chosen), self.chosen)
        if "hit" in added.columns:
            if added["hit"].has_nulls():
                added = added.with_columns(pl.col("hit").fill_null(_stray_statuses(rows)))
        elif (statuses := _stray_statuses(rows)).count():
            added = added.with_columns(hit=statuses)
            self.log.columns.setdefault("hit", "a field that few lines have")
        return rows.drop("head", "tail").hstack(added)

    def _learn(self, rows: pl.DataFrame) -> None:
        ends, heads = _ends(rows), rows["head"]
        if ends.str.contains(_NOTHING_ADDED).all() and (
            rows.is_empty() or share_matching(ends, _USUAL) > 0.5
        ):
            return
        tokens = Tokens(ends)
        before, self.seen = self.seen, [column.name for column in tokens.sample if (column != "-").any()]
        if "1" not in tokens.sample.columns or self.seen == before:
            return
        first = _first_fields(heads, tokens.sample)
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


def _stray_statuses(rows: pl.DataFrame) -> pl.Series:
    """Each line's status, wherever it stands. A sample misses one that few lines have, or have elsewhere."""
    statuses = pl.Series(dtype=pl.String).clear(rows.height)
    mentions = pl.any_horizontal(pl.col("head", "tail").str.contains(f"{_WORDS}|hit|miss|pass"))
    places = rows.select(mentions).to_series().arg_true()
    ends = _ends(rows[places].with_columns(pl.col("tail").str.replace_all(_FREE_TEXT, "")))
    return statuses.scatter(places, ends.str.extract(_STRAY_STATUS).str.strip_chars('"'))


def _first_fields(heads: pl.Series, sample: pl.DataFrame) -> dict[str, str]:
    """Apache's `%v` and `%h` are known by their places, since either may be a name of any shape."""
    if share_matching(heads, r'^["\[]|^- +[\da-fA-F]*[.:]') > 0.5 or share_matching(sample["1"], SHAPE) > 0.3:
        return {}
    has_host = share_matching(heads, _HOST_THEN_CLIENT) > 0.5 > share_matching(heads, _BARE_ADDRESS)
    if not has_host and share_matching(heads, _PREFIXED) > 0.5 > share_matching(heads, _BARE_ADDRESS):
        return {}
    return {"host": "1", "user": "2"} if has_host and "2" in sample.columns else {"user": "1"}


def _is_login(hosts: pl.Series, heads: pl.Series) -> bool:
    """`jane.doe` has the shape of a host, and stands where some put one."""
    stands_last = heads.str.extract(r"\S+$", 0).is_in(hosts.implode()).any()
    return stands_last and share_matching(hosts, _ENDS_OF_SITES) + share_matching(hosts, ADDRESS) < 0.5


def _described(name: str) -> str:
    return f"field {name} around the request" if name.isdecimal() else name
