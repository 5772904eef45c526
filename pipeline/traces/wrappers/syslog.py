"""Syslog (RFC 3164, RFC 5424 and rsyslog's files), and the outputs of `journalctl`."""

import numpy as np
import polars as pl

from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.options import LogOptions
from pipeline.traces.reading.years import YEARLESS
from pipeline.traces.wrappers.envelopes import envelope_fields, has_fields
from pipeline.traces.wrappers.wrapper import ISO_TIME, Lines, Wrapper, mostly, rejoined, without_prefix

MAX_REPEATS = 2**20

_PRIORITY = r"(?:\d+ )?<\d{1,3}>"  # after the length that frames a message on TCP
_STAMP = (
    rf"(?:[A-Z][a-z]{{2}} )?(?P<stamp>{YEARLESS}(?: \d{{4}})?|{ISO_TIME}|\d{{10}}\.\d{{6}}"
    r"|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC)"
)
_HOST = r"(?:[\w.:-]*\w )?(?:[a-z0-7]+\.[a-z]+ )?"  # BusyBox and OpenWrt add a facility and level
_TAG = r"(?P<writer>[A-Za-z/(][\w./@()-]*|[0-9a-f]{12})(?:\[\d+\])?:(?: +|$)"
_RFC_3164 = rf"(?:{_PRIORITY})?{_STAMP} {_HOST}{_TAG}"
_RFC_5424 = (
    rf"(?:{_PRIORITY})?1 (?:(?P<stamp>{ISO_TIME})|-) \S+ (?P<writer>\S+) \S+ \S+ "
    r'(?:-|(?:\[(?:[^\]"]|"(?:[^"\\]|\\.)*")*\])+)(?: +\x{feff}?|$)'
)
_REPEATED = r"^message repeated (?P<times>\d{1,9}) times: \[ ?(?P<message>.*)\]$"
_MESSAGE_BYTES = r'[{,]\s*"MESSAGE"\s*:\s*\[\s*([0-9]{1,3}(?:\s*,\s*[0-9]{1,3})*)\s*\]'
_JOURNAL_FIELDS = {
    "inner": "MESSAGE",
    "stamp": "__REALTIME_TIMESTAMP",
    "writer": "SYSLOG_IDENTIFIER",
    "part": "CONTAINER_PARTIAL_MESSAGE",
    "last_part": "CONTAINER_PARTIAL_LAST",
}


def _is_syslog(sample: pl.Series, options: LogOptions) -> bool:
    """A table of a time and keys such as `user:` has nothing after what looks like the tag."""
    return share_matching(sample, rf"^{_RFC_3164}\S") >= 0.5


def _peel_syslog(frames: Lines, reading: Reading) -> Lines:
    for lines in frames:
        # rsyslog writes a tab as #011.
        inner = pl.col("inner").str.replace_all("#011", "\t", literal=True)
        yield _with_repeats(without_prefix(lines, _RFC_3164).with_columns(inner))


def _with_repeats(lines: pl.DataFrame) -> pl.DataFrame:
    """rsyslog may fold equal lines into one. A count that is past belief makes the line malformed."""
    if not lines["inner"].str.starts_with("message repeated ").any():
        return lines
    lines = lines.with_columns(lines["inner"].str.extract_groups(_REPEATED).struct.unnest())
    times = pl.col("times").cast(pl.Int64).fill_null(0)
    credible = (times.cum_sum() <= MAX_REPEATS) & (
        (times * pl.col("inner").str.len_bytes()).cum_sum() <= 64 * MAX_REPEATS
    )
    lines = lines.with_columns(
        inner=pl.when(times == 0).then("inner").when(credible).then("message"),
        times=pl.when(credible).then(times.clip(1)).otherwise(1),
    )
    return lines[pl.int_range(lines.height, eager=True).to_numpy().repeat(lines["times"].to_numpy())]


def _whole_entries(entries: Lines, reading: Reading) -> Lines:
    """Docker's journald driver splits long lines, as its json-file driver does."""
    ends = pl.col("part").ne_missing("true") | pl.col("last_part").eq_missing("true")
    return rejoined((frame.with_columns(ends=ends) for frame in entries), reading)


def _peel_journal_json(frames: Lines, reading: Reading) -> Lines:
    entries = (envelope_fields(lines, reading, **_JOURNAL_FIELDS) for lines in frames)
    return _whole_entries(map(_with_bytes_decoded, entries), reading)


def _with_bytes_decoded(entries: pl.DataFrame) -> pl.DataFrame:
    """A message with a colour code, a carriage return or bad UTF-8 is written as an array of its bytes."""
    places = entries["text"].str.contains(_MESSAGE_BYTES).arg_true()
    if places.is_empty():
        return entries
    arrays = entries["text"].gather(places).str.extract(_MESSAGE_BYTES)
    # All are decoded at once, with a line feed between them. One within a message becomes a space.
    joined = arrays.str.replace_all(r"\b0?10\b", "32").str.join(",10,").item()
    data = np.fromstring(joined, np.uint16, sep=",").clip(0, 255).astype(np.uint8).tobytes()
    messages = pl.Series(data.decode(errors="replace").split("\n"))
    messages = messages.str.replace_all(r"\x1b\[[\d;]*m", "").str.strip_chars_end(" \r")
    return entries.with_columns(entries["inner"].clone().scatter(places, messages))


def _export_entries(frames: Lines) -> Lines:
    """An entry is a line for each field, from one `__CURSOR` to the next. Other fields are dropped."""
    text = pl.col("text")
    starts = text.str.starts_with("__CURSOR=")
    wanted = starts | text.str.contains(f"^(?:{'|'.join(_JOURNAL_FIELDS.values())})=")
    values = {
        name: text.filter(text.str.starts_with(f"{field}=")).first().str.strip_prefix(f"{field}=")
        for name, field in _JOURNAL_FIELDS.items()
    }
    place = pl.col("line").filter(text.str.starts_with("MESSAGE=")).first().fill_null(pl.col("line").first())

    def entries(fields: pl.DataFrame) -> pl.DataFrame:
        by_entry = fields.group_by(starts.cum_sum().alias("entry"), maintain_order=True)
        return by_entry.agg(pl.exclude("line").first(), place, **values)

    held = None
    for lines in frames:
        fields = lines.filter(wanted) if held is None else pl.concat([held, lines.filter(wanted)])
        last = fields.select(starts.arg_true().max()).item() or 0
        held = fields[last:].head(100)
        yield entries(fields[:last])
    if held is not None:
        yield entries(held)


SYSLOG = Wrapper("syslog", _is_syslog, _peel_syslog)
SYSLOG_5424 = Wrapper(
    "RFC 5424 syslog",
    mostly(f"^{_RFC_5424}"),
    lambda frames, _: (without_prefix(lines, _RFC_5424) for lines in frames),
)
JOURNAL_JSON = Wrapper(
    "journalctl's JSON",
    lambda sample, options: has_fields(sample, options, "MESSAGE", "__REALTIME_TIMESTAMP|__CURSOR"),
    _peel_journal_json,
)
JOURNAL_EXPORT = Wrapper(
    "journalctl's export",
    lambda sample, options: sample[0].startswith("__CURSOR="),
    lambda frames, reading: _whole_entries(_export_entries(frames), reading),
)
