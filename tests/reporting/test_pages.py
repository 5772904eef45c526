import json
from pathlib import Path

import numpy as np

from pipeline.base.exhibits import Chart, Series
from pipeline.reporting.drawing import MAX_POINTS, draw_svg
from pipeline.reporting.terminal import json_text, print_table


def test_a_long_series_is_thinned_and_keeps_its_ends():
    x = np.arange(1.0, 1e6 + 1)
    drawing = draw_svg(Chart("c", "t", series=[Series("s", x, np.sqrt(x))], log_x=True), 0)
    assert len(drawing.points) <= MAX_POINTS
    assert [drawing.points[i][2] for i in (0, -1)] == ["s: 1 at 1", "s: 1000 at 1M"]
    assert len(drawing.svg) < 50_000


def test_points_that_an_axis_cannot_show_are_left_out():
    chart = Chart("c", "t", series=[Series("s", [0, 1, 2, 3], [1, None, 0, 4])], log_x=True, log_y=True)
    assert [text for _, _, text in draw_svg(chart, 0).points] == ["s: 4 at 3"]


def test_terminal_output_holds_no_control_codes_and_json_is_strict(capsys):
    print_table(["key", "n"], [["\x1b[2J[bold]", 1200]])
    assert capsys.readouterr().out.splitlines()[-1] == r"\x1b[2J[bold]  1,200"
    assert json.loads(json_text([np.nan, np.inf, np.int64(2), Path("a")])) == [None, "inf", 2, "a"]


def test_report_shows_runs_and_writes_metrics(cli, make_trace):
    assert "Nothing is stored" in cli.error("report")
    trace = make_trace(item=list("abacabad"))
    cli("replay", trace.path, "--policy", "lru,belady,ttl:seconds=2", "--capacity", "2,3")
    page = Path(cli.json("report", "--metrics", "m.json")).read_text()
    assert "belady (bound)" in page and "Hit ratio over time" in page
    assert json.loads(Path("m.json").read_text())["lru"]["run_1"]["hit_ratio"] == 3 / 8
