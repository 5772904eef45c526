"""Each resolver's defaults, and how it spells a size and the bounds on a TTL."""

import math
from dataclasses import dataclass

ENTRY_BYTES = 400  # of a short answer in each of Unbound's two caches; taken for BIND and AdGuard Home too
_MIB = 2**20


@dataclass(frozen=True)
class Resolver:
    """`size` counts entries, or bytes if `in_bytes`. Each of `lines` is left out if its value is not set."""

    title: str
    file: str
    size: int | None  # None for no limit to speak of
    min_ttl: int
    max_ttl: float
    names: tuple[str, str, str]  # of the size, the least TTL and the greatest
    lines: tuple[str, ...]
    in_bytes: bool = False
    longest_min_ttl: int = 3600

    @property
    def entries(self) -> int | None:
        return self.size and self.size // (ENTRY_BYTES if self.in_bytes else 1)

    def size_for(self, entries: int) -> int:
        if entries == self.entries and self.size:
            return self.size
        return math.ceil(entries * ENTRY_BYTES / _MIB) * _MIB if self.in_bytes else entries


RESOLVERS = {
    "pi-hole": Resolver(
        "Pi-hole",
        "/etc/pihole/pihole.toml",
        10_000,
        0,
        math.inf,
        ("dns.cache.size", "min-cache-ttl", "max-cache-ttl"),
        (
            "[dns.cache]\n  size = {size}",
            '[misc]\n  dnsmasq_lines = ["min-cache-ttl={min_ttl}", "max-cache-ttl={max_ttl}"]',
        ),
    ),
    "dnsmasq": Resolver(
        "dnsmasq",
        "dnsmasq.conf",
        150,
        0,
        math.inf,
        ("cache-size", "min-cache-ttl", "max-cache-ttl"),
        ("cache-size={size}", "min-cache-ttl={min_ttl}", "max-cache-ttl={max_ttl}"),
    ),
    "bind": Resolver(
        "BIND",
        "the options block of named.conf",
        None,
        0,
        604_800,
        ("max-cache-size", "min-cache-ttl", "max-cache-ttl"),
        ("max-cache-size {size};", "min-cache-ttl {min_ttl};", "max-cache-ttl {max_ttl};"),
        in_bytes=True,
        longest_min_ttl=90,
    ),
    "coredns": Resolver(
        "CoreDNS",
        "the Corefile, in place of the `cache` line",
        9_984,
        5,
        3600,
        ("success CAPACITY", "success MINTTL", "success TTL"),
        ("cache {{\n    success {size} {ttl} {least_ttl}\n}}",),
    ),
    "adguard": Resolver(
        "AdGuard Home",
        "AdGuardHome.yaml",
        4 * _MIB,
        0,
        math.inf,
        ("cache_size", "cache_ttl_min", "cache_ttl_max"),
        ("dns:", "  cache_size: {size}", "  cache_ttl_min: {min_ttl}", "  cache_ttl_max: {max_ttl}"),
        in_bytes=True,
    ),
    "unbound": Resolver(
        "Unbound",
        "unbound.conf",
        4 * _MIB,
        0,
        86_400,
        ("msg-cache-size", "cache-min-ttl", "cache-max-ttl"),
        (
            "server:",
            "    msg-cache-size: {size}",
            "    rrset-cache-size: {twice_size}",
            "    cache-min-ttl: {min_ttl}",
            "    cache-max-ttl: {max_ttl}",
        ),
        in_bytes=True,
    ),
}
