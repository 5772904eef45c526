import click

from pipeline.cli.options import example, json_flag, results_option
from pipeline.papers.names import STUDIES


@click.command("study", epilog=example("pipeline study", "pipeline study soft-ttl"))
@click.argument(
    "name",
    required=False,
    shell_complete=lambda ctx, param, typed: [n for n in STUDIES if n.startswith(typed)],
)
@click.option(
    "--params",
    metavar="YAML",
    help="Take parameters from `studies.NAME` in this file.  [default: the paper's]",
)
@results_option
@json_flag
def command(name: str | None, params: str | None, results: str, as_json: bool) -> None:
    """Reproduce a paper's experiment, or list the studies.

    Writes plots, a page, and rows for the SQL view `studies`, with the paper's number beside ours.
    """
    from pipeline.reporting.terminal import print_json, print_table

    if name is None:
        listed = [{"study": key, "reproduces": about} for key, about in STUDIES.items()]
        if as_json:
            print_json(listed)
        else:
            print_table(list(listed[0]), [list(entry.values()) for entry in listed])
        return
    from pipeline.papers.catalogue import study

    done = study(name, params=params, results=results)
    if as_json:
        figures, claims = done.figures.to_dicts(), done.claims.to_dicts()
        print_json(
            {"study": name, "title": done.title, "figures": figures, "claims": claims, "report": done.report}
        )
        return
    click.echo(f"{done.title}\n")
    if (printed := done.figures.drop_nulls("paper")).height:
        print_table(("table", "figure", "at", "ours", "paper"), printed.rows())
        click.echo()
    for claim, measured, holds in done.claims.rows():
        click.echo(f"{'Holds' if holds else 'Does not hold'}: {claim}\n  Measured: {measured}")
    click.echo(f"\nReport: {done.report}")
