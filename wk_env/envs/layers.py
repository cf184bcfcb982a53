"""Take a wrapped environment apart, and say what is known about each layer.

Stable-Baselines3 may not be installed, so the classes of libraries are known by their names.
"""

import inspect
import re
import types
from typing import Any

import gymnasium as gym

from wk_env.envs.spaces import Setup, setup_in
from wk_env.support.errors import InputError

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "minari", "wk_env")

WATCHING = frozenset({"OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "Monitor", "VecMonitor"})
"""Wrappers that check or log, and change nothing."""

FOR_TRAINING_ONLY = frozenset(
    {"TimeLimit", "Autoreset", "VecCheckNan", "RecordVideo", "VecVideoRecorder", "HumanRendering", "RenderCollection"}
)
"""Wrappers that cut episodes short or draw them. They change nothing that an agent sees or does."""

CONTAINERS = frozenset({"DummyVecEnv", "SyncVectorEnv"})
"""Vector environments that step a list of single ones in this process."""

_REMOTE = {"SubprocVecEnv": "env_method", "AsyncVectorEnv": "call"}  # each with its way to call a method of its members
_OUR_SINGLE_FORMS = ("WeightedKServerEnv", "AdversarialEnv")

# The classes whose `reset` and `step` call the inner one once, with the same action, and do nothing before that.
_KEEPING_OBSERVATIONS = {
    *("Wrapper", "RewardWrapper", "NormalizeReward"),
    *("VectorWrapper", "VectorRewardWrapper", "VecEnv", "VecEnvWrapper", "StepInfo", "DataCollector"),
    *(WATCHING | FOR_TRAINING_ONLY | CONTAINERS),
}
_CHANGING_OBSERVATIONS = {
    *("ObservationWrapper", "FrameStackObservation", "TimeAwareObservation"),
    *("VectorObservationWrapper", "VecNormalize", "VecFrameStack"),
}
# The classes whose `step` passes the reward on, and keeps nothing of it where an agent could read it.
_IGNORING_REWARDS = {
    *("Wrapper", "ObservationWrapper", "ActionWrapper", "FrameStackObservation", "TimeAwareObservation"),
    *("VectorWrapper", "VectorObservationWrapper", "VectorActionWrapper", "SyncVectorEnv", "StickyAction"),
    *("VecEnv", "VecEnvWrapper", "VecFrameStack", "OrderEnforcing", "PassiveEnvChecker", "StepInfo"),
    *FOR_TRAINING_ONLY,
}
_PREDICTABLE = {"FrameStackObservation", "NormalizeObservation", "VecNormalize", "VecFrameStack"}


def layers_of(env: Any) -> list[list[Any]]:
    """For each innermost environment, the layers from `env` down to it."""
    own = getattr(env, "__dict__", {})  # Wrappers pass other attributes on.
    if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        inner = [env.env]
    elif "venv" in own:
        inner = [own["venv"]]
    elif library_name(type(env)) in CONTAINERS:
        inner = own["envs"]
    else:
        return [[env]]
    return [[env, *layers] for each in inner for layers in layers_of(each)]


def library_name(thing: Any) -> str | None:
    """The name of a class or method of a library that we know. None for any other, such as a subclass."""
    return getattr(thing, "__qualname__", None) if _package_of(thing) in _LIBRARIES else None


def is_environment(thing: object) -> bool:
    return isinstance(thing, gym.Env | gym.vector.VectorEnv) or hasattr(type(thing), "step_wait")


def is_remote(env: object) -> bool:
    """Whether it is a vector whose members are in other processes."""
    return library_name(type(env)) in _REMOTE


def is_ours(env: Any) -> bool:
    """Whether this is one of wk-env's environments, with no method replaced that an agent would notice."""
    names = ("reset", "step_wait" if hasattr(type(env), "step_wait") else "step", "action_masks")
    return all(_package_of(inspect.getattr_static(env, name, None)) == "wk_env" for name in names)


def core_of(env: Any) -> Any:
    """What has the `setup` and the `play_so_far` of an innermost environment."""
    if not is_ours(env):
        raise InputError(
            f"{type(env).__name__} is not one of wk-env's environments, unchanged and in this process. Make one with "
            "gym.make, and put any change of your own in a wrapper."
        )
    return vars(env).get("_task", env)


def host_of(env: Any) -> Any:
    """The object whose `_task` an innermost environment plays while it is evaluated."""
    return vars(env).get("_ordinary", env)


def check_alike(members: list[list[Any]]) -> None:
    """What `layers_of` returns must be ours, and differ only in rewards and in what is logged."""
    outlines = []
    for layers in members:
        kinds = [type(each) for each in layers if library_name(type(each)) not in WATCHING]
        outlines.append((kinds, setup_of(layers[-1])._replace(reward="")))
    if any(outline != outlines[0] for outline in outlines):
        raise InputError("The members of this vector differ in their wrappers or settings. Pass one of them as `env`.")


def setup_of(env: Any) -> Setup:
    """That of an innermost environment, which may be a vector of other processes if its members change nothing."""
    name = library_name(type(env))
    if name not in _REMOTE:
        return core_of(env).setup
    way_out = "Pass an `env` with the same wrappers in this process, and give them the statistics that they learned."
    if env.closed:
        raise InputError(f"This {name} is closed. {way_out}")
    ask = getattr(env, _REMOTE[name])
    for description in ask("__str__"):  # as in <Monitor<WeightedKServerEnv<id>>>. A wrapper may not survive a pickle.
        for layer in re.findall(r"<(\w+)(?=[<, ])", description):
            if layer not in {*WATCHING, *FOR_TRAINING_ONLY, *_OUR_SINGLE_FORMS}:
                raise InputError(f"{layer} is in another process of this {name}, so it cannot be run. {way_out}")
    setup, *others = map(setup_in, env.get_attr("observation_space"))
    if setup is None or any(other != setup for other in others):
        raise InputError(f"The members of this {name} are not wk-env's environments with one set-up. {way_out}")
    return setup


def passes_actions_on(wrapper: Any) -> bool:
    """Whether it is known to step the inner environment once, with the action that it is given."""
    return _authors_of_methods(wrapper) <= _KEEPING_OBSERVATIONS | _CHANGING_OBSERVATIONS


def ignores_rewards(wrapper: Any) -> bool:
    return _authors_of_methods(wrapper) <= _IGNORING_REWARDS


def keeps_rows(wrapper: Any) -> bool:
    """Whether it is known to pass actions on, and to leave the values of an observation and their order alone."""
    name = library_name(type(wrapper))
    if name == "VecNormalize":
        return not wrapper.norm_obs
    return name == "FlattenObservation" or _authors_of_methods(wrapper) <= _KEEPING_OBSERVATIONS


def is_predictable(wrapper: Any) -> bool:
    """Whether it is known to draw no random numbers that change an observation, an action or a mask."""
    has_masks = inspect.getattr_static(wrapper, "action_masks", None) is not None
    return not has_masks and (keeps_rows(wrapper) or library_name(type(wrapper)) in _PREDICTABLE)


def variables_of(function: Any) -> list[Any]:
    """The defaults of an agent's or a wrapper's function, and the enclosing and global variables that it names."""
    function = inspect.unwrap(function)
    if not inspect.isfunction(function):
        return []
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        if cell != types.CellType():  # The variable has a value.
            values.append(cell.cell_contents)
    names = function.__code__.co_names
    return values + [function.__globals__[name] for name in names if name in function.__globals__]


def _authors_of_methods(wrapper: Any) -> set[str | None]:
    """The library's classes whose `reset` and `step` it has, with None for any other."""
    methods = (inspect.getattr_static(wrapper, name, None) for name in ("reset", "step", "step_async", "step_wait"))
    names = [library_name(method) for method in methods if method is not None]
    return {name and name.partition(".")[0] for name in names}


def _package_of(thing: Any) -> str:
    return (getattr(thing, "__module__", None) or "").partition(".")[0]
