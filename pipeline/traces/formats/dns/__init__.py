"""Query logs of DNS resolvers."""

FORMATS: dict[str, str] = {}

ALIASES: dict[str, str] = {}
