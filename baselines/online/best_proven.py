"""The fallback that we recommend for a guard: of four rules, the one with the least proven ratio on the fleet."""

import numpy as np

from baselines.common.compiled_policy import CompiledPolicy
from baselines.common.guarantees import ratio_bound_of
from baselines.online.class_harmonic import ClassHarmonic
from baselines.online.light_lru import LightLru
from baselines.online.lru import Lru
from baselines.online.marking import Marking
from wk_env import Fleet, Instance, State
from wk_env.envs.rollouts import ServesWholeInstances, schedule_of
from wk_env.problem.context import RequestContext
from wk_env.problem.policy import reads_only_requests

# A tie goes to the earlier. The choice is released, so the list stays as it is, although harmonic and memoryless have
# smaller ratios on a few servers with weights far apart.
_RULES = (LightLru, Lru, Marking, ClassHarmonic)


class BestProven(ServesWholeInstances):
    def reset(self, state: State, seed: int) -> None:
        self._rule = best_proven_rule(state.base_fleet, state.fleet)
        self._rule.reset(state, seed)

    @reads_only_requests
    def act(self, state: State) -> int:
        return self._rule.act(state)

    def serve_request(self, request: int, context: RequestContext) -> int:
        return self._rule.serve_request(request, context)

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        return schedule_of(best_proven_rule(instance.fleet, fleet), instance, fleet, seed)

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        return ratio_bound_of(best_proven_rule(base_fleet, fleet), base_fleet, fleet)


def best_proven_rule(base_fleet: Fleet, fleet: Fleet) -> CompiledPolicy:
    return min((rule() for rule in _RULES), key=lambda rule: ratio_bound_of(rule, base_fleet, fleet))
