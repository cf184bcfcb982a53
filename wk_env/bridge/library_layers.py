"""Adjust the libraries' own layers for an evaluation. The caller puts their attributes back afterwards."""

import copy
import math
from typing import Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode

from wk_env.envs.layers import library_name


def _do_nothing(*_: object) -> None:
    pass


_QUIET: dict[str | None, dict[str, Any]] = {
    "TimeLimit": {"_max_episode_steps": math.inf},
    "Monitor": {"results_writer": None, "info_keywords": (), "reset_keywords": (), "allow_early_resets": True},
    "VecMonitor": {"results_writer": None, "info_keywords": ()},
    "RecordVideo": {"episode_trigger": None, "step_trigger": None, "recording": False},
    "VecVideoRecorder": {"record_video_trigger": _do_nothing, "recording": False},
    "HumanRendering": {"_render_frame": _do_nothing},
}


def quieten(layer: Any, *, freeze: bool) -> None:
    """Keep it from ending, recording or drawing an episode and, with `freeze`, a `VecNormalize` from learning."""
    attributes = vars(layer)
    for kind in type(layer).__mro__:
        attributes.update(_QUIET.get(library_name(kind), {}))
    if "class_attributes" in attributes:  # SB3 reads only their names, and some values cannot be pickled.
        attributes["class_attributes"] = dict.fromkeys(attributes["class_attributes"])
    if freeze and attributes.get("norm_obs"):
        attributes["training"] = False
    if attributes.get("autoreset_mode") is AutoresetMode.DISABLED:  # Another member may end before the first.
        attributes["autoreset_mode"] = AutoresetMode.NEXT_STEP
    if library_name(type(layer)) == "DataCollector":
        layer._storage = copy.copy(layer._storage)
        layer._storage.update_episodes = _do_nothing
    if isinstance(layer, gym.wrappers.RenderCollection):
        layer.unwrapped.render_mode = None


def reroute(remote: Any) -> Any:
    """Let a vector of other processes call members in this one. They have no wrappers that matter, or it is refused."""
    if isinstance(remote, gym.vector.AsyncVectorEnv):
        member = remote.call("_for_another_process")[0].fn
        local: Any = gym.vector.SyncVectorEnv([lambda: copy.copy(member)] * remote.num_envs)
        names = ["reset", "step", "call", "get_attr"]
    else:
        from stable_baselines3.common.vec_env import DummyVecEnv

        member = remote.env_method("_for_another_process", indices=0)[0].fn
        local = DummyVecEnv([lambda: copy.copy(member)] * remote.num_envs)
        names = ["seed", "reset", "step_async", "step_wait", "env_method", "get_attr", "has_attr"]
    for name in names:
        setattr(remote, name, getattr(local, name))
    return local
