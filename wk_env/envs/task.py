"""The arguments that all three forms of the environment share: what is played, and how it is rewarded."""

import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from gymnasium import spaces

from wk_env.envs.episodes import Episodes, PlaySoFar
from wk_env.envs.rewards import Denominator, find_denominator, find_online_bound
from wk_env.envs.spaces import Setup, observation_space
from wk_env.observation.features import FeatureChoice
from wk_env.observation.observer import View
from wk_env.problem.fleet import Augmentation, Fleet
from wk_env.problem.instance import Instance
from wk_env.support.errors import InputError, check_choice, check_integer
from wk_env.support.storage import PathLike
from wk_env.workloads import DEFAULT_FLEET, Solved, Workload, make_workload

Instances = Instance | PathLike | Sequence[Instance | PathLike]
"""One or several, each as an object or as the file that `Instance.save` wrote."""


class TaskArguments(TypedDict, total=False):
    """`WeightedKServerEnv` documents these."""

    instance: Instances | None
    workload: Workload | str | None
    fleet: Fleet | str | None
    augmentation: Augmentation
    reward: str
    optimum: str | Denominator
    action: str
    skip_hits: bool
    flatten: bool
    pool_size: int | None
    features: FeatureChoice
    shortlist: int | None
    sort_rows: bool
    estimator: str | None


class Task:
    """A batch of episodes with the source of their instances."""

    is_evaluated = False

    def __init__(
        self,
        num_envs: int,
        max_episode_steps: int | None = None,
        *,
        instance: Instances | None = None,
        workload: Workload | str | None = None,
        fleet: Fleet | str | None = None,
        augmentation: Augmentation = "paper",
        reward: str = "ratio",
        optimum: str | Denominator = "lower",
        action: str = "server",
        skip_hits: bool = False,
        flatten: bool = True,
        pool_size: int | None = 64,
        features: FeatureChoice = None,
        shortlist: int | None = None,
        sort_rows: bool = False,
        estimator: str | None = None,
    ) -> None:
        check_choice("action space", action, ("server", "class"))
        if isinstance(workload, Mapping):
            raise InputError(
                "`workload` is a dict, as the JSON of an EnvSpec leaves a Workload: its parameters, but not its class. "
                "Give it again, as in gym.make(spec, workload=...). Text such as 'zipf:points=200' survives that JSON."
            )
        self.reward = reward
        self._optima: dict[int, float | None] = {}
        self._pool: dict[int, Instance] = {}
        self._workload = make_workload("zipf" if workload is None else workload)
        if instance is None:
            self._base_fleet = Fleet.parse(fleet if fleet is not None else self._workload.own_fleet or DEFAULT_FLEET)
            self._pool_size = None if pool_size is None else check_integer("pool_size", pool_size)
        else:
            if workload is not None and not isinstance(self._workload, Solved):  # That one gives the instances' law.
                raise InputError("Give `instance` or `workload`, not both.")
            listed = instance if isinstance(instance, Sequence) and not isinstance(instance, str) else [instance]
            instances = list(map(_as_instance, listed))
            if not instances:
                raise InputError("`instance` must be a wk_env.Instance or a non-empty list of them.")
            self._base_fleet = instances[0].fleet if fleet is None else Fleet.parse(fleet)
            self._pool = dict(enumerate(instances))
            self._pool_size = len(instances)

        augmented = self._base_fleet.augment(augmentation)
        source = None if workload is None and instance is not None else self._workload
        self._bound = find_online_bound(reward, optimum, source, self._base_fleet, augmentation)
        self._denominator = find_denominator(reward, optimum, estimator, self._bound)
        for given in self._pool.values():
            self._checked(given)
        self.setup = Setup(View.of(features, shortlist, sort_rows), action == "class", bool(skip_hits), reward)
        is_limited = max_episode_steps not in (None, -1)  # as for gym.make
        self.max_steps = check_integer("max_episode_steps", max_episode_steps) if is_limited else None
        self.episodes = Episodes(
            check_integer("num_envs", num_envs),
            self._base_fleet,
            augmented,
            self.setup.view,
            by_class=self.setup.by_class,
            skip_hits=self.setup.skip_hits,
            max_steps=self.max_steps,
            regret_of=self._bound if reward == "regret" else None,
        )
        self.observation_space = observation_space(self.setup, augmented, flatten=flatten)
        self.shape = self.observation_space.shape
        self.action_space: spaces.Discrete = spaces.Discrete(self.episodes.num_actions)

    def begin(self, episode: int, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> np.ndarray:
        """Start an episode on `options["instance"]` or on an instance that `rng` picks, and return its rows."""
        if not options or "instance" not in options:
            instance, optimum = self.draw(rng)
        elif isinstance(options["instance"], numbers.Integral):
            instance, optimum = self._from_pool(check_integer("The number of an instance", options["instance"], 0))
        else:
            instance = self._checked(_as_instance(options["instance"]))
            optimum = self._optimum(instance)
        return self.episodes.start(episode, instance, self.reward, optimum)

    def draw(self, rng: np.random.Generator) -> tuple[Instance, float | None]:
        """An episode's instance, with its optimum if there is a denominator."""
        if self._pool_size is None:
            instance = self._workload.instance(self._base_fleet, int(rng.integers(2**62)), stream="train")
            return instance, self._optimum(instance)
        return self._from_pool(int(rng.integers(self._pool_size)))

    def _from_pool(self, index: int) -> tuple[Instance, float | None]:
        if index >= (self._pool_size or 0):
            raise InputError(f"There is no instance number {index}, because pool_size is {self._pool_size}.")
        if index not in self._pool:
            self._pool[index] = self._workload.instance(self._base_fleet, index, stream="train")
        if index not in self._optima:
            self._optima[index] = self._optimum(self._pool[index])
        return self._pool[index], self._optima[index]

    def can_reward(self, instance: Instance, fleet: Fleet) -> bool:
        """An online bound holds only for its own fleet, and for requests that its law could have produced."""
        if self._bound is None:
            return True
        try:
            self._bound.check_instance(instance)
        except InputError:
            return False
        return fleet == self.episodes.fleet

    def look_ahead(self, what: str) -> Episodes:
        """The episodes, for an environment's attribute `what`, which shows the future. An evaluation refuses this."""
        return self.episodes

    def play_so_far(self, episode: int) -> PlaySoFar:
        return self.episodes.play_so_far(episode)

    def _optimum(self, instance: Instance) -> float | None:
        return None if self._denominator is None else self._denominator(instance)

    def _checked(self, instance: Instance) -> Instance:
        if instance.fleet != self._base_fleet:
            raise InputError(f"{instance} does not have this environment's fleet, {self._base_fleet}.")
        if self._bound is not None:
            self._bound.check_instance(instance)
        return instance


def _as_instance(given: object) -> Instance:
    if isinstance(given, str | os.PathLike):
        return Instance.load(given)
    if not isinstance(given, Instance):
        raise InputError(f"`instance` must be a wk_env.Instance or its saved file, not {type(given).__name__}.")
    return given
