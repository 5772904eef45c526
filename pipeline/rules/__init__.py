"""A few TTL rules over prefixes and extensions, for servers that cannot run a model."""
