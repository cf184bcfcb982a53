"""A policy as an agent in one of our environments."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from wk_env.envs.episodes import PlaySoFar
from wk_env.envs.layers import core_of, keeps_rows, layers_of
from wk_env.envs.live import Shadow
from wk_env.problem.dynamics import NOBODY
from wk_env.problem.policy import Policy, check_policy, private_copy
from wk_env.support.errors import InputError, UnsupportedError, check_integer


class PolicyAgent:
    """Lets a policy act in an environment, with the decisions that `rollout` gives: `env.step(agent(observation))`.

    The policy gets its own view and every request, whatever the environment shows or skips. A new episode is noticed
    without being announced.

    Args:
        policy: any policy. Each environment of a vector runs a copy.
        env: one of wk-env's environments, single or vector, in this process. Its wrappers must pass actions on as
            they are.
        seed: for a randomised policy. Each episode begins with the value that the attribute `seed` has then.

    Raises:
        UnsupportedError: when called, if no action of the environment moves the server that the policy chose.
        InputError: when called, if the environment has not done what the policy chose earlier in the episode, or if
            the observation is that of another environment.
    """

    def __init__(self, policy: Policy, env: Any, seed: int = 0) -> None:
        self.seed = check_integer("The seed", seed, 0)
        self._is_vector = not isinstance(env, gym.Env)
        self._followers: list[_Follower] = []
        self._innermost: list[Any] = []
        self._sees_plain_rows = True
        self._latest: _Call | None = None
        for *wrappers, innermost in layers_of(env):
            core_of(innermost)  # Refuse now what is not ours.
            self._innermost.append(innermost)
            self._sees_plain_rows &= all(map(keeps_rows, wrappers))
            for index in range(getattr(innermost, "num_envs", 1)):
                own = private_copy(check_policy(policy))
                if own is policy and self._followers:
                    raise InputError(
                        "Each environment of a vector needs its own policy, and this one cannot be copied."
                    )
                self._followers.append(_Follower(own, innermost, index))

    def __call__(self, observation: Any = None) -> Any:
        """The action to take now, or an array with one for each environment.

        Args:
            observation: is not needed. If it is given, it is checked to come from this agent's own environment.
        """
        plays = [follower.play_so_far() for follower in self._followers]
        if observation is not None:
            self._check_own(observation, plays)
        actions = [follower.action(play, self.seed) for follower, play in zip(self._followers, plays, strict=True)]
        return np.array(actions, np.int64) if self._is_vector else actions[0]

    def _check_own(self, observation: Any, plays: list[PlaySoFar]) -> None:
        """Wrappers may change an observation in any way, but none gives a new one without a step."""
        call = _Call([(play.opening, len(play.servers)) for play in plays], _values_of(observation))
        earlier = self._latest
        self._latest = call
        is_foreign = earlier is not None and earlier.moments == call.moments and _differ(earlier.values, call.values)
        if self._sees_plain_rows and not is_foreign:
            own = _values_of([env._rows for env in self._innermost])
            # One that is not like ours has come through wrappers around the environment that this agent was given.
            is_like_ours = call.values.size == own.size and call.values.min() >= 0 and call.values.max() == own.max()
            is_foreign = is_like_ours and _differ(own, call.values)
        if is_foreign:
            raise InputError(
                "This observation is not that of the environment which the PolicyAgent was made for, and it can act in "
                "no other. Make one for each environment, with all its wrappers. For Minari, give ref_max_score "
                "instead of expert_policy."
            )


class _Call(NamedTuple):
    moments: list[tuple[object, int]]  # each member's episode, and the requests served
    values: np.ndarray  # of the observation


def _values_of(observation: Any) -> np.ndarray:
    """All its numbers in a new flat array."""
    if isinstance(observation, Mapping):
        observation = list(observation.values())
    if isinstance(observation, list | tuple):
        return np.concatenate([np.empty(0, np.float32), *map(_values_of, observation)])
    try:
        return np.array(observation, np.float32).ravel()
    except (TypeError, ValueError, RuntimeError):  # Text, or a tensor on another device, tells nothing.
        return np.empty(0, np.float32)


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    return first.tobytes() != second.tobytes()


class _Follower:
    """Keeps a policy in step with the episodes of one environment."""

    def __init__(self, policy: Policy, env: Any, index: int) -> None:
        self._policy = policy
        self._env = env
        self._index = index
        self._by_class = core_of(env).setup.by_class
        self._opening: object = None
        self._server = NOBODY  # that the policy chose for the latest request
        self._is_miss = False

    def play_so_far(self) -> PlaySoFar:
        return core_of(self._env).play_so_far(self._index)

    def action(self, play: PlaySoFar, seed: int) -> int:
        if len(play.requests) == len(play.servers):
            return 0  # The episode has ended, and a vector's next step only resets it.
        if play.opening is not self._opening:
            self._shadow = Shadow(self._policy, play.opening, seed)
            self._opening = play.opening
            self._seen = 0  # the requests that the policy has served
        self._catch_up(play)
        by_class = self._by_class
        if by_class and not self._is_miss:
            return int(play.opening.fleet.server_classes[self._server])
        if self._server not in play.movers:
            limit = "action='class' moves only the least recently used of a class" if by_class else "shortlist omits it"
            raise UnsupportedError(
                f"At request {len(play.servers)} the policy moves server {self._server}, but this environment's "
                f"{limit}. With action='server' and shortlist=None, every policy can act."
            )
        return int(np.argmax(play.movers == self._server))

    def _catch_up(self, play: PlaySoFar) -> None:
        """Show the policy the requests that it has not seen, and check that the environment served them as it did."""
        for time in range(self._seen, len(play.requests)):
            if time > 0 and play.servers[time - 1] != self._server:
                raise InputError(
                    f"The policy served request {time - 1} with server {self._server}, but the environment did so with "
                    f"{play.servers[time - 1]}. Step it with the agent's actions alone, and through no wrapper that "
                    "changes or repeats them."
                )
            self._server, self._is_miss = self._shadow.serve(int(play.requests[time]), play.context.at(time))
            self._seen += 1
