"""What each Redis command does, as steps that `keyspace` carries out. Source: redis.io/commands."""

from enum import IntEnum, IntFlag, auto
from typing import NamedTuple

from pipeline.traces.formats.key_value.vocabulary import (
    HASHSET,
    HASHTABLE,
    INT,
    QUICKLIST,
    RAW,
    SKIPLIST,
    STRING,
)


class Verb(IntEnum):
    READ = auto()
    INSPECT = auto()
    STORE = auto()
    EXPIRE = auto()
    DELETE = auto()
    FLUSH = auto()
    TAKE = auto()  # notes the key that the next PLACE copies
    PLACE = auto()
    ALTER = auto()  # changes a value, and not its length
    APPEND = auto()
    EXTEND = auto()  # writes at an offset
    ADD = auto()  # a named element
    REMOVE = auto()
    PUSH = auto()
    POP = auto()
    KEEP_RANGE = auto()
    DROP_RANGE = auto()


class Condition(IntFlag):
    NX = auto()
    XX = auto()
    GT = auto()
    LT = auto()
    KEEPTTL = auto()


EACH = -1


class Step(NamedTuple):
    """A step starts at the argument `at`, and repeats every `stride` arguments, if that is not 0.

    `key`, `number` and `options` are places among the arguments, and `value` and `name` count from where
    the step starts. The key of EACH step is the argument at which it starts. `unit` is the option that
    the number stands for, and `needs` is a pattern that the options must match for the step to happen.
    """

    verb: Verb
    key: int = 0
    at: int = 0
    stride: int = 0
    value: int | None = None
    name: int | None = None
    number: int | None = None
    unit: str | None = None
    options: int | None = None
    needs: str | None = None
    conditions: int = 0
    encoding: int = STRING


_READ, _DELETE, _NX = Step(Verb.READ), Step(Verb.DELETE), Condition.NX
_STORE = Step(Verb.STORE, value=1)
_STORE_EACH = Step(Verb.STORE, EACH, stride=2, value=1)
_PUSH = Step(Verb.PUSH, at=1, stride=1, value=0, encoding=QUICKLIST)
_ADD_FIELDS = Step(Verb.ADD, at=1, stride=2, name=0, value=1, encoding=HASHTABLE)
_ADD_SCORED = Step(Verb.ADD, at=1, stride=2, name=1, value=0, encoding=SKIPLIST)

_READS = (
    "get getrange substr strlen getbit bitcount pfcount dump json.get "
    "hget hmget hgetall hkeys hvals hexists hlen hstrlen hrandfield hscan lrange lindex llen lpos "
    "smembers sismember smismember scard srandmember sscan xrange xrevrange xlen "
    "zrange zrevrange zrangebyscore zrevrangebyscore zrangebylex zscore zmscore zrank zrevrank zcard zcount "
    "zscan"
)
_STEPS = {
    _READS: [_READ],
    "mget sinter sunion sdiff touch": [Step(Verb.READ, EACH, stride=1)],
    "exists": [Step(Verb.INSPECT, EACH, stride=1)],
    "ttl pttl type expiretime pexpiretime": [Step(Verb.INSPECT)],
    "getdel": [_READ, _DELETE],
    "getex": [_READ, Step(Verb.EXPIRE, options=1, needs=r"\S")],
    "getset": [_READ, _STORE],
    "set": [_READ._replace(options=2, needs=r"\bget\b"), _STORE._replace(options=2)],
    "setnx": [_STORE._replace(conditions=_NX)],
    "setex": [Step(Verb.STORE, value=2, number=1, unit="ex")],
    "psetex": [Step(Verb.STORE, value=2, number=1, unit="px")],
    "mset": [_STORE_EACH],
    "msetnx": [_STORE_EACH._replace(conditions=_NX)],
    "json.set": [Step(Verb.STORE, value=2, conditions=Condition.KEEPTTL)],
    "expire": [Step(Verb.EXPIRE, number=1, unit="ex", options=2)],
    "pexpire": [Step(Verb.EXPIRE, number=1, unit="px", options=2)],
    "expireat": [Step(Verb.EXPIRE, number=1, unit="exat", options=2)],
    "pexpireat": [Step(Verb.EXPIRE, number=1, unit="pxat", options=2)],
    "persist": [Step(Verb.EXPIRE)],
    "del unlink": [Step(Verb.DELETE, EACH, stride=1)],
    "flushdb flushall": [Step(Verb.FLUSH)],
    "rename": [Step(Verb.TAKE), Step(Verb.PLACE, key=1)],
    "renamenx": [Step(Verb.TAKE), Step(Verb.PLACE, key=1, conditions=_NX)],
    "incr incrby incrbyfloat decr decrby": [Step(Verb.ALTER, encoding=INT)],
    "setbit pfadd lset zremrangebyscore zremrangebylex": [Step(Verb.ALTER)],
    "append": [Step(Verb.APPEND, value=1, encoding=RAW)],
    "setrange": [Step(Verb.EXTEND, value=2, number=1, encoding=RAW)],
    "hset hmset hincrby hincrbyfloat": [_ADD_FIELDS],
    "hsetnx": [_ADD_FIELDS._replace(conditions=_NX)],
    "sadd": [Step(Verb.ADD, at=1, stride=1, name=0, encoding=HASHSET)],
    "zadd": [_ADD_SCORED._replace(options=1)],
    "zincrby": [_ADD_SCORED],
    "hdel srem zrem": [Step(Verb.REMOVE, at=1, stride=1, name=0)],
    "lpush rpush": [_PUSH],
    "lpushx rpushx": [_PUSH._replace(conditions=Condition.XX)],
    "linsert": [_PUSH._replace(at=3, conditions=Condition.XX)],
    "lpop rpop spop zpopmin zpopmax": [Step(Verb.POP, number=1)],
    "blpop brpop bzpopmin bzpopmax lrem": [Step(Verb.POP)],
    "rpoplpush brpoplpush lmove blmove": [Step(Verb.POP), Step(Verb.PUSH, key=1, encoding=QUICKLIST)],
    "ltrim": [Step(Verb.KEEP_RANGE, number=1)],
    "zremrangebyrank": [Step(Verb.DROP_RANGE, number=1)],
}
STEPS = {name: steps for names, steps in _STEPS.items() for name in names.split()}
