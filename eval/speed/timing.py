"""Measure rivals side by side."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple


class Ratio(NamedTuple):
    measure: str
    ours: float
    other: float
    unit: str
    target: float | None
    at_least: bool = False

    def row(self) -> list[str]:
        ratio = self.ours / self.other
        cells = [self.measure, self._amount(self.ours), self._amount(self.other), f"{ratio:.3f}"]
        if self.target is None:
            return [*cells, "", ""]
        met = ratio >= self.target if self.at_least else ratio <= self.target
        side = "least" if self.at_least else "most"
        return [*cells, f"at {side} {self.target:.3g}", "met" if met else "MISSED"]

    def _amount(self, value: float) -> str:
        if value > 1000:
            return f"{value:,.0f} {self.unit}"
        places = 1 if value > 10 else 2
        return f"{value:,.{places}f} {self.unit}"


def median_seconds(repeats: int, *rivals: Callable[[], object]) -> list[float]:
    """After one warm-up each, the rivals take turns, so that a slow spell of the machine hits them alike."""
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(repeats + 1):
        for times, rival in zip(seconds, rivals, strict=True):
            start = time.perf_counter()
            rival()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]
