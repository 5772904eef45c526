"""kv-cache-tester's traces: a JSON object for each conversation, whose `requests` list its calls' blocks.

Times count seconds from the conversation's start, and a sub-agent's from its own. Block ids are local to the
conversation unless its `hash_id_scope` says `global`.
"""

import json
import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import polars as pl

from pipeline.base.errors import InputError
from pipeline.traces.formats.llm.call_book import book_of, call_format
from pipeline.traces.formats.llm.json_fields import sampled
from pipeline.traces.reading.json_text import MAX_DEPTH
from pipeline.traces.reading.log import Log

MAX_BYTES = 2**30  # of one conversation
_FACTS = {"model": "model", "stop": "stop", "input_tokens": "in", "output_tokens": "out"}
_COLUMNS = dict.fromkeys(("time", "agent", "hashes", "problem", *_FACTS), pl.String)
_HASH_LIST = re.compile(rb'("hash_ids"\s*:\s*)\[([^\]]*)\]')
_RECORD_ENDS = re.compile(rb"\}\n(?=\{\")")


def recognises(log: Log) -> bool:
    text = sampled(log) if log.mentions('"requests"') else ""
    opened = re.search(r'"requests"\s*:\s*\[\s*[{\]]', text)
    return bool(opened and re.search(r'"(hash_ids|hash_id_scope|block_size)"\s*:', text))


def calls(log: Log) -> Iterator[pl.DataFrame]:
    log.columns, log.time_unit = {"time": "t", "key": "the block hashes"}, "s"
    for line, conversation, lists in _conversations(log):
        if not isinstance(conversation, dict) or not isinstance(conversation.get("requests"), list):
            raise InputError(f"{log.name}, line {line:,}: a conversation has no list of `requests`. Mend it.")
        name = _text(conversation.get("id")) or PurePath(log.name).stem
        is_global = conversation.get("hash_id_scope") == "global"
        name = book_of(log).prefixes.own_scope(name)
        rows = _calls_of(conversation["requests"], lists, 0.0, None)
        yield pl.DataFrame(list(rows), _COLUMNS).with_columns(
            line=pl.int_range(1, pl.len() + 1),
            conversation=pl.lit(name),
            scope=pl.lit("" if is_global else name),
            block_tokens=pl.lit(_text(conversation.get("block_size")), pl.String),
        )


def _calls_of(
    entries: list[Any], lists: list[str], start: float, agent: str | None
) -> Iterator[dict[str, Any]]:
    for place, entry in enumerate(entries, 1):
        entry = entry if isinstance(entry, dict) else {}
        try:
            time = start + float(entry["t"])
        except (KeyError, TypeError, ValueError, OverflowError):
            time = float("nan")
        if entry.get("type") == "subagent" or "requests" in entry:
            inner = "/".join(filter(None, [agent, _text(entry.get("agent_id")) or str(place)]))
            nested = entry.get("requests")
            yield from _calls_of(nested if isinstance(nested, list) else [], lists, time, inner)
            continue
        row = {fact: _text(entry.get(name)) for fact, name in _FACTS.items()} | {
            "time": str(time),
            "agent": agent,
        }
        match entry.get("hash_ids"):
            case [int(index)] if 0 <= index < len(lists):
                yield row | {"hashes": lists[index]}
            case _:
                yield row | {"problem": "it has no list of block hashes"}


def _text(value: Any) -> str | None:
    return str(value).encode(errors="replace").decode() if isinstance(value, str | int | float) else None


def _conversations(log: Log) -> Iterator[tuple[int, Any, list[str]]]:
    """Each object, with its line. Its lists of hashes are lifted out as text, and their numbers left in."""
    line = 1
    for data in _whole_records(log):
        lists: list[str] = []

        def lift(found: re.Match[bytes], lists: list[str] = lists) -> bytes:
            lists.append(found[2].decode())
            return b"%s[%d]%s" % (found[1], len(lists) - 1, b"\n" * found[2].count(b"\n"))

        try:
            parsed = json.loads(_HASH_LIST.sub(lift, data))
        except RecursionError:
            raise log.error(f"has JSON nested deeper than the limit of {MAX_DEPTH}. Flatten it.") from None
        except ValueError as error:
            line += getattr(error, "lineno", 1) - 1
            raise InputError(
                f"{log.name}, line {line:,}: the JSON is cut short or malformed. Mend it, or copy it again."
            ) from None
        for conversation in parsed if isinstance(parsed, list) else [parsed]:
            yield line, conversation, lists
        line += data.count(b"\n")


def _whole_records(log: Log) -> Iterator[bytes]:
    """One conversation can be far longer than the limit on a line, so the text is cut here."""
    held = bytearray()
    for piece in log.text():
        searched = max(len(held) - 3, 0)
        held += piece
        while end := _RECORD_ENDS.search(held, searched):
            yield bytes(held[: end.end()])
            held, searched = held[end.end() :], 0
        if len(held) > MAX_BYTES:
            raise log.error(f"has a conversation over the limit of {MAX_BYTES >> 30} GiB. Split it.")
    yield bytes(held)


CONVERSATION = call_format(recognises, calls, unit="call")
