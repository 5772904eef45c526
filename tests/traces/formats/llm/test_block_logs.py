import json
import tarfile
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import ingest
from pipeline.traces.formats.llm import call_book
from tests.traces.formats.llm.logs import call, conversation, lines
from tests.traces.logs import keys, save


def blocks(*calls, **more):
    return lines(*({"timestamp": 1000 * at, "hash_ids": hashes, **more} for at, hashes in enumerate(calls)))


@given(
    st.lists(st.lists(st.sampled_from([1, 2, "1#2", "a@b"]), min_size=1, max_size=6), min_size=1, max_size=30)
)
def test_two_blocks_are_one_item_just_if_their_prefixes_are_equal(monkeypatch, calls):
    monkeypatch.setattr(call_book, "_BATCH_ROWS", 16)
    monkeypatch.setattr(call_book, "_BATCH_BYTES", 40)
    ids = {}
    expected = [
        (number, ids.setdefault(tuple(hashes[:end]), len(ids)))
        for number, hashes in enumerate(calls)
        for end in range(1, len(hashes) + 1)
    ]
    assert ingest(save(blocks(*calls))).frame()["call", "item"].rows() == expected


def test_a_key_is_its_hash_unless_another_prefix_had_that_first():
    assert keys(blocks([1, 2], [9, 2], [1, 2])) == ["1", "2", "9", "2#2", "1", "2"]


def test_hashes_are_shared_between_files_unless_they_are_local():
    for scope, items in (("global", 3), ("local", 5)):
        logs = [
            save(blocks(hashes, hash_id_scope=scope), name)
            for name, hashes in (("a", [7, 8]), ("b", [7, 8, 9]))
        ]
        assert ingest(logs).items == items


def test_two_logs_that_each_count_their_ids_from_the_start_get_a_warning(caplog):
    ingest([save(blocks([0, 1, 2]), "a"), save(blocks([0, 1, 2, 3]), "b")])
    assert "a and b both count their block ids from the start" in caplog.text


def test_conversations_with_one_id_never_merge_in_a_folder_an_archive_or_one_file():
    both = [conversation(call(0, [1, 2]), call(5, [1, 2, 3])), conversation(call(1, [1, 2]))]
    Path("talks").mkdir()
    save(json.dumps(both[0], indent=2), "talks/a.json")
    save(json.dumps(both[1]), "talks/b.json")
    with tarfile.open("talks.tar.xz", "w:xz") as archive:
        archive.add("talks")
    for source in ("talks", "talks.tar.xz", save(lines(*both)), save(json.dumps(both), "array.json")):
        trace = ingest(source)
        assert (trace.requests, trace.items, trace.family) == (7, 5, "llm")
        assert trace.frame()["conversation"].drop_nulls().n_unique() == 2
        assert trace.frame()["call"].to_list() == [0, 0, 1, 1, 2, 2, 2]


def test_a_subagents_calls_count_from_its_own_start():
    inner = {"t": 2, "type": "subagent", "agent_id": "b", "requests": [call(1, [7])]}
    agent = {
        "t": 10.5,
        "type": "subagent",
        "agent_id": "a",
        "requests": [call(0, [5]), inner, call(9, [5, 6])],
    }
    frame = ingest(save(lines(conversation(call(0, [1]), agent, call(15, [1, 2], stop="end_turn"))))).frame()
    assert frame.drop_nulls("model")["time", "agent", "input_tokens", "stop"].rows() == [
        (0, None, 73, None),
        (10.5, "a", 73, None),
        (13.5, "a/b", 73, None),
        (15, None, 137, "end_turn"),
        (19.5, "a", 137, None),
    ]


def test_a_blocks_size_is_worked_out_from_the_prompts_lengths():
    log = lines(
        {"timestamp": 0, "input_length": 1100, "hash_ids": [0, 1, 2]},
        {"timestamp": 9, "input_length": 6758, "hash_ids": list(range(14))},
    )
    assert ingest(save(log)).frame()["block_tokens"].drop_nulls().to_list() == [512, 512]


def test_a_call_with_a_missing_hash_or_time_is_skipped_whole(caplog):
    calls = [call(at, [1, 2]) for at in range(9)] + [call(9, [1, None, 3]), call("soon", [1]), call(9, [])]
    trace = ingest(save(lines(conversation(*calls))))
    assert (trace.requests, trace.origin["skipped"]) == (18, 2)
    assert trace.origin["left_out"] == {"requests without blocks": 1}
    assert "call 10: a block has no hash" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            json.dumps(conversation(call(0, [1, 2]), call(1, [1])), indent=1)[:-9],
            "line 23: the JSON is cut short",
        ),
        ('{"block_size": 64, "requests": [{"a": ' + "[" * 100_000, "nested deeper"),
    ],
    ids=["cut", "deep"],
)
def test_a_broken_conversation_is_refused(cli, text, message):
    assert message in cli.error("ingest", save(text))


def test_logs_with_and_without_times_do_not_mix(cli):
    logs = save(blocks([1]), "a"), save(lines({"hash_ids": [1, 2]}), "b")
    assert "a has times, and b has none" in cli.error("ingest", *logs)
    assert not ingest(logs, time="none").timed


@pytest.mark.slow
def test_the_public_conversations(real_trace):
    trace = ingest(real_trace("conversations.tar.xz"))
    assert (trace.requests, trace.origin["skipped"]) == (13_585_424, 0)
    calls = pl.scan_parquet(trace.path).filter(pl.col("conversation") == "trace_0003").collect()
    assert (calls.height, calls["agent"].count(), calls["input_tokens"].sum()) == (409, 14, 47_994_684)
    assert trace.keys().str.ends_with("@trace_0003").sum() == 37_200
