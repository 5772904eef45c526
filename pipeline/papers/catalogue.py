"""`study`: run one of the papers' experiments, and store its rows, plots and page."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.atomic import PathLike, write_text
from pipeline.base.exhibits import Section, Table
from pipeline.base.fields import Fields
from pipeline.base.parquet import write_table
from pipeline.base.progress import progress
from pipeline.base.registry import load_entry
from pipeline.base.yaml_files import load_yaml
from pipeline.papers.findings import Findings
from pipeline.papers.names import STUDIES
from pipeline.reporting.answer import Answer
from pipeline.reporting.page import Page, write_page
from pipeline.reporting.terminal import json_text

_ROW = {"figure": pl.String, "series": pl.String, "x": pl.Float64, "y": pl.Float64, "paper": pl.Float64}


@dataclass(frozen=True)
class Study:
    """`rows` has every plotted or tabled number; `claims` has the paper's, beside what was measured."""

    name: str
    title: str
    rows: pl.DataFrame
    figures: pl.DataFrame
    claims: pl.DataFrame
    report: Path | None


def study(
    name: str, *, params: PathLike | Mapping[str, Any] | None = None, results: PathLike | None = None
) -> Study:
    """Run a study. `params` is its parameters, or a YAML file that has them under `studies.NAME`.

    With `results`, its rows, plots and page are written to `results/studies/NAME`.
    """
    homes = {key: f"pipeline.papers.{key.replace('-', '_')}:run" for key in STUDIES}
    run = load_entry(homes, name, "study")
    if params is None or isinstance(params, Mapping):
        parameters = Fields(params or {})
    else:
        parameters = load_yaml(params).section("studies").section(name, {})
    with progress(f"Running {name}"):
        findings: Findings = run(parameters)
    figures = pl.DataFrame(
        [(f.table, f.name, f.x, f.value, f.paper) for f in findings.figures], _ROW, orient="row"
    )
    rows = pl.concat([figures, *_chart_rows(findings)]).select(pl.lit(name).alias("study"), pl.all())
    claims = pl.DataFrame(
        map(asdict, findings.claims), {"claim": pl.String, "measured": pl.String, "holds": pl.Boolean}
    )
    report = None if results is None else _store(Path(results, "studies", name), findings, rows)
    return Study(name, findings.title, rows, figures, claims, report)


def _chart_rows(findings: Findings) -> list[pl.DataFrame]:
    frames = []
    for chart in findings.charts:
        for series in chart.series:
            x, y = np.asarray(series.x), np.asarray(series.y, float)
            named = x.dtype.kind in "US"
            columns = {
                "figure": [chart.name] * len(y),
                "series": [f"{series.label}: {name}" for name in x] if named else [series.label] * len(y),
                "x": [None] * len(y) if named else x.astype(float),
                "y": y,
                "paper": [None] * len(y),
            }
            frames.append(pl.DataFrame(columns, _ROW))
    return frames


def _store(folder: Path, findings: Findings, rows: pl.DataFrame) -> Path:
    from pipeline.reporting.drawing import save_png

    write_table(folder / "rows.parquet", "study", rows, {"title": findings.title})
    for chart in findings.charts:
        save_png(chart, folder / f"{chart.name}.png")
    held = sum(bool(claim.holds) for claim in findings.claims)
    write_text(folder / "claims.json", json_text([asdict(claim) for claim in findings.claims]))
    claims = Table(
        ("claim", "measured", "holds"), [(c.claim, c.measured, bool(c.holds)) for c in findings.claims]
    )
    tables = [
        Table(
            ("figure", "at", "ours", "paper"),
            [(f.name, f.x, f.value, f.paper) for f in findings.figures if f.table == table],
            table,
        )
        for table in dict.fromkeys(figure.table for figure in findings.figures)
    ]
    sections = [Section("Claims", [claims]), Section("Plots", [findings.charts])]
    page = Page(
        findings.title,
        Answer(f"{held} of the {len(findings.claims)} claims checked here hold."),
        sections=[*sections, Section("Figures", tables)] if tables else sections,
    )
    return write_page(page, folder / "study.html")
