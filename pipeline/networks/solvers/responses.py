"""One flow's best hit probabilities at given prices: the local step of the distributed algorithms."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel

COPY_TOLERANCE = 1e-4


@kernel
def fill(
    beta: float,
    shift: float,
    weight: Floats,
    price: Floats,
    ordered: int,
    length: int,
    extra: float,
    into: Floats,
) -> float:
    """Set each amount in [0, 1] where its marginal utility meets `price + extra`, and give their sum.

    The first `ordered` amounts may not rise, so levels that would are pooled. MCD orders all but the
    last, and its first level pays `extra` twice.
    """
    start, total = 0, 0.0
    while start < length:
        weights, prices = weight[start], price[start] + extra * (2 if start == 0 and ordered else 1)
        stop, least = start + 1, prices / weights
        for level in range(start + 1, ordered):
            weights += weight[level]
            prices += price[level] + extra
            if prices / weights < least:
                stop, least = level + 1, prices / weights
        wanted = 1.0
        if least > 0:
            wanted = min(max((1 / least if beta == 1 else least ** (-1 / beta)) - shift, 0.0), 1.0)
        for level in range(start, stop):
            into[level] = wanted
            total += wanted
        start = stop
    return total + (into[0] if ordered else 0.0)


@kernel
def respond(
    push: bool, beta: float, shift: float, weight: Floats, price: Floats, length: int, held: Floats
) -> None:
    """Maximise Σ weight·u(h) − price·h for one copy, by bisection on the price of that copy. Needs β > 0."""
    ordered = 0 if push else length - 1
    low = high = 0.0
    if fill(beta, shift, weight, price, ordered, length, low, held) < 1:
        return
    for level in range(length):
        high = max(high, weight[level] * (1 / (length + 1) + shift) ** -beta - price[level])
    for _ in range(60):
        middle = (low + high) / 2
        copies = fill(beta, shift, weight, price, ordered, length, middle, held)
        if copies > 1:
            low = middle
        elif copies < 1 - COPY_TOLERANCE:
            high = middle
        else:
            return
    fill(beta, shift, weight, price, ordered, length, high, held)


@kernel
def respond_all(
    push: bool, beta: float, shift: Floats, weight: Floats, price: Floats, length: Ints
) -> Floats:
    held = np.zeros(weight.shape)
    for flow in range(len(length)):
        respond(push, beta, shift[flow, 0], weight[flow], price[flow], length[flow], held[flow])
    return held
