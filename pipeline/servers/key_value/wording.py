"""The sentences of a key-value server's advice."""

import shlex
from typing import Any

from pipeline.base.units import format_amount, format_duration
from pipeline.servers.advice import Change
from pipeline.servers.key_value.findings import Findings
from pipeline.servers.key_value.prefixes import label

_NOTABLE = 0.01
_MOST_NAMED = 3
_MOST_TTL_LINES = 6


def _bytes(amount: float) -> str:
    return format_amount(amount, "bytes")


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f"`{name}`" for name in names[:_MOST_NAMED]) + more


def unseen_hits(found: Findings) -> float:
    """The share of late reads that the server answered from keys of which the capture had shown nothing."""
    return found.captured.hit_ratio - found.unlimited.hit_ratio


def size_is_a_floor(found: Findings) -> bool:
    return unseen_hits(found) > _NOTABLE and not (found.options["capacity"] or found.current)


def baseline_name(found: Findings) -> str:
    return "Today" if found.current or not found.baseline else "Untuned"


def headline(found: Findings) -> str:
    title, server = found.product.title, found.advised.server
    ratio, before = found.score.hit_ratio, found.baseline_score.hit_ratio
    if size_is_a_floor(found):
        return (
            f"{title} hits {before:.1%} of reads today, and this capture is too short to size it. "
            f"The keys that it shows need {_bytes(server.capacity)}, where at least {ratio:.1%} would hit."
        )
    retimes = any(each.ttl for each in found.advised.lifetimes)
    advice = f"Run {title} with {server.summary()}{', and set the TTLs below' if retimes else ''}"
    if found.baseline and found.baseline.server == server and not retimes:
        return f"{advice}: {ratio:.1%} of reads hit. No other setting did better by more than the noise."
    if not found.baseline and abs(ratio - before) < 0.001:
        return f"{advice}. That bounds its memory, and keeps today's hit ratio of {before:.1%}."
    return f"{advice}: {ratio:.1%} of reads hit, against {before:.1%} {baseline_name(found).lower()}."


def changes(found: Findings, classes: list[dict[str, Any]]) -> list[Change]:
    scores = found.baseline_score, found.score
    memory = found.baseline_score.peak if found.baseline else found.present_memory
    guessed = "about " if found.habits.evicts and not found.baseline else ""
    rows = [
        Change("Hit ratio", *(f"{score.hit_ratio:.1%}" for score in scores)),
        Change("Misses", *(f"{score.reads * (1 - score.hit_ratio):,.0f}" for score in scores)),
        Change("Peak memory in use", guessed + _bytes(memory), _bytes(found.score.peak)),
    ]
    if found.prices:
        costs = found.figures(found.baseline, scores[0]).cost, found.figures(found.advised, scores[1]).cost
        rows.append(Change("Cost an hour", *(f"{cost:,.4g}" for cost in costs)))
    today = found.baseline.server.described() if found.baseline else {}
    unknown = "" if found.baseline else "not in the log"
    rows += [
        Change(name, today.get(name, unknown), value)
        for name, value in found.advised.server.described().items()
    ]
    retimed = [
        row for row in classes if row["keys"] and row["ttl"] not in (None, int(row["application_ttl"] or 0))
    ]
    for row in retimed[:_MOST_TTL_LINES]:
        before = f"{row['application_ttl']:,.0f} s" if row["application_ttl"] else "none"
        rows.append(Change(f"TTL of {row['name']}", before, f"{row['ttl']:,} s"))
    return rows


def notes(found: Findings, classes: list[dict[str, Any]]) -> list[str]:
    paragraphs = [_present(found), _memory(classes), _data(found), _unexplained(found)]
    if not found.options["max_age"] and any(row["application_ttl"] for row in classes):
        paragraphs.append(f"No TTL is longer than the application's. {_longer_ttls(found)}")
    return [paragraph for paragraph in paragraphs if paragraph]


def _longer_ttls(found: Findings) -> str:
    offers = [
        f"`--max-age {shlex.quote(f'{prefix}={ttl}s')}` would give {ratio:.1%}"
        for prefix, ttl, ratio in found.longer_ttls
        if ratio >= found.score.hit_ratio + _NOTABLE
    ]
    if not offers:
        return "If its data may be older, give --max-age."
    return f"If its data may be older, then at this size {'; '.join(offers)}."


def _present(found: Findings) -> str:
    source = "" if "hit" in found.trace.details else ", to judge by its expiries and refills"
    hits = f"The captured server hit {found.captured.hit_ratio:.1%} of the late reads{source}"
    if "op" not in found.trace.columns:
        return "The log has only reads, so each miss is taken to store its value."
    if found.habits.evicts:
        return f"{hits}. It was evicting, as an untuned one of about {_bytes(found.present_memory)} would."
    least = "at least " if found.habits.beliefs.starts_warm else ""
    return f"{hits}, and used {least}{_bytes(found.present_memory)}. It shows no sign of evicting."


def _memory(classes: list[dict[str, Any]]) -> str:
    total, unread = (sum(row[name] for row in classes) for name in ("memory", "memory_never_read"))
    holders = [f"`{row['name']}` {_bytes(row['memory'])}" for row in classes[:_MOST_NAMED] if row["memory"]]
    text = f"Memory by prefix: {', '.join(holders)}. " if len(holders) > 1 else ""
    if unread > _NOTABLE * total:
        text += f"Keys that were written and never read again hold {_bytes(unread)} ({unread / total:.0%})."
    never = [row["name"] for row in classes if row["keys"] and row["keys_never_read"] == row["keys"]]
    if never:
        text += f" No key of {_listed(never)} was read: check that something needs them."
    return text.strip()


def _data(found: Findings) -> str:
    unasked = [use for use in found.usage.uses if use.writes and not use.refilled]
    names = [label(use.prefix) for use in unasked if use.reads or use.ttl == float("inf")]
    if not names:
        return ""
    return (
        f"The application writes {_listed(names)} whether or not a read missed, so those keys may be data, "
        "which an eviction loses. Their TTLs are left alone."
    )


def _unexplained(found: Findings) -> str:
    share = found.usage.unexplained / found.usage.reads
    if "hit" in found.trace.details or "op" not in found.trace.columns or share < _NOTABLE:
        return ""
    if found.habits.beliefs.starts_warm:
        return (
            f"The capture starts on a warm server: {share:.0%} of its reads ask for keys that it has not "
            "seen written. They count as hits, with a usual size for their prefix, but a key that does not "
            "exist looks the same."
        )
    return (
        f"{share:.0%} of the reads ask for keys that the capture has not seen written, and nothing refills "
        "them. They count as misses. If the keys were there before the capture, the hit ratio is higher by "
        "that much."
    )


def warnings(found: Findings) -> list[str]:
    trace, warnings = found.trace, []
    length = format_duration(trace.duration)
    if unseen_hits(found) > _NOTABLE:
        warnings.append(
            f"The capture covers {length}, and {unseen_hits(found):.1%} of its late reads found keys that "
            "were stored before it. It cannot show the keys that it never touches, so the memory is a floor, "
            "and so are the hit ratios of large sizes. Capture for longer before you shrink the server."
        )
    if found.is_growing and not (found.options["capacity"] or found.current):
        warnings.append(
            "With no limit, the keys' memory was still growing when the capture ended, so a longer one may "
            "call for a larger size."
        )
    outlasting = [label(use.prefix) for use in found.usage.uses if trace.duration < use.ttl < float("inf")]
    if outlasting:
        warnings.append(
            f"The TTLs of {_listed(outlasting)} are longer than the capture ({length}), so it cannot show "
            "their expiries, nor the memory that those keys come to hold."
        )
    if any(each.getex for each in found.advised.lifetimes):
        warnings.append(
            "GETEX restarts a TTL at each read, so a key that is read often never expires, whatever its TTL "
            "or --max-age. Use it only where the application deletes or overwrites what has changed."
        )
    return warnings
