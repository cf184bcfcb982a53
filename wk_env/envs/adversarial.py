"""An environment in which an adaptive adversary chooses each request after seeing where the servers stand."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from wk_env.envs.episodes import NotResetError, PlaySoFar
from wk_env.envs.live import LiveEpisode
from wk_env.envs.rewards import Denominator, find_denominator
from wk_env.envs.single import WeightedKServerEnv
from wk_env.envs.time_limit import step_limit_of
from wk_env.observation.features import FeatureChoice
from wk_env.observation.group import NO_REQUEST
from wk_env.problem.checker import check_schedule, competitive_ratio
from wk_env.problem.dynamics import PARKED
from wk_env.problem.fleet import Augmentation, Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import State, check_action
from wk_env.support.errors import InputError, check_choice, check_integer

Adversary = Callable[[np.ndarray, np.ndarray, int, np.random.Generator], int]
"""From (the point of each server, the requests so far, the number of points, a generator) to the next request."""


def first_uncovered(positions: np.ndarray, requests: np.ndarray, points: int, rng: np.random.Generator) -> int:
    return int(_uncovered(positions, requests, points)[0])


def random_uncovered(positions: np.ndarray, requests: np.ndarray, points: int, rng: np.random.Generator) -> int:
    return int(rng.choice(_uncovered(positions, requests, points)))


def _uncovered(positions: np.ndarray, requests: np.ndarray, points: int) -> list[int]:
    """If the servers cover every point, the points take turns."""
    return sorted(set(range(points)).difference(positions.tolist())) or [len(requests) % points]


_ADVERSARIES: dict[str, Adversary] = {"uncovered": first_uncovered, "random-uncovered": random_uncovered}


class AdversarialEnv(gym.Env[np.ndarray, Any]):
    """The weighted k-server problem against an *adaptive offline* adversary.

    The adversary sees every move, random ones too, and is charged the offline optimum of the sequence that it made.

    ## Actions and observations
    As in `WeightedKServerEnv`, with one step for each request.

    ## Rewards
    With `"ratio"`, an episode's rewards sum to minus the competitive ratio of the sequence played. Its optimum is known
    only at the end. Until then a move is divided by the most that the optimum can be, one light move a request, and
    the last step settles the difference. `"excess"` adds 1 in all, and `"cost"` is minus the weight moved.

    ## End
    After `length` requests. The last `info` has `cost` and `requests`, and with a ratio reward `optimum` and
    `competitive_ratio`.

    ## Arguments
    - `points`: how many the adversary may use; by default one more than there are servers.
    - `adversary`: `"uncovered"` requests the first point without a server, and `"random-uncovered"` any. Or a function
      of (positions, requests so far, points, generator).
    - The others are those of `WeightedKServerEnv`.
    """

    def __init__(
        self,
        *,
        fleet: Fleet | str = "1@10,1@1",
        augmentation: Augmentation = 1,
        points: int | None = None,
        length: int = 500,
        adversary: str | Adversary = "uncovered",
        reward: str = "ratio",
        optimum: str | Denominator = "exact",
        flatten: bool = True,
        features: FeatureChoice = None,
        shortlist: int | None = None,
        estimator: str | None = None,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError("The adversarial environment does not render.")
        if not callable(adversary):
            check_choice("adversary", adversary, _ADVERSARIES)
        self._adversary = adversary if callable(adversary) else _ADVERSARIES[adversary]
        self._base_fleet = Fleet.parse(fleet)
        self._denominator = find_denominator(reward, optimum, estimator)
        # An agent is evaluated on given requests. For that time this environment is the ordinary one.
        self._ordinary = WeightedKServerEnv(
            fleet=fleet,
            augmentation=augmentation,
            reward=reward,
            optimum=optimum,
            flatten=flatten,
            features=features,
            shortlist=shortlist,
            estimator=estimator,
        )
        self.setup = self._ordinary._task.setup
        self.feature_names = self.setup.view.features.names
        self._points = self.fleet.num_servers + 1 if points is None else check_integer("points", points, 2)
        self._length = check_integer("length", length)
        self._reward = reward
        self.observation_space: spaces.Box = self._ordinary._task.observation_space
        self.action_space: spaces.Discrete = self._ordinary._task.action_space
        self._state: State | None = None

    @property
    def _is_evaluated(self) -> bool:
        return self._ordinary._task.is_evaluated

    @property
    def fleet(self) -> Fleet:
        """The servers that the agent moves, after augmentation."""
        return self._ordinary.fleet

    @property
    def state(self) -> State:
        """The present request, and where the servers stand."""
        if self._is_evaluated:
            return self._ordinary.state
        if self._state is None:
            raise NotResetError("No episode has begun. Call reset() first.")
        return self._state

    @property
    def _rows(self) -> np.ndarray:
        return self.state.observation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options and "instance" in options:
            raise InputError("The adversary makes its own requests, so it takes no instance.")
        super().reset(seed=seed)
        if self._is_evaluated:
            return self._ordinary.reset(seed=seed)
        self._positions = np.full(self.fleet.num_servers, PARKED, np.int32)  # in the adversary's own numbering
        self._episode = LiveEpisode(self._base_fleet, self.fleet, self._positions, self.setup.view)
        self._requests, self._labelled_requests, self._servers = np.zeros((3, self._length), np.int32)
        self._step_limit = step_limit_of(self)
        self._labels: dict[int, int] = {}
        observation = self._next_request()
        self._opening = self.state
        return observation, {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._is_evaluated:
            return self._ordinary.step(action)
        row = check_action(action, int(self.action_space.n))
        state = self.state
        if state.request == NO_REQUEST:
            raise InputError("The episode has ended. Call reset() before step().")
        server = state.holder if state.hit else int(state.shown_servers[row])
        self._episode.serve(state.request, server)
        self._servers[state.time] = server
        self._positions[server] = self._requests[state.time]
        cost = 0.0 if state.hit else float(self.fleet.server_weights[server])
        ended = state.time + 1 == self._length
        observation = self._next_request()
        info = self._summary() if ended or state.time + 1 >= self._step_limit else {}
        if self._reward == "cost":
            return observation, -cost, ended, False, info
        largest_optimum = self._length * self.fleet.weights[-1]
        reward = -cost / largest_optimum + (self._reward == "excess") / self._length
        if ended:
            reward += info["cost"] / largest_optimum - info["competitive_ratio"]
        return observation, reward, ended, False, info

    def action_masks(self) -> np.ndarray:
        """True for the actions worth taking: all on a miss, and the one that names the holder on a hit."""
        return (self.state.shown_servers == self.state.holder) | (not self.state.hit)

    def play_so_far(self, episode: int = 0) -> PlaySoFar:
        if self._is_evaluated:
            return self._ordinary._task.play_so_far(episode)
        state = self.state
        requests = self._labelled_requests[: state.time + 1]
        return PlaySoFar(self._opening, requests, self._servers[: state.time], state.shown_servers)

    def _for_another_process(self) -> object:
        return self._ordinary._for_another_process()

    def _next_request(self) -> np.ndarray:
        time = self._episode.time
        label = NO_REQUEST
        if time < self._length:
            point = self._adversary(self._positions.copy(), self._requests[:time].copy(), self._points, self.np_random)
            if check_integer("The adversary's request", point, 0) >= self._points:
                raise InputError(f"The adversary requested the point {point}, but has only 0 to {self._points - 1}.")
            label = self._labels.setdefault(int(point), len(self._labels))
            self._requests[time] = point
            self._labelled_requests[time] = label
        self._state = self._episode.state(label)
        return self._state.observation.reshape(self.observation_space.shape).copy()

    def _summary(self) -> dict[str, Any]:
        served = self._episode.time
        instance = Instance(self._requests[:served], self._base_fleet)
        cost = check_schedule(instance, self._servers[:served], self.fleet).cost
        info = {"cost": cost, "requests": instance.requests}
        if self._denominator is not None and served == self._length:
            if (optimum := self._denominator(instance)) <= 0:
                raise InputError(f"`optimum` gave 0 for {instance}, which cannot be served without a move.")
            info |= {"optimum": optimum, "competitive_ratio": competitive_ratio(cost, optimum)}
        return info
