"""Let a single environment know of a `TimeLimit` around it, so that a truncated episode's `info` can have its cost.

`gym.make` tells an environment nothing of that wrapper, and the wrapper adds nothing to the `info`. Nor can every
`info` have the cost, since programs take it for the sign that an episode is over.
"""

import inspect
import math

import gymnasium as gym


def step_limit_of(env: gym.Env) -> float:
    """Call this in `env.reset`. It finds the least limit of the `TimeLimit`s that are passing that reset on."""
    limit = math.inf
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code is gym.wrappers.TimeLimit.reset.__code__:
            wrapper = frame.f_locals["self"]
            if wrapper.unwrapped is env:
                limit = min(limit, wrapper._max_episode_steps)
        frame = frame.f_back
    return limit
