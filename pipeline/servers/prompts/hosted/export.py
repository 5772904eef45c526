"""The rules as YAML that an application can load, under comments that say how to follow them."""

from collections.abc import Mapping
from typing import Any

import yaml

from pipeline.plans.deployment import Deployment
from pipeline.servers.prompts.hosted.prices import lifetime_name
from pipeline.servers.prompts.hosted.rules import Settings

_HOW = """\
# Each conversation and sub-agent follows the rule for its model, with a timer for each model that it calls.
# 1. Send its calls with `lifetime`. Once a call finds that the cache has lapsed, use `lifetime_after_lapse`,
#    until most of the history is replaced, as by compaction.
# 2. When a reply ends, look in `keep_alive_calls` under the lifetime in use for how it ended: with a
#    `tool_call`, at the `end_of_turn`, or in any `other` way. Until the next call, send the same request
#    again at most that many times, each `every` seconds after the one before it started.
# 3. `request_fields` has what to add to a request for each lifetime, and to make it a keep-alive call.
"""
_RETENTIONS = {300: "in_memory", 86400: "24h"}  # OpenAI's words before GPT-5.6


def export(deployment: Deployment, options: Mapping[str, Any]) -> str:
    rules = [rule for _, _, rule in Settings.read(deployment.settings).rules]
    lifetimes = sorted({lifetime for rule in rules for lifetime in rule.lifetimes})
    fields: dict[Any, Any] = {_plain(each): _lifetime_fields(deployment.server, each) for each in lifetimes}
    fields["keep_alive"] = _keep_alive_fields(deployment.server, lifetimes)
    return _HOW + rules_text(deployment.settings) + _dumped({"request_fields": fields})


def rules_text(settings: Mapping[str, Any]) -> str:
    return "# Times are seconds, and a lifetime of 0 means no caching.\n" + _dumped(
        {"rules": _plain(settings["rules"])}
    )


def _lifetime_fields(provider: str, lifetime: float) -> dict[str, Any]:
    if provider == "anthropic":
        return {"cache_control": {"type": "ephemeral", "ttl": lifetime_name(lifetime)}}
    if lifetime in _RETENTIONS:
        return {"prompt_cache_retention": _RETENTIONS[int(lifetime)]}
    return {"prompt_cache_options": {"ttl": lifetime_name(lifetime)}}


def _keep_alive_fields(provider: str, lifetimes: list[float]) -> dict[str, Any]:
    if provider == "anthropic":
        return {"max_tokens": 0}
    is_older = any(lifetime in _RETENTIONS for lifetime in lifetimes)
    return {"max_output_tokens": 16} if is_older else {"prompt_cache_options": {"prewarm": True}}


def _plain(value: Any) -> Any:
    """The same, with 300 for 300.0."""
    if isinstance(value, dict):
        return {name: _plain(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner) for inner in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _dumped(document: dict[str, Any]) -> str:
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100)
