"""The task of an environment while an agent is evaluated in it: it plays given requests, and hides their future."""

import contextlib
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from wk_env.envs.episodes import Episodes, NotResetError
from wk_env.envs.regret import OnlineBound
from wk_env.envs.spaces import Setup
from wk_env.envs.task import Task
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import State, check_action
from wk_env.support.errors import InputError


class FutureError(InputError, AttributeError):
    """It is an AttributeError too, so that asking an environment whether it has an attribute does not fail."""


@dataclass
class Evaluation:
    """What the members of an environment have in common during one episode. The first member is the one that counts."""

    setup: Setup
    base_fleet: Fleet
    fleet: Fleet
    is_agents_turn: bool = False
    has_stepped: bool = False
    schedule: np.ndarray | None = None  # once the first member has served the last request

    def check_step(self) -> None:
        if self.is_agents_turn:
            raise InputError("The agent steps its environment itself. That shows it the future, so it is not online.")
        self.has_stepped = True

    def check_reset(self) -> None:
        if self.has_stepped and self.schedule is None:
            raise InputError(
                "The agent or a wrapper ends the episode or resets the environment before the last request, so the "
                "episode has no cost. Pass an `env` without that wrapper."
            )


class EvaluatedTask(Task):
    """A copy of `task` with other episodes, and without a limit on their steps."""

    def __init__(self, task: Task, evaluation: Evaluation, episodes: Any, *, is_first: bool) -> None:
        vars(self).update(vars(task))
        self.setup = evaluation.setup
        self.episodes = episodes
        self.max_steps = None
        self._base_fleet = evaluation.base_fleet
        self._pool = {}
        self._evaluation = evaluation
        self._is_first = is_first

    def begin(self, episode: int, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> np.ndarray:
        if self._is_first and episode == 0:
            self._evaluation.check_reset()
        return self._begin(episode, rng)

    def _begin(self, episode: int, rng: np.random.Generator) -> np.ndarray:
        return super().begin(episode, rng)

    def look_ahead(self, what: str) -> Episodes:
        if self._evaluation.schedule is None:
            _refuse_future(f"reads {what!r} of")
        return self.episodes


class InstanceTask(EvaluatedTask):
    """Every episode plays `instance`. `optima` keeps its optimum for other tasks, or is None to reward the cost."""

    def __init__(
        self, task: Task, evaluation: Evaluation, instance: Instance, optima: dict[int, Any] | None, *, is_first: bool
    ) -> None:
        bound = None
        if optima is not None and task.reward == "regret":
            bound = _bound_for(task, instance, evaluation.fleet)
        episodes = _CheckedEpisodes(task.episodes.count, evaluation, bound, is_first=is_first)
        super().__init__(task, evaluation, episodes, is_first=is_first)
        self._pool = {0: instance}
        self._pool_size = 1
        self._optima = {} if optima is None else optima
        if optima is None:
            self.reward = "cost"
            self._denominator = None

    def __getstate__(self) -> NoReturn:
        _refuse_future("copies")


def _bound_for(task: Task, instance: Instance, fleet: Fleet) -> OnlineBound | None:
    """The bound behind the task's regret, or None if that says nothing of this instance and fleet."""
    assert task._bound is not None
    with contextlib.suppress(InputError):
        task._bound.check_instance(instance)
        if fleet == task.episodes.fleet:
            return task._bound
    warn_of_other_reward("regret", "for these requests and this fleet")
    return None


def warn_of_other_reward(reward: str, when: str) -> None:
    warnings.warn(
        f"The reward {reward!r} cannot be known {when}, so the agent's wrappers get minus the cost. That matters if "
        "they or the agent act on it. Pass an `env` with reward='cost'.",
        stacklevel=2,
    )


class _CheckedEpisodes(Episodes):
    def __init__(self, count: int, evaluation: Evaluation, bound: OnlineBound | None, *, is_first: bool) -> None:
        setup = evaluation.setup
        super().__init__(
            count,
            evaluation.base_fleet,
            evaluation.fleet,
            setup.view,
            by_class=setup.by_class,
            skip_hits=setup.skip_hits,
            regret_of=bound,
        )
        self._evaluation = evaluation
        self._is_first = is_first

    def step_one(self, action: Any) -> tuple[np.ndarray, float, bool]:
        self._evaluation.check_step()
        rows, reward, ended = super().step_one(action)
        if ended:
            self._note_end()
        return rows, reward, ended

    def step_all(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        self._evaluation.check_step()
        rows, rewards, ended = super().step_all(actions)
        if ended[0]:
            self._note_end()
        return rows, rewards, ended

    def _note_end(self) -> None:
        if self._is_first and self._evaluation.schedule is None:
            self._evaluation.schedule = self.schedule(0)


class LiveTask(EvaluatedTask):
    """Its requests are not known yet. Whoever serves them puts each state, with the last reward, into `arrivals`.

    A step of the first member that finds none there calls `wait` with its action. The others only repeat the first.
    """

    def __init__(
        self, task: Task, evaluation: Evaluation, wait: Callable[[int], None] | None, *, is_first: bool
    ) -> None:
        self.arrivals: deque[tuple[State, float]] = deque()
        episodes = _LiveEpisodes(task.episodes.count, evaluation, self.arrivals, wait if is_first else None)
        super().__init__(task, evaluation, episodes, is_first=is_first)

    def _begin(self, episode: int, rng: np.random.Generator) -> np.ndarray:
        return self.episodes.begin()  # type: ignore[attr-defined]


class _LiveEpisodes:
    """The part of `Episodes` that needs only the present state."""

    def __init__(
        self,
        count: int,
        evaluation: Evaluation,
        arrivals: deque[tuple[State, float]],
        wait: Callable[[int], None] | None,
    ) -> None:
        self.count = count
        self.fleet = evaluation.fleet
        self.view = evaluation.setup.view
        self._by_class = evaluation.setup.by_class
        self._num_actions = evaluation.setup.num_actions(self.fleet)
        self._evaluation = evaluation
        self._arrivals = arrivals
        self._wait = wait
        self._state: State | None = None

    def begin(self) -> np.ndarray:
        if self._state is None:
            self._state, _ = self._arrivals.popleft()
        return self._state.observation

    def step_one(self, action: Any) -> tuple[np.ndarray, float, bool]:
        self._evaluation.check_step()
        index = check_action(action, self._num_actions)
        if not self._arrivals and self._wait is not None:
            self._wait(index)
        reward = 0.0
        if self._arrivals:
            self._state, reward = self._arrivals.popleft()
        return self.state().observation, reward, False

    def step_all(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, reward, _ = self.step_one(actions[0])
        return self._for_all(rows), np.full(self.count, reward), np.zeros(self.count, np.bool_)

    def state(self, *_: object) -> State:
        if self._state is None:
            raise NotResetError("No episode has begun. Call reset() first.")
        return self._state

    @property
    def shown(self) -> np.ndarray:
        return self._for_all(self.state().shown_servers)

    def masks(self) -> np.ndarray:
        state = self.state()
        if not state.hit:
            return np.ones((self.count, self._num_actions), np.bool_)
        if self._by_class:
            return self._for_all(np.arange(self._num_actions) == self.fleet.server_classes[state.holder])
        return self._for_all(state.shown_servers == state.holder)

    def instance(self, episode: int) -> NoReturn:
        raise InputError("An environment that is given one request at a time keeps no history, to draw or to follow.")

    play_so_far = instance

    def _for_all(self, values: np.ndarray) -> np.ndarray:
        return values[None].repeat(self.count, axis=0)


def _refuse_future(does: str) -> NoReturn:
    raise FutureError(
        f"The agent or a wrapper {does} the environment, which shows it the future. An online policy can read the "
        "spaces, state, fleet, feature_names, shown_servers and action_masks()."
    )
