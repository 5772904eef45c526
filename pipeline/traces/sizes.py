"""Sizes for requests that do not show the whole item: a 304, a 206, a HEAD, a missed read."""

import numpy as np
import polars as pl

from pipeline.base.progress import log

_WHOLE = -1


class ItemSizes:
    """Such a request takes the item's latest whole size or, before there is one, its largest in the log.

    That is what a cache is charged. It tells of the future, so `known_size` has what was logged by then.
    """

    def __init__(self) -> None:
        self.latest = np.zeros(0, np.int64)
        self.shown = np.zeros(0, np.int64)  # the largest so far, until the item is whole
        self.ever_whole = np.zeros(0, bool)
        self.items = self.partial_rows = 0
        self.has_parts = False

    def observe(self, batch: pl.DataFrame) -> None:
        """First pass, in any order."""
        if "partial" not in batch.columns or batch.is_empty():
            return
        items, partial = batch["item"].to_numpy(), batch["partial"].to_numpy()
        self.items = max(self.items, int(items.max()) + 1)
        if self.items > len(self.latest):
            self.latest, self.shown, self.ever_whole = (
                np.pad(a, (0, self.items)) for a in (self.latest, self.shown, self.ever_whole)
            )
        np.maximum.at(self.latest, items, batch["size"].fill_null(0).to_numpy())
        self.ever_whole[items[~partial]] = True
        self.partial_rows += int(partial.sum())
        self.has_parts = self.has_parts or (
            "status" in batch.columns and bool((batch["status"] == 206).any())
        )

    def any_whole(self) -> bool:
        """False for a log that never shows an item's size, such as one of Redis reads alone."""
        return not self.partial_rows or self.has_parts or bool(self.ever_whole.any())

    def report(self) -> None:
        if self.partial_rows and self.any_whole():
            never = self.items - int(self.ever_whole.sum())
            rest = f" Items that never show it, and keep the largest logged: {never:,}." if never else ""
            log.info(f"Requests that show no whole size, and take their item's: {self.partial_rows:,}.{rest}")

    def filled(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Second pass, in time order."""
        if not self.partial_rows or "size" not in batch.columns:
            return batch
        size, items = pl.col("size"), batch["item"].to_numpy()
        whole = pl.when(~pl.col("partial")).then(size).forward_fill().over("item")
        largest = pl.max_horizontal(size.fill_null(0).cum_max().over("item"), "shown")
        batch = batch.with_columns(whole=whole, earlier=self.latest[items], shown=self.shown[items])
        batch = batch.with_columns(
            earlier=pl.coalesce("whole", "earlier"),
            shown=pl.when(pl.col("whole").is_null() & (pl.col("shown") != _WHOLE))
            .then(largest)
            .otherwise(_WHOLE),
        )
        last = batch.filter(pl.col("item").is_last_distinct())
        self.latest[last["item"].to_numpy()] = last["earlier"].to_numpy()
        self.shown[last["item"].to_numpy()] = last["shown"].to_numpy()
        batch = batch.with_columns(size=pl.max_horizontal(size, "earlier"))
        known = pl.when(pl.col("shown") == _WHOLE).then(size).otherwise("shown")
        # A converted trace brings its own, since its sizes are already filled in.
        return batch.with_columns(known_size=pl.coalesce(*{"known_size"} & set(batch.columns), known))
