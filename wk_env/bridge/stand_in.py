"""Run a user's own wrappers over a live episode, and leave their environment as it was.

Agents and wrappers often hold on to their environment, as in `lambda rows: pick(rows, env.unwrapped.action_masks())`.
With a copy of it they would go on reading the original, and be wrong without a word. So the very objects are borrowed.
For the time of one decision each wrapper gets a private copy of its attributes, and the innermost environment becomes a
`StandIn`. Then all get their own back.
"""

import contextlib
import copy
import threading
from abc import ABC
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from wk_env.envs import layers as known
from wk_env.envs.live import LiveEpisode
from wk_env.envs.spaces import Setup
from wk_env.problem.fleet import Fleet
from wk_env.problem.policy import State
from wk_env.support.errors import InputError

_BORROWING = threading.RLock()  # Copies of a policy borrow the same objects.


class Scene:
    """What a stand-in shows at present."""

    episode: LiveEpisode
    state: State
    reward: float
    on_step: Callable[[Any], None] | None = None
    """Is given the action, and returns when the scene has moved on. It is None while no step is due."""


class UnavailableError(InputError, AttributeError):
    """It is an AttributeError too, so that asking a stand-in whether it has an attribute does not fail."""


class StandIn(gym.Env[np.ndarray, Any]):
    """An innermost environment as far as an online agent may know it."""

    def __init__(self, scene: Scene, setup: Setup, observation_space: gym.Space, action_space: gym.Space) -> None:
        self._scene = scene
        self.setup = setup
        self._has_stepped = False
        self.feature_names = setup.view.features.names
        self.observation_space = observation_space
        self.action_space = action_space

    @property
    def state(self) -> State:
        return self._scene.state

    @property
    def fleet(self) -> Fleet:
        return self.state.fleet

    @property
    def shown_servers(self) -> np.ndarray:
        return self._scene.episode.movers(by_class=False)

    def action_masks(self) -> np.ndarray:
        movers = self._scene.episode.movers(self.setup.by_class)
        if self.setup.by_class and self.state.hit:
            return np.arange(len(movers)) == self.fleet.server_classes[self.state.holder]
        return (movers == self.state.holder) | (not self.state.hit)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        if self._has_stepped:
            raise InputError("The agent or a wrapper resets the environment within an episode, which has no cost then.")
        gym.Env.reset(self, seed=seed)
        return self._observation(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._scene.on_step is None:
            raise InputError("The agent steps its environment itself. That shows it the future, so it is not online.")
        self._has_stepped = True
        self._scene.on_step(action)
        return self._observation(), self._scene.reward, False, False, {}

    def __getattr__(self, name: str) -> Any:
        raise UnavailableError(
            f"The agent or a wrapper reads {name!r} of the environment. A policy must not know the future, so it can "
            "read only the spaces, state, fleet, feature_names, shown_servers and action_masks()."
        )

    def _observation(self) -> np.ndarray:
        return self.state.observation.reshape(self.observation_space.shape or ()).copy()


class _Members:
    """What both kinds of vector environment need, if their members all play the episode of the first."""

    def __init__(self, member: Any, original: Any) -> None:
        self.num_envs = original.num_envs
        self.envs = [member] * self.num_envs
        self.observation_space = original.observation_space
        self.action_space = original.action_space
        self.single_observation_space, self.single_action_space = _member_spaces(original)
        self.metadata = original.metadata

    @property
    def unwrapped(self) -> Any:
        return self

    def call(self, name: str, *arguments: Any, **keywords: Any) -> Sequence[Any]:
        found = self.envs[0].get_wrapper_attr(name)
        return [found(*arguments, **keywords) if callable(found) else found] * self.num_envs

    def action_masks(self) -> np.ndarray:
        return np.array(self.call("action_masks"))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.envs[0].unwrapped if "envs" in vars(self) else None, name)

    def _step_all(self, actions: Any) -> tuple[Any, ...]:
        """The observations, the rewards, and which members have terminated and been truncated."""
        observation, *outcomes, _ = self.envs[0].step(first_of(actions, self.num_envs))
        return self._for_all(observation), *(np.full(self.num_envs, each) for each in outcomes)

    def _for_all(self, observation: Any) -> Any:
        space = self.single_observation_space
        batch: Any = create_empty_array(space, self.num_envs)
        return concatenate(space, [observation] * self.num_envs, batch)


# An object can change its class only for one with the same first base.
class _VectorEnv(gym.vector.VectorEnv, _Members):
    """Gymnasium's kind."""

    get_attr = _Members.call

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        return self._for_all(self.envs[0].reset(seed=seed)[0]), {}

    def step(self, actions: Any) -> Any:
        return *self._step_all(actions), {}


class _VecEnv(ABC, _Members):
    """Stable-Baselines3's kind."""

    def seed(self, seed: int | None = None) -> None:
        self._seed = seed

    def reset(self) -> Any:
        return self._for_all(self.envs[0].reset(seed=self._seed)[0])

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated = self._step_all(self._actions)
        return observations, rewards.astype(np.float32), terminated | truncated, [{} for _ in self.envs]

    def step(self, actions: Any) -> Any:
        self.step_async(actions)
        return self.step_wait()

    def env_method(self, name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> Sequence[Any]:
        return self.call(name, *arguments, **keywords)

    def get_attr(self, name: str, indices: Any = None) -> Sequence[Any]:
        return [self.envs[0].get_wrapper_attr(name)] * self.num_envs

    def has_attr(self, name: str) -> bool:
        return bool(self.envs[0].has_wrapper_attr(name))

    def getattr_depth_check(self, name: str, already_found: bool) -> str | None:
        return None  # No wrapper hides an attribute of this.


def first_of(actions: Any, count: int) -> Any:
    """The first of a vector environment's actions."""
    if np.shape(actions)[:1] != (count,):
        raise InputError(
            f"This is a vector environment, so the agent is given {count} observations and must return {count} "
            f"actions, not {actions!r}. For an agent that takes one observation, pass a single environment as `env`."
        )
    return np.asarray(actions)[0]


class _Role(NamedTuple):
    """What an object is, for the time that it is borrowed."""

    kind: type
    attributes: dict[str, Any]


class BorrowedEnv:
    """An environment with its wrappers as they are now, over a `scene`. A deep copy has a state of its own.

    Attributes:
        wrappers: those that are run, outermost first. Those that only watch or limit the episode are left out.
    """

    def __init__(self, env: Any) -> None:
        self._hosts = _layers_of_first_member(env)
        *outer, innermost = self._hosts
        self.scene = Scene()
        self.setup = known.setup_of(innermost)
        self.observation_space, self.action_space = _member_spaces(innermost)
        stand_in = StandIn(self.scene, self.setup, self.observation_space, self.action_space)
        self.wrappers: list[Any] = []
        roles = [_role_of(stand_in if isinstance(innermost, gym.Env) else _vector_like(innermost, stand_in))]
        for layer, inner in zip(reversed(outer), reversed(self._hosts), strict=False):
            name = known.library_name(type(layer))
            if name in known.CONTAINERS:
                roles.append(_role_of(_vector_like(layer, inner)))
            elif name in known.WATCHING | known.FOR_TRAINING_ONLY:
                roles.append(roles[-1])  # It becomes one with the layer within.
            else:
                roles.append(_Role(type(layer), self._copy_of_attributes(layer)))
                self.wrappers.insert(0, layer)
        self._roles = roles[::-1]
        try:
            with self.in_use():
                pass
        except TypeError as error:
            raise InputError(f"{type(innermost).__name__} cannot be stood in for. Use gym.make's own class.") from error

    @property
    def outermost(self) -> Any:
        return self._hosts[0]

    @contextlib.contextmanager
    def in_use(self) -> Iterator[Any]:
        """Within this, the user's environment plays the scene. Yields its outermost layer."""
        with _BORROWING:
            own_roles = [_role_of(host) for host in self._hosts]
            try:
                self._cast(self._roles)
                yield self.outermost
            finally:
                self._cast(own_roles)

    def __deepcopy__(self, memo: dict[int, Any]) -> "BorrowedEnv":
        memo.update(self._hosts_kept())
        duplicate = object.__new__(BorrowedEnv)
        vars(duplicate).update(vars(self))
        duplicate.scene, duplicate._roles = copy.deepcopy((self.scene, self._roles), memo)
        return duplicate

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for host, role in zip(self._hosts, self._roles, strict=True):
            if type(host) is role.kind:  # VecNormalize leaves out of a pickle what it needs to be pickled again.
                host.__dict__ = role.attributes | vars(host)

    def _cast(self, roles: list[_Role]) -> None:
        for host, role in zip(self._hosts, roles, strict=True):
            object.__setattr__(host, "__class__", role.kind)
            object.__setattr__(host, "__dict__", role.attributes)

    def _hosts_kept(self) -> dict[int, Any]:
        """A memo with which `deepcopy` leaves the borrowed objects as they are."""
        return {id(host): host for host in self._hosts}

    def _copy_of_attributes(self, wrapper: Any) -> dict[str, Any]:
        attributes = dict(vars(wrapper))
        if "class_attributes" in attributes:  # SB3 reads only their names, and some values cannot be copied.
            attributes["class_attributes"] = dict.fromkeys(attributes["class_attributes"])
        try:
            return copy.deepcopy(attributes, self._hosts_kept())
        except Exception as error:  # Locks, open files and tensors each refuse in their own way.
            raise InputError(
                f"Each episode needs the state of {type(wrapper).__name__} anew, but it cannot be copied ({error}). "
                "Give that attribute a __deepcopy__. Or, if the wrapper only logs, pass an `env` without it."
            ) from error


def _layers_of_first_member(env: Any) -> list[Any]:
    def outline(layers: list[Any]) -> list[Any]:
        changing = [type(each) for each in layers if known.library_name(type(each)) not in known.WATCHING]
        return [changing, known.setup_of(layers[-1])._replace(reward="")]

    first, *others = known.layers_of(env)
    if any(outline(other) != outline(first) for other in others):
        raise InputError("The members of this vector differ in their wrappers or settings. Pass one of them as `env`.")
    return first


def _vector_like(original: Any, member: Any) -> _Members:
    return (_VectorEnv if isinstance(original, gym.vector.VectorEnv) else _VecEnv)(member, original)


def _member_spaces(env: Any) -> tuple[gym.Space, gym.Space]:
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def _role_of(thing: Any) -> _Role:
    return _Role(type(thing), vars(thing))
