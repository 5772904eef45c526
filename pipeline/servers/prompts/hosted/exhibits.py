"""The tables and charts of the advice for a hosted cache."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pipeline.base.exhibits import Chart, Section, Series, Table
from pipeline.servers.advice import Change
from pipeline.servers.prompts.hosted.causes import CLASSES, read_share
from pipeline.servers.prompts.hosted.findings import Findings
from pipeline.servers.prompts.hosted.prices import lifetime_name
from pipeline.servers.prompts.hosted.rules import Rule
from pipeline.servers.prompts.hosted.twin import Bill
from pipeline.servers.prompts.hosted.wording import busiest_lane, count_range, money
from pipeline.servers.prompts.tokens import format_tokens


def changes(found: Findings) -> list[Change]:
    traffic, lane = found.traffic, busiest_lane(found.traffic)
    figures: dict[str, Callable[[Bill], str]] = {
        "Input bill": lambda bill: money(traffic, found.total(bill.cost)),
        "Of it, keep-alive calls": lambda bill: money(traffic, found.total(bill.keep_alive_cost)),
        "Input read from the cache": lambda bill: f"{read_share(traffic, bill.read, found.late):.1%}",
        "Tokens written": lambda bill: format_tokens(found.total(bill.written)),
    }
    settings: dict[str, Callable[[Rule], str]] = {
        "Lifetime": lambda rule: lifetime_name(rule.lifetime),
        "Lifetime after a lapse": lambda rule: lifetime_name(rule.after_lapse),
        "Keep-alive calls in a wait": lambda rule: count_range(rule.counts(rule.lifetime)),
    }
    return [
        *(Change(label, show(found.today), show(found.advised)) for label, show in figures.items()),
        *(
            Change(label, show(found.today_rules[lane]), show(found.rules[lane]))
            for label, show in settings.items()
        ),
    ]


def sections(found: Findings, causes: Sequence[Mapping[str, Any]]) -> list[Section]:
    traffic = found.traffic
    broke = Table(
        ("cause", "calls", "tokens", "extra cost", "as advised"),
        [
            (
                row["cause"],
                row["calls"],
                format_tokens(row["tokens"]),
                money(traffic, row["cost"]),
                money(traffic, row["advised_cost"]),
            )
            for row in causes
        ],
        "Input that was not read from the cache, and what it cost beyond a read.",
    )
    charts = [_keep_alive_chart(found), *([_returns_chart(found)] if found.returns else [])]
    return [
        Section("What broke the prefix", [broke]),
        Section("The bill under other settings", [_bills(found), charts]),
    ]


def _bills(found: Findings) -> Table:
    bills = found.simple_bills | {
        "advised": found.total(found.advised.cost),
        "the shortest lifetime, knowing every gap": found.foreseen,
    }
    today = found.total(found.today.cost) or 1
    rows = [(name, money(found.traffic, cost), f"{cost / today - 1:+.1%}") for name, cost in bills.items()]
    return Table(("setting", "input bill", "change"), rows, "On the unseen calls.", [len(rows) - 2])


def _keep_alive_chart(found: Findings) -> Chart:
    counts, today = np.arange(len(found.by_keep_alives)), found.total(found.today.cost) or 1
    ends = counts[[0, -1]]
    return Chart(
        "keep-alives",
        "The bill, by the number of keep-alive calls",
        "most keep-alive calls after every call",
        "share of the bill before",
        [
            Series("shortest lifetime", counts, np.array(found.by_keep_alives) / today, colour="baseline"),
            Series("advised", ends, [found.total(found.advised.cost) / today] * 2, "line", "advised"),
            Series("knowing every gap", ends, [found.foreseen / today] * 2, "dashed", "bound"),
        ],
        y_format="percent",
        caption="A keep-alive call reads the whole prompt, and is paid for even if no call follows.",
    )


def _returns_chart(found: Findings) -> Chart:
    is_subagent = found.traffic.lanes[busiest_lane(found.traffic)].is_subagent
    curves = {ending: found.returns[is_subagent, ending] for ending in np.unique(found.traffic["ending"])}
    return Chart(
        "returns",
        "When a waiting conversation comes back",
        "time since its last call",
        "share of its prompt reused by then",
        [Series(CLASSES[ending], curve.ages, curve.reused, "line") for ending, curve in curves.items()],
        log_x=True,
        from_zero=True,
        x_format="duration",
        y_format="percent",
        caption="The hazard model behind the keep-alive calls, for waits that outlast the shortest lifetime.",
    )
