import json
import random
from collections import OrderedDict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kvcache_sim.plan import build_execution_plan
from kvcache_sim.policies import simulate_ceiling, simulate_policy
from kvcache_sim.trace import parse_trace_lines

from pipeline import InputError, ingest
from pipeline.servers.prompts.self_hosted.export import for_sglang, for_vllm
from pipeline.servers.prompts.self_hosted.prefix_lru import BlockQueue
from pipeline.servers.prompts.self_hosted.shapes import read_shape
from pipeline.servers.prompts.self_hosted.verification import verify
from pipeline.servers.registry import server_for
from pipeline.simulation import driver
from pipeline.traces import writer
from tests.servers.prompts.asking import advice_for
from tests.traces.formats.llm.logs import PROMPT_SAMPLES, lines
from tests.traces.logs import save

BLOCK_BYTES = 16 * 2 * 32 * 8 * 128 * 2  # of the example model


def plain_hits(calls, capacity):
    """The blocks that each call finds."""
    cached, hits = OrderedDict(), []
    for call in calls:
        prefixes = [tuple(call[:end]) for end in range(1, len(call) + 1)]
        hits.append(next((at for at, prefix in enumerate(prefixes) if prefix not in cached), len(prefixes)))
        for prefix in reversed(prefixes):
            cached[prefix] = None
            cached.move_to_end(prefix)
        while len(cached) > capacity:
            cached.popitem(last=False)
        if hits[-1] < capacity < len(call):
            del cached[prefixes[capacity - 1]]
    return hits


def branching(count, seed=0):
    draw, calls = random.Random(seed), [[0]]
    for number in range(1, count):
        earlier = draw.choice(calls[-40:])
        kept = earlier[: draw.choice([1, 5, 25])]
        calls.append([*kept, *range(100 * number, 100 * number + draw.randint(1, 6))])
    return calls


def as_log(calls, cached=None):
    return lines(
        *(
            {"timestamp": at, "block_size": 16, "input_length": 16 * len(call), "hash_ids": call}
            | ({"cached_tokens": cached[at]} if cached else {})
            for at, call in enumerate(calls)
        )
    )


@given(
    st.lists(st.lists(st.integers(0, 2), min_size=1, max_size=7), min_size=1, max_size=40),
    st.integers(1, 20),
    st.integers(1, 9),
)
def test_the_kernel_is_the_plain_cache_wherever_chunks_end(calls, capacity, rows):
    ids = {}
    items = np.array(
        [ids.setdefault(tuple(c[: at + 1]), len(ids)) for c in calls for at in range(len(c))], np.uint32
    )
    items.flags.writeable = False
    starts = np.array([at == 0 for call in calls for at in range(len(call))])
    queue, hit, held = BlockQueue(len(ids), capacity), np.zeros(len(items), np.uint8), np.zeros(len(items))
    for at in range(0, len(items), rows):
        queue.serve(*(column[at : at + rows] for column in (items, starts, hit, held)))
    expected = zip(calls, plain_hits(calls, capacity), strict=True)
    assert hit.tolist() == [at < hits for call, hits in expected for at in range(len(call))]
    assert held.max() == min(capacity, len(ids))


def assert_as_the_simulator(cli, calls, capacities):
    log, warmup = as_log(calls), sum(map(len, calls[: len(calls) // 2]))
    plan = build_execution_plan(parse_trace_lines(log.splitlines()), 0.5)
    expected = [*(simulate_policy(plan, "lru", capacity) for capacity in capacities), simulate_ceiling(plan)]
    sizes = ",".join(map(str, [*capacities, "100%"]))
    rows = cli.json("replay", save(log), "--policy", "prefix-lru", "--capacity", sizes, "--warmup", warmup)
    assert [(16 * row["requests"], 16 * row["hits"]) for row in rows] == [
        (e.totalTokens, e.hitTokens) for e in expected
    ]


def test_it_hits_as_kvcache_simulator_does(cli, monkeypatch):
    monkeypatch.setattr(driver, "SLICE_ROWS", 7)
    monkeypatch.setattr(writer, "ROW_GROUP_ROWS", 500)
    assert_as_the_simulator(cli, branching(400), [3, 20, 100, 300])


@pytest.mark.slow
def test_it_hits_as_kvcache_simulator_does_on_mooncake_with_or_without_its_calls(cli, real_trace):
    trace = ingest(real_trace("native/mooncake-conversation.jsonl.gz"))
    calls = trace.frame().group_by("call", maintain_order=True).agg("item")["item"].to_list()
    assert_as_the_simulator(cli, calls, [200, 5000, 40_000])
    table = ingest(real_trace("llm-prefix-2024.csv.zst"))
    hits = [
        cli.json("replay", t.path, "--policy", "prefix-lru", "--capacity", 5000)[0]["hits"]
        for t in (trace, table)
    ]
    assert hits[0] == hits[1] and server_for(trace) == server_for(table) == "vllm"


def test_a_table_of_blocks_shows_its_calls_and_other_tables_are_refused(cli):
    calls = branching(400)
    table = save(
        "time,key\n" + "".join(f"{at // 3},{key}\n" for at, call in enumerate(calls) for key in call)
    )
    assert cli.json("replay", table, "--policy", "prefix-lru", "--capacity", 100)[0]["hits"] == sum(
        plain_hits(calls, 100)
    )
    assert server_for(ingest(table)) == "vllm"
    draw = random.Random(0)
    other = save("time,key\n" + "".join(f"{at // 9},{draw.randrange(500)}\n" for at in range(3000)))
    assert server_for(ingest(other)) != "vllm"
    assert "needs each request's call" in cli.error(
        "replay", other, "--policy", "prefix-lru", "--capacity", 9
    )
    counts = save(PROMPT_SAMPLES["codex"])
    assert "only counts of tokens" in cli.error("replay", counts, "--policy", "prefix-lru", "--capacity", 9)


def test_the_advice_is_the_plain_caches_hit_ratio_in_blocks_tokens_or_bytes(monkeypatch):
    monkeypatch.setattr(writer, "ROW_GROUP_ROWS", 500)
    calls = branching(400)
    lengths = np.array(list(map(len, calls)))
    late = lengths.cumsum() - lengths >= lengths.sum() // 2
    alone, both = (np.array(plain_hits(calls, size))[late].sum() / lengths[late].sum() for size in (40, 150))
    for capacity in ("40", "640 tokens", f"{40 * BLOCK_BYTES}B"):
        advice = advice_for(as_log(calls), capacity=capacity, offload="150")
        assert (advice.baseline.hit_ratio, advice.deployment.promised.hit_ratio) == (alone, both)
    assert f"--kv-cache-memory-bytes {40 * BLOCK_BYTES} " in for_vllm(advice.deployment, {})
    assert "--kv-offloading-size 1 " in for_vllm(advice.deployment, {})
    assert "--max-total-tokens 640 " in for_sglang(advice.deployment, {})
    assert "No real vLLM" in for_vllm(advice.deployment, {})


def test_an_offload_is_advised_only_where_it_adds_hits():
    log = as_log(branching(400))
    tight = advice_for(log, capacity="40").to_dict()
    assert tight["offload_hit_ratio"] > 0.85 * (tight["unlimited_hit_ratio"] - tight["gpu_hit_ratio"]) > 0
    assert advice_for(log, capacity="90%").deployment.settings["offload_bytes"] == 0
    assert advice_for(log, capacity="40", offload="0").deployment.settings["offload_bytes"] == 0
    with pytest.raises(InputError, match="less than one block"):
        advice_for(log, capacity="1MB")


def test_verify_tells_a_smaller_cache_from_the_planned_one():
    calls = branching(400)
    deployment = advice_for(as_log(calls), capacity="40", offload="150").deployment
    planned, smaller = (
        verify(deployment, ingest(save(as_log(calls, [16 * hits for hits in plain_hits(calls, size)]))))
        for size in (150, 40)
    )
    assert planned.observed == planned.predicted == smaller.predicted > smaller.observed
    assert "hit less than the twin" in smaller.causes[0]


def test_a_models_shape_by_name_numbers_or_config():
    config = {
        "num_hidden_layers": 80,
        "num_attention_heads": 64,
        "num_key_value_heads": 8,
        "hidden_size": 8192,
    }
    for text in ("meta-llama/Llama-3.1-70B-Instruct", "80x8x128", save(json.dumps(config), "config.json")):
        assert read_shape(text).token_bytes(16) == 327_680
    latent = {"num_hidden_layers": 61, "kv_lora_rank": 512, "qk_rope_head_dim": 64}
    assert read_shape(save(json.dumps(latent), "c.json")).numbers == read_shape("deepseek-v3").numbers
    for text in ("llama", "absent.json", save("[1]", "list.json"), save("{}", "empty.json")):
        with pytest.raises(InputError, match=text):
            read_shape(text)
