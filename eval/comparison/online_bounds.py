"""Which workloads of a comparison get a bound on the expected cost of every online policy, and finding it."""

import functools
from typing import NamedTuple

import numpy as np

from baselines.solved.best_cost import BestOnlineCost, best_online_cost
from baselines.solved.passes import work_of_a_pass
from wk_env import Fleet, UnsupportedError, Workload
from wk_env.workloads import Solved
from wk_env.workloads.told import chains_of

# The steps of one pass of the search, which makes about a hundred.
_MOST_LOOSE_WORK = 3e6  # a few seconds, since the bound is an aside there
_MOST_SOLVED_WORK = 5e7  # about a minute
_MOST_WORK_ON_DEMAND = 1e9  # The regret's table then takes up to 4 GB.


class OnlineBound(NamedTuple):
    """A `BestOnlineCost` without its tables. It is hashable, so a process builds those once for many jobs."""

    workload: Workload
    fleet: Fleet  # after augmentation
    lower: float
    told: str | None  # None unless the bound is loose
    rents: bytes


def find_bound(workload: Workload, fleet: Fleet, *, is_demanded: bool) -> BestOnlineCost:
    """Raises an `UnsupportedError` that says why, if there is none or the search would take long."""
    work = work_of_a_pass(chains_of(workload).chains, fleet)
    if work > _MOST_WORK_ON_DEMAND:
        raise UnsupportedError("It has too many requests and states to be bounded.")
    usual_limit = _MOST_SOLVED_WORK if isinstance(workload, Solved) else _MOST_LOOSE_WORK
    if work > usual_limit and not is_demanded:
        raise UnsupportedError("The search would take long. Add --online-bound to wait for it.")
    return best_online_cost(workload, fleet)


@functools.lru_cache(maxsize=2)  # The jobs of one bound follow each other, and its tables can be large.
def with_tables(bound: OnlineBound) -> BestOnlineCost:
    rents = np.frombuffer(bound.rents).reshape(-1, bound.fleet.num_classes)
    return BestOnlineCost(chains_of(bound.workload), bound.fleet, rents, bound.lower)
