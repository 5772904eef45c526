"""The decision tree that sorts requests into classes."""

from typing import Any, NamedTuple

from pipeline.hazard.history import FEATURES, NEVER


class Tree(NamedTuple):
    """A node sends a request to `child` if its feature is at most `cut`, else to the node after `child`.

    A leaf has feature -1, and its number in `child`.
    """

    feature: Any
    cut: Any
    child: Any


def classify(tree: Tree, features: Any) -> int:
    node = 0
    while tree.feature[node] >= 0:
        node = tree.child[node] + (features[tree.feature[node]] > tree.cut[node])
    return tree.child[node]


def describe_classes(tree: Tree) -> list[str]:
    """Each class in words, such as `requests > 2, 30 < gap <= 600`."""
    bounds: dict[int, dict[int, tuple[float | None, float | None]]] = {0: {}}
    words = {}
    for node, (feature, cut, child) in enumerate(zip(*tree, strict=True)):
        own = bounds.pop(node)
        if feature < 0:
            words[child] = ", ".join(_condition(FEATURES[by], *ends) for by, ends in own.items())
        else:
            low, high = own.get(feature, (None, None))
            bounds[child], bounds[child + 1] = own | {feature: (low, cut)}, own | {feature: (cut, high)}
    return [words[kind] or "every request" for kind in range(len(words))]


def _condition(name: str, low: float | None, high: float | None) -> str:
    if high is None or high >= NEVER:
        return f"{name} > {low:.4g}"
    return f"{name} <= {high:.4g}" if low is None else f"{low:.4g} < {name} <= {high:.4g}"
