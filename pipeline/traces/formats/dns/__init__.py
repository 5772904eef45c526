"""Query logs of DNS resolvers."""

FORMATS: dict[str, str] = {
    "dnsmasq": "dnsmasq:DNSMASQ",
    "unbound": "unbound:UNBOUND",
    "bind": "bind:BIND",
    "coredns": "coredns:COREDNS",
    "adguard": "adguard:ADGUARD",
    "zeek": "zeek:ZEEK",
    "zeek-json": "zeek:ZEEK_JSON",
}

ALIASES: dict[str, str] = {
    "pihole": "dnsmasq",
    "pi-hole": "dnsmasq",
    "named": "bind",
    "adguard-home": "adguard",
}

LOCAL = "LOCAL"  # the `cache_status` of an answer from a blocklist or the resolver's own names
