"""What the advice saves on a hosted prompt cache's bill, over many splits of a log's conversations.

Each random split is used both ways round. The log is the public conversations, where they are at hand.
"""

from pathlib import Path

import numpy as np

from benchmarks.measuring import arguments
from pipeline.servers.prompts.hosted.findings import findings_of
from pipeline.servers.prompts.hosted.prices import OwnPrices
from pipeline.servers.prompts.hosted.splitting import Split, split_traffic
from pipeline.servers.prompts.hosted.traffic import Traffic, read_traffic
from pipeline.traces.sources import open_trace

CONVERSATIONS = Path(__file__).parents[2] / "shared" / "traces" / "conversations.tar.xz"
SETTINGS = ("advised", "three keep-alive calls", "always 1h", "knowing every gap")
SEEDS = 20
MOST_KEEP_ALIVES = 24


def savings(traffic: Traffic, split: Split) -> list[float]:
    """For each of the SETTINGS, as a share of the bill under plain five-minute caching."""
    found = findings_of(traffic, split, None, MOST_KEEP_ALIVES, 0)
    bills = (
        found.total(found.advised.cost),
        found.by_keep_alives[3],
        found.simple_bills["always 1h"],
        found.foreseen,
    )
    return [1 - bill / found.total(found.today.cost) for bill in bills]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("log", nargs="?", type=Path, default=CONVERSATIONS)
    options = parser.parse_args()
    if not options.log.exists():
        print(f"{options.log} is not here, so there is nothing to measure.")
        return
    traffic = read_traffic(open_trace(options.log), "anthropic", OwnPrices())
    usual = split_traffic(traffic, 0.5)
    count, shuffled = usual.group.max() + 1, []
    for seed in range(2 if options.quick else SEEDS):
        group = np.random.default_rng(seed).permutation(count)[usual.group]
        halves = group < count // 2, group >= count // 2
        shuffled += [savings(traffic, usual._replace(early=half, group=group)) for half in halves]
    columns = (
        savings(traffic, usual),
        savings(traffic, usual._replace(early=~usual.early)),
        np.array(shuffled).T,
    )
    print(f"{'':<24}{'in order':>9}{'reversed':>10}   {len(shuffled)} random splits")
    for name, in_order, reverse, others in zip(SETTINGS, *columns, strict=True):
        spread = f"{others.mean():.1%} ({others.min():.1%} to {others.max():.1%})"
        print(f"{name:<24}{in_order:9.1%}{reverse:10.1%}   {spread}")


if __name__ == "__main__":
    main()
