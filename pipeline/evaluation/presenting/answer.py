"""The first screen, for the terminal and the page alike: the server's advice, or else the ideal policy's."""

import shlex
from pathlib import Path

from pipeline.base.exhibits import Table
from pipeline.evaluation.findings import Findings
from pipeline.evaluation.presenting import warnings
from pipeline.evaluation.presenting.period import period
from pipeline.evaluation.presenting.recommendation import beside_a_server, recommend
from pipeline.evaluation.presenting.tiles import policy_tiles, server_tiles
from pipeline.reporting.answer import Answer
from pipeline.reporting.terminal import percent
from pipeline.servers.advice import Advice
from pipeline.servers.registry import SERVERS

_RULE_EXPORTS = ("nginx", "varnish")  # the servers whose config can be written from TTL rules alone


def first_screen(findings: Findings, plan: Path | None) -> Answer:
    """`plan` is where the plan is stored, if it is."""
    advice, comparison = findings.advice, findings.comparison
    commands = _commands(findings, shlex.quote(str(plan))) if plan else {}
    if advice is None:
        headline, *notes = recommend(comparison)
        return Answer(headline, period(findings.parts, None), policy_tiles(comparison), notes, commands)
    return Answer(
        advice.headline,
        period(findings.parts, comparison.question.trace.family, _split_by(advice)),
        server_tiles(advice),
        [*_recorded(advice), *advice.notes],
        commands,
        Table(("", advice.baseline_name, "Advised"), advice.changes),
        advice.config,
    )


def recommendation(findings: Findings) -> str:
    answer = first_screen(findings, None)
    context = beside_a_server(findings.comparison) if findings.advice else []
    return "\n".join([answer.headline, *answer.notes, *context])


def all_warnings(findings: Findings) -> list[str]:
    parts, advice = findings.parts, findings.advice
    if advice is None:
        timers = warnings.timer_warnings(parts, warnings.longest_timer(findings.comparison))
        return [*warnings.size_warnings(parts), *timers, *warnings.drift_warnings(parts), *findings.notices]
    of_parts = [] if _split_by(advice) else [*warnings.size_warnings(parts), *warnings.drift_warnings(parts)]
    return [*advice.warnings, *of_parts, *findings.notices]


def _split_by(advice: Advice) -> str | None:
    """Such as "conversation", where the server did not split the log by time."""
    return advice.details.get("split_by")


def _recorded(advice: Advice) -> list[str]:
    if advice.recorded_hit_ratio is None:
        return []
    return [f"The log itself records a hit ratio of {percent(advice.recorded_hit_ratio)} on the scored part."]


def _commands(findings: Findings, plan: str) -> dict[str, str]:
    if findings.advice is None:
        has_config = findings.server in _RULE_EXPORTS and findings.parts.timed
        return {"TTL rules": f"pipeline export {plan} --to {findings.server if has_config else 'json'}"}
    server = SERVERS[findings.advice.deployment.server]
    commands = {"Deploy": f"pipeline export {plan} --to {findings.advice.export_to}"}
    if server.rig:
        commands["Prove it first"] = f"pipeline verify {plan} LOG --real"
    if server.verify:
        commands["Check it later"] = f"pipeline verify {plan} NEW_LOG"
    return commands
