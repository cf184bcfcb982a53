"""Local search over request sequences."""

from collections.abc import Callable, Iterable

import numpy as np

Score = Callable[[np.ndarray], float]
_Change = Callable[[np.ndarray, int, np.random.Generator], np.ndarray]


def climb(score: Score, starts: Iterable[np.ndarray], points: int, steps: int, seed: int) -> tuple[np.ndarray, float]:
    """The best sequence found by changing the best of `starts`, and its score. Ties are accepted, to cross plateaus."""
    return _climb(score, starts, _mutate, points, steps, seed)


def climb_periodic(
    score: Score, periods: Iterable[np.ndarray], points: int, length: int, steps: int, seed: int
) -> np.ndarray:
    """Like `climb`, among sequences that repeat one period. A change to the period counts in every repetition."""
    period = climb_period(lambda each: score(np.resize(each, length)), periods, points, length, steps, seed)
    return np.resize(period, length)


def climb_period(
    score: Score, periods: Iterable[np.ndarray], points: int, longest: int, steps: int, seed: int
) -> np.ndarray:
    """The best period found by changing the best of `periods`. Its length changes too, up to `longest`."""

    def change(period: np.ndarray, points: int, rng: np.random.Generator) -> np.ndarray:
        return _mutate_period(period, points, rng)[:longest]

    period, _ = _climb(score, periods, change, points, steps, seed)
    return period


def random_period(points: int, longest_loop: int, rng: np.random.Generator) -> np.ndarray:
    """A few stretches, each of which loops over a few points."""
    sizes = rng.integers(1, longest_loop ** rng.uniform(0.5, 1) + 1, rng.integers(2, 5))
    return np.concatenate([_random_loop(points, size, rng) for size in sizes])


def _random_loop(points: int, size: int, rng: np.random.Generator) -> np.ndarray:
    return np.resize(rng.permutation(points)[: rng.integers(1, points) + 1], size)


def _climb(
    score: Score, starts: Iterable[np.ndarray], change: _Change, points: int, steps: int, seed: int
) -> tuple[np.ndarray, float]:
    rng = np.random.default_rng(seed)
    scored = ((start, score(start)) for start in starts)
    best, best_score = max(scored, key=lambda pair: pair[1])
    for _ in range(steps):
        candidate = change(best, points, rng)
        value = score(candidate)
        if value >= best_score:
            best = candidate
            best_score = value
    return best, best_score


def _mutate_period(period: np.ndarray, points: int, rng: np.random.Generator) -> np.ndarray:
    place = int(rng.integers(len(period)))
    size = int((len(period) + 1) ** rng.random())
    match rng.integers(6):
        case 0:  # Insert a loop over a few points.
            return np.insert(period, place, _random_loop(points, size, rng))
        case 1:  # Dwell on a request.
            return np.insert(period, place, np.full(size, period[place]))
        case 2:  # Repeat a stretch.
            return np.insert(period, place, period[place : place + size])
        case 3 if len(period) > size:
            return np.delete(period, slice(place, place + size))
        case 4:  # Start elsewhere.
            return np.roll(period, place)
        case _:
            return _mutate(period, points, rng)


def _mutate(requests: np.ndarray, points: int, rng: np.random.Generator) -> np.ndarray:
    length = len(requests)
    changed = requests.copy()
    start = int(rng.integers(length))
    stop = min(length, start + int(length ** rng.random()))
    match rng.integers(5):
        case 0:
            changed[start] = rng.integers(points)
        case 1:  # Loop over a few points.
            changed[start:stop] = _random_loop(points, stop - start, rng)
        case 2:  # Repeat a stretch.
            changed = np.concatenate([changed[:stop], changed[start:]])[:length]
        case 3:  # Drop a stretch, and start over at the end.
            changed = np.resize(np.delete(changed, slice(start, min(stop, length - 1))), length)
        case _:  # Let two points trade roles from here on.
            first, second = rng.choice(points, 2, replace=False)
            changed[start:][requests[start:] == first] = second
            changed[start:][requests[start:] == second] = first
    return changed
