"""Running a user's policy class, plain or a numba jitclass, in the request loop of the built-in policies."""

import inspect
import traceback
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable

from pipeline.base.arrays import Index
from pipeline.base.errors import InputError
from pipeline.base.fields import REQUIRED, Fields
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, Request
from pipeline.simulation.eviction.cache import EvictionCache
from pipeline.simulation.eviction.loop import Loop, plain_loop
from pipeline.simulation.policy import Outcome, Setup
from pipeline.traces.chunk import Chunk

METHODS = ("insert", "on_hit", "evict", "remove")
_SUPPLIED = ("items", "capacity", "seed")  # to a constructor that names them


@dataclass(frozen=True)
class Plugin:
    name: str
    file: str
    policy_class: Any

    @property
    def is_compiled(self) -> bool:
        return hasattr(self.policy_class, "class_type")

    @property
    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments and their defaults."""
        compiled = self.policy_class.class_type.methods if self.is_compiled else {}
        _, *named = inspect.signature(
            compiled.get("__init__", self.policy_class.__init__)
        ).parameters.values()
        return {
            argument.name: REQUIRED if argument.default is argument.empty else argument.default
            for argument in named
            if argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
        }

    @property
    def settings(self) -> dict[str, Any]:
        return {name: default for name, default in self.arguments.items() if name not in _SUPPLIED}


class Guest(NamedTuple):
    policy: Any
    entries: np.ndarray


class WrongVictimError(Exception):
    pass


def explain(error: Exception, file: str) -> str:
    """An error in a user's code, in a few lines, with its place in their file."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f"line {lines[-1]}: " if lines else ""
    message = " ".join(line.strip() for line in str(error).splitlines() if line.strip())
    return f"{place}{type(error).__name__}: {message[:500]}"


def _setting(given: Fields, name: str, default: Any) -> Any:
    """A parameter takes the type of its default, and is a number if it has none."""
    if isinstance(default, bool):
        return given.flag(name, default)
    if isinstance(default, int):
        return given.integer(name, default, least=-(2**53))
    return given.text(name, default) if isinstance(default, str) else given.number(name, default)


def _start(plugin: Plugin, empty: EmptyCache) -> Guest:
    arguments = {
        name: getattr(empty, name) if name in _SUPPLIED else _setting(empty.parameters, name.lower(), default)
        for name, default in plugin.arguments.items()
    }
    if plugin.is_compiled:
        for method in plugin.policy_class.class_type.jit_methods.values():
            method.targetoptions["boundscheck"] = True
    try:
        return Guest(plugin.policy_class(**arguments), empty.entries)
    except Exception as error:
        raise InputError(f"policy {plugin.name} does not start: {explain(error, plugin.file)}") from error


@register_jitable
def _plain(item: Index) -> int:
    """A Python int, or a signed 64-bit one in compiled code."""
    return int(np.int64(item))


@register_jitable
def _insert(guest: Guest, request: Request) -> None:
    guest.policy.insert(_plain(request.item), int(request.weight))


@register_jitable
def _on_hit(guest: Guest, request: Request) -> None:
    guest.policy.on_hit(_plain(request.item))


@register_jitable
def _remove(guest: Guest, item: Index) -> None:
    guest.policy.remove(_plain(item))


@register_jitable
def _checked(guest: Guest, victim: Index) -> Index:
    if not (0 <= victim < len(guest.entries) and guest.entries[victim]["resident"]):
        raise WrongVictimError(victim)
    return victim


@register_jitable
def _evict_compiled(guest: Guest, request: Request) -> Index:
    return _checked(guest, guest.policy.evict())


def _evict_plain(guest: Guest, request: Request) -> Index:
    victim = guest.policy.evict()
    if isinstance(victim, bool) or not isinstance(victim, int | np.integer):
        raise WrongVictimError(victim)
    return _checked(guest, victim)


@cache
def _algorithm(plugin: Plugin) -> Algorithm:
    evict = _evict_compiled if plugin.is_compiled else _evict_plain
    return Algorithm(partial(_start, plugin), {}, _insert, evict, _remove, _on_hit)


@cache
def _compiled_loop(algorithm: Algorithm) -> Loop:
    """Not kept on disk: a jitclass is a new type in each process."""
    return numba.njit(nogil=True)(plain_loop(algorithm))


class PluginCache(EvictionCache):
    def __init__(self, plugin: Plugin, setup: Setup) -> None:
        self.plugin = plugin
        super().__init__(_algorithm(plugin), setup)

    def make_loop(self, algorithm: Algorithm) -> Loop:
        return _compiled_loop(algorithm) if self.plugin.is_compiled else plain_loop(algorithm)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        name = self.plugin.name
        try:
            super().serve(chunk, outcome)
        except WrongVictimError as error:
            raise InputError(
                f"policy {name}: evict() returned {error.args[0]!r:.80}, which is not in the cache. "
                "Return an item that was inserted, and not evicted or removed since."
            ) from error
        except Exception as error:
            raise InputError(f"policy {name} failed: {explain(error, self.plugin.file)}") from error
