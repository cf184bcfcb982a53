"""Learn from the informed policy, which says at each miss what moving every server would cost.

The learner plays, and the informed policy labels the misses that it meets, as in AggreVaTe (Ross and Bagnell, 2014).
The labels come from the workload's law and the past. So they have no noise, and need no branch.
"""

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn

from baselines.solved.best_cost import BestOnlineCost
from baselines.solved.informed import Informed, Plan, cost_of_move
from wk_env import PARKED
from wk_env.support.compiled import as_int, compiled_in_place
from wk_env.workloads.states import Tracker, new_tracker, note_request, state_of, tenants_in

# In light moves.
_TIED = 1e-4  # A row that costs so little more than the best is as good.
_TYPICAL_MISTAKE = 0.05  # The loss grows in proportion to smaller ones, and with the logarithm of larger ones.

_MOST_ROWS = 400_000
_BATCH_ROWS = 4096
_FEWEST_BATCH_SAMPLES = 8


class Adviser:
    """The informed policy of `bound`, for observations whose rows have the classes `row_classes`."""

    def __init__(self, bound: BestOnlineCost, row_classes: np.ndarray) -> None:
        assert isinstance(bound.policy, Informed)
        self._plan = bound.policy.plan
        self._law = bound.prices.law
        self._servers = np.array(bound.fleet.class_starts, np.int64)[row_classes]  # Only a server's class counts.

    def cost_of_moves(
        self, requests: np.ndarray, context: Mapping[str, np.ndarray], times: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """Of each row's server, in light moves and up to a constant for each time.

        Args:
            requests: of a whole instance of the law.
            context: that instance's.
            times: of some misses, in order.
            points: int32 (times, rows), where each row's server stood then.
        """
        costs = np.zeros(points.shape)
        tracker = new_tracker(self._law, int(requests.max()) + 1)
        tenants = tenants_in(self._law, context, len(requests))
        _fill_costs(self._plan, tracker, requests, tenants, times, points, self._servers, costs)
        return costs


@compiled_in_place
def _fill_costs(
    plan: Plan,
    tracker: Tracker,
    requests: np.ndarray,
    tenants: np.ndarray,
    times: np.ndarray,
    points: np.ndarray,
    servers: np.ndarray,
    costs: np.ndarray,
) -> None:
    served = 0
    for miss, time in enumerate(times):
        while served <= time:
            note_request(tracker, as_int(requests[served]), as_int(tenants[served]), served + 1)
            served += 1
        request_state = state_of(tracker, as_int(requests[time]), served)
        for row, point in enumerate(points[miss]):
            own_state = PARKED if point == PARKED else state_of(tracker, as_int(point), served)
            costs[miss, row] = cost_of_move(plan, served, servers[row], request_state, own_state)


class AdviceMemory:
    """Recent misses, with how much more each row costs than the best."""

    def __init__(self, num_rows: int, num_columns: int) -> None:
        self._batch_size = max(_FEWEST_BATCH_SAMPLES, _BATCH_ROWS // num_rows)
        capacity = max(self._batch_size, _MOST_ROWS // num_rows)
        self._rows = np.zeros((capacity, num_rows, num_columns), np.float32)
        self._mistakes = np.zeros((capacity, num_rows), np.float32)
        self._added = 0

    def add(self, rows: np.ndarray, move_costs: np.ndarray) -> None:
        places = (self._added + np.arange(len(rows))) % len(self._rows)
        self._rows[places] = rows
        self._mistakes[places] = move_costs - move_costs.min(axis=1, keepdims=True)
        self._added += len(places)

    def loss(self, actor: nn.Module, rng: np.random.Generator) -> torch.Tensor:
        """A best row should lead each other row, and by more the more that one costs."""
        if not self._added:
            return torch.zeros(())
        drawn = rng.integers(min(self._added, len(self._rows)), size=self._batch_size)
        scores = actor(torch.from_numpy(self._rows[drawn]))
        mistakes = torch.from_numpy(self._mistakes[drawn])
        is_best = mistakes <= _TIED
        margins = (mistakes / _TYPICAL_MISTAKE).where(~is_best, 1.0).log()
        of_best = scores.where(is_best, -torch.inf).logsumexp(dim=1)
        return ((scores + margins).logsumexp(dim=1) - of_best).mean()
