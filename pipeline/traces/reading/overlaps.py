"""Requests that are in two of the logs, because those are copies of one log made at different times.

Copies share a run of requests, in order. Two servers' logs share only odd ones, such as health checks.
"""

import tempfile
from typing import IO

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.progress import log as notes

SAMPLE_ROWS = 2**20
LEAST_INNER_RUN = 10  # for a run that is not at a start and an end, as copies overlap
LEAST_KEYS = 3
NEARLY_ALL = 0.95
_FIRST_ROWS = 8
_RUNS_TRIED = 8
_ROW = np.dtype([("time", "<f8"), ("request", "<u8"), ("key", "<u4")])
KEEP_REPEATS = "If they are from different servers, add --keep-repeats."


class Overlaps:
    """Keeps a hash of each request on disk. Rows are numbered through all the logs, as they were read."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.bounds = [0]  # where each log starts, and then where the last one ends
        self._file: IO[bytes] | None = None

    def begin(self, name: str) -> None:
        self.names.append(name)
        self.bounds.append(self.bounds[-1])

    def add(self, requests: pl.DataFrame) -> None:
        rows = np.empty(requests.height, _ROW)
        rows["time"], rows["key"] = requests["time"], requests["key"].hash().to_numpy()
        rows["request"] = requests.select(
            pl.selectors.by_name("time", "key", "user", require_all=False)
        ).hash_rows()
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 (closed by `close`)
        self._file.write(rows.tobytes())
        self.bounds[-1] += len(rows)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def repeated(self) -> list[range]:
        """The rows that an earlier log has too. Copies whose rows are in different orders are an error."""
        if self._file is None or len(self.names) < 2:
            return []
        self._file.flush()
        rows = np.memmap(self._file, _ROW, "r")
        sample = self._sample(rows)
        first = sample.unique(["request", "turn"], keep="first").select(
            "request", "turn", twin="row", earlier="log"
        )
        shared = (
            sample.join(first, on=["request", "turn"]).filter(pl.col("log") != pl.col("earlier")).sort("row")
        )
        runs: list[range] = []
        for (earlier, later), matches in shared.group_by("earlier", "log", maintain_order=True):
            found, is_whole = self._runs(rows, matches, earlier, later)
            if found:
                notes.info(
                    f"{self.names[later]} repeats {sum(map(len, found)):,} requests of "
                    f"{self.names[earlier]}, which count once. {KEEP_REPEATS}"
                )
            runs += found
            if not is_whole and not is_within(runs, matches["row"].to_numpy()).all():
                self._refuse_shuffled(sample, matches, earlier, later)
        return _merged(runs)

    def _sample(self, rows: np.ndarray) -> pl.DataFrame:
        """The same requests from every log, with each log's first. `turn` tells equal ones apart."""
        hashes, bounds = rows["request"], np.array(self.bounds)
        firsts = hashes[np.minimum(bounds[:-1, None] + np.arange(_FIRST_ROWS), len(rows) - 1).ravel()]
        every = len(rows) // SAMPLE_ROWS + 1
        parts = []
        for start in range(0, len(rows), SAMPLE_ROWS):
            part = pl.Series(np.ascontiguousarray(hashes[start : start + SAMPLE_ROWS]))
            parts.append(
                start + np.flatnonzero((part % every == 0) | part.is_in(pl.Series(firsts).implode()))
            )
        chosen = np.concatenate(parts)
        sample = pl.DataFrame(rows[chosen]).with_columns(
            row=chosen, log=bounds.searchsorted(chosen, "right") - 1
        )
        return sample.with_columns(turn=pl.int_range(pl.len()).over("log", "request"))

    def _runs(
        self, rows: np.ndarray, matches: pl.DataFrame, earlier: int, later: int
    ) -> tuple[list[range], bool]:
        """Grow a run both ways from a match, for each of the commonest distances between matches.

        Also says whether one run is the whole of the overlap.
        """
        hashes, runs = rows["request"], list[range]()
        (start, stop), (twin_start, twin_stop) = (self.bounds[log : log + 2] for log in (later, earlier))
        seeds = matches.group_by(shift=pl.col("row") - pl.col("twin")).agg(
            pl.col("row").get(pl.len() // 2), pl.len()
        )
        for shift, row, _ in seeds.sort("len", "row", descending=True).head(_RUNS_TRIED).rows():
            low, high = max(start, twin_start + shift), min(stop, twin_stop + shift)
            before = _agreeing(hashes[low:row][::-1], hashes[low - shift : row - shift][::-1])
            after = _agreeing(hashes[row:high], hashes[row - shift : high - shift])
            run = range(row - before, row + after)
            some = rows[run.start : run.stop][:SAMPLE_ROWS]
            # A long copy may start or end in the middle of a line, which then reads as another request.
            cut = int(len(run) >= LEAST_INNER_RUN)
            spans = run.start - low <= cut and high - run.stop <= cut and len(np.unique(some["request"])) > 1
            if spans:
                return [run], True
            if len(run) >= LEAST_INNER_RUN and len(np.unique(some["key"])) >= LEAST_KEYS:
                runs.append(run)
        return _merged(runs), False

    def _refuse_shuffled(self, sample: pl.DataFrame, matches: pl.DataFrame, earlier: int, later: int) -> None:
        """Over the time that both cover, one log may lie within the other in another order."""
        if matches["key"].n_unique() < LEAST_KEYS or matches["time"].n_unique() < 2:
            return
        times = [sample.filter(log=log)["time"].to_numpy() for log in (earlier, later)]
        start, end = max(each.min() for each in times), min(each.max() for each in times)
        fewest = min(np.count_nonzero((each >= start) & (each <= end)) for each in times)
        if matches.height >= NEARLY_ALL * fewest:
            raise InputError(
                f"{self.names[earlier]} and {self.names[later]} hold the same requests, as a trace and "
                f"its log do, and these would count twice. Give one of them. {KEEP_REPEATS}"
            )


def is_within(runs: list[range], rows: np.ndarray) -> np.ndarray:
    edges = np.array([edge for run in _merged(runs) for edge in (run.start, run.stop)])
    return edges.searchsorted(rows, "right") % 2 == 1


def _merged(runs: list[range]) -> list[range]:
    """In order and apart, though a row may repeat several logs."""
    merged: list[range] = []
    for run in sorted(runs, key=lambda run: run.start):
        if merged and run.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
        else:
            merged.append(run)
    return merged


def _agreeing(ours: np.ndarray, theirs: np.ndarray) -> int:
    """How many are equal from the start. Few are looked at, if few are equal."""
    done = 0
    while done < len(ours):
        stop = done + min(done + 64, SAMPLE_ROWS)
        if len(differing := np.flatnonzero(ours[done:stop] != theirs[done:stop])):
            return done + int(differing[0])
        done = stop
    return len(ours)
