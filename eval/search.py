"""Local search over request sequences."""

from collections.abc import Callable, Iterable

import numpy as np


def climb(
    score: Callable[[np.ndarray], float], starts: Iterable[np.ndarray], points: int, steps: int, seed: int
) -> tuple[np.ndarray, float]:
    """The best sequence found by changing the best of `starts`, and its score. Ties are accepted, to cross plateaus."""
    rng = np.random.default_rng(seed)
    best, best_score = max(((start, score(start)) for start in starts), key=lambda pair: pair[1])
    for _ in range(steps):
        candidate = _mutate(best, points, rng)
        if (value := score(candidate)) >= best_score:
            best, best_score = candidate, value
    return best, best_score


def _mutate(requests: np.ndarray, points: int, rng: np.random.Generator) -> np.ndarray:
    length, changed = len(requests), requests.copy()
    start = int(rng.integers(length))
    stop = min(length, start + int(length ** rng.random()))
    match rng.integers(5):
        case 0:
            changed[start] = rng.integers(points)
        case 1:  # Loop over a few points.
            changed[start:stop] = np.resize(rng.permutation(points)[: rng.integers(1, points) + 1], stop - start)
        case 2:  # Repeat a stretch.
            changed = np.concatenate([changed[:stop], changed[start:]])[:length]
        case 3:  # Drop a stretch, and start over at the end.
            changed = np.resize(np.delete(changed, slice(start, min(stop, length - 1))), length)
        case _:  # Let two points trade roles from here on.
            first, second = rng.choice(points, 2, replace=False)
            changed[start:][requests[start:] == first] = second
            changed[start:][requests[start:] == second] = first
    return changed
