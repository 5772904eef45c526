import pytest
import yaml

from pipeline import ingest
from pipeline.plans.deployment import Deployment, Figures
from pipeline.servers.prompts.hosted.causes import unread_tokens
from pipeline.servers.prompts.hosted.export import export
from pipeline.servers.prompts.hosted.prices import OwnPrices, price_table, provider_of, terms_of
from pipeline.servers.prompts.hosted.rules import Rule, settings_of, uniform_rules
from pipeline.servers.prompts.hosted.traffic import read_traffic
from pipeline.servers.prompts.hosted.twin import bill_of
from tests.servers.prompts.stand_ins import Provider, as_conversations, run_application, talks
from tests.traces.formats.llm.logs import OPUS, call, claude_reply, conversation, lines, spend_row, stamp
from tests.traces.logs import save

IN_TOKENS = OwnPrices(input=1e6)
RULES = [
    Rule(0, 0),
    Rule(300, 300),
    Rule(3600, 3600, {3600: [0, 1, 0]}),
    Rule(300, 300, {300: [1, 3, 2]}),
    Rule(300, 3600, {300: [4, 2, 0], 3600: [1, 1, 1]}),
]


def traffic_of(text, provider="anthropic", own=IN_TOKENS):
    return read_traffic(ingest(save(text)), provider, own)


def exported(traffic, rules):
    return yaml.safe_load(export(Deployment("anthropic", settings_of(traffic, rules), Figures()), {}))


def pause(draw):
    return draw.choice([20, 295, 300, 301, 590, 595, 596, 1000, 3600, 3601, 9000])


@pytest.mark.parametrize("seed", range(4))
def test_the_twin_bills_what_a_plain_provider_bills_an_application_that_follows_the_export(seed):
    calls = talks(
        8, pause, seed, changes=0.2, models=(OPUS, "claude-haiku-4-5")[: 1 + seed % 2], head=seed * 2
    )
    traffic = traffic_of(as_conversations(calls))
    for rule in RULES:
        bill, provider = bill_of(traffic, [rule, rule]), Provider()
        assert bill.read.tolist() == run_application(calls, exported(traffic, [rule, rule]), provider)
        assert bill.cost.sum() == pytest.approx(provider.cost)
        assert bill.keep_alives.sum() == len(provider.log) - len(calls)
        assert (sum(unread_tokens(traffic, bill).values()) == traffic["input_tokens"] - bill.read).all()


def test_a_log_of_counts_predicts_what_its_blocks_would_under_other_settings():
    calls = talks(8, pause)
    blocks, provider = traffic_of(as_conversations(calls)), Provider()
    run_application(calls, exported(blocks, uniform_rules(blocks)), provider)
    counts = traffic_of(lines(*provider.log))
    for lifetime, keep_alives in [(300, 0), (300, 3), (3600, 0)]:
        by_blocks, by_counts = (bill_of(t, uniform_rules(t, lifetime, keep_alives)) for t in (blocks, counts))
        assert by_counts.read.tolist() == by_blocks.read.tolist()
        assert by_counts.cost.sum() == pytest.approx(by_blocks.cost.sum())


def test_each_cause_of_a_broken_prefix_is_told_apart():
    compacted = {"type": "system", "subtype": "compact_boundary", "timestamp": stamp(1015)}
    traffic = traffic_of(
        lines(
            claude_reply(0, "begins", 0, 20_000),
            claude_reply(10, "grows", 20_000, 1000),
            claude_reply(1000, "lapsed", 0, 21_000),
            claude_reply(1010, "tools changed", 5000, 16_000),
            compacted,
            claude_reply(1020, "compacted", 5000, 2000),
            claude_reply(1030, "switched", 0, 7000, model="claude-sonnet-4-5"),
            claude_reply(1040, "short", 0, 0, model="claude-haiku-4-5"),
        )
    )
    bill = bill_of(traffic, uniform_rules(traffic))
    assert bill.read.tolist() == traffic["cached_tokens"].tolist()
    assert [tokens.sum() for tokens in unread_tokens(traffic, bill).values()] == [
        21_000,
        18_000,
        7000,
        20_003,
        1015,
        3,
    ]


def test_older_openai_models_read_in_steps_of_128_and_pay_nothing_to_write():
    rows = [
        spend_row(at, at, prompt, None, model="gpt-4o") for at, prompt in enumerate([1000, 1000, 1500, 2000])
    ]
    traffic = traffic_of(lines(*rows), "openai", OwnPrices())
    bill = bill_of(traffic, uniform_rules(traffic))
    assert bill.read.tolist() == [0, 0, 0, 1408]
    assert bill.cost.sum() == pytest.approx((5500 - 0.5 * 1408) * 2.5e-6)


def test_calls_without_conversations_are_joined_by_their_prefixes():
    calls = [[0, 1, 2, 3], [0, 7, 8], [0, 1, 2, 4, 5], [0, 7, 8, 9], [0, 1, 2, 4, 5, 6]]
    traffic = traffic_of(lines(*({"time": 10 * at, "hash_ids": hashes} for at, hashes in enumerate(calls))))
    assert traffic["thread"].tolist() == [0, 1, 0, 1, 0]


def test_it_is_a_policy_whose_keep_alives_after_the_last_call_are_paid_for(cli):
    log = save(lines(conversation(call(0, range(100)), call(500, range(110)))))
    policies = "anthropic,anthropic:keep_alives=3,anthropic:lifetime=1h,anthropic:lifetime=none,openai"
    rows = cli.json("replay", log, "--policy", policies)
    assert [(row["requests"], row["hits"]) for row in rows] == [(210, hits) for hits in (0, 100, 100, 0, 100)]
    assert rows[1]["keep_alive_calls"] == 4
    assert rows[1]["cost"] == pytest.approx((64 * (1.25 * 110 + 0.1 * (2 * 100 + 3 * 110)) + 18) * 5e-6)
    assert "anthropic" in cli("replay", log, "--policy", "anthropic").stdout
    assert "Give 5m, 1h or none" in cli.error("replay", log, "--policy", "anthropic:lifetime=2h")


@pytest.mark.parametrize(
    ("model", "provider", "price"),
    [
        ("bedrock/us.anthropic.claude-opus-4-5-20251101-v1:0", "anthropic", 5),
        ("vertex_ai/claude-sonnet-4@20250514", "anthropic", 3),
        ("anthropic/claude-haiku-4.5", "anthropic", 1),
        ("claude-opus-4-99", "anthropic", None),
        ("azure/gpt-4o-mini-2024-07-18", "openai", 0.15),
        ("gpt-5-pro", "openai", None),
    ],
)
def test_a_models_price_is_found_by_its_plain_name_and_never_by_a_part_of_it(model, provider, price):
    assert (provider_of(model), terms_of(provider, model, OwnPrices()).input) == (provider, price)


def test_every_listed_model_is_its_providers_and_reads_more_cheaply_than_it_writes():
    for provider in ("anthropic", "openai"):
        for model in price_table()[provider]["models"]:
            terms = terms_of(provider, model, OwnPrices())
            assert provider_of(model) == provider and terms.input > 0
            assert all(terms.tariff.read < 1 <= price for _, price in terms.tariff.writes)
