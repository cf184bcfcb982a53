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
        places = [0 if value > 1000 else 1 if value > 10 else 2 for value in (self.ours, self.other)]
        amounts = (
            f"{value:,.{each}f} {self.unit}" for value, each in zip((self.ours, self.other), places, strict=True)
        )
        cells = [self.measure, *amounts, f"{ratio:.3f}"]
        if self.target is None:
            return [*cells, "", ""]
        met = ratio >= self.target if self.at_least else ratio <= self.target
        return [*cells, f"at {'least' if self.at_least else 'most'} {self.target:.3g}", "met" if met else "MISSED"]


def median_seconds(repeats: int, *rivals: Callable[[], object]) -> list[float]:
    """After one warm-up each, the rivals take turns, so that a slow spell of the machine hits them alike."""
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(repeats + 1):
        for times, rival in zip(seconds, rivals, strict=True):
            start = time.perf_counter()
            rival()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]
