import os
import subprocess
import sys
from pathlib import Path

import pytest

ASK_BASH = """eval "$(pipeline completion bash)"
COMP_WORDS=(pipeline replay --pol); COMP_CWORD=2; _pipeline_completion pipeline; echo "${COMPREPLY[@]}" """
ASK_ZSH = """compdef() { }; _describe() { print -l -- ${(P)3} }; eval "$(pipeline completion zsh)"
words=(pipeline replay --pol); CURRENT=3; _pipeline_completion"""
ASK_FISH = "pipeline completion fish | source; complete --do-complete 'pipeline replay --pol'"


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_a_shell_completes_a_flag(program, shell, tmp_path):
    script = {"bash": ASK_BASH, "zsh": ASK_ZSH, "fish": ASK_FISH}[shell]
    environment = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    ended = subprocess.run([program(shell), "-c", script], env=environment, capture_output=True, text=True)
    assert ended.stdout.startswith("--policy") and not ended.stderr


@pytest.mark.parametrize(("typed", "offered"), [("repl", "plain,replay"), ("replay acc", "file,acc")])
def test_commands_and_files_are_offered(typed, offered):
    asking = {"COMP_WORDS": f"pipeline {typed}", "COMP_CWORD": str(len(typed.split()))}
    environment = os.environ | asking | {"_PIPELINE_COMPLETE": "bash_complete"}
    ended = subprocess.run(
        [sys.executable, "-m", "pipeline"], env=environment, capture_output=True, text=True
    )
    assert ended.stdout.split() == [offered]


def test_another_shell_is_refused(cli):
    assert "'bash', 'zsh', 'fish'" in cli.error("completion", "csh")
