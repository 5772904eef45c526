"""The files of container runtimes, and what `docker` and `kubectl` print of them."""

import polars as pl

from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.options import LogOptions
from pipeline.traces.wrappers.envelopes import envelope_fields, has_fields
from pipeline.traces.wrappers.wrapper import ISO_TIME, Lines, Wrapper, mostly, rejoined, without_prefix

DOCKER_PART_BYTES = 2**14

_CRI = rf"(?P<stamp>{ISO_TIME}) (?P<writer>stdout|stderr) (?P<part>[FP])(?::\S*)?(?: |$)"
_COLOUR = r"(?:\x1b\[[\d;]*[mK])*"
_COMPOSE = rf"{_COLOUR}(?P<writer>[A-Za-z][\w.-]*?)(?:[-_]\d+|\.\d+\.\S+)? +\|{_COLOUR}(?: |$){_COLOUR}"
_POD = r"\[pod/[^/\]]+/(?P<writer>[^\]]+)\] ?"
_FLUENTD = rf"(?P<stamp>{ISO_TIME})\t(?P<writer>[\w.-]+)\t"
_TIMESTAMP = rf"(?P<stamp>{ISO_TIME})(?: |$)"
_NANOSECONDS = r"^\S+\.\d{7,9}(?:Z|[+-]\d\d:\d\d) "
# A time that is not the line's own first field has nanoseconds, or stands before another time or before JSON.
_ADDED_TIME = _NANOSECONDS + r'|^\S+ (?:\{"|\[INFO\] |\S+ \S+ \S+ \[\d\d/\w{3}/\d{4}:)'
# More than the rest of a row, in a table whose first column only looks like a prefix.
_WHOLE_LINE = r'(?:\S+ +){3}\S|\{"|[,;\t].*[,;\t]|\S\|\S'


def _peel_docker(frames: Lines, reading: Reading) -> Lines:
    """A part has no line end. Log shippers drop every line end, and then only its length shows a part."""

    def parts() -> Lines:
        keeps_line_ends = False
        for lines in frames:
            lines = envelope_fields(lines, reading, inner="log", stamp="time", writer="stream")
            ended = lines["inner"].str.ends_with("\n")
            keeps_line_ends = keeps_line_ends or bool(ended.any())
            short = lines["inner"].str.len_bytes() != DOCKER_PART_BYTES
            yield lines.with_columns(ends=ended if keeps_line_ends else short)

    return rejoined(parts(), reading)


def _peel_cri(frames: Lines, reading: Reading) -> Lines:
    parts = (without_prefix(lines, _CRI).with_columns(ends=pl.col("part") == "F") for lines in frames)
    return rejoined(parts, reading)


def _prefix(name: str, pattern: str, proof: str, doubt: str) -> Wrapper:
    """A prefix that might be a table's first column, unless its lines match `proof` and not `doubt`."""

    def recognises(sample: pl.Series, options: LogOptions) -> bool:
        if share_matching(sample, f"^{pattern}") < 0.5 or share_matching(sample, proof) < 0.5:
            return False
        inner = sample.str.replace(f"^{pattern}", "")
        is_table = share_matching(inner, doubt) > 0.5 or share_matching(inner, _WHOLE_LINE) < 0.5
        is_in_log_format = (options.log_format or "").startswith("$time_iso8601") and share_matching(
            sample, _NANOSECONDS
        ) < 0.5
        return not (is_table or is_in_log_format or options.separator in (" ", "|"))

    return Wrapper(name, recognises, lambda frames, _: (without_prefix(lines, pattern) for lines in frames))


DOCKER = Wrapper(
    "Docker's json-file",
    lambda sample, options: has_fields(
        sample, options, "log", "stream|time|container_name|container_id|kubernetes"
    ),
    _peel_docker,
)
CRI = Wrapper("CRI", mostly(f"^{_CRI}"), _peel_cri)
COMPOSE = _prefix("docker compose logs", _COMPOSE, proof=r"\|", doubt=r'^[^"\[]* \| ')
POD = Wrapper(
    "kubectl logs --prefix",
    mostly(f"^{_POD}"),
    lambda frames, _: (without_prefix(lines, _POD) for lines in frames),
)
FLUENTD = Wrapper(
    "Fluentd's file",
    mostly(rf'^{_FLUENTD}\{{"'),
    lambda frames, _: (without_prefix(lines, _FLUENTD) for lines in frames),
)
TIMESTAMPS = _prefix("--timestamps", _TIMESTAMP, proof=_ADDED_TIME, doubt=r'^[^"\[,;\t|:]*$')
