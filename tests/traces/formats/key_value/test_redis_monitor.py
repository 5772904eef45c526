import random
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from pipeline import ingest, replay
from pipeline.servers.redis.settings import RedisSettings
from tests.servers.key_value.applications import capturing, redis_facts, unmodified_redis
from tests.traces.logs import INPUTS, NOON, SAMPLES, keys, read, read_in_pieces, requests, rows, save


def monitor(*commands, start=NOON):
    """A command a second. `3> GET a` is in database 3."""
    lines = []
    for second, command in enumerate(commands):
        db, _, words = command.rpartition("> ")
        quoted = " ".join(f'"{word}"' for word in words.split())
        lines.append(f"{start + second}.000000 [{db or 0} 127.0.0.1:5000] {quoted}\n")
    return "".join(lines)


def hits(log, policies):
    return {row["hits"] for row in replay(log, policy=policies, capacity="4MB").rows}


def test_redis_monitor():
    odd = 'a \\"b\\" [c]'
    assert rows(SAMPLES["redis"], "key", "op", "size", "ttl", "user") == [
        (odd, "set", 15, 60, "127.0.0.1"),
        (odd, "get", 15, None, "[::1]"),
        ("k", "get", 5, None, "[::1]"),
        ("[3] k", "get", 1, None, "lua"),
        ("k", "set", 5, None, "unix:/run/redis.sock"),
        ("m", "set", 6, None, "unix:/run/redis.sock"),
        ("k", "set", 5, 1.5, "127.0.0.1"),
        ("k", "delete", 5, None, "127.0.0.1"),
        ("m", "delete", 6, None, "127.0.0.1"),
    ]


def test_redis_values_are_never_stored_or_shown(cli):
    result = cli("ingest", save(SAMPLES["redis"] + f'{NOON}.5 [0 lua] "SET" "k" "hush'), "-o", "t.parquet")
    assert "line 9" in result.stderr
    assert "hush" not in result.output + pl.read_parquet("t.parquet").write_csv()


def test_redis_keys_of_different_databases_never_merge():
    assert len(set(keys('1.0 [0 lua] "get" "[1] k"\n2.0 [1 lua] "get" "k"\n'))) == 2


def test_the_shared_cases_have_no_hit():
    assert hits(INPUTS / "redis-flush.log", "lru,fifo,ttl:seconds=60,redis") == {0}
    assert hits(INPUTS / "redis-set-expire.log", "lru:ttl=trace,redis") == {0}


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        ("SET a x EX 2; PERSIST a; PING; PING; GET a", 1),
        ("SET a x EX 2; SET a y; PING; PING; GET a", 1),
        ("SET a x EX 2; SET a y KEEPTTL; PING; GET a", 0),
        ("SET a x EX 2; APPEND a y; PING; GET a", 0),
        ("SET a x EX 2; SET a y NX EX 99; PING; GET a", 0),
        ("SET a x EX 2; GETEX a EX 9; PING; GET a", 2),
        ("SET a x EX 2; GETEX a PERSIST; PING; GET a", 2),
        ("SET a x EX 2; GETEX a; PING; GET a", 1),
        ("SET a x EX 2; RENAME a b; GET b; GET b; GET a", 1),
        ("SET a x EX 2; EXPIRE a 99 NX; PING; GET a", 0),
        ("SET a x; EXPIRE a 1 GT; PING; GET a", 1),
        ("SET a x; PEXPIRE a 1500; GET a; GET a", 1),
        (f"SET a x; EXPIREAT a {NOON + 2}; GET a; GET a", 1),
        (f"SET a x PXAT {NOON + 1}500; GET a; GET a", 1),
        ("SET a x; EXPIRE a 0; GET a", 0),
        ("SET b x; EXPIRE a 9; GET a", 0),
        ("SET b x; SET a x XX; GET a", 0),
        ("SET a x; SET a y GET; GETDEL a; GET a", 2),
        ("SET b x; EXISTS a b; TTL b; GET a", 2),
        ("HSET a f x; HDEL a f; HGET a f", 0),
        ("SET a x; 1> SET a x; 1> FLUSHDB; GET a; 1> GET a", 1),
        ("MULTI; SET a x; EXEC; EVAL script 1 a; GET a", 1),
    ],
)
def test_commands_mean_the_same_to_an_ideal_policy_and_to_the_twin(commands, expected):
    log = save(monitor("SETEX other 9 x", *commands.split("; "), start=NOON - 1))
    assert hits(log, "lru:ttl=trace,redis") == {expected}


def test_values_grow_and_shrink(monkeypatch):
    read_in_pieces(monkeypatch, 64)
    commands = (
        "HSET h f xxx g xxx; HSET h f x; HDEL h g; RPUSH l xx xx xx; LTRIM l 0 1; LPOP l; SADD s a b a; "
        "ZADD z NX 1 m 2 n; ZADD z 3 m; APPEND t xx; APPEND t xxx; SETRANGE t 9 x; RENAME h i; HSET i f xx"
    )
    written = read(monitor(*commands.split("; "))).filter(op="set")
    assert written["size"].to_list() == [9, 7, 3, 7, 5, 3, 3, 5, 5, 3, 6, 11, 3, 4]


def test_a_command_reaches_keys_of_an_earlier_file():
    late, early = (
        save(monitor("FLUSHALL", "GET a", start=NOON + 9), "1.log"),
        save(monitor("SET a x"), "2.log"),
    )
    assert requests(ingest([late, early]))["op"].to_list() == ["set", "delete", "get"]


def test_a_command_that_redis_refuses_is_skipped():
    log = monitor("SET a x", "SETEX a 0 y", "EXPIRE a soon", "SET a", *["GET a"] * 9)
    assert ingest(save(log)).origin["skipped"] == 3


def random_command(draw):
    """Each kind of value has keys of its own, so that no command is refused."""
    string, other = (f"s{draw.randrange(6)}" for _ in range(2))
    hash_, list_, set_, sorted_ = (f"{kind}{draw.randrange(3)}" for kind in "hlmz")
    value, name, ttl = (
        "v" * draw.choice([1, 9, 50, 200]),
        f"n{draw.randrange(5)}",
        draw.randrange(1, 9) * 1000,
    )
    templates = (
        f"SET {string} {value}; SET {string} {value} EX {ttl}; SET {string} {value} NX; "
        f"MSET {string} a {other} bb; SET {string} {value} XX KEEPTTL; SET {string} {value} GET; "
        f"SETEX {string} {ttl} {value}; GET {string}; GETDEL {string}; GETEX {string} PERSIST; "
        f"GETEX {string} EX {ttl}; GETSET {string} {value}; APPEND {string} {value}; "
        f"EXPIRE {string} {ttl + 500} NX; EXPIRE {hash_} {ttl}; PERSIST {string}; EXPIRE {list_} -1; "
        f"DEL {string} {set_}; EXISTS {string} {list_}; TTL {hash_}; TYPE {set_}; "
        f"HSET {hash_} {name} {value} f 1; HDEL {hash_} {name} f; HGET {hash_} {name}; "
        f"RPUSH {list_} abc abc; LPOP {list_}; LTRIM {list_} 1 -1; LLEN {list_}; SADD {set_} {name}; "
        f"SREM {set_} {name}; SCARD {set_}; ZADD {sorted_} 1 {name}; ZREM {sorted_} {name}; "
        f"ZCARD {sorted_}"
    )
    return draw.choice(templates.split("; ")).split()


@pytest.mark.parametrize("seed", range(3))
def test_random_commands_leave_the_keys_as_a_real_redis_has_them(seed, program):
    program("redis-server")
    draw = random.Random(seed)
    with unmodified_redis(RedisSettings(10**9)) as client:
        with capturing(client, "log", b"MONITOR"):
            client.call([["FLUSHALL"], ["EVAL", "redis.call('set', 's0', 'x')", 0]])
            for step in range(1500):
                client.call([["FLUSHDB"] if step == 700 else random_command(draw)])
            counted = redis_facts(client)
        trace = ingest("log")
        last = trace.frame().filter(pl.col("op") != "get").unique("key", keep="last")
        for key, op, size, ttl, elements in last["key", "op", "size", "ttl", "elements"].rows():
            length = {"s": "STRLEN", "h": "HLEN", "l": "LLEN", "m": "SCARD", "z": "ZCARD"}[key[0]]
            left, count = client.call([["TTL", key], [length, key]])
            assert left == (-2 if op == "delete" else pytest.approx(ttl or -1, abs=100 if ttl else 0)), key
            assert op == "delete" or count == (elements or size - len(key)), key
    [twin] = replay(trace, policy="redis", capacity="1GB").rows
    assert (twin["hits"], twin["requests"] - twin["hits"]) == (
        int(counted["keyspace_hits"]),
        int(counted["keyspace_misses"]),
    )
    assert b"vvvvvvvvv" not in Path(trace.path).read_bytes()


def test_escapes_databases_and_transactions_of_a_real_redis(program):
    program("redis-server")
    with unmodified_redis(RedisSettings(10**9)) as client, capturing(client, "log", b"MONITOR"):
        client.call([["SELECT", 2], ["SET", b"k\xff", b'a"\n\x00', "PX", 2500], ["GET", "other"]])
        client.call([["MULTI"], ["SET", "never", "run"], ["DISCARD"]])
    assert rows(Path("log").read_bytes(), "key", "op", "size", "ttl") == [
        ("[2] k\\xff", "set", 6, 2.5),
        ("[2] other", "get", 5, None),
    ]


@pytest.mark.slow
def test_a_later_run_compiles_nothing():
    command = [sys.executable, "-m", "pipeline", "ingest", INPUTS / "redis-flush.log", "-o"]
    for output in ("first.parquet", "second.parquet"):
        run = subprocess.run([*command, output], capture_output=True, text=True, check=True)
    assert "redis format" in run.stderr and "Compiling" not in run.stderr
