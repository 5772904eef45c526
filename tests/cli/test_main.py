import subprocess
import sys

import click
import pytest

import pipeline
from pipeline.cli.main import COMMANDS, main

HEAVY = {
    "numpy",
    "polars",
    "pyarrow",
    "numba",
    "scipy",
    "duckdb",
    "matplotlib",
    "clarabel",
    "jinja2",
    "networkx",
    "rich",
}


def leaves():
    for name in COMMANDS:
        command = main.get_command(click.Context(main), name)
        yield from ([name, sub] for sub in getattr(command, "commands", ()))
        yield [name]


@pytest.mark.parametrize("words", list(leaves()), ids=" ".join)
def test_every_help_has_an_example(cli, words):
    assert f"pipeline {' '.join(words)}" in cli(*words, "--help").stdout.partition("Example:")[2]


def test_help_loads_no_heavy_library():
    script = f"""
import sys
from pipeline.cli.main import main
for words in {[[], *leaves()]}:
    main([*words, "--help"], standalone_mode=False)
print(*sys.modules, file=sys.stderr)
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
    assert "pipeline.cli.evaluate" in loaded
    assert HEAVY.isdisjoint(loaded.split())


def test_version_and_a_misspelt_command(cli):
    assert pipeline.__version__ in cli("--version").stdout
    assert "Did you mean 'evaluate'" in cli.error("evalute")
