import itertools
import json
import os
import shutil
from pathlib import Path

import polars as pl
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from pipeline.cli.main import main
from pipeline.traces.writer import write_frame

REAL_TRACES = Path(__file__).parents[2] / "shared" / "traces"
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
LIBRARY_FOLDERS = ["", "faketime/", "*-linux-*/", "*-linux-*/*/"]  # within /usr/lib and its like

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


def not_installed(name):
    """CI installs all that the tests need, so a skip there would hide a test that never ran."""
    if os.environ.get("CI"):
        pytest.fail(f"{name} is not installed, and CI must run this test; see .ci/run", pytrace=False)
    pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="session")
def program():
    """program("nginx") gives the path of an installed program. Any further names are alternatives."""
    folders = os.pathsep.join([*os.get_exec_path(), "/usr/local/sbin", "/usr/sbin", "/sbin"])

    def find(*names):
        found = (shutil.which(name, path=folders) for name in names)
        return next(filter(None, found), None) or not_installed(names[0])

    return find


@pytest.fixture(scope="session")
def browser(program):
    """The path of Chromium."""
    return program(*BROWSERS)


@pytest.fixture(scope="session")
def library():
    """library("libfaketime.so.1") gives the path of an installed shared library."""

    def find(name):
        places = itertools.product(["/usr/lib", "/usr/lib64", "/usr/local/lib"], LIBRARY_FOLDERS)
        found = (str(path) for root, folder in places for path in Path(root).glob(folder + name))
        return next(found, None) or not_installed(name)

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
