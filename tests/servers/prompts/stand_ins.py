"""Made-up conversations, and a plain provider with an application that calls it, event by event."""

import heapq
import math
import random
import runpy
from pathlib import Path
from typing import NamedTuple

from tests.traces.formats.llm.logs import OPUS, conversation, lines, spend_row

Thread = runpy.run_path(Path(__file__).parents[3] / "examples" / "prompt_cache.py")["Thread"]
BLOCK = 1024
ENDINGS = {"tool_use": "tool_call", "end_turn": "end_of_turn", "": "other"}
WRITE_PRICES = {300: 1.25, 3600: 2}
SECONDS = {"5m": 300, "1h": 3600}


class Call(NamedTuple):
    time: float
    conversation: int
    blocks: tuple
    stop: str
    model: str = OPUS


def talks(count, pause, seed=0, turns=6, changes=0.0, models=(OPUS,), head=0):
    """Conversations whose turns end in `pause(random)` seconds. They share their first `head` blocks."""
    draw, calls = random.Random(seed), []
    for number in range(count):
        time, blocks = (
            1000.0 * number,
            (*range(head), *(draw.randrange(10**9) for _ in range(draw.randint(2, 30)))),
        )
        for stop in ["tool_use", "", "end_turn"] * turns:
            calls.append(Call(time, number, blocks, stop, draw.choice(models)))
            kept = draw.randint(1, len(blocks)) if draw.random() < changes else len(blocks)
            blocks = (*blocks[:kept], *(draw.randrange(10**9) for _ in range(draw.randint(0, 2))))
            time += pause(draw) if stop == "end_turn" else draw.randint(1, 40)
    return sorted(calls, key=lambda call: call.time)


def as_conversations(calls):
    requests = {}
    for call in calls:
        entry = {"t": call.time, "model": call.model, "stop": call.stop, "hash_ids": call.blocks}
        requests.setdefault(call.conversation, []).append(entry)
    return lines(
        *(
            conversation(*entries, id=number, block_size=BLOCK, hash_id_scope="global")
            for number, entries in requests.items()
        )
    )


class Provider:
    """Entries are (model, prefix, lifetime). `log` has a row of LiteLLM's for each call."""

    def __init__(self, least_blocks=4):
        self.least_blocks, self.expiry, self.cost, self.log = least_blocks, {}, 0.0, []

    def send(self, now, call, fields):
        """Returns the tokens read. The cost is in uncached tokens."""
        lifetime = SECONDS.get(fields.get("cache_control", {}).get("ttl"))
        prefixes = [(call.model, call.blocks[:end]) for end in range(1, len(call.blocks) + 1)]
        read = written = 0
        if lifetime and len(prefixes) >= self.least_blocks:
            usable = [each for each in WRITE_PRICES if each >= lifetime]
            read = sum(
                any(self.expiry.get((*p, each), -math.inf) >= now for each in usable) for p in prefixes
            )
            read = read if read >= self.least_blocks else 0
            written = len(prefixes) - read
            self.expiry.update({(*prefix, lifetime): now + lifetime for prefix in prefixes})
        self.cost += BLOCK * (
            0.1 * read + WRITE_PRICES.get(lifetime, 0) * written + len(prefixes) - read - written
        )
        usage = {"cache_read_input_tokens": BLOCK * read, "cache_creation_input_tokens": BLOCK * written}
        row = spend_row(
            now, len(self.log), BLOCK * len(prefixes), session=f"s{call.conversation}", model=call.model
        )
        self.log.append(
            row | {"completion_tokens": fields.get("max_tokens", 20), "metadata": {"usage_object": usage}}
        )
        return BLOCK * read


def run_application(calls, settings, provider):
    """The tokens that each call reads, when the example application follows the exported `settings`."""
    threads, latest, reads = {}, {}, []
    events = [(call.time, False, index) for index, call in enumerate(calls)]
    while events:
        now, is_keep_alive, index = heapq.heappop(events)
        call = calls[index]
        name = (call.conversation, call.model)
        if is_keep_alive:
            if latest[name] == index:
                provider.send(now, call, threads[name].keep_alive_fields(now))
            continue
        if len(call.blocks) < provider.least_blocks:
            threads.pop(name, None)
            latest[name] = index
            reads.append(provider.send(now, call, {}))
            continue
        before = calls[latest[name]].blocks if name in threads else ()
        sent = [c.blocks for c in calls[:index] if c.model == call.model]
        shared = max(
            (sum(a == b for a, b in zip(call.blocks, other, strict=False)) for other in sent), default=0
        )
        thread, latest[name] = threads.setdefault(name, Thread(settings, call.model)), index
        reads.append(provider.send(now, call, thread.fields(now, starts_over=2 * shared < len(before))))
        for time in thread.keep_alive_times(ENDINGS[call.stop]):
            heapq.heappush(events, (time, True, index))
    return reads
