"""What has been released keeps working: public_api.txt gains lines, and never changes or loses one."""

import dataclasses
import inspect
import pkgutil
from pathlib import Path

import click

import pipeline
from pipeline.cli.main import COMMANDS, main

RELEASED = Path(__file__).with_name("public_api.txt")


def parameters(name, function):
    """A line for each: its place if it may be passed by position, and its default."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = f"{place}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({position}{parameter.replace(annotation=parameter.empty)})"


def library():
    documented = (Path(__file__).parents[1] / "docs/api.md").read_text()
    for name in pipeline.__all__:
        value = getattr(pipeline, name)
        yield name
        if inspect.isfunction(value):
            yield from parameters(name, value)
            continue
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        for member in sorted({*fields, *vars(value)}):
            if f".{member}`" in documented or f".{member}(" in documented:
                yield f"{name}.{member}"
                if inspect.isroutine(method := getattr(value, member, None)) and callable(method):
                    yield from parameters(f"{name}.{member}", method)


def flags(words, command):
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{words} {flag}" for flag in [*parameter.opts, *parameter.secondary_opts])
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{words} {name}", subcommand)


def surface():
    commands = {name: main.get_command(click.Context(main), name) for name in COMMANDS}
    lines = [line for name, command in commands.items() for line in flags(f"pipeline {name}", command)]
    return [*library(), *flags("pipeline", main), *lines]


def test_the_public_surface_is_the_released_one():
    released, present = set(RELEASED.read_text().splitlines()), set(surface())
    assert released - present == set(), "these were released, and must keep working"
    assert present - released == set(), "new, and for ever: add these to public_api.txt"


def test_no_function_shadows_a_subpackage():
    assert {module.name for module in pkgutil.iter_modules(pipeline.__path__)}.isdisjoint(pipeline.__all__)
