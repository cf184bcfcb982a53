"""Seeded random numbers for compiled code (SplitMix64). A stream is an array that holds the generator's state."""

import numpy as np

from wk_env.problem.labels import scramble
from wk_env.support.compiled import inlined


def new_stream(seed: int) -> np.ndarray:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@inlined
def uniform(stream: np.ndarray) -> float:
    """A number in [0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return float(scramble(stream[0]) >> np.uint64(11)) / 2.0**53


@inlined
def integer(stream: np.ndarray, low: int, high: int) -> int:
    """A whole number in [low, high)."""
    return low + int(uniform(stream) * (high - low))
