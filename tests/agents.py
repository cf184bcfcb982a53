"""Agents and wrappers as users write them, and the plain loop that says what they cost."""

import zlib

import gymnasium as gym
import numpy as np
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecFrameStack, VecMonitor, VecNormalize

from wk_env import InputError


def scramble(observation):
    """A number that changes with every bit of an observation."""
    return zlib.crc32(np.ascontiguousarray(observation).tobytes())


def num_actions(env):
    return int(getattr(env, "single_action_space", env.action_space).n)


def is_vector(env):
    return not isinstance(env, gym.Env)


def for_each_member(env, choose):
    return (lambda batch: np.array([choose(each) for each in batch])) if is_vector(env) else choose


def hashing(env):
    count = num_actions(env)
    return for_each_member(env, lambda observation: scramble(observation) % count)


class Remembering:
    def __init__(self, env):
        self.count = num_actions(env)
        self.members = env.num_envs if is_vector(env) else None

    def reset(self, seed):
        self.memory = seed

    def __call__(self, observation):
        self.memory = (31 * self.memory + scramble(observation)) % 1009
        action = self.memory % self.count
        return action if self.members is None else np.full(self.members, action)


def masked(env):
    """It reads the very environment that it was made for."""

    def masks():
        if isinstance(env, VecEnv):
            return env.env_method("action_masks")[0]
        return env.unwrapped.call("action_masks")[0] if is_vector(env) else env.get_wrapper_attr("action_masks")()

    def choose(observation):
        allowed = np.flatnonzero(masks())
        return allowed[scramble(observation) % len(allowed)]

    return for_each_member(env, choose)


class Halving(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2, *rest


class Turning(gym.Wrapper):
    """It has a state that changes before the inner step."""

    turns = 0

    def step(self, action):
        self.turns += 1
        return self.env.step((action + self.turns) % self.action_space.n)


class FeelingPain(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation / (2 if reward < -0.05 else 1), reward, *rest


class ShowingMasks(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / np.float32(self.unwrapped.action_masks().sum() + self.unwrapped.shown_servers[-1])


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / len(self.unwrapped.instance)


class VecRolling(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async((actions + 1) % self.action_space.n)

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return np.roll(observations, 1, axis=-1), *rest


def later_actions_only(env):
    return np.arange(env.action_space.n) >= env.action_space.n // 2


WRAPPERS = {
    "monitor": Monitor,
    "normalise": gym.wrappers.NormalizeObservation,
    "stack": lambda env: gym.wrappers.FrameStackObservation(env, 2),
    "skip": lambda env: gym.wrappers.MaxAndSkipObservation(env, 3),
    "sticky": lambda env: gym.wrappers.StickyAction(env, 0.5),
    "reverse actions": lambda env: gym.wrappers.TransformAction(env, lambda each: env.action_space.n - 1 - each, None),
    "clip reward": lambda env: gym.wrappers.ClipReward(env, -1, 0),
    "closure": lambda env: gym.wrappers.TransformObservation(env, lambda x: x / (1 + env.unwrapped.state.time), None),
    "masker": lambda env: ActionMasker(env, later_actions_only),
    **{kind.__name__: kind for kind in (Halving, Turning, FeelingPain, ShowingMasks, Peeking)},
}
VECTORS = {
    "single": lambda make: make(),
    "sync": lambda make: gym.vector.SyncVectorEnv([make, make]),
    "sync, normalised": lambda make: gym.wrappers.vector.NormalizeObservation(gym.vector.SyncVectorEnv([make] * 2)),
    "dummy": lambda make: VecMonitor(DummyVecEnv([make, make])),
    "dummy, normalised": lambda make: VecFrameStack(VecNormalize(DummyVecEnv([make])), 2),
    "dummy, rolled": lambda make: VecRolling(DummyVecEnv([make])),
}
AGENTS = {"hashing": hashing, "remembering": Remembering, "masked": masked}


def stepped_cost(agent, env, seed=0):
    """Of the first member."""
    if hasattr(agent, "reset"):
        agent.reset(seed)
    if isinstance(env, VecEnv):
        env.seed(seed)
        observation = env.reset()
    else:
        observation, _ = env.reset(seed=seed)
    while True:
        observation, _, ended, *_, info = env.step(agent(observation))
        if np.ravel(ended)[0]:
            return np.ravel((info[0] if isinstance(env, VecEnv) else info)["cost"])[0]


def outcome(function):
    """What it returns, or the message of its refusal."""
    try:
        return function()
    except InputError as error:
        return str(error)
