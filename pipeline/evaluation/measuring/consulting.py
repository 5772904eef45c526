"""Which server an evaluation is for, which options are for it alone, and what it advises.

The ideal policies answer for any trace. So where a server cannot advise, that is a warning if they can
answer all that was asked, and otherwise an error.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.options import read_options
from pipeline.base.registry import load
from pipeline.base.units import parse_capacity
from pipeline.evaluation.options import SERVER_OPTIONS
from pipeline.servers import registry
from pipeline.servers.advice import Advice, Inquiry
from pipeline.traces.store import Trace

PLAIN_TIMERS = "nginx"  # whole seconds, counted from the miss, as most caches with TTLs have them


@dataclass(frozen=True)
class Consultation:
    """`server` is the one that was named, or that the log points to. `options` are checked."""

    trace: Trace
    server: str | None
    options: Mapping[str, Any]

    @classmethod
    def about(cls, trace: Trace, options: Mapping[str, Any]) -> "Consultation":
        consultation = cls(trace, options["server"] or registry.server_for(trace), options)
        consultation._refuse_stray_options()
        return consultation

    @property
    def ideal_options(self) -> dict[str, Any]:
        """The options as the ideal policies get them. Their rows do not depend on which log it is."""
        named = self.options["server"]
        timers = named if named in registry.TIMERS else PLAIN_TIMERS
        return {**self.options, **dict.fromkeys(self._left_to_server), "server": timers}

    def advise(self, split: int) -> tuple[Advice | None, list[str]]:
        """The advice, or none and a warning that says why."""
        if not (self.server and self._adviser):
            is_synthetic = "generated" in self.trace.origin and self.trace.format_version > 1
            return None, [] if self.server or is_synthetic else [self._why_no_server]
        try:
            advice = load(self._adviser)(Inquiry(self.server, self.trace, split, self.options))
        except InputError as error:
            named_for_advice = self.options["server"] and self.server not in registry.TIMERS
            if named_for_advice or self._left_to_server or self._server_flags:
                raise
            title = registry.SERVERS[self.server].title
            return None, [f"There is no advice for {title}, only the comparison of ideal policies. {error}"]
        return advice, []

    @property
    def _why_no_server(self) -> str:
        remedy = "Give the server's own log, or name the server with --server."
        if self.trace.format_version == 1:
            remedy = "It is a trace of format 1: ingest the log again."
        return f"{self.trace.name} does not show which server it is for, so no settings are advised. {remedy}"

    @property
    def _adviser(self) -> str | None:
        return registry.SERVERS[self.server].advise if self.server else None

    @property
    def _server_flags(self) -> list[str]:
        """Those that were given, and that only a server can heed."""
        defaults = read_options(SERVER_OPTIONS, {})
        flags = [o.flag for o in SERVER_OPTIONS if self.options[o.name] != defaults[o.name]]
        max_age = self.options["max_age"]
        return [*flags, "--max-age by class"] if max_age and max_age.by_class else flags

    @property
    def _left_to_server(self) -> list[str]:
        """The shared options whose values are in the server's own terms."""
        if not self._adviser:
            return []
        options, names = self.options, []
        if options["current"] and options["current"].name in {*registry.SERVERS, *registry.TWINS}:
            names.append("current")
        if (options["memory_price"] is None) != (options["miss_cost"] is None):
            names += ["memory_price", "miss_cost"]
        try:
            for capacity in options["capacity"] or ():
                self.trace.resolve(parse_capacity(capacity))
        except InputError:
            names.append("capacity")
        return names

    def _refuse_stray_options(self) -> None:
        if not (flags := self._server_flags):
            return
        if not (self.server and self._adviser):
            raise InputError(
                f"{flags[0]} is for a server's settings, and there are none to advise for {self.trace.name}. "
                "Leave it out, or name the server with --server."
            )
        server = registry.SERVERS[self.server]
        for option in registry.OPTIONS:
            if option.flag in flags and option not in server.options:
                takers = ", ".join(name for name, s in registry.SERVERS.items() if option in s.options)
                raise InputError(f"{option.flag} is for {takers}, and not for {server.title}. Leave it out.")
