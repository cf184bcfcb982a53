"""What an environment plays while an agent is evaluated in it: given requests, whose future it hides."""

import weakref
from collections import deque
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from wk_env.bridge.play import Play
from wk_env.envs.episodes import Episodes, NotResetError
from wk_env.envs.task import Task
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import State, check_action
from wk_env.support.errors import InputError


class FutureError(InputError, AttributeError):
    """It is an AttributeError too, so that asking an environment whether it has an attribute does not fail."""


class EvaluatedTask(Task):
    """It takes the place of `task`, with other episodes and no limit on their steps. Only the first member counts."""

    is_evaluated = True

    def __init__(self, task: Task, play: Play, episodes: Any, *, is_first: bool) -> None:
        self.setup = task.setup
        self.shape = task.shape
        self.reward = task.reward
        self.max_steps = None
        self.episodes = episodes
        self._play = play
        self._is_first = is_first
        self._start_arguments: tuple[Any, ...] = ()

    def begin(self, episode: int, rng: object, options: object = None) -> np.ndarray:
        if self._is_first and episode == 0:
            self._play.check_reset()
        return self.episodes.start(episode, *self._start_arguments)

    def look_ahead(self, what: str) -> Episodes:
        if self._play.schedule is None:
            _refuse_future(f"reads {what!r} of")
        return self.episodes


class InstanceTask(EvaluatedTask):
    """Every episode plays one instance. The task is their `Meter`, and so learns of each step and each end."""

    def load(self, instance: Instance, reward: str, optimum: float | None) -> None:
        self._start_arguments = (instance, reward, optimum)
        self.episodes.meter = weakref.proxy(self)  # A circle would keep a long episode in memory.

    def note_requests(self, count: int) -> None:
        self._play.check_step()

    def note_episode(self, instance: Instance, schedule: np.ndarray) -> None:
        if self._is_first and self._play.schedule is None and self.episodes.times[0] == len(instance):
            self._play.schedule = self.episodes.schedule(0)

    def __getstate__(self) -> NoReturn:
        _refuse_future("copies")


class ArrivingEpisodes:
    """The part of `Episodes` that needs only the present state, for requests that are not known yet.

    Whoever serves them puts each state, with the last reward, into `arrivals`. A step that finds none there calls
    `wait` with its action.
    """

    def __init__(self, task: Task, play: Play, fleet: Fleet) -> None:
        self.count = task.episodes.count
        self.fleet = fleet
        self.view = task.setup.view
        self.arrivals: deque[tuple[State, float]] = deque()
        self.wait: Callable[[int], None] | None = None
        self._by_class = task.setup.by_class
        self._num_actions = task.setup.num_actions(fleet)
        self._play = play
        self._state: State | None = None

    def start(self, episode: int) -> np.ndarray:
        if self._state is None:
            self._state, _ = self.arrivals.popleft()
        return self._state.observation

    def step_one(self, action: Any) -> tuple[np.ndarray, float, bool]:
        self._play.check_step()
        index = check_action(action, self._num_actions)
        if not self.arrivals and self.wait is not None:
            self.wait(index)
        reward = 0.0
        if self.arrivals:
            self._state, reward = self.arrivals.popleft()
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
