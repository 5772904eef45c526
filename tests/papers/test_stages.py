import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import pipeline
from pipeline.papers.names import STUDIES
from pipeline.papers.project import STAGES

ROOT = Path(__file__).parents[2]


def test_init_gives_the_projects_own_stages():
    assert (STAGES / "stages.yaml").read_text() == (ROOT / "dvc.yaml").read_text()
    ours, theirs = (yaml.safe_load((folder / "params.yaml").read_text()) for folder in (ROOT, STAGES))
    assert ours.keys() == theirs.keys()
    assert list(ours["studies"]) == list(theirs["studies"]) == list(STUDIES)


def test_init_never_replaces_a_file(cli):
    Path("params.yaml").write_text("mine: 1\n")
    assert "already there" in cli.error("init")
    assert [path.read_text() for path in Path().iterdir()] == ["mine: 1\n"]


def test_a_study_is_stored_as_rows_plots_and_a_page(cli):
    Path("p.yaml").write_text("studies:\n  soft-ttl: {points: 3, requests: 2000}\n")
    done = cli.json("study", "soft-ttl", "--params", "p.yaml")
    assert done["claims"] and Path(done["report"]).exists()
    assert len(list(Path("reports/studies/soft-ttl").glob("*.png"))) >= 3
    assert cli.json("sql", "select count(*) as n from studies where paper is not null")[0]["n"] >= 24
    assert "Did you mean 'soft-ttl'" in cli.error("study", "softttl")


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_the_manual_gives_each_claim_its_measured_verdict(name):
    manual = (ROOT / "docs/studies.md").read_text()
    for claim, _, holds in pipeline.study(name).claims.rows():
        assert re.search(
            rf"\| {re.escape(claim)} \|.*\| {'yes' if holds else '[*][*]no[*][*]'} \|", manual
        ), claim


def run(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    names = {f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")}
    environment = {**os.environ, **names, "PATH": path, "DVC_NO_ANALYTICS": "1"}
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout


def repro():
    return re.findall(r"Running stage '(.*)'", run("dvc", "repro", "report"))


def change(old, new):
    params = Path("params.yaml")
    params.write_text(params.read_text().replace(old, new))


@pytest.mark.slow
def test_dvc_reruns_only_what_a_change_touches(cli):
    run("pipeline", "init")
    change("requests: 200000", "requests: 20000")
    assert repro() == ["generate", "ingest", "fit", "optimize", "replay", "report"]
    assert repro() == []
    run("git", "add", ".")
    run("git", "commit", "-m", "First results")

    run("dvc", "exp", "run", "report", "-S", "optimize.capacity=5%")
    assert (
        "planned-ttl.run_1.hit_ratio"
        in json.loads(run("dvc", "metrics", "diff", "--json"))["reports/metrics.json"]
    )
    assert "index.html" in run("dvc", "plots", "show")
    change("max_ttl: 12h", "max_ttl: 1h")
    assert repro() == ["optimize", "replay", "report"]

    cli("generate", "weibull", "-o", "my log.csv", "--items", "300", "--requests", "5000")
    change("log: traces/generated.log", "log: my log.csv")
    assert repro() == ["ingest", "fit", "optimize", "replay", "report"]
