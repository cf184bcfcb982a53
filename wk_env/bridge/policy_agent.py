"""A policy as an agent in one of our environments."""

from typing import Any

import gymnasium as gym
import numpy as np

from wk_env.envs.episodes import PlaySoFar
from wk_env.envs.layers import core_of, layers_of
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
        InputError: when called, if the environment has not done what the policy chose earlier in the episode.
    """

    def __init__(self, policy: Policy, env: Any, seed: int = 0) -> None:
        self.seed = check_integer("The seed", seed, 0)
        self._is_vector = not isinstance(env, gym.Env)
        self._followers: list[_Follower] = []
        for *_, innermost in layers_of(env):
            core_of(innermost)  # Refuse now what is not ours.
            for index in range(getattr(innermost, "num_envs", 1)):
                own = private_copy(check_policy(policy))
                if own is policy and self._followers:
                    raise InputError(
                        "Each environment of a vector needs its own policy, and this one cannot be copied."
                    )
                self._followers.append(_Follower(own, innermost, index))

    def __call__(self, observation: Any = None) -> Any:
        """The action to take now, or an array with one for each environment. The observation is not needed."""
        actions = [follower.action(self.seed) for follower in self._followers]
        return np.array(actions, np.int64) if self._is_vector else actions[0]


class _Follower:
    """Keeps a policy in step with the episodes of one environment."""

    def __init__(self, policy: Policy, env: Any, index: int) -> None:
        self._policy = policy
        self._env = env
        self._index = index
        self._opening: object = None
        self._server = NOBODY  # that the policy chose for the latest request
        self._is_miss = False

    def action(self, seed: int) -> int:
        core = core_of(self._env)
        play = core.play_so_far(self._index)
        if len(play.requests) == len(play.servers):
            return 0  # The episode has ended, and a vector's next step only resets it.
        if play.opening is not self._opening:
            self._shadow = Shadow(self._policy, play.opening, seed)
            self._opening = play.opening
            self._seen = 0  # the requests that the policy has served
        self._catch_up(play)
        by_class = core.setup.by_class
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
