"""Playing a capture's application against a real server, with stand-ins for its keys and values."""

from collections.abc import Iterator

import numpy as np

from pipeline.servers.key_value import steps as does
from pipeline.servers.key_value.product import Client, Command
from pipeline.traces.formats.key_value import vocabulary as words

TICK = 0.1  # seconds between steps of the server's clock
_BATCH_STEPS, _BATCH_BYTES = 32, 2**14  # so that the client's buffers take little of the server's memory

# What is sent for an action, where that differs from it. One that creates a missing key then sends a set.
_SENT = {does.READ_THROUGH: words.GET, does.GETEX_THROUGH: does.GETEX, words.CHANGE: words.UPDATE}
_SENT |= {words.FLUSH: words.DELETE, does.GONE: words.DELETE}


class Application:
    def __init__(self, client: Client) -> None:
        self.client = client
        self.missed: set[bytes] = set()  # the keys whose latest read missed

    def play(self, steps: np.ndarray) -> np.ndarray:
        """Whether each step was a read that missed."""
        misses: list[bool] = []
        for batch in self._batches(steps):
            self.client.set_clock(steps["time"][len(misses)])
            misses += self._play(batch)
        return np.array(misses)

    def _batches(self, steps: np.ndarray) -> Iterator[list[Command]]:
        """Commands that can travel together: of one tick, and with no key twice but for its refill."""
        batch: list[Command] = []
        keys: set[bytes] = set()
        began, size = 0.0, 0
        for time, command in zip(steps["time"].tolist(), self._commands(steps), strict=True):
            repeats = command.key in keys and command.action != does.REFILL
            if batch and (
                repeats or time - began > TICK or len(batch) == _BATCH_STEPS or size > _BATCH_BYTES
            ):
                yield batch
                batch, keys, size = [], set(), 0
            began = began if batch else time
            batch.append(command)
            keys.add(command.key)
            size += command.size
        yield batch

    def _commands(self, steps: np.ndarray) -> Iterator[Command]:
        columns = ("action", "item", "key_size", "ttl", "value_size", "encoding", "elements")
        for action, item, key_size, ttl, *value in steps[list(columns)].tolist():
            key = (b"%x" % item).rjust(min(key_size, 250), b"k")
            yield Command(action, key, self.client.stand_in_size(*value), ttl)

    def _play(self, batch: list[Command]) -> list[bool]:
        sent = [each for each in batch if each.action not in (does.REFILL, words.NONE)]
        found = self.client.perform(
            [each._replace(action=_SENT.get(each.action, each.action)) for each in sent]
        )
        was_there, misses, stores = dict(zip((each.key for each in sent), found, strict=True)), [], {}
        for command in batch:
            action, key = command.action, command.key
            misses.append(action in does.LOOKUPS and (action == does.GONE or not was_there[key]))
            if action in does.LOOKUPS:
                (self.missed.add if misses[-1] else self.missed.discard)(key)
            creates = action in (does.READ_THROUGH, does.GETEX_THROUGH, words.CHANGE) and not was_there[key]
            if creates or (action == does.REFILL and key in self.missed):
                stores[key] = command._replace(action=words.SET)
        self.client.perform(list(stores.values()))
        return misses
