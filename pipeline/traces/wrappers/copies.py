"""What a terminal, `grep`, `cat -n` or a spreadsheet adds to a log's lines when they are copied."""

import polars as pl

from pipeline.traces.wrappers.wrapper import Wrapper, mostly, without_prefix

TERMINAL_LINE = "^(?:{})".format(
    "|".join(
        (
            r"(?:\([\w.-]+\) )?(?:[\w.-]+@[\w.-]+:[~/]\S*|\[[\w.-]+@[\w.-]+ \S+\])[$#](?: |$)",  # prompts
            r"\$ (?:sudo|cat|zcat|head|tail|grep|docker|kubectl|journalctl|redis-cli|telnet|nc) ",
            r"PS [A-Z]:\\[^>]*>(?: |$)|[\w.-]+:\d+(?:\[\d+\])?>(?: |$)",  # PowerShell, redis-cli
            r"\^C$|\(\d+\.\d+s\)$|==> .+ <==$",
            r"Trying \S+\.\.\.$|Connected to \S+\.$|Escape character is |Connection closed(?: by .+)?\.$",
            r"watch(?: (?:fetchers|mutations|evictions|deletions))+$",
            r"[ |+:]*---[ |+:-]*$|\(\d+ rows?\)$",  # around a printed table
        )
    )
)

_COLOUR = r"\x1b\[[\d;]*[mK]"
_FILE = r"(?:[\w.~/-]*/)?[\w.-]*[._-]log(?:[.-]\d+)*(?:\.gz)?:"
_NUMBER = r" *\d{1,9}[:\t]"
# A number or a file's name could be a table's first column, so what follows must be a whole line of a log.
_LOG_LINE = r'(?:\{"|(?:[\w.-]+:\d+ )?[\w.:-]+ - \S+ \[\d\d/)'
_AFTER_NUMBER = r"\d{1,3}(?:\.\d{1,3}){3} - \S+ \[\d\d/"  # an IPv6 address starts like a number, too
_CELL = r'^"((?:[^"]|"")*)"[,;\t]*\s*$'


def _prefix(name: str, pattern: str, follows: str) -> Wrapper:
    return Wrapper(
        name,
        mostly(f"^{pattern}{follows}"),
        lambda frames, _: (without_prefix(lines, pattern) for lines in frames),
    )


def _rewritten(name: str, proof: str, inner: pl.Expr) -> Wrapper:
    return Wrapper(
        name, mostly(proof), lambda frames, _: (lines.with_columns(inner=inner) for lines in frames)
    )


GREP = _prefix("grep's output", _FILE, _LOG_LINE)
NUMBERED = _prefix("numbered lines", _NUMBER, _AFTER_NUMBER)
COLOURS = _rewritten("a terminal's colours", _COLOUR, pl.col("text").str.replace_all(_COLOUR, ""))
CELLS = _rewritten(
    "a spreadsheet's cells",
    r'^"(?:[^"]|"")*[ {]""(?:[^"]|"")*"[,;\t]*$',
    pl.col("text").str.extract(_CELL).str.replace_all('""', '"', literal=True).fill_null(pl.col("text")),
)
