import itertools
import json
from pathlib import Path

import polars as pl
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from pipeline.cli.main import main
from pipeline.traces.writer import write_frame

REAL_TRACES = Path(__file__).parents[2] / "shared" / "traces"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def make_trace(tmp_path):
    """make_trace(item=[...], time=[...], size=...) stores a trace; times default to 0, 1, 2, ..."""
    numbers = itertools.count()

    def make(timed=True, **columns):
        columns.setdefault("time", range(len(columns["item"])))
        frame = pl.DataFrame(columns, strict=False)
        return write_frame(tmp_path / f"made-{next(numbers)}.parquet", frame, timed=timed)

    return make


@pytest.fixture(scope="session")
def real_trace():
    def find(name):
        if not (REAL_TRACES / name).exists():
            pytest.skip(f"the public trace {name} is not part of the project; put it in ../shared/traces")
        return REAL_TRACES / name

    return find


class Commands:
    def __call__(self, *arguments, exit_code=0, stdin=None):
        result = CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return result

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)

    def error(self, *arguments):
        """The message of a command that must refuse its input."""
        return self(*arguments, exit_code=2).stderr


@pytest.fixture(scope="session")
def cli():
    return Commands()
