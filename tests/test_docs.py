"""Runs the manual's sh, sql and python blocks, page by page, in a folder with a generated access.log."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pipeline
from pipeline.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK = {"sql.md", "formats.md", "curves.md"}
BLOCK = re.compile(r"^```(sh|sql|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SET_UP = re.compile(r"^(make|pip|git clone|cd|python3? -m venv|\.) ")


def blocks(page):
    return BLOCK.findall(page.read_text())


def run_shell(cli, script):
    """Plain commands run in this process, which saves starting one for each."""
    lines = [
        line for line in script.replace("\\\n", " ").splitlines() if line.strip() and not SET_UP.match(line)
    ]
    if all(
        line.startswith("pipeline ") and not re.search(r"[|<>$*;&]", re.sub(r'"[^"]*"', "", line))
        for line in lines
    ):
        for line in lines:
            cli(*shlex.split(line, comments=True)[1:])
        return
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-euo", "pipefail", "-c", script], check=True, env={**os.environ, "PATH": path})


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=() if p.name in QUICK else pytest.mark.slow)
        for p in PAGES
        if blocks(p)
    ],
)
def test_the_examples_run(cli, page):
    shutil.copytree(ROOT / "examples", "examples")
    cli("generate", "realistic", "-o", "access.log", "--items", "2000", "--requests", "20000")
    names = {}
    for language, text in blocks(page):
        if language == "sh":
            run_shell(cli, text)
        elif language == "sql":
            assert cli.json("sql", text), text
        else:
            exec(text, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_command_name_and_page_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in COMMANDS if f"pipeline {name}" not in manual] == []
    assert [name for name in pipeline.__all__ if f"`{name}" not in (ROOT / "docs/api.md").read_text()] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
