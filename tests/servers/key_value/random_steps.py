"""Random steps of every action, and a twin's answers to them."""

import numpy as np

from pipeline.servers.key_value.steps import EFFECTS, READ_THROUGH, STEP

ITEMS = 400


def random_steps(seed, count, mean_size, seconds):
    random = np.random.default_rng(seed)
    steps = np.zeros(count, STEP)
    steps["time"] = 6000 + np.sort(random.random(count)) * seconds
    steps["item"] = ITEMS * random.random(count) ** 2
    steps["action"] = np.where(
        random.random(count) < 0.7, READ_THROUGH, random.integers(len(EFFECTS), size=count)
    )
    steps["ttl"] = random.choice([2, 30, 500, np.inf], count)
    steps["key_size"], steps["value_size"] = 20, random.exponential(mean_size, count)
    return steps


def served(twin, steps):
    """In slices, since a twin carries its state from one to the next."""
    hits, held = np.zeros(len(steps), np.uint8), np.zeros(len(steps))
    for start in range(0, len(steps), 700):
        twin.serve(*(array[start : start + 700] for array in (steps, hits, held)))
    return list(zip(hits.tolist(), held.tolist(), strict=True))
