"""The few large figures at the top of the page."""

from pipeline.evaluation.comparison import Comparison
from pipeline.evaluation.presenting.phrases import memory
from pipeline.reporting.answer import Bar, Role, Tile
from pipeline.reporting.terminal import percent
from pipeline.servers.advice import Advice

_SHARES = {"hit_ratio": "Hit ratio", "byte_hit_ratio": "Byte hit ratio", "outdated_ratio": "Outdated hits"}
_OUTDATED_SCALE = 0.01  # a full bar, unless more than this is outdated


def server_tiles(advice: Advice) -> list[Tile]:
    promised, baseline = advice.deployment.promised, advice.baseline
    tiles = []
    for figure, label in _SHARES.items():
        if (advised := getattr(promised, figure)) is None:
            continue
        shares: dict[tuple[str, Role], float | None] = {
            ("Logged", "recorded"): advice.recorded_hit_ratio if figure == "hit_ratio" else None,
            (advice.baseline_name, "baseline"): getattr(baseline, figure),
            ("Advised", "advised"): advised,
        }
        known = {name: share for name, share in shares.items() if share is not None}
        scale = max(_OUTDATED_SCALE, *known.values()) if figure == "outdated_ratio" else 1.0
        bars = [Bar(name, share / scale, _share(share), role) for (name, role), share in known.items()]
        tiles.append(Tile(label, _share(advised), bars))
    if promised.cost is not None and baseline.cost:
        share = promised.cost / baseline.cost
        bars = [
            Bar(advice.baseline_name, 1 / max(share, 1), percent(1), "baseline"),
            Bar("Advised", min(share, 1), percent(share), "advised"),
        ]
        tiles.append(Tile("Cost", f"{share - 1:+.1%}".replace("-", "−") if share != 1 else "unchanged", bars))
    return tiles


def _share(share: float) -> str:
    return f"{share:.2%}" if 0 < share < 0.01 else percent(share)


def policy_tiles(comparison: Comparison) -> list[Tile]:
    if not comparison.best_possible:
        return []
    choice, lru = comparison.advised.choice, comparison.advised.lru
    shares: list[tuple[str, float, Role]] = [
        ("LRU", lru.hit_ratio.value, "lru"),
        ("Advised", choice.hit_ratio.value, "advised"),
        ("Unlimited", comparison.best_possible, "bound"),
    ]
    sizes: list[tuple[str, float, Role]] = [
        ("Advised", choice.capacity, "advised"),
        ("Every key", comparison.question.capacity_of("100%"), "bound"),
    ]
    largest = max(size for _, size, _ in sizes)
    return [
        Tile(
            f"Hit ratio with {choice.name}",
            percent(choice.hit_ratio.value),
            [Bar(name, share, percent(share), role) for name, share, role in shares],
        ),
        Tile(
            "Size",
            memory(choice, choice.capacity),
            [Bar(name, size / largest, memory(choice, size), role) for name, size, role in sizes],
        ),
    ]
