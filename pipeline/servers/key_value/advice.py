"""The advice for a key-value server, as `evaluate` shows it."""

from typing import Any

import numpy as np

from pipeline.base.exhibits import Chart, Section, Series, Table
from pipeline.base.units import format_amount, format_duration
from pipeline.plans.deployment import Deployment
from pipeline.servers.advice import Advice, Inquiry
from pipeline.servers.key_value import lifetimes, wording
from pipeline.servers.key_value.export import config_text
from pipeline.servers.key_value.findings import Findings
from pipeline.servers.key_value.prefixes import label
from pipeline.servers.key_value.product import Product
from pipeline.servers.key_value.trials import READS


def advise(product: Product, inquiry: Inquiry) -> Advice:
    found = Findings(product, inquiry)
    advised, classes = found.advised, _classes(found)
    settings = advised.server.to_json() | {"ttls": lifetimes.to_json(advised.lifetimes)}
    if wording.size_is_a_floor(found):
        settings["size_is_a_floor"] = True
    deployment = Deployment(inquiry.server, settings, found.figures(advised, found.score), classes)
    captured = {
        "hit_ratio": found.captured.hit_ratio,
        "memory": round(found.present_memory),
        "evicts": found.habits.evicts,
        "starts_warm": bool(found.habits.beliefs.starts_warm),
    }
    return Advice(
        deployment,
        baseline=found.figures(found.baseline, found.baseline_score),
        baseline_name=wording.baseline_name(found),
        baseline_settings=found.baseline.server.to_json() if found.baseline else {},
        headline=wording.headline(found),
        changes=wording.changes(found, classes),
        config=config_text(product, deployment),
        export_to=product.name,
        recorded_hit_ratio=found.captured.hit_ratio if "hit" in inquiry.trace.details else None,
        notes=wording.notes(found, classes),
        warnings=wording.warnings(found),
        sections=[_prefix_section(classes), _size_section(found)],
        details={"captured": captured},
    )


def _classes(found: Findings) -> list[dict[str, Any]]:
    """A row for each prefix, those that hold most first. `memory` is at the end, under the advice."""
    held, prefix_of = found.score.held, found.habits.prefixes.of_item
    assert held is not None
    memory, unread = (
        np.bincount(prefix_of, amounts, len(found.usage.uses))
        for amounts in (held, held * found.usage.is_unread)
    )
    rows = []
    for index, (use, lifetime) in enumerate(zip(found.usage.uses, found.advised.lifetimes, strict=True)):
        ttl = lifetime.ttl if lifetime.lengthens else min(lifetime.ttl or np.inf, use.ttl)
        rows.append(
            {
                "name": label(use.prefix),
                "prefix": use.prefix,
                "requests": int(found.score.by_prefix[index, READS]),
                "hit_ratio": found.score.hit_ratio_of(index),
                "keys": use.keys,
                "memory": int(memory[index]),
                "keys_never_read": use.unread,
                "memory_never_read": int(unread[index]),
                "refilled": use.refilled,
                "application_ttl": use.ttl if use.ttl < np.inf else None,
                "ttl": int(ttl) if ttl and 1 <= ttl < np.inf else None,
            }
        )
    return sorted(rows, key=lambda row: -row["memory"])


def _prefix_section(classes: list[dict[str, Any]]) -> Section:
    rows = [
        (
            row["name"],
            f"{row['keys']:,}",
            format_amount(row["memory"], "bytes"),
            format_amount(row["memory_never_read"], "bytes"),
            f"{row['requests']:,}",
            "" if row["hit_ratio"] is None else f"{row['hit_ratio']:.1%}",
            "yes" if row["refilled"] else "no",
            format_duration(row["application_ttl"]) if row["application_ttl"] else "none",
        )
        for row in classes
        if row["keys"]
    ]
    headers = ("prefix", "keys", "memory", "never read", "reads", "hit ratio", "refilled", "TTL in the log")
    caption = "Under the advised setting. Memory is that at the end, and reads are those of the late part."
    return Section("Memory by prefix", [Table(headers, rows, caption)])


def _size_section(found: Findings) -> Section:
    sizes, plain, advised = zip(*found.curves, strict=True)
    series = [Series("advised", sizes, advised, colour="advised")]
    if plain != advised:
        series.append(Series("today's" if found.current else "untuned", sizes, plain, colour="baseline"))
    captured = [found.captured.hit_ratio] * 2
    series.append(Series("the captured server", [sizes[0], sizes[-1]], captured, "dashed", "recorded"))
    size_name = found.product.size_name
    chart = Chart(
        "server-sizes",
        f"Hit ratio by {size_name}",
        size_name,
        "hit ratio",
        series,
        log_x=True,
        x_format="bytes",
        y_format="percent",
    )
    return Section("Other sizes", [[chart]])
