"""Which column of a web log holds each field, judged by its name and by its values.

A column whose name is a number has no name, and is judged by its values alone.
"""

from collections.abc import Iterable

import polars as pl

from pipeline.base.progress import log
from pipeline.traces.reading import cache_statuses
from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.names import endings, has_word, plain_name
from pipeline.traces.reading.samples import filled_text
from pipeline.traces.reading.web_doubts import holds, host_is_client, is_upstream, likeliest_size
from pipeline.traces.reading.web_fields import ADDRESS, FIELDS, SITE

_FLAGS = {"key": "--item", "host": "--namespace", "size": "--size"}


class WebColumns:
    """`doubts` says where another column would have fitted as well."""

    def __init__(self, sample: pl.DataFrame, chosen: dict[str, str]) -> None:
        self.sample, self.chosen = sample, dict(chosen)
        self.values = {column.name: filled_text(column) for column in sample if not column.dtype.is_nested()}
        self.endings = {name: endings(name) for name in self.values}
        self.doubts: list[tuple[str, str, str]] = []

    def choose(self, roles: Iterable[str]) -> dict[str, str]:
        for role in (role for role in roles if role not in self.chosen):
            free = [name for name in self.values if name not in self.chosen.values()]
            found = self.named(role, free) or self._unnamed(role, [name for name in free if name.isdecimal()])
            if found:
                self.chosen[role] = self._fullest(found) if role == "key" else found[0]
        return self.chosen

    def settle(self, reading: Reading) -> dict[str, str]:
        """The roles, once a `host` that holds clients is taken as such. Doubts are told to the user."""
        host = self.chosen.get("host", "")
        if plain_name(host.rpartition(".")[2]) == "host" and "user" not in self.chosen:
            is_client, sure = host_is_client(self.sample, self.chosen)
            if is_client:
                self.chosen["user"] = self.chosen.pop("host")
            if not sure and "user" not in reading.options.columns:
                taken, flag = ("client", "--namespace") if is_client else ("site", "--user")
                log.warning(
                    f"{reading.name}: {host!r} could hold sites or clients, and is taken as the {taken}. "
                    f"If that is wrong, add {flag} {host}."
                )
        elif host and "namespace" not in reading.options.columns:
            self._settle_machines(reading, host)
        elif "namespace" not in reading.options.columns:
            self._tell_of_servers(reading)
        self.tell_doubts(reading)
        return self.chosen

    def _settle_machines(self, reading: Reading, host: str) -> None:
        """Log shippers call the machine that wrote a record its `host`."""
        names = self.values[host].unique()
        if plain_name(host) != "host" or share_matching(names, SITE) + share_matching(names, ADDRESS) > 0.5:
            return
        if {"@timestamp", "@version", "_time", "source_type"} & self.values.keys():
            del self.chosen["host"], self.values[host]
            self.choose(["host"])
        elif len(names) > 1:
            log.warning(
                f"{reading.name}: {host!r} holds names such as {names.min()!r}, which are taken as sites. "
                "If they are machines that serve one site, add --namespace none."
            )

    def _tell_of_servers(self, reading: Reading) -> None:
        """A `server` is as often the machine that answered as the site that was asked for."""
        for name, values in self.values.items():
            if plain_name(name) == "server" and values.n_unique() > 1 and share_matching(values, SITE) >= 0.8:
                log.warning(
                    f"{reading.name}: {name!r} holds names such as {values.min()!r}, which are taken as "
                    f"machines that serve one site. If they are sites, add --namespace {name}."
                )

    def tell_doubts(self, reading: Reading, remedy: str | None = None) -> None:
        for role, taken, other in self.doubts:
            first, second = (f"{name} ({self.values[name][0][:40]!r})" for name in (taken, other))
            log.warning(
                f"{reading.name}: fields {first} and {second} could both be the {role}, and the first is "
                f"taken. If that is wrong, {remedy or f'add {_FLAGS[role]} {other}'}."
            )

    def named(self, role: str, columns: list[str]) -> list[str]:
        """The columns whose names and values both fit, the likeliest first."""
        field = FIELDS[role]
        usual, ranks = field.names.split(), {}
        for name in (name for name in columns if not name.isdecimal()):
            outer, plain = next((end for end in self.endings[name] if end[1] in usual), ("", None))
            values = self.values[name]
            if plain and not has_word(outer, field.against):
                if self._fits(role, name) if len(values) else field.may_be_empty:
                    ranks[name] = (not len(values), usual.index(plain))
            elif self._is_hinted(role, name):
                ranks[name] = (False, len(usual))
        return sorted(ranks, key=ranks.__getitem__)

    def _fits(self, role: str, name: str) -> bool:
        values = self.values[name]
        if role == "hit":
            return values.to_frame().select(cache_statuses.hits(pl.first()).count()).item() >= 0.3 * len(
                values
            )
        if role == "record":
            return values.str.contains(FIELDS[role].shape).any()
        if role == "user":  # a login name that few requests have is not the client
            is_usual = len(values) >= 0.5 * self._requests() and self.endings[name][-1][1] != "host"
            return is_usual or share_matching(values, ADDRESS) > 0.8
        if role == "host" and self.endings[name][-1][1] in ("hostname", "site", "domain", "serveraddress"):
            return share_matching(values, SITE) >= 0.8
        return share_matching(values, FIELDS[role].shape) >= (0.6 if role == "key" else 0.8)

    def _requests(self) -> int:
        return len(self.values.get(self.chosen.get("key", ""), self.sample))

    def _is_hinted(self, role: str, name: str) -> bool:
        field = FIELDS[role]
        if field.hint is None or (field.hint and not has_word(name, field.hint)):
            return False
        shape = field.telltale or field.shape
        return share_matching(self.values[name], shape) >= 0.8 and not has_word(name, field.against)

    def _unnamed(self, role: str, columns: list[str]) -> list[str]:
        if role == "size":
            found = likeliest_size(self.sample, self.chosen, columns)
        elif telltale := FIELDS[role].telltale:
            least = 0.8 * self.sample.height if role in ("key", "host", "status", "method") else 1
            share = 0.6 if role == "hit" else 0.8
            found = [
                name
                for name in columns
                if len(self.values[name]) >= least and share_matching(self.values[name], telltale) >= share
            ]
            found = self._likeliest_first(role, found)
        else:
            return []
        if role in _FLAGS and len(found) > 1 and not self._agree(role, *found[:2]):
            self.doubts.append((role, found[0], found[1]))
        return found

    def _likeliest_first(self, role: str, columns: list[str]) -> list[str]:
        def mostly(pattern: str) -> list[str]:
            return [name for name in columns if share_matching(self.values[name], pattern) > 0.5]

        if role == "key":  # a referrer is neither a request line nor a bare path
            return mostly("^[A-Z]+ ") or mostly("^/") or columns
        if role == "host":  # a CDN's own name for a site is not what clients ask for
            return [name for name in columns if name not in mostly(r"\.cloudfront\.net$")] or columns
        if role == "hit":  # a word that never changes is part of something else
            return sorted(columns, key=lambda name: self.values[name].n_unique() == 1)
        if role == "status":  # the origin's is missing at hits, and has its place after the client's
            return sorted(columns, key=lambda name: -len(self.values[name]))
        if role == "user":  # a forwarded address may be missing, and the server's own does not vary
            columns = [name for name in columns if not is_upstream(self.values[name])]
            return sorted(
                columns, key=lambda name: (-len(self.values[name]), self.values[name].n_unique() == 1)
            )
        return columns

    def _agree(self, role: str, first: str, second: str) -> bool:
        cut = r"\?.*" if role == "key" else r":\d+$" if role == "host" else "^$"
        one, other = (self.sample[name].cast(pl.String).str.replace(cut, "") for name in (first, second))
        return (one == other).all()

    def _fullest(self, keys: list[str]) -> str:
        """The likeliest URL, unless another is the same with its query."""
        paths = self.sample[keys[0]].cast(pl.String)
        if not paths.str.contains("?", literal=True).any():
            for name in keys[1:]:
                if holds(self.sample[name].cast(pl.String), paths + "?"):
                    return name
        return keys[0]
