"""`init`: the DVC stages, in a folder of the user's."""

import shutil
import subprocess
import sys
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from pipeline.base.atomic import PathLike, write_text
from pipeline.base.errors import InputError, PipelineError
from pipeline.base.progress import log

STAGES = files("pipeline.papers") / "stages"
# DVC takes every dvc.yaml below a project for part of it, even one in an installed package.
_KEPT_AS = {"dvc.yaml": "stages.yaml", "params.yaml": "params.yaml"}


def set_up_project(folder: PathLike) -> list[Path]:
    """Returns the files written."""
    root = Path(folder)
    texts = {root / name: (STAGES / kept).read_text("utf-8") for name, kept in _KEPT_AS.items()}
    stages = root / "dvc.yaml"
    is_ours = stages.is_file() and stages.read_bytes() == texts[stages].encode()
    if not is_ours and (taken := [path for path in texts if path.exists()]):
        raise InputError(f"{taken[0]} is already there. Move it away, or choose another folder.")
    written = [write_text(path, text) for path, text in texts.items() if not path.exists()]
    if find_spec("dvc") is None:
        log.warning("DVC is not installed. Run `pip install dvc`, then `pipeline init` again.")
    elif not (root / ".dvc").is_dir():
        _start_dvc(root)
    return written


def _start_dvc(root: Path) -> None:
    dvc = [sys.executable, "-m", "dvc", "init"]
    if shutil.which("git") is None:
        commands = [[*dvc, "--no-scm"]]
    elif (root / ".git").exists():
        commands = [dvc]
    elif any((parent / ".git").exists() for parent in root.resolve().parents):
        commands = [[*dvc, "--subdir"]]
    else:
        commands = [["git", "init", "--quiet"], dvc]
    for command in commands:
        ended = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
        if ended.returncode:
            raise PipelineError(f"The stages are written, but setting up DVC failed. {ended.stderr.strip()}")
