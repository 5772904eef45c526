"""The count of what was read, skipped as malformed, and left out on purpose."""

from collections import Counter

import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.progress import log

FEW_SHARE = 0.05
FEW_LINES = 10
SHOWN = 5
_ENOUGH_TO_JUDGE = 10_000


class RowCounts:
    """Each log has its own, so that a good one cannot hide a bad one."""

    def __init__(self, name: str, max_skipped: float | None, unit: str = "line") -> None:
        self.name, self.max_skipped, self.unit = name, max_skipped, unit
        self.left_out: Counter[str] = Counter()
        self.good = self.bad = 0
        self.examples: list[str] = []

    def keep(self, batch: pl.DataFrame, wanted: pl.Expr, reason: str) -> pl.DataFrame:
        """The rows that are wanted, or that cannot be told; the others are counted under `reason`."""
        kept = batch.filter(wanted.fill_null(True))
        if kept.height < batch.height:
            self.left_out[reason] += batch.height - kept.height
        return kept

    def sound(self, batch: pl.DataFrame) -> pl.DataFrame:
        """The rows without a `problem`."""
        if batch["problem"].count():
            bad = batch.filter(pl.col("problem").is_not_null()).unique(
                "line", keep="first", maintain_order=True
            )
            shown = bad.head(SHOWN - len(self.examples)).select("line", "problem").rows()
            self.examples += [f"{self.unit} {line:,}: {problem}" for line, problem in shown]
            self.bad += bad.height
            batch = batch.filter(pl.col("problem").is_null())
        self.good += batch.height
        if self.bad > max(_ENOUGH_TO_JUDGE, self.good) and self._too_many():
            raise self._refusal()
        return batch.drop("problem")

    def malformed(self, lines: pl.DataFrame, problem: str) -> None:
        """Count lines that never reach the reader. They are judged with the rest, at the end."""
        shown = lines["line"].head(max(SHOWN - len(self.examples), 0))
        self.examples += [f"{self.unit} {line:,}: {problem}" for line in shown]
        self.bad += lines.height

    def end(self) -> None:
        if self._too_many() or (self.bad and not self.good):
            raise self._refusal()
        if self.bad:
            more = f"\n  and {self.bad - SHOWN:,} more" if self.bad > SHOWN else ""
            heading = f"{self.name}: skipped {self.bad:,} malformed {self.unit}{'s' * (self.bad > 1)}."
            log.warning("\n  ".join([heading, *self.examples]) + more)

    def _too_many(self) -> bool:
        total = self.good + self.bad
        if self.max_skipped is not None:
            return self.bad > self.max_skipped * total
        return self.bad > max(FEW_SHARE * total, min(FEW_LINES, total / 3))

    def _refusal(self) -> InputError:
        return InputError(
            f"{self.name}: {self.bad:,} of {self.good + self.bad:,} {self.unit}s read are malformed, such as "
            f"{'; '.join(self.examples[:2])}. Check --format and the columns, or raise --max-skipped."
        )
