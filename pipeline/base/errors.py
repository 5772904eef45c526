"""The errors that users see: one sentence with the place, the cause and the remedy."""

from collections.abc import Iterable


class PipelineError(Exception):
    """A job could not be finished. Commands exit with 1."""


class InputError(PipelineError, ValueError):
    """A file, flag or argument is wrong. Commands exit with 2."""


def unknown_name(what: str, name: object, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that is not one of `known`, with the nearest match."""
    from difflib import get_close_matches

    choices = list(known)
    shown = str(name)[:80]
    nearest = get_close_matches(shown.lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    remedy = f" Choose from: {listed}." if choices else " There are none to choose from."
    return InputError(f"{where + ': ' if where else ''}unknown {what} {shown!r}.{hint}{remedy}")
