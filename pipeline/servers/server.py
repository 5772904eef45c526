"""What a server's folder declares. It loads nothing heavy, since `--help` reads every server's options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pipeline.base.options import Option
from pipeline.rules.timers import Timers

if TYPE_CHECKING:
    from pipeline.traces.store import Trace


@dataclass(frozen=True)
class Server:
    """The working parts are named as `module:attribute`, and loaded when they are used.

    advise    (Inquiry) -> Advice
    verify    (Deployment, Trace) -> Verification, from what the deployed server logged
    rig       (Deployment, Trace) -> Verification, from the installed server
    exports   for each value of `export --to`: (Deployment, checked `export_options`) -> the text
    twins     for each name that `replay --policy` takes: a Policy

    `suits` says whether a log is this server's when the user names none. `timers` is how its TTLs behave, for
    a server that can run TTL rules. `options` are its own flags of `evaluate`.
    """

    title: str
    suits: Callable[[Trace], bool] = lambda trace: False
    timers: Timers | None = None
    options: tuple[Option, ...] = ()
    export_options: tuple[Option, ...] = ()
    advise: str | None = None
    verify: str | None = None
    rig: str | None = None
    exports: Mapping[str, str] = field(default_factory=dict)
    twins: Mapping[str, str] = field(default_factory=dict)
