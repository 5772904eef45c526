"""The options of `evaluate`, each stated once. `--help` reads them, so this loads nothing heavy."""

from functools import partial

from pipeline.base.fields import Fields
from pipeline.base.option_values import CurrentSetting, MaxAge, MemoryPrice, capacities, listed, share
from pipeline.base.options import Option
from pipeline.base.registry import load
from pipeline.servers import registry

GOALS = ("requests", "bytes", "cost")


def _rule_count(given: Fields, name: str) -> int:
    return given.integer(name, least=1, most=load("pipeline.rules.tables:MAX_RULES"))


_SHARED = (
    Option(
        "server",
        f"The server to advise on: {', '.join(sorted(registry.SERVERS))}.",
        lambda given, name: given.choice(name, registry.SERVERS),
        metavar="NAME",
        shown_default="the one that wrote the log",
    ),
    Option(
        "capacity",
        "Sizes, such as 64MB, 10% or 1000 items.",
        capacities,
        metavar="C[,C...]",
        many=True,
        shown_default="an advised one",
    ),
    Option(
        "max_age",
        "Never serve a copy older than this: 1h, or by class, as in pages=6h,static=7d.",
        MaxAge.read,
        metavar="TIME",
    ),
    Option(
        "current",
        "Today's setting, such as redis:policy=allkeys-lru@2GB, lru@64MB or ttl:seconds=300.",
        CurrentSetting.read,
        metavar="POLICY[@C]",
    ),
    Option(
        "memory_price",
        "Such as 15/GB-month. A bare number is per item-hour, or per GB-hour in bytes.",
        MemoryPrice.read,
        metavar="PRICE",
    ),
    Option(
        "miss_cost",
        "The cost of one miss. With --memory-price, finds the cheapest size.",
        partial(Fields.number, above=0),
        metavar="PRICE",
    ),
    Option(
        "train",
        "The share of requests to learn from.",
        partial(Fields.number, above=0, most=1),
        0.5,
        "SHARE",
    ),
)

# These mean nothing to the ideal policies.
SERVER_OPTIONS = (
    Option(
        "goal",
        "What the server's settings should save.",
        lambda given, name: given.choice(name, GOALS),
        "requests",
        "|".join(GOALS),
    ),
    Option("max_outdated", "The share of hits that may be outdated copies.", share, "0.5%", "SHARE"),
    *registry.OPTIONS,
)

_IDEAL = (
    Option("bytes", "Count memory in bytes: 10% is then a share of the distinct bytes.", Fields.flag, False),
    Option(
        "policy",
        "Eviction policies to compare, besides LRU.",
        listed,
        metavar="P[,P...]",
        many=True,
        shown_default="eight",
    ),
    Option(
        "target_hit_ratio",
        "Find each policy's least memory for this, such as 0.9.",
        partial(Fields.number, above=0, most=1),
        metavar="RATIO",
    ),
    Option(
        "ttl_choices", "The only lifetimes on offer, such as 5m,1h.", listed, None, "T[=PRICE],...", many=True
    ),
    Option(
        "write_prices",
        "Each lifetime's write price, where an uncached request costs 1.",
        listed,
        metavar="P[,P...]",
        many=True,
    ),
    Option(
        "read_price",
        "The price of a hit, on that scale.",
        partial(Fields.number, least=0, most=1),
        0.1,
        "PRICE",
    ),
    Option("max_rules", "The most TTL rules, with the default rule.", _rule_count, 8, "N"),
    Option("seed", "Seed for random choices.", Fields.integer, 0, "N"),
    Option(
        "jobs",
        "Cores to use.",
        partial(Fields.integer, least=1, most=4096),
        metavar="N",
        short="-j",
        shown_default="all",
    ),
)

OPTIONS = (*_SHARED, *SERVER_OPTIONS, *_IDEAL)
