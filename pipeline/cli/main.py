"""The `pipeline` command. Subcommands load on use, so that `--help` imports nothing heavy."""

import gc
import os
import sys
from importlib import import_module

import click

from pipeline import __version__
from pipeline.base.errors import InputError, PipelineError, unknown_name

# Each lives in the module of its name, as `command`.
COMMANDS = {
    "evaluate": "Advise on policy, TTLs and memory from a log.",
    "export": "Write advised rules as nginx, Varnish or JSON config.",
    "verify": "Set a plan's promise beside what the server did.",
    "ingest": "Turn logs into a Parquet trace.",
    "generate": "Make a seeded synthetic trace.",
    "describe": "Summarise a trace's workload.",
    "convert": "Write a trace for other simulators.",
    "fit": "Fit models to the gaps between requests.",
    "optimize": "Plan timers for a memory budget.",
    "replay": "Run policies over traces.",
    "mrc": "Give the hit ratio at every capacity or TTL.",
    "network": "Plan and replay a network of caches.",
    "study": "Reproduce a paper's experiment.",
    "sql": "Query results, fits, plans and traces.",
    "report": "Write the stored results as one HTML page.",
    "init": "Set up the DVC stages in a folder.",
    "completion": "Print the shell completion script.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            raise unknown_name("command", cmd_name, COMMANDS)
        command = import_module(f"pipeline.cli.{cmd_name}").command
        if ctx.resilient_parsing:  # the shell is completing, and most free text here is a file's name
            for parameter in command.params:
                if parameter.type is click.STRING:
                    parameter.type = click.Path(readable=False)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        from pipeline.cli.messages import messages_on_stderr

        try:
            with messages_on_stderr(quiet=ctx.params["quiet"]):
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (PipelineError, OSError, MemoryError) as error:
            reason = (
                "Out of memory. Use fewer runs at once, or --jobs 1."
                if isinstance(error, MemoryError)
                else error
            )
            click.echo(f"Error: {reason}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  pipeline evaluate access.log",
)
@click.option("-q", "--quiet", is_flag=True, help="Show warnings and errors, but no notes or progress.")
@click.version_option(__version__, prog_name="pipeline")
def main(quiet: bool) -> None:
    """From a request log to cache advice: which policy, which TTLs and how much memory."""


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # keys may hold what the terminal cannot show
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to replays; its idle threads spin
    try:
        main(prog_name="pipeline")
    finally:
        gc.freeze()  # spares the exit a walk over everything that numba and polars have loaded
