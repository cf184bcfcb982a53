"""A user's own Stable-Baselines3 model as a policy."""

import math
from typing import Any

import numpy as np

from baselines.learned.inference import LearnedPolicy
from wk_env import PARKED, InputError, Policy, State


def is_model(candidate: object) -> bool:
    return all(hasattr(candidate, name) for name in ("predict", "policy", "observation_space", "action_space"))


def policy_of_model(model: Any) -> Policy:
    from baselines.learned.network import ServerScoringPolicy, export_weights

    if isinstance(model.policy, ServerScoringPolicy):
        return LearnedPolicy(export_weights(model.policy))
    if model.get_vec_normalize_env() is not None:
        raise InputError("This model was trained under VecNormalize. Wrap it in a policy that normalises as it did.")
    return ModelPolicy(model)


class ModelPolicy:
    """Takes the model's greedy action on each miss. The model may choose servers or classes."""

    deterministic = True

    def __init__(self, model: Any) -> None:
        self._model = model

    def reset(self, state: State, seed: int) -> None:
        fleet, shape = state.fleet, self._model.observation_space.shape
        actions = getattr(self._model.action_space, "n", None)
        if math.prod(shape) != state.observation.size or actions not in (fleet.num_servers, fleet.num_classes):
            raise InputError(
                f"This model has observations of shape {shape} and {actions} actions, which do not fit the fleet "
                f"{fleet}. Use the fleet and augmentation that it was trained with."
            )
        self._by_class = actions != fleet.num_servers
        self._last_used = np.where(state.positions == PARKED, -2, -1)

    def act(self, state: State) -> int:
        server = state.holder
        if not state.hit:
            observation = state.observation.reshape(self._model.observation_space.shape)
            server = int(self._model.predict(observation, deterministic=True)[0])
            if self._by_class:
                start, stop = state.fleet.class_starts[server : server + 2]
                server = start + int(self._last_used[start:stop].argmin())
        self._last_used[server] = state.time
        return server
