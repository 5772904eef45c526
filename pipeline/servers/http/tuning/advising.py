"""`evaluate` for nginx and Varnish."""

from typing import Any

from pipeline.base.registry import load
from pipeline.base.units import parse_capacity
from pipeline.plans.deployment import Deployment, Figures
from pipeline.servers.advice import Advice, Inquiry
from pipeline.servers.http.recorded import recorded_hit_ratio
from pipeline.servers.http.tuning import first_screen
from pipeline.servers.http.tuning.baseline import baseline_for
from pipeline.servers.http.tuning.choosing import choose_settings
from pipeline.servers.http.tuning.findings import Findings
from pipeline.servers.http.tuning.learning import Learner
from pipeline.servers.http.tuning.notes import notes
from pipeline.servers.http.tuning.phrases import missed_shares, volume
from pipeline.servers.http.tuning.search import Search
from pipeline.servers.http.tuning.sections import sections
from pipeline.servers.http.tuning.stretch import Stretch
from pipeline.servers.http.tuning.terms import Prices, read_terms
from pipeline.servers.http.tuning.trials import Score, Scorer
from pipeline.servers.http.tuning.warnings import warnings
from pipeline.servers.http.urls import Urls


def advise(inquiry: Inquiry) -> Advice:
    found = investigate(inquiry)
    settings, baseline, prices = found.settings, found.baseline, found.terms.prices
    baseline_name = "Today" if baseline.is_current else "Untuned"
    promised = _figures(found.score, prices, settings.size)
    return Advice(
        deployment=Deployment(inquiry.server, settings.to_json(), promised, found.classes),
        baseline=_figures(found.baseline_score, prices, baseline.settings.size),
        baseline_name=baseline_name,
        baseline_settings=baseline.settings.to_json(),
        headline=first_screen.headline(found),
        changes=first_screen.changes(found),
        config=load(f"pipeline.servers.{inquiry.server}.export:summary")(settings),
        export_to=inquiry.server,
        recorded_hit_ratio=recorded_hit_ratio(inquiry.trace, inquiry.split),
        notes=[*notes(found), *_size_notes(inquiry, settings.size)],
        warnings=list(warnings(found)),
        sections=sections(found, baseline_name),
        details=_details(found),
    )


def investigate(inquiry: Inquiry) -> Findings:
    terms, urls = read_terms(inquiry), Urls(inquiry.trace)
    early = Stretch(urls, terms.ignored, inquiry.split)
    learner = Learner(early, terms)
    plain, settings = choose_settings(learner, Search(early, terms))
    late = Scorer(terms.server, Stretch(urls, terms.ignored, inquiry.trace.requests), inquiry.split)
    return Findings(
        terms, learner, settings, plain, baseline_for(settings, inquiry, terms, learner.kinds), late
    )


def _figures(score: Score, prices: Prices | None, size: int) -> Figures:
    byte_hit_ratio = float(score.hit_bytes.sum() / max(score.sent.sum(), 1))
    return Figures(
        score.hit_ratio, byte_hit_ratio, score.outdated_ratio, score.cost(prices, size) if prices else None
    )


def _size_notes(inquiry: Inquiry, size: int) -> list[str]:
    typed = inquiry.options["capacity"] or []
    if len(typed) > 1:
        return [f"Of the sizes given, {volume(size)} is the best buy on the early part."]
    asked = parse_capacity(typed[0], inquiry.options["bytes"]) if typed else None
    if asked is None or asked.in_bytes:
        return []
    reading = "of the log's distinct bytes" if asked.is_share else "URLs of the mean size"
    return [f"An HTTP cache is sized in bytes, so the capacity is read as {typed[0]} {reading}."]


def _details(found: Findings) -> dict[str, Any]:
    score, before, full = found.score, found.baseline_score, found.full_length_score
    return {
        "goal": found.terms.goal,
        "requests": score.requests,
        "origin_requests": score.requests - score.hits,
        "origin_bytes": int(score.origin_bytes.sum()),
        "baseline_origin_requests": before.requests - before.hits,
        "baseline_origin_bytes": int(before.origin_bytes.sum()),
        "answerable_hit_ratio": float(score.answered.sum() / max(score.answerable.sum(), 1)),
        "static_hit_ratio": found.hit_ratio_from(shared=True),
        "page_hit_ratio": found.hit_ratio_from(shared=False),
        "full_length_hit_ratio": full and full.hit_ratio,
        "misses": missed_shares(score),
        "longer_caps": [longer._asdict() for longer in found.longer_caps],
        "query_parameters": [
            {"names": list(names), "hit_ratio": ratio} for names, ratio in found.parameters.items()
        ],
    }
