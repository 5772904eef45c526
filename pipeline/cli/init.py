import click

from pipeline.cli.options import example, json_flag


@click.command("init", epilog=example("pipeline init my-study", "cd my-study && dvc repro"))
@click.argument("folder", default=".")
@json_flag
def command(folder: str, as_json: bool) -> None:
    """Set up the DVC stages in a folder.

    Writes dvc.yaml and params.yaml, and makes the folder a git and DVC project if it is not in one.
    A file that is already there is never replaced.
    """
    from pipeline.papers.project import set_up_project
    from pipeline.reporting.terminal import print_json

    written = set_up_project(folder)
    if as_json:
        print_json({"folder": folder, "written": written})
        return
    click.echo(f"Wrote {', '.join(map(str, written))}." if written else "The stages are already there.")
    click.echo("Run `dvc repro` there. For your own traffic, change `log:` in params.yaml.")
