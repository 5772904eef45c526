import click

from pipeline.cli.options import example


@click.command(
    epilog=example(
        'eval "$(pipeline completion bash)"    # in ~/.bashrc',
        'eval "$(pipeline completion zsh)"     # in ~/.zshrc, after compinit',
        "pipeline completion fish > ~/.config/fish/completions/pipeline.fish",
    )
)
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"], case_sensitive=False))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script that makes SHELL complete commands, flags and file names."""
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(context.find_root().command, {}, "pipeline", "_PIPELINE_COMPLETE").source())
