from typing import Any

import click

from pipeline.cli.options import example, json_flag, results_option


@click.command(
    epilog=example(
        "pipeline replay access.log --policy lru,arc --capacity 1%,10%", "pipeline report -o runs.html"
    )
)
@click.option(
    "-o", "--output", metavar="PAGE.html", help="The page to write.  [default: report.html, with the results]"
)
@click.option("--plan", metavar="FILE", multiple=True, help="Also show this plan.")
@click.option("--fit", metavar="FILE", multiple=True, help="Also show this fit.")
@click.option("--metrics", metavar="FILE.json", help="Also write each run's main figures, for DVC.")
@results_option
@json_flag
def command(as_json: bool, **options: Any) -> None:
    """Write the stored runs, plans and fits as one offline HTML page."""
    from pipeline.reporting.results_page import report
    from pipeline.reporting.terminal import print_json

    page = report(**options)
    if as_json:
        print_json(page)
    else:
        click.echo(page)
