"""When a thread that has gone quiet comes back, by the hazard model, and so how long to keep its cache alive.

Only waits that outlast the first keep-alive call bear on that, so only they are fitted. A call that comes
back with another prefix ends the wait as a set ends a copy's life. One that never comes leaves it censored.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.hazard.ages import life_table
from pipeline.hazard.hazards import fit_classes
from pipeline.hazard.samples import ASKED_AGAIN, CENSORED, REPLACED
from pipeline.servers.prompts.hosted.prices import Tariff
from pipeline.servers.prompts.hosted.rules import interval
from pipeline.servers.prompts.hosted.traffic import ENDINGS, Traffic

_FEWEST_WAITS = 5
_EXACT_DEADLINES = 8  # the first few at which an entry can lapse are edges of the age bins
_TRUSTED_RETURNS = 5.0  # a kind of wait's own count outweighs the model from about here
_LEAST_STAKE = 0.1  # of the prompt, for a return to count as one that keeping it would serve


@dataclass(frozen=True)
class Returns:
    """For one kind of wait, at each of the `ages`: the share still waiting, and that of prompts reused."""

    ages: Floats
    waiting: Floats
    reused: Floats

    def best_count(self, tariff: Tariff, lifetime: float, most: int) -> int:
        """The number of keep-alive calls that saves the most, with those that no call follows paid for."""
        sent_at = interval(lifetime) * np.arange(most + 1)
        saved = (tariff.write(lifetime) - tariff.read) * np.interp(sent_at + lifetime, self.ages, self.reused)
        spent = tariff.read * np.interp(sent_at, self.ages, self.waiting).cumsum()
        return int(np.argmax(saved - spent))


KindsOfWait = dict[tuple[bool, int], Returns]  # by whether it is a sub-agent's, and the ending before it


def fit_returns(traffic: Traffic, early: np.ndarray, seen_until: float, stakes: Floats) -> KindsOfWait:
    """`stakes` is the share of each prompt that is reused.

    Nothing after the time `seen_until` is looked at. The result is empty if there are too few waits.
    """
    lifetimes = [each for lane in traffic.lanes for each in lane.tariff.lifetimes]
    start, wait = interval(min(lifetimes)), traffic["wait"]
    longest = max(wait[early & np.isfinite(wait)].max(initial=0), 2 * max(lifetimes))
    seen = np.minimum(seen_until - traffic["time"], longest)
    rows = np.flatnonzero(early & (np.minimum(wait, seen) > start) & (traffic["length"] >= traffic["least"]))
    if len(rows) < _FEWEST_WAITS:
        return {}
    ending = np.where(stakes >= _LEAST_STAKE, ASKED_AGAIN, REPLACED)
    ending, gaps = np.where(wait <= seen, ending, CENSORED)[rows], np.minimum(wait, seen)[rows]
    deadlines = min(lifetimes) + start * np.arange(_EXACT_DEADLINES)
    table = life_table(gaps, ending, float(gaps.max()), deadlines[deadlines < gaps.max()].tolist())
    is_subagent, ended = traffic["lane"][rows] % 2 == 1, traffic["ending"][rows]
    features = np.column_stack([is_subagent, *(ended == each for each in range(len(ENDINGS)))]).astype(float)
    _, classes, (hazards,) = fit_classes(features, [table])
    stake = float(stakes[rows][ending == ASKED_AGAIN].mean()) if (ending == ASKED_AGAIN).any() else 0.0

    def returns(kind: np.ndarray) -> Returns:
        like: Ints = classes[kind] if kind.any() else classes
        asked, replaced = hazards.asked[like].mean(axis=0), hazards.replaced[like].mean(axis=0)
        expected = (table.at_risk[kind] * asked).sum()
        asked = np.minimum(
            asked * (table.asked[kind].sum() + _TRUSTED_RETURNS) / (expected + _TRUSTED_RETURNS), 1
        )
        waiting = np.append(1, np.cumprod((1 - asked) * (1 - replaced)))
        return Returns(
            np.append(min(start, table.edges[0]), table.edges),
            waiting,
            stake * np.append(0, (waiting[:-1] * asked).cumsum()),
        )

    return {
        (subagent, each): returns((is_subagent == subagent) & (ended == each))
        for subagent in (False, True)
        for each in range(len(ENDINGS))
    }
