"""The advice for a hosted prompt cache. Its hit ratio is the share of input tokens that are read."""

from typing import Any

import numpy as np

from pipeline.plans.deployment import Deployment, Figures
from pipeline.servers.advice import Advice, Inquiry
from pipeline.servers.prompts.hosted import exhibits, wording
from pipeline.servers.prompts.hosted.causes import cause_rows, class_rows, read_share
from pipeline.servers.prompts.hosted.export import rules_text
from pipeline.servers.prompts.hosted.findings import Findings, investigate
from pipeline.servers.prompts.hosted.prices import price_table
from pipeline.servers.prompts.hosted.rules import settings_of
from pipeline.servers.prompts.hosted.twin import Bill


def advise(inquiry: Inquiry) -> Advice:
    found = investigate(inquiry)
    traffic, late = found.traffic, found.late
    promised, baseline = _figures(found, found.advised), _figures(found, found.today)
    settings = settings_of(traffic, found.rules)
    causes = cause_rows(traffic, found.today, found.advised, late)
    recorded = _recorded(found)
    return Advice(
        deployment=Deployment(
            inquiry.server, settings, promised, class_rows(traffic, found.advised.read, late)
        ),
        baseline=baseline,
        baseline_name="Today" if found.is_today_known else "Plain caching",
        baseline_settings=settings_of(traffic, found.today_rules),
        headline=wording.headline(found),
        changes=exhibits.changes(found),
        config=rules_text(settings),
        export_to=inquiry.server,
        recorded_hit_ratio=recorded["cached_tokens"] / recorded["input_tokens"] if recorded else None,
        notes=wording.notes(found, causes, recorded),
        warnings=wording.warnings(found, recorded),
        sections=exhibits.sections(found, causes),
        details={
            "cost_unit": traffic.cost_unit,
            "prices_dated": price_table()["dated"],
            "split_by": "conversation" if found.split.by_conversation else "time",
            "calls": int(late.sum()),
            "input_tokens": int(found.total(traffic["input_tokens"])),
            "keep_alive_calls": int(found.total(found.advised.keep_alives)),
            **found.saving.figures("saving"),
            "other_costs": found.simple_bills | {"knowing every gap": found.foreseen},
            "causes": causes,
            "recorded": recorded,
        },
    )


def _figures(found: Findings, bill: Bill) -> Figures:
    return Figures(hit_ratio=read_share(found.traffic, bill.read, found.late), cost=found.total(bill.cost))


def _recorded(found: Findings) -> dict[str, Any] | None:
    """The provider's own count beside the twin's for today's setting, over the late calls that have one."""
    cached = found.traffic["cached_tokens"].astype(float)
    calls = found.late & ~np.isnan(cached)
    if not calls.any():
        return None
    return {
        "input_tokens": int(found.traffic["input_tokens"][calls].sum()),
        "cached_tokens": int(cached[calls].sum()),
        "twin_cached_tokens": int(found.today.read[calls].sum()),
    }
