"""An agent as a policy: the plain loop over the user's own environment, with all its wrappers."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wk_env.bridge.agent_reset import reset_of
from wk_env.bridge.borrowed import BorrowedEnv, Borrower
from wk_env.bridge.live_play import LivePlay
from wk_env.bridge.play import Play
from wk_env.envs.evaluated import Evaluation, InstanceTask
from wk_env.problem.context import RequestContext
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import ServesRequests, ServesWholeInstances, State
from wk_env.support.errors import InputError


class AgentPolicy(ServesRequests, ServesWholeInstances, Borrower):
    """`baselines.make(agent, env=env)` describes it.

    Args:
        agent: is called with each observation.
        env: where it acts.
        deterministic: whether the agent and the wrappers ignore the seed.
        needs_reward: whether they may read the reward. If not, no optimum is computed.
        needs_hits: whether a hit may change what they do later. If not, hits are skipped.
    """

    context_columns = None  # The agent and the wrappers may read any, in the environment's state.

    def __init__(
        self,
        agent: Callable[[Any], Any],
        env: BorrowedEnv,
        *,
        deterministic: bool,
        needs_reward: bool,
        needs_hits: bool,
    ) -> None:
        self.deterministic = deterministic
        self._agent = agent
        self._env = env
        self._shared: list[object] | None = None  # found when the policy is first copied
        self._needs_reward = needs_reward
        self._setup = env.setup._replace(skip_hits=env.setup.skip_hits or not needs_hits)
        self._optima: dict[str, dict[int, Any]] = {}  # of the latest instance, which is often played with other seeds
        self._live: LivePlay | None = None
        reset_of(agent, seed=0)  # Refuse now what cannot be called.

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        self._live = None
        evaluation = self._evaluation(instance.fleet, fleet)
        optima = None
        if self._needs_reward:
            optima = self._optima.get(instance.checksum, {})
            self._optima = {instance.checksum: optima}
        with self._env.holding(self._env.start):
            for index, host in enumerate(self._env.hosts):
                host._task = InstanceTask(host._task, evaluation, instance, optima, is_first=index == 0)
            play = Play(self._agent, self._env, evaluation, seed)
            observation = play.reset()
            while evaluation.schedule is None:
                observation = play.step(play.decide(observation))
            return evaluation.schedule

    def reset(self, state: State, seed: int) -> None:
        self._live = None  # It lets go of the wrappers before the next episode needs them.
        evaluation = self._evaluation(state.base_fleet, state.fleet)
        self._live = LivePlay(self._agent, self._env, evaluation, state, seed, needs_reward=self._needs_reward)

    def serve_request(self, request: int, context: RequestContext) -> int:
        if self._live is None:
            raise InputError("Call the policy's reset() at the start of each episode.")
        return self._live.serve(request, context)

    def __deepcopy__(self, memo: dict[int, Any]) -> "AgentPolicy":
        """A copy has its own agent and its own episode, and borrows the same environment."""
        if self._shared is None:
            self._shared = self._env.shared_with(self._agent)
        for each in (self._env, *self._shared):
            memo[id(each)] = each
        duplicate = copy.copy(self)
        duplicate._shared = self._shared
        duplicate._agent, duplicate._live = copy.deepcopy((self._agent, self._live), memo)
        return duplicate

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_shared": None}

    def _evaluation(self, base_fleet: Fleet, fleet: Fleet) -> Evaluation:
        task = self._env.hosts[0]._task
        fits_rows = math.prod(task.shape) == math.prod(self._setup.view.shape(fleet))
        if not fits_rows or task.action_space.n != self._setup.num_actions(fleet):
            raise InputError(
                f"This agent's environment has observations of shape {task.shape} and {task.action_space.n} actions, "
                f"which do not fit the fleet {fleet}. Use the fleet and augmentation that it was trained with."
            )
        return Evaluation(self._setup, base_fleet, fleet)
