"""Hazards by class: a boosted model, validated inside the training part and distilled into one tree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.hazard.ages import AGE_BINS, LifeTable
from pipeline.hazard.boosting import Booster
from pipeline.hazard.classes import Tree
from pipeline.hazard.history import GROUP, OPERATION, SIZE
from pipeline.hazard.trees import bin_features, find_leaves, grow_tree, sum_by_leaf

MOST_CLASSES = 400
_LEAST_CLASS_ROWS = 30
_TRUSTED_EVENTS = 200.0  # a class's own count in a bin outweighs the boosted model from about here
_CHECKS = 10
_ROWS_A_ROUND = 12_000
_ROUNDS_A_CHECK = 8
_VALIDATION_SHARE = 0.25
_VALIDATION_ROWS = 10_000
_WORTHWHILE = 0.005  # the share of the loss that size, operation and group must save, to be asked for


@dataclass(frozen=True)
class ClassHazards:
    """A row per class and a column per age bin: the chance that a copy which enters the bin ends in it."""

    edges: Floats
    offsets: Floats
    asked: Floats
    replaced: Floats

    def hits_and_holding(self) -> tuple[Floats, Floats]:
        """What keeping a copy through each bin earns, and the time that it takes: the steps of F and of A."""
        lasting = (1 - self.asked) * (1 - self.replaced)
        leaving = np.cumprod(lasting, axis=1)
        entering = np.hstack([np.ones((len(lasting), 1)), leaving[:, :-1]])
        holding = (leaving + (entering - leaving) * self.offsets) * np.diff(self.edges, prepend=0.0)
        return entering * self.asked, holding


def fit_classes(features: Floats, tables: Sequence[LifeTable]) -> tuple[Tree, Ints, list[ClassHazards]]:
    """The tree, each row's class, and the classes' hazards on the clock of each table."""
    binned, edges = bin_features(features)
    booster = Booster(binned, tables)
    usable, rounds = _validated_settings(booster, np.flatnonzero(np.ptp(binned, axis=0)))
    for _ in booster.rounds(rounds, usable, len(binned), _ROWS_A_ROUND):
        pass
    hazards = booster.hazards()
    reaching = _chance_of_reaching(hazards)
    weights = booster.by_knot(reaching * hazards * (1 - hazards))
    weights += 0.2 * weights.mean(axis=0)
    tree = grow_tree(
        binned,
        weights * booster.knots,
        weights,
        usable,
        leaves=MOST_CLASSES,
        least_rows=_LEAST_CLASS_ROWS,
        shrinkage=1e-6,
    )
    kinds = find_leaves(tree, binned)
    count = kinds.max() + 1
    expected = sum_by_leaf(kinds, reaching * hazards, count) / sum_by_leaf(kinds, reaching, count)
    by_clock = np.split(expected, len(tables), axis=1)
    cuts = [edges[by][at] if by >= 0 else 0.0 for by, at in zip(tree.feature, tree.cut, strict=True)]
    fitted = [_class_hazards(kinds, *pair) for pair in zip(tables, by_clock, strict=True)]
    return tree._replace(cut=np.array(cuts)), kinds, fitted


def _validated_settings(booster: Booster, varying: Ints) -> tuple[Ints, int]:
    """The features and the number of trees that best predict the end of the training part from the rest."""
    if len(varying) == 0 or len(booster.binned) < 4 * _LEAST_CLASS_ROWS:
        return np.zeros(1, np.int64), 0
    loss, rounds = _validate(booster, varying)
    plain = np.setdiff1d(varying, [SIZE, OPERATION, GROUP])
    if 0 < len(plain) < len(varying):
        plain_loss, plain_rounds = _validate(booster, plain)
        if plain_loss * (1 - _WORTHWHILE) <= loss:
            return plain, plain_rounds
    return varying, rounds


def _validate(booster: Booster, usable: Ints) -> tuple[float, int]:
    rows = len(booster.binned)
    stop = int(rows * (1 - _VALIDATION_SHARE))
    held_out = np.unique(np.linspace(stop, rows - 1, _VALIDATION_ROWS).astype(np.int64))
    best, between = (np.inf, 0), _ROUNDS_A_CHECK // booster.stride
    for done in booster.rounds(_CHECKS * between, usable, stop, _ROWS_A_ROUND // 2):
        if done % between == 0:
            best = min(best, (booster.losses(held_out).mean(), done))
            if done >= best[1] + 2 * between:
                break
    return best


def _chance_of_reaching(hazards: np.ndarray) -> np.ndarray:
    by_clock = hazards.reshape(len(hazards), -1, AGE_BINS)
    reaching = np.ones_like(by_clock)
    np.cumprod(1 - by_clock[..., :-1], axis=2, out=reaching[..., 1:])
    return reaching.reshape(hazards.shape) + 1e-9


def _class_hazards(kinds: Ints, table: LifeTable, expected: Floats) -> ClassHazards:
    """Each class's counts, shrunk towards the boosted model."""
    at_risk, asked, replaced = (
        sum_by_leaf(kinds, part.astype(np.float32, copy=False), len(expected))
        for part in (table.at_risk, table.asked, table.replaced)
    )
    hazards = expected * (asked + _TRUSTED_EVENTS) / (at_risk * expected + _TRUSTED_EVENTS)
    replacing = replacement_hazards(at_risk - asked, replaced)
    return ClassHazards(table.edges, table.offsets, np.clip(hazards, 1e-9, 0.9999), replacing)


def replacement_hazards(unasked: Floats, replaced: Floats) -> Floats:
    """Each class's sets and deletes, shrunk towards all classes'."""
    pooled = replaced.sum(axis=0) / (unasked.sum(axis=0) + 1)
    return np.clip(pooled * (replaced + 1) / (unasked * pooled + 1), 0, 0.9999)
