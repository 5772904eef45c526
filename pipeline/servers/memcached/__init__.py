"""memcached."""

from pipeline.rules.timers import Timers
from pipeline.servers.server import Server

# It reads a TTL of over 30 days as a date.
SERVERS = {"memcached": Server("memcached", timers=Timers(whole_seconds=True, longest_ttl=30 * 86400.0))}
