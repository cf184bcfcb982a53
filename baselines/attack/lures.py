"""Evolve the lures of an adversary that otherwise requests uncovered points.

A change to a fixed sequence derails all that follows it, since the policy then stands elsewhere. An adaptive adversary
keeps making the policy miss, so a change to its lures is judged on its own merit.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.attack.uncovered import LAST_REQUEST, Play
from wk_env import Fleet

_GENERATION = 24  # adversaries that play side by side
_SHARES = 6  # bands of the share of hits
_LONGEST_RUN = 300
_LONGEST_PHASE = 1000


def longest_phase(fleet: Fleet) -> int:
    """In misses. A sensible policy moves a heavy server once light moves have cost a few times as much."""
    return int(min(4 * fleet.weights[0] / fleet.weights[-1], _LONGEST_PHASE))


class Trial(NamedTuple):
    ratio: float
    adversary: np.ndarray
    play: Play


def evolve_lures(
    play_all: Callable[[np.ndarray], Sequence[Play]],
    optimum: Callable[[np.ndarray], float],
    classics: np.ndarray,
    fleet: Fleet,
    trials: int,
    rng: np.random.Generator,
) -> list[Trial]:
    """Try about `trials` descendants of `classics`, and return the best for each share of hits, best first.

    A lure often does harm until it is long enough to work. So adversaries compete only with those that spend a like
    share of their requests on lures, or else those without any would crowd out the rest.
    """
    generations = math.ceil(trials / _GENERATION)
    parents = classics[classics["points"] == classics["points"].max()]
    best_by_share: dict[int, Trial] = {}
    ranked: list[Trial] = []
    for _ in range(generations):
        ranks = len(parents) * rng.random(trials // generations) ** 2  # The square favours the best.
        children = parents[ranks.astype(int)]
        for child in children:
            for _ in range(rng.geometric(0.6)):
                _change(child, classics, fleet.num_servers, longest_phase(fleet), rng)
        for child, play in zip(children, play_all(children), strict=True):
            trial = Trial(play.cost / optimum(play.requests), child, play)
            share = int(play.lure_share * _SHARES)
            if trial.ratio >= best_by_share.get(share, trial).ratio:
                best_by_share[share] = trial
        ranked = sorted(best_by_share.values(), key=lambda trial: -trial.ratio)
        parents = np.array([trial.adversary for trial in ranked])
    return ranked


def _change(adversary: np.void, classics: np.ndarray, servers: int, phase: int, rng: np.random.Generator) -> None:
    lure = adversary["lures"][rng.integers(len(adversary["lures"]))]
    match rng.integers(11) if lure["hits"] else 0:
        case 0 | 1:
            lure["after"] = 0 if rng.random() < 0.25 else phase * rng.random() ** 2
            lure["every"] = rng.choice([0, lure["after"], phase * rng.random() ** 2])
            lure["hits"] = _LONGEST_RUN ** rng.random() ** rng.choice([1, 0.3])  # Half of them lean to long runs.
            lure["targets"] = rng.integers(LAST_REQUEST, servers, 1 if rng.random() < 0.3 else 2)
        case 2:
            lure["after"] = _nudged(lure["after"], rng)
        case 3:
            lure["every"] = _nudged(lure["every"], rng)
        case 4 | 5:
            lure["hits"] = _nudged(lure["hits"], rng)
        case 6:
            lure["targets"][rng.integers(2)] = rng.integers(LAST_REQUEST, servers)
        case 7 | 8:  # A longer run lasts for more misses.
            factor = math.exp(rng.normal(0, 0.3))
            for field in ("after", "every", "hits"):
                lure[field] += 2 * round(lure[field] * (factor - 1) / 2)
        case 9:  # Add a run on one point, in the same rhythm.
            other = adversary["lures"][rng.integers(len(adversary["lures"]))]
            other["after"] = rng.integers(lure["after"] + lure["every"] + 1)
            other["every"] = lure["every"]
            other["hits"] = _LONGEST_RUN ** rng.random()
            other["targets"] = rng.integers(LAST_REQUEST, servers)
        case _:
            lure["hits"] = 0
    for field in ("after", "every", "hits"):
        lure[field] = min(lure[field], _LONGEST_PHASE)
    if rng.random() < 0.2:
        classic = classics[rng.integers(len(classics))]
        adversary["preference"] = classic["preference"]
        if rng.random() < 0.3:
            adversary["points"] = classic["points"]


def _nudged(value: int, rng: np.random.Generator) -> int:
    size = 1 + int(abs(rng.normal()) * value / 3)
    return max(0, int(value) + size * int(rng.choice([-1, 1])))
