"""A user's own Stable-Baselines3 model as a policy that costs what stepping the model in its environment does."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.learned.inference import LearnedPolicy
from wk_env import FEATURES, InputError, Policy, State
from wk_env.envs.live import LiveEpisode
from wk_env.envs.spaces import AgentSettings, settings_of
from wk_env.observation.observer import View

_WAY_OUT = "Pass the environment that it acts in: baselines.make(model, env=env)."


def is_model(candidate: object) -> bool:
    return all(hasattr(candidate, name) for name in ("predict", "policy", "observation_space", "action_space"))


def policy_of_model(model: Any, env: Any = None) -> Policy:
    """`env` stands in for the model's own environment, which is not saved with it."""
    from baselines.learned.network import ServerScoringPolicy, export_weights

    layers = list(layers_of(getattr(model, "env", None) if env is None else env))
    normaliser = _normaliser_among(layers)
    if env is None and not any(hasattr(layer, "obs_rms") or hasattr(layer, "norm_obs") for layer in layers):
        _refuse_lost_normaliser(model)
    spaces = [model.observation_space, *(layer.observation_space for layer in layers)]
    settings = next(filter(None, map(settings_of, spaces)), None)
    if settings is None and hasattr(model.policy, "lstm_actor"):
        raise InputError(f"A recurrent model depends on whether it sees hits, and this one does not say. {_WAY_OUT}")
    is_plain = type(model.policy) is ServerScoringPolicy and _has_stock_predict(model)
    if is_plain and normaliser is None and model.policy.reads_plain_rows:
        return LearnedPolicy(export_weights(model.policy))
    return ModelPolicy(model, settings, normaliser)


class ModelPolicy:
    """Takes the model's greedy actions, on observations made as its environment makes them."""

    deterministic = True

    def __init__(self, model: Any, settings: AgentSettings | None = None, normaliser: Any = None) -> None:
        self._model, self._normaliser = model, normaliser
        self._settings = settings or settings_of(model.observation_space)
        self._view = View.of(*((self._settings.features, self._settings.shortlist) if self._settings else (FEATURES,)))
        # Only a model with a memory is changed by what it is shown on a hit.
        self._sees_hits = hasattr(model.policy, "lstm_actor") and not (self._settings and self._settings.skip_hits)

    def reset(self, state: State, seed: int) -> None:
        fleet, shape = state.fleet, self._model.observation_space.shape
        (rows, columns), actions = self._view.shape(fleet), getattr(self._model.action_space, "n", None)
        self._by_class = self._settings.action == "class" if self._settings else actions != rows
        if math.prod(shape or ()) != rows * columns or actions != (fleet.num_classes if self._by_class else rows):
            raise InputError(
                f"This model has observations of shape {shape} and {actions} actions, which do not fit the fleet "
                f"{fleet}. Use the fleet and augmentation that it was trained with."
            )
        self._episode = LiveEpisode(state.base_fleet, fleet, state.positions, self._view)
        self._memory: Any = None

    def act(self, state: State) -> int:
        rows, server = self._episode.state(state.request).observation, state.holder
        if self._sees_hits or not state.hit:
            observation = rows.reshape(self._model.observation_space.shape)
            if self._normaliser is not None:
                observation = self._normaliser.normalize_obs(observation.reshape(self._normaliser.obs_rms.mean.shape))
                observation = observation.reshape(self._model.observation_space.shape)
            action, self._memory = self._model.predict(observation, state=self._memory, deterministic=True)
            if not state.hit:
                episode = self._episode
                server = episode.least_recently_used(int(action)) if self._by_class else episode.shown[int(action)]
        self._episode.serve(state.request, server)
        return int(server)


def layers_of(env: Any) -> Iterator[Any]:
    """An environment's wrappers from the outside in, and then the environment. Of a vector, the first."""
    while env is not None:
        yield env
        own = vars(env)  # Wrappers pass other attributes on.
        env = own.get("venv") or own.get("env") or next(iter(own.get("envs", ())), None)


def _normaliser_among(layers: list[Any]) -> Any:
    """A frozen copy of the VecNormalize that changes observations, if any. Other such wrappers are refused."""
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    changing = (gym.ObservationWrapper, gym.ActionWrapper, gym.wrappers.FrameStackObservation, VecFrameStack)
    found = [layer for layer in layers if isinstance(layer, VecNormalize) and layer.norm_obs]
    unknown = [
        each for each in layers if isinstance(each, changing) and not isinstance(each, gym.wrappers.FlattenObservation)
    ]
    for layer in (*unknown, *found[1:]):
        raise InputError(
            f"This model acts through {type(layer).__name__}, which changes what it sees or does. Write a policy whose "
            "act(state) makes the same change before it calls the model."
        )
    return copy.deepcopy(found[0]) if found else None  # A copy leaves the wrapped environment out.


def _refuse_lost_normaliser(model: Any) -> None:
    """SB3 saves no normaliser with a model, but does save its last observation, and the original if it had one."""
    last, original = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    is_altered = isinstance(last, np.ndarray) and not ((last >= 0) & (last <= 1)).all()
    if is_altered or (last is None and original is not None):
        raise InputError(
            "This model was trained under VecNormalize or on altered observations, and the statistics are not saved "
            f"with it. {_WAY_OUT} That may be VecNormalize.load(path, venv)."
        )


def _has_stock_predict(model: Any) -> bool:
    return getattr(model.predict, "__module__", "").startswith(
        ("stable_baselines3.", "sb3_contrib.", "baselines.training.")
    )
