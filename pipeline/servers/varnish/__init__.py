"""Varnish Cache."""

from pipeline.rules.timers import Timers
from pipeline.servers.server import Server

SERVERS = {"varnish": Server("Varnish", timers=Timers())}
