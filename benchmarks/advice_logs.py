"""The public logs on which the fitted policies are judged, and how their tables are printed."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from pipeline.traces.sources import open_trace
from pipeline.traces.store import Trace

# Constants were chosen on the first of these, and the others are only reported on.
TUNING = (
    "nasa-1995.tsv.gz",
    "browsing-2019.jsonl.gz",
    "llm-prefix-2024.csv.zst",
    "block-io.csv.xz",
    "site-shop.log.xz",
    "site-api.log.xz",
)
HELD_OUT = ("site-quotes.log.xz", "native/P12.lis.zst", "conversations.tar.xz")
SHARES = ("1%", "3%", "10%")
LONG = 1_000_000  # requests: a longer log is left out of the slow comparisons


def open_logs(folder: Path, names: Sequence[str]) -> list[Trace]:
    if missing := [name for name in names if not (folder / name).exists()]:
        print(f"Left out: {', '.join(missing)}. Give the folder of the public logs with --traces.")
    return [open_trace(folder / name) for name in names if name not in missing]


def units(trace: Trace) -> list[bool]:
    """Whether to count bytes: no, and then yes if its items differ in size."""
    sizes = next(trace.chunks(["size"])).size
    return [False, True] if len(sizes) and sizes.min() < sizes.max() else [False]


def show(title: str, table: pl.DataFrame) -> None:
    with pl.Config(
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=170,
        float_precision=2,
        tbl_formatting="NOTHING",
        tbl_hide_dataframe_shape=True,
        tbl_hide_column_data_types=True,
    ):
        print(f"\n{title}\n{table}", flush=True)


def judge(name: str, value: float, sense: str, target: float) -> None:
    met = value <= target if sense == "most" else value >= target
    print(f"{name:<52} {value:6.2f}  target at {sense} {target:g}: {'met' if met else 'MISSED'}", flush=True)
