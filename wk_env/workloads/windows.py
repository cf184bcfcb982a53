"""Windows of a recorded trace as a workload."""

from collections.abc import Hashable, Iterable

import numpy as np

from wk_env.problem.labels import label_ids
from wk_env.support.errors import check_integer
from wk_env.workloads.base import Workload, check_at_most


class TraceWindows(Workload):
    """`length` consecutive requests of a trace, from a uniformly random start.

    Windows overlap, so the three streams are not disjoint here. Split the trace itself to hold data out.
    """

    def __init__(self, requests: Iterable[Hashable], length: int = 1000) -> None:
        self._requests = label_ids(requests)[1]
        self._length = check_integer("length", length)
        check_at_most("The window length", length, "the length of the trace", len(self._requests))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        start = rng.integers(len(self._requests) - self._length + 1)
        return self._requests[start : start + self._length].copy()
