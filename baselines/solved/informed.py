"""The informed policy: an online policy that knows the workload's law, and plans by the rents of the bound.

On a miss it moves the server with the least weight, plus cost of keeping the request, less cost of keeping its present
point. `wk_env/envs/regret.py` defines that cost. Two things differ from the plan behind the bound, which can let a
point go at any time and fills a class by chance:

- Its costs of keeping assume that a point is often stuck where it is. That ranks the points that are not worth keeping.
- It may lean towards a parked server. The best rents leave a point indifferent between the classes, so their last
  digits can decide whether a heavy class is ever used. A few simulated episodes choose the lean.

Past the law's last request it goes on as in the middle of an episode.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.common.compiled_policy import CompiledPolicy, Setting
from baselines.solved.passes import Terms, costs_of_keeping
from wk_env import PARKED, Fleet, InputError, Instance, rollout
from wk_env.problem.context import TENANT
from wk_env.problem.context_inputs import ContextInput
from wk_env.problem.dynamics import NOBODY, Board
from wk_env.support.compiled import as_int, inlined
from wk_env.workloads.laws import Law
from wk_env.workloads.sampling import draw
from wk_env.workloads.states import Tracker, new_tracker, note_request, state_of

_STICKINESS = 0.05  # It was chosen on training instances of the five tasks and of nine other laws and fleets.
_LEANS = (0.0, 0.01, 0.1)  # in light moves
_CLEAR_GAIN = 0.005  # A larger lean must save this share, so that rounding does not choose.
_SIMULATED_REQUESTS = 20_000
_TIE_BREAK = 1e-6  # Of two points that cost the same, the one less likely to be next goes.

_CLOCK = np.dtype([("served", "i8"), ("tenant", "f8")])


class Plan(NamedTuple):
    weights: np.ndarray  # float64 (classes,), in light moves
    classes: np.ndarray  # int32 (servers,)
    keeping: np.ndarray  # float32 (requests, classes, states)
    chances: np.ndarray  # float64 (states,)
    lean: float  # in light moves


class InformedMemory(NamedTuple):
    plan: Plan
    tracker: Tracker
    clock: np.ndarray  # _CLOCK (1,)


@inlined
def cost_of_move(plan: Plan, served: int, server: int, request_state: int, own_state: int) -> float:
    """`served` counts the present request, and so do the states. That of a parked server is `PARKED`."""
    row = served - 1 if served <= len(plan.keeping) else len(plan.keeping) // 2
    j = plan.classes[server]
    keeping = plan.keeping[row, j]
    if own_state == PARKED:  # The last state is that of a point which never returns.
        return plan.weights[j] + keeping[request_state] - keeping[-1] - plan.lean
    return plan.weights[j] + keeping[request_state] - keeping[own_state] + _TIE_BREAK * plan.chances[own_state]


@inlined
def informed(memory: InformedMemory, board: Board, point: int) -> int:
    clock = memory.clock[0]
    tracker = memory.tracker
    clock.served += 1
    is_a_tenant = 0 <= clock.tenant < len(tracker.tenants)
    note_request(tracker, as_int(point), as_int(clock.tenant if is_a_tenant else 0.0), clock.served)
    best = as_int(board.holder[point])
    if best != NOBODY:
        return best
    request_state = state_of(tracker, as_int(point), clock.served)
    least = np.inf
    for server, position in enumerate(board.position):
        own_state = PARKED if position == PARKED else state_of(tracker, as_int(position), clock.served)
        cost = cost_of_move(memory.plan, clock.served, server, request_state, own_state)
        if cost < least:
            best = server
            least = cost
    return best


@inlined
def _take_tenant(memory: InformedMemory, table: Any, time: int) -> None:
    memory.clock[0].tenant = table[time, 0]


class Informed(CompiledPolicy):
    """For a law with one tenant. `rents` are in light moves."""

    deterministic = True
    choose = staticmethod(informed)
    context_columns: tuple[str, ...] = ()

    def __init__(self, law: Law, fleet: Fleet, rents: np.ndarray) -> None:
        self._law = law
        self._fleet = fleet
        weights = np.array(fleet.weights) / fleet.weights[-1]
        keeping = costs_of_keeping(law.chains, Terms(weights, rents, stickiness=_STICKINESS))
        chances = np.concatenate([chain.chances for chain in law.chains])
        costs = []
        for lean in _LEANS:
            self.plan = Plan(weights, fleet.server_classes, keeping, chances, lean)
            costs.append(self._simulated_cost())
        is_good = np.array(costs) <= min(costs) * (1 + _CLEAR_GAIN)
        self.plan = self.plan._replace(lean=_LEANS[is_good.argmax()])

    def _simulated_cost(self) -> float:
        rng = np.random.default_rng(0)  # No instance of a workload's streams has this seed.
        total = 0.0
        for _ in range(1 + min(_SIMULATED_REQUESTS // self._law.length, 20)):
            requests, tenants = draw(self._law, rng)
            total += rollout(self, Instance(requests, self._fleet, context={TENANT: tenants})).cost
        return total

    def new_memory(self, setting: Setting, num_points: int) -> InformedMemory:
        if setting.fleet != self._fleet:
            raise InputError(
                f"This informed policy plans for the fleet {self._fleet}, after augmentation, not for {setting.fleet}. "
                "Give it the augmentation that best_online_cost was given."
            )
        return InformedMemory(self.plan, new_tracker(self._law, num_points), np.zeros(1, _CLOCK))


class InformedOfTenants(Informed):
    """For a law with several. A tenant that the law does not have counts as the first."""

    context_columns = (TENANT,)
    context_inputs = (ContextInput(TENANT),)
    take_context = staticmethod(_take_tenant)
