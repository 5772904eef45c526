"""What the settings come to in Varnish's terms. Its twin, export and rig all take them from here."""

from pipeline.servers.http.settings import Settings

LEAST_STORAGE = 2**20
NUKE_LIMIT = 1_000_000  # at the default of 50 evictions, a large fetch among small objects fails midway


def storage_of(settings: Settings) -> int:
    return max(settings.size, LEAST_STORAGE)


def largest_of(settings: Settings) -> int:
    """A fetch that finds no room fails, so there must be room for an object beside its old copy."""
    room = storage_of(settings) * 2 // 5
    return room if settings.largest is None else min(settings.largest, room)


def keep_of(settings: Settings) -> int:
    return settings.inactive_seconds if settings.revalidate else 0


def start_arguments(settings: Settings) -> list[str]:
    return ["-s", f"malloc,{storage_of(settings)}", "-p", f"nuke_limit={NUKE_LIMIT}"]
