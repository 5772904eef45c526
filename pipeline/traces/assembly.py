"""From requests with text keys, in any order, to a stored trace. Memory follows the keys, not the requests.

The first pass codes the keys and spills the requests to disk. The second puts them in time order, fills in
sizes and groups, and numbers the keys.
"""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.base.atomic import atomic_path
from pipeline.base.progress import progress
from pipeline.traces.codebook import Codebook
from pipeline.traces.groups import GROUP_PATTERN
from pipeline.traces.numbering import Numbering
from pipeline.traces.sizes import ItemSizes
from pipeline.traces.spill import Spill
from pipeline.traces.store import Trace
from pipeline.traces.writer import write_batches

Batches = Generator[pl.DataFrame, None, None]
_CODED = {"key": "item", "user": "user", "group": "group"}


def assemble(
    path: Path,
    batches: Batches,
    header: Callable[[], dict[str, Any]],
    repeated: Callable[[], list[range]] = list,
) -> Trace:
    """Store batches that share their columns: `time`, `key`, and any of the trace's optional ones.

    `partial` marks sizes that are not the item's whole size. Once the batches are read, `header` is asked,
    and so is `repeated`, for the rows to leave out.
    """
    with atomic_path(path) as scratch, Spill(scratch) as spill:
        sizes = ItemSizes()
        keys = _spill_coded(batches, spill, sizes)
        spill.drop(repeated())
        facts: dict[str, Any] = {"name": path.stem} | header()
        with (
            progress(f"Writing {path.name}", spill.rows) as advance,
            _made_ahead(_finished(spill, keys, sizes, advance)) as finished,
        ):
            write_batches(scratch, finished, **facts)
    return Trace.load(path)


def _spill_coded(batches: Batches, spill: Spill, sizes: ItemSizes) -> dict[str, pl.Series]:
    """The first pass. Returns the key of each code, by column."""
    books: dict[str, Codebook] = {}
    with _made_ahead(batches) as ready:
        for batch in ready:
            for name in _CODED.keys() & batch.columns:
                codes = books.setdefault(_CODED[name], Codebook()).codes(batch[name])
                batch = batch.with_columns(codes).rename({name: _CODED[name]})
            sizes.observe(batch)
            spill.add(batch)
    return {column: book.keys() for column, book in books.items()}


def _finished(
    spill: Spill, keys: dict[str, pl.Series], sizes: ItemSizes, advance: Callable[[float], None]
) -> Batches:
    if "user" in keys and keys["user"].is_in(["", "-"]).all():
        del keys["user"]
    unused = spill.empty_columns | ({"user"} - keys.keys()) | (set() if sizes.any_whole() else {"size"})
    group_of_item = None if "group" in keys else _group_items(keys)
    numberings = [Numbering(column, len(names), names.gather) for column, names in keys.items()]
    sizes.report()
    batches = spill.in_time_order()
    if "instruction" in spill.filled_columns:
        from pipeline.traces.formats.key_value.keyspace import carried_out  # it loads numba

        batches = carried_out(batches, keys["item"])
    for batch in batches:
        batch = sizes.filled(batch.drop(unused, strict=False))
        if group_of_item is not None:
            batch = batch.with_columns(group=group_of_item.gather(batch["item"]))
        for numbering in numberings:
            batch = numbering.apply(batch)
        advance(batch.height)
        yield batch


def _group_items(keys: dict[str, pl.Series]) -> pl.Series | None:
    """Each item's group, whose names are added to `keys`. None if all keys are of one group."""
    book = Codebook()
    groups = book.codes(keys["item"].str.extract(GROUP_PATTERN, 0).fill_null(""))
    if book.count < 2:
        return None
    keys["group"] = book.keys()
    return groups


@contextmanager
def _made_ahead(batches: Batches) -> Iterator[Iterator[pl.DataFrame]]:
    """The same batches, each made on another core while the one before it is used."""

    def handed_over() -> Iterator[pl.DataFrame]:
        upcoming = maker.submit(next, batches, None)
        while (batch := upcoming.result()) is not None:
            upcoming = maker.submit(next, batches, None)
            yield batch

    with closing(batches), ThreadPoolExecutor(1) as maker:
        yield handed_over()
