"""`export`: a plan as a server's configuration."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from pipeline.base.atomic import PathLike, write_text
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.options import read_options, with_keywords
from pipeline.base.overwriting import refuse_overwriting
from pipeline.base.progress import log
from pipeline.base.registry import load
from pipeline.plans.plan import Plan
from pipeline.rules.embedding import has_rules, rules_of
from pipeline.servers.export_options import OPTIONS
from pipeline.servers.http.export_options import EXPORTS as EXPORTS_OF_RULES
from pipeline.servers.plain_rules import explain, rules_for
from pipeline.servers.registry import find_server
from pipeline.servers.rules_json import json_config


@dataclass(frozen=True)
class Export:
    """`text` is the configuration, and `rules` is the plan's plain TTL rules, which `replay` can run.

    If `text` holds the settings advised for a server, `classes` has what each of their classes earned.
    """

    format: str
    text: str
    rules: Plan | None
    path: Path | None
    classes: list[dict[str, Any]] | None = None


@with_keywords(OPTIONS)
def export(plan: Plan | PathLike, **options: Any) -> Export:
    """Write the settings that `evaluate` advised for a server, or else plain TTL rules.

    Those are the rules in the plan, or are derived from `trace` at any plan's budget, or are estimated from a
    per-item plan's request rates. `output` stores the text, and `save` stores the rules as a plan.
    """
    Fields(options).allow_only(option.name for option in OPTIONS)
    plan = plan if isinstance(plan, Plan) else Plan.load(plan)
    advised = plan.deployment
    writers = find_server(advised.server).exports if advised else {}
    if writers and "nginx" not in writers and options.get("to") is None:
        options["to"] = next(iter(writers)) if options.get("trace") is None else "json"
    options = read_options(OPTIONS, options)
    to, server, output, save = (options[name] for name in ("to", "server", "output", "save"))
    if to != "json" and server not in (None, to):
        raise InputError(f"Rules for {server} cannot be written as {to} configuration. Use --to json.")
    _require_distinct([plan, options["trace"]], output, save)

    classes = advised.classes if advised and to in writers and options["trace"] is None else None
    rules: Plan | None
    if advised and classes is not None:
        rules = rules_of(plan) if has_rules(plan) or save else None
        text = load(writers[to])(advised, options)
        if options["max_rules"]:
            log.warning("max_rules limits the plain TTL rules from --trace, and not the advised settings.")
    elif advised and to == "json" and not has_rules(plan):
        rules, text = None, json_config(None, plan)
    else:
        rules, text = _plain_rules(plan, options, list(writers))
    rules = rules.save(save) if rules and save else rules
    return Export(to, text, rules, write_text(output, text) if output else None, classes)


def _plain_rules(plan: Plan, options: dict[str, Any], advised_formats: list[str]) -> tuple[Plan, str]:
    to = options["to"]
    remedy = f"Use --to {' or '.join(advised_formats)}, with no --trace." if advised_formats else ""
    if to not in (*EXPORTS_OF_RULES, "json"):
        raise InputError(
            f"{plan.path or 'The plan'} cannot give these settings for {to}. "
            + (remedy or "Give the plan that `pipeline evaluate` writes for that server's log.")
        )
    server = {"json": options["server"], "headers": None}.get(to, to)
    rules = rules_for(plan, to, options["trace"], server, options["max_rules"])
    if to == "json":
        # Rules for a server without timers of its own borrow nginx's, but are not for nginx.
        borrowed = advised_formats and "nginx" not in advised_formats and rules.settings["server"] == "nginx"
        text = json_config(rules, plan, for_advised=bool(borrowed) and server is None)
        if plan.deployment and advised_formats and "nginx" not in advised_formats:
            log.warning(
                f"`rules` are plain TTL rules for an ideal cache. The advice for {plan.deployment.server} "
                "is in `settings`."
            )
    else:
        text = load(EXPORTS_OF_RULES[to])(rules, options)
    if plan.deployment and to != "json":
        log.warning(f"These are plain TTL rules, not the advice for {plan.deployment.server}. {remedy}")
    if not plan.deployment or to != "json":
        explain(rules, plan, to)
    return rules, text


def _require_distinct(inputs: list[Any], output: PathLike | None, save: PathLike | None) -> None:
    for source, written in product(inputs, (output, save)):
        refuse_overwriting(source, written)
    if output and save and Path(output).resolve() == Path(save).resolve():
        raise InputError(f"{save} is named twice, and would be overwritten. Give another name to write to.")
