import json
from pathlib import Path

import pytest
import yaml

from pipeline import InputError, ingest
from pipeline.servers.prompts.hosted.export import export
from pipeline.servers.prompts.hosted.verification import verify
from pipeline.servers.registry import server_for
from tests.servers.prompts.asking import advice_for
from tests.servers.prompts.stand_ins import Call, Provider, as_conversations, run_application, talks
from tests.traces.formats.llm.logs import PROMPT_SAMPLES, claude_reply, lines, spend_row
from tests.traces.logs import save

PLAIN = {
    "rules": [{"models": [], "lifetime": 300, "lifetime_after_lapse": 300, "keep_alive_calls": []}],
    "request_fields": {300: {"cache_control": {"ttl": "5m"}}},
}


def about_ten_minutes(draw):
    return draw.uniform(650, 850)


def main_rule(advice):
    return advice.deployment.settings["rules"][0]


def logged(calls, settings):
    provider = Provider()
    run_application(calls, settings, provider)
    return lines(*provider.log)


def test_keep_alives_just_cover_the_waits_that_come_and_the_plain_setting_stays_without_any():
    rule = main_rule(advice_for(as_conversations(talks(40, about_ten_minutes, turns=3))))
    assert (rule["lifetime"], rule["keep_alive_calls"][0]["end_of_turn"]) == (300, 2)
    for pause in (lambda draw: 30, lambda draw: 50_000):
        advice = advice_for(as_conversations(talks(40, pause, turns=3)))
        assert advice.deployment.promised == advice.baseline and advice.headline.startswith("Keep it plain")


def test_long_waits_get_the_long_lifetime_and_prompts_that_never_return_get_none():
    assert main_rule(advice_for(as_conversations(talks(20, lambda draw: 3000))))["lifetime"] == 3600
    once = [
        Call(number, number, tuple(range(9 * number, 9 * number + 9)), "end_turn") for number in range(20)
    ]
    advice = advice_for(as_conversations(once))
    assert main_rule(advice)["lifetime"] == 0
    assert advice.deployment.promised.cost == pytest.approx(advice.baseline.cost / 1.25)


def test_the_unseen_conversations_are_scored_and_never_learnt_from():
    early = talks(20, about_ten_minutes, turns=3)
    advices = []
    for pause in (about_ten_minutes, lambda draw: 50_000):
        late = [
            call._replace(conversation=20 + call.conversation, time=call.time + 1e5)
            for call in talks(20, pause, 1, 3)
        ]
        advices.append(advice_for(as_conversations(early + late)))
    assert advices[0].deployment.settings == advices[1].deployment.settings
    assert advices[0].details["saving"] > 0.2 and advices[1].details["saving"] < 0
    assert any("do not confirm" in warning for warning in advices[1].warnings)


@pytest.mark.slow
def test_flags_override_the_prices():
    log = as_conversations(talks(20, about_ten_minutes))
    listed = advice_for(log)
    assert advice_for(log, input_price=10).baseline.cost == pytest.approx(2 * listed.baseline.cost)
    assert advice_for(log, read_price=0.5).baseline.cost > listed.baseline.cost
    assert advice_for(log, min_tokens=10**6).baseline.hit_ratio == 0
    assert main_rule(advice_for(log, max_keep_alives=0))["keep_alive_calls"] == []
    for offers in ({"ttl_choices": "5m=1.25,20m=1.3"}, {"ttl_choices": "20m,5m", "write_prices": "1.3,1.25"}):
        assert main_rule(advice_for(log, **offers))["lifetime"] == 1200
    assert (
        advice_for(log, current="anthropic:lifetime=1h").baseline.cost
        == listed.details["other_costs"]["always 1h"]
    )
    with pytest.raises(InputError, match="no price for a lifetime of 20m"):
        advice_for(log, ttl_choices="5m,20m")


def test_todays_lifetime_and_cached_tokens_come_from_the_log():
    replies = [
        claude_reply(1000 * at, f"m{session}-{at}", 9000 * at, 9000, session=f"s{session}", ttl="1h")
        for session in range(10)
        for at in range(4)
    ]
    advice = advice_for(lines(*replies))
    assert (advice.baseline_name, advice.baseline_settings["rules"][0]["lifetime"]) == ("Today", 3600)
    assert advice.baseline.hit_ratio == advice.recorded_hit_ratio == pytest.approx(0.6, abs=0.001)


def test_a_log_that_never_cached_is_told_to():
    advice = advice_for(logged(talks(20, lambda draw: 30), PLAIN | {"request_fields": {}}))
    assert advice.baseline_settings["rules"][0]["lifetime"] == 0 and main_rule(advice)["lifetime"] == 300
    assert advice.deployment.promised.cost < 0.3 * advice.baseline.cost


def test_openais_free_day_is_taken_and_other_providers_calls_are_left_out():
    rows = [
        spend_row(2000 * at, f"{session}-{at}", 9000 + at, session=f"s{session}", model="gpt-5.1")
        for session in range(10)
        for at in range(4)
    ]
    advice = advice_for(lines(*rows, spend_row(5, "other", 500, model="gemini-3-pro")))
    assert (advice.deployment.server, main_rule(advice)["lifetime"]) == ("openai", 86400)
    assert "prompt_cache_retention: 24h" in export(advice.deployment, {})
    assert any("left out: 1." in warning for warning in advice.warnings)


def test_verify_confirms_an_application_that_follows_the_plan_and_names_what_another_left_out():
    deployment = advice_for(logged(talks(30, about_ten_minutes, turns=3), PLAIN)).deployment
    later = talks(30, about_ten_minutes, seed=1, turns=3)
    followed = verify(deployment, ingest(save(logged(later, yaml.safe_load(export(deployment, {}))))))
    assert followed.requests == len(later) and followed.observed == followed.predicted
    assert followed.observed == pytest.approx(followed.promised, abs=0.015)
    ignored = verify(deployment, ingest(save(logged(later, PLAIN))))
    assert ignored.observed < ignored.promised - 0.1
    assert "keep-alive calls, and the log has 0" in ignored.causes[0]
    with pytest.raises(InputError, match="cached tokens"):
        verify(deployment, ingest(save(as_conversations(later))))


@pytest.mark.parametrize("name", PROMPT_SAMPLES)
def test_the_model_picks_the_provider_and_two_calls_are_enough_to_answer(name):
    trace = ingest(save(PROMPT_SAMPLES[name]))
    assert server_for(trace) == ("openai" if name in ("codex", "litellm") else "anthropic")
    advice = advice_for(trace)
    assert advice.details["split_by"] == "time" and json.dumps(advice.to_dict(), allow_nan=False)


@pytest.mark.slow
def test_from_a_log_to_an_export_and_its_check(cli):
    log = save(logged(talks(30, about_ten_minutes, turns=3), PLAIN))
    done = cli.json("evaluate", log)
    assert (
        done["server"]["name"] == "anthropic"
        and done["server"]["cost"] < 0.8 * done["server"]["baseline"]["cost"]
    )
    assert "nginx" not in done["recommendation"] + Path(done["report"]).read_text()
    settings = yaml.safe_load(cli("export", done["plan"], "--to", "anthropic").stdout)
    assert settings["rules"] == done["server"]["settings"]["rules"]
    assert cli.json("verify", done["plan"], log)["observed"] < done["server"]["hit_ratio"]


@pytest.mark.slow
def test_the_public_conversations_cost_a_tenth_less(real_trace):
    advice = advice_for(ingest(real_trace("conversations.tar.xz")))
    assert advice.details["split_by"] == "conversation"
    assert 0.8 < advice.deployment.promised.cost / advice.baseline.cost < 0.9
