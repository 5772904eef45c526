"""The package as users get it: installed from a wheel or a git URL, far from the checkout."""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.conftest import not_installed

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
NOBODY = 65534
IS_ROOT = os.geteuid() == 0


def run(*command, **options):
    ended = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def anyone_can_run(python):
    return all(place.stat().st_mode & 0o001 for place in Path(python).resolve().parents)


def find_python(version):
    """The real path of an interpreter of this version, by preference one that any user may run."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions")
    folders = [*os.get_exec_path(), *pyenv.glob(f"{version}.*/bin")]
    found = []
    for python in filter(None, (shutil.which(f"python{version}", path=folder) for folder in folders)):
        asked = subprocess.run([python, "-c", "import sys, venv; print(sys.executable)"], capture_output=True)
        if asked.returncode == 0:
            found.append(Path(os.fsdecode(asked.stdout.strip())).resolve())
    return max(found, key=anyone_can_run, default=None)


@pytest.fixture(scope="module")
def place():
    """Unlike pytest's own temporary folders, one that other users may enter."""
    with tempfile.TemporaryDirectory(prefix="pipeline-install-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def wheel(place):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", place, ROOT)
    return next(place.glob("*.whl"))


@pytest.fixture(scope="module", params=["3.11", "3.13"])
def environment(request, place):
    if not (python := find_python(request.param)):
        not_installed(f"Python {request.param}")
    run(python, "-m", "venv", "--without-pip", place / request.param)
    return place / request.param


def install(environment, requirement):
    """Only the declared dependencies come with it: no extras and no test tools."""
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin" / "python"]
    run(*pip, "uninstall", "--yes", "cache-pipeline")
    for leftover in environment.glob("lib/*/site-packages/pipeline"):  # compiled kernels
        shutil.rmtree(leftover)
    run(*pip, "install", "--no-compile", requirement, umask=0o022)


def do_the_main_job(environment, place, prefix=(), has_home=True):
    work = Path(tempfile.mkdtemp(dir=place))
    work.chmod(0o777)
    draw = random.Random(0)
    lines = (f"{second},/page/{int(draw.paretovariate(0.5)) % 500}\n" for second in range(5000))
    (work / "access.csv").write_text("time,url\n" + "".join(lines))
    (work / "access.csv").chmod(0o644)
    variables = {"PATH": os.defpath, "HOME": str(work if has_home else environment / "no-home")}

    def pipeline(*arguments):
        command = [*prefix, environment / "bin" / "pipeline", *arguments, "--json"]
        return json.loads(run(*command, cwd=work, env=variables))

    advice = pipeline("evaluate", "access.csv")
    assert {"lru", "fitted-ttl"} <= {row["policy"] for row in advice["results"]}
    assert "<svg" in (work / advice["report"]).read_text() and (work / advice["plan"]).is_file()
    assert pipeline("sql", "SELECT count(*) AS runs FROM results")[0]["runs"] > 0


def installed_files(environment):
    return sorted(environment.glob("lib/*/site-packages/pipeline/**/*"))


def test_the_wheel_holds_every_file_of_the_package_and_the_licence(wheel):
    listing = run(sys.executable, "-m", "zipfile", "--list", wheel).split()
    assert set(run("git", "ls-files", "pipeline", cwd=ROOT).split()) <= set(listing)
    assert any(name.endswith("/LICENSE") for name in listing)


def test_an_install_from_a_git_url(environment, place):
    install(environment, f"git+{ROOT.as_uri()}")
    do_the_main_job(environment, place)


def test_a_wheel_in_a_read_only_directory(environment, place, wheel, program):
    install(environment, wheel)
    before = installed_files(environment)
    obeying_permissions = (
        [program("setpriv"), "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if IS_ROOT else []
    )
    run("chmod", "-R", "a-w", environment)
    try:
        do_the_main_job(environment, place, obeying_permissions)
    finally:
        run("chmod", "-R", "u+w", environment)
    assert installed_files(environment) == before


def test_a_wheel_used_by_another_user_without_a_home(environment, place, wheel, program):
    if not IS_ROOT or not anyone_can_run(environment / "bin" / "python"):
        pytest.skip("needs root, and an interpreter that other users may run")
    install(environment, wheel)
    as_nobody = [program("setpriv"), f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    do_the_main_job(environment, place, as_nobody, has_home=False)
