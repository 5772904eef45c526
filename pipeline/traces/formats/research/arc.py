"""The ARC paper's traces (Megiddo and Modha, FAST 2003): first block, count, unused, request number.

Each block is a request. There are no times.
"""

from pipeline.traces.reading.log import Format, Log

_LINE = r"^(?P<key>[0-9]{1,18})[ \t]+(?P<blocks>[0-9]+)[ \t]+[0-9]+[ \t]+[0-9]+$"


def recognises(log: Log) -> bool:
    """Four numbers could be anything. Here the last counts the lines, or the file's name ends in .lis."""
    if log.share_matching(_LINE) < 0.8:
        return False
    rows = [row for row in map(str.split, log.sample) if len(row) == 4 and all(map(str.isdecimal, row))]
    numbers = [int(row[3][:18]) for row in rows]
    counts_lines = numbers == list(range(numbers[0], numbers[0] + len(numbers))) and len(numbers) > 1
    return ".lis" in log.name.lower() or counts_lines or all(row[2] == "0" for row in rows)


ARC = Format(recognises, lambda log: log.matches(_LINE))
