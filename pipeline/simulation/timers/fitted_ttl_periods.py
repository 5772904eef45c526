"""When the fitted policies refit: after every so many requests, however the trace is cut into chunks."""

from itertools import pairwise

from pipeline.base.fields import Fields

PARAMETERS = {"refit": "requests between updates of the hazards from the gaps seen so far (default: never)"}
_SHORTEST = 100


def read_period(parameters: Fields) -> int:
    """0 means never."""
    return parameters.integer("refit", 0, least=_SHORTEST)


def cut_at_refits(seen: int, rows: int, period: int) -> list[tuple[int, int]]:
    """The start and stop of each part of a chunk that follows `seen` requests."""
    return list(pairwise([0, *range(period - seen % period, rows, period), rows]))
