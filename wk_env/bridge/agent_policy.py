"""An agent as a policy: the plain loop over the user's own environment, with all its wrappers."""

import copy
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from wk_env.bridge.agent_reset import reset_of
from wk_env.bridge.borrowed import BorrowedEnv, Borrower
from wk_env.bridge.live_play import LivePlay
from wk_env.bridge.play import Play
from wk_env.bridge.tasks import InstanceTask
from wk_env.envs.episodes import Episodes
from wk_env.envs.task import Task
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
        self.env = env
        self._agent = agent
        self._shared: list[object] | None = None  # found when the policy is first copied
        self._needs_reward = needs_reward
        self._setup = env.task.setup._replace(skip_hits=env.task.setup.skip_hits or not needs_hits)
        self._optima: dict[tuple[str, str], float | None] = {}  # An instance is often played with several seeds.
        self._live: LivePlay | None = None
        reset_of(agent, seed=0)  # Refuse now what cannot be called.

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        self._live = None
        self._check_fleet(fleet)
        with self.env.holding(self.env.start):
            play = Play(self._agent, self.env, seed)
            for host in self.env.hosts:
                host._task = self._task_for(host, play, instance, fleet)
            observation = play.observe()
            while play.schedule is None:
                play.decide(observation)
                observation = play.observe()
            return play.schedule

    def reset(self, state: State, seed: int) -> None:
        self._live = None  # It lets go of the wrappers before the next episode needs them.
        self._check_fleet(state.fleet)
        if self._needs_reward and self._setup.reward != "cost":
            _warn_of_other_reward(self._setup.reward, "one request at a time")
        self._live = LivePlay(self._agent, self.env, self._setup, state, seed)

    def serve_request(self, request: int, context: RequestContext) -> int:
        if self._live is None:
            raise InputError("Call the policy's reset() at the start of each episode.")
        return self._live.serve(request, context)

    def __deepcopy__(self, memo: dict[int, Any]) -> "AgentPolicy":
        """A copy has its own agent and its own episode, and borrows the same environment."""
        if self._shared is None:
            self._shared = self.env.shared_with(self._agent)
        for each in (self.env, *self._shared):
            memo[id(each)] = each
        duplicate = copy.copy(self)
        duplicate._shared = self._shared
        duplicate._agent, duplicate._live = copy.deepcopy((self._agent, self._live), memo)
        return duplicate

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_shared": None}

    def _check_fleet(self, fleet: Fleet) -> None:
        task = self.env.task
        fits_rows = math.prod(task.shape) == math.prod(self._setup.view.shape(fleet))
        if not fits_rows or task.action_space.n != self._setup.num_actions(fleet):
            raise InputError(
                f"This agent's environment has observations of shape {task.shape} and {task.action_space.n} actions, "
                f"which do not fit the fleet {fleet}. Use the fleet and augmentation that it was trained with."
            )

    def _task_for(self, host: Any, play: Play, instance: Instance, fleet: Fleet) -> InstanceTask:
        own: Task = host._task
        reward = "cost"
        optimum = None
        if self._needs_reward and not own.can_reward(instance, fleet):
            _warn_of_other_reward(own.reward, "for requests or a fleet that the online bound does not cover")
        elif self._needs_reward:
            reward = own.reward
            key = (instance.checksum, reward)
            if key not in self._optima:
                self._optima[key] = own._optimum(instance)
            optimum = self._optima[key]
        episodes = Episodes(
            own.episodes.count,
            instance.fleet,
            fleet,
            self._setup.view,
            by_class=self._setup.by_class,
            skip_hits=self._setup.skip_hits,
            regret_of=own._bound if reward == "regret" else None,
        )
        task = InstanceTask(own, play, episodes, is_first=host is self.env.hosts[0])
        task.load(instance, reward, optimum)
        return task


def _warn_of_other_reward(reward: str, when: str) -> None:
    warnings.warn(
        f"The reward {reward!r} cannot be known {when}, so the agent's wrappers get minus the cost. That matters if "
        "they or the agent act on it. Pass an `env` with reward='cost'.",
        stacklevel=2,
    )
