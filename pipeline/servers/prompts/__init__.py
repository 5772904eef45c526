"""Prompt caches, hosted and self-hosted."""

from pipeline.servers.server import Server

SERVERS: dict[str, Server] = {}
