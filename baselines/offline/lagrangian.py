"""Find good prices without a solver, by subgradient ascent on the bound of `certificate`.

The subgradient for a price is the load that the cheapest covers put on its class at that moment, less the servers
there are. No step size is tuned to the instance: Adam's scaling makes a step independent of the size of that excess,
and each round lowers the step geometrically from half a light move to far below the average price, so it passes
through whatever size the instance needs. Clipping the excess instead would move the fixed point away from the optimum.
"""

from collections.abc import Callable, Iterator

import numpy as np

from baselines.offline.certificate import Covers, new_covers, price_covers
from baselines.offline.visits import Visits
from wk_env.support.compiled import compiled

_MOMENTUM = 0.9
_SCALE_RATE = 0.02


class Ascent:
    def __init__(
        self, visits: Visits, prices: np.ndarray, constrain: Callable[[np.ndarray], None] | None = None
    ) -> None:
        """`constrain` changes prices in place so that they keep a further constraint, as the first ones must."""
        self._visits = visits
        self._constrain = constrain
        self._covers = new_covers(visits)
        self.served_by = np.empty(len(visits.point), np.int16)
        """The class that serves each visit in the latest step's covers."""
        self.best_prices = prices.copy()
        self.best_value = price_covers(visits, prices, self._covers)

    def anneal(self, steps: int, first_step: float, last_step: float) -> Iterator[None]:
        """One round from the best prices so far, yielding after each step. Step sizes are in light moves."""
        visits = self._visits
        prices = self.best_prices.copy()
        average = self.best_prices.copy()
        excess, momentum, scale = np.zeros((3, *prices.shape), np.float32)
        # Stays are longer in a large or heavy class, so more prices add up to each of its decisions.
        light = visits.weights[-1]
        first = first_step * light / np.sqrt(visits.counts)
        last = last_step * light / (visits.counts * np.sqrt(np.minimum(visits.weights / light, len(prices))))
        for step in range(steps):
            self._consider(prices)
            _measure_excess(visits, self._covers, excess, self.served_by)
            sizes = first * (last / first) ** (step / steps)
            _step(prices, average, excess, momentum, scale, sizes, max(_SCALE_RATE, 1 / (step + 1)), 20 / steps)
            yield
        self._consider(average)

    def _consider(self, prices: np.ndarray) -> None:
        if self._constrain is not None:
            self._constrain(prices)
        value = price_covers(self._visits, prices, self._covers)
        if value > self.best_value:
            self.best_value = value
            self.best_prices[:] = prices


def smoothed(prices: np.ndarray, span: int) -> np.ndarray:
    """Spread the prices evenly within blocks of `span` visits."""
    starts = np.arange(0, len(prices), span)
    sizes = np.diff(starts, append=len(prices))
    return np.repeat(np.add.reduceat(prices, starts) / sizes[:, np.newaxis], sizes, axis=0)


def moves_per_visit(visits: Visits, cost: float) -> float:
    """A schedule's cost in light moves a visit, at most 1. Prices are of this order, divided by the servers."""
    return min(cost / visits.weights[-1] / len(visits.point), 1)


@compiled
def _measure_excess(visits: Visits, covers: Covers, excess: np.ndarray, served_by: np.ndarray) -> None:
    load = -visits.counts
    for j in covers.present:
        if j >= 0:
            load[j] += 1
    for visit, point in enumerate(visits.point):
        present = covers.present[point]
        j = covers.fetch[visit] if present < 0 else present
        served_by[visit] = j
        load[j] += present < 0
        for each in range(len(load)):
            excess[visit, each] = load[each]
        stays = covers.stays[visit, j]
        covers.present[point] = j if stays else -1
        load[j] -= not stays


@compiled
def _step(
    prices: np.ndarray,
    average: np.ndarray,
    excess: np.ndarray,
    momentum: np.ndarray,
    scale: np.ndarray,
    sizes: np.ndarray,
    scale_rate: float,
    average_rate: float,
) -> None:
    # Flat blocks with a repeated pattern of step sizes let the loop use vector instructions.
    pattern = np.empty(256 * len(sizes))
    for index in range(len(pattern)):
        pattern[index] = sizes[index % len(sizes)]
    for start in range(0, prices.size, len(pattern)):
        block = slice(start, start + len(pattern))
        price = prices.ravel()[block]
        mean = average.ravel()[block]
        gradient = excess.ravel()[block]
        drift = momentum.ravel()[block]
        square = scale.ravel()[block]
        for index in range(len(price)):
            # The small constants keep decaying values from becoming subnormal floats, which are slow.
            drift[index] += np.float32(1 - _MOMENTUM) * (gradient[index] - drift[index]) + np.float32(1e-20)
            square[index] += np.float32(scale_rate) * (gradient[index] ** 2 + np.float32(0.01) - square[index])
        for index in range(len(price)):
            price[index] = max(0.0, price[index] + pattern[index] * (drift[index] / np.sqrt(square[index])))
            mean[index] += average_rate * (price[index] - mean[index])
