"""A Stable-Baselines3 model as a policy."""

import copy
import inspect
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.learned.inference import LearnedPolicy
from wk_env import InputError, Policy, WeightedKServerEnv
from wk_env.bridge.agent_policy import AgentPolicy
from wk_env.bridge.borrowed import BorrowedEnv
from wk_env.envs import layers as known
from wk_env.envs.spaces import Setup, setup_in

_LIBRARIES = ("torch.", "stable_baselines3.", "sb3_contrib.", "baselines.training.", "baselines.learned.")
_WAY_OUT = "Pass the environment that it acts in: baselines.make(model, env=env)."


def is_model(candidate: object) -> bool:
    """Whether it has the interface of Stable-Baselines3's algorithms."""
    return all(hasattr(candidate, name) for name in ("predict", "policy", "observation_space", "action_space"))


def policy_of_model(model: Any, env: Any = None, *, deterministic: bool = True, may_compile: bool = True) -> Policy:
    """The model's actions in `env`, by default its own. A plain scoring network's greedy ones become compiled code."""
    from baselines.learned.network import ServerScoringPolicy, export_weights, view_of

    env = _environment_of(model, env)
    members = known.layers_of(env)
    known.check_alike(members)
    *wrappers, innermost = members[0]
    setup = known.setup_of(innermost)
    is_stock = _has_stock_predict(model)
    is_plain_scorer = is_stock and type(model.policy) is ServerScoringPolicy and model.policy.reads_plain_rows
    sees_plain_rows = all(map(known.keeps_rows, wrappers))
    is_as_exported = is_plain_scorer and sees_plain_rows and view_of(model.policy) == setup.view and not setup.by_class
    if may_compile and deterministic and is_as_exported:
        return LearnedPolicy(export_weights(model.policy))
    shape = getattr(env, "single_observation_space", env.observation_space).shape
    if shape != model.observation_space.shape:
        raise InputError(f"This model takes observations of shape {model.observation_space.shape}, not {shape}.")

    is_predictable = all(map(known.is_predictable, wrappers))
    is_all_known = is_stock and is_predictable
    if is_all_known and sees_plain_rows:  # No wrapper matters, so one bare member does as well as all of them.
        env = _plain_environment(model, setup)
    is_stateless = all(known.keeps_rows(each) or _normalises(each) for each in wrappers)
    skips_hits = deterministic and is_all_known and is_stateless and not _may_remember(model)
    predictor = model.policy if is_stock else model
    agent = _Greedy(predictor, env) if deterministic else _Sampling(model, env)
    return AgentPolicy(
        agent,
        BorrowedEnv(env, freeze=True),
        deterministic=deterministic and is_predictable,
        needs_reward=not is_all_known and not all(map(known.ignores_rewards, wrappers)),
        needs_hits=not skips_hits,
    )


class _Greedy:
    """Calls `predict` as SB3's evaluation does: with the memory of a recurrent model, and the masks of a masked one."""

    _is_greedy = True

    def __init__(self, predictor: Any, env: Any) -> None:
        self._predictor = predictor
        self._env = env
        self._takes_masks = "action_masks" in inspect.signature(predictor.predict).parameters

    def reset(self, seed: int) -> None:
        self._memory: Any = None

    def __call__(self, observation: Any) -> Any:
        if isinstance(self._env, gym.Env):
            return self._predict(observation)
        # Only the first member counts, so the others do as it does.
        return np.array([self._predict(_first_of(observation))] * self._env.num_envs)

    def _predict(self, observation: Any) -> Any:
        keywords = {"action_masks": self._masks()} if self._takes_masks else {}
        action, self._memory = self._predictor.predict(
            observation, state=self._memory, deterministic=self._is_greedy, **keywords
        )
        return action

    def _masks(self) -> np.ndarray:
        env = self._env
        if isinstance(env, gym.Env):
            return env.get_wrapper_attr("action_masks")()
        if isinstance(env, gym.vector.VectorEnv):
            return env.unwrapped.call("action_masks")[0]  # type: ignore[attr-defined]
        return env.env_method("action_masks", indices=0)[0]


class _Sampling(_Greedy):
    """SB3 draws from PyTorch's global generator, and DQN from NumPy's and its action space. Each gets the seed."""

    _is_greedy = False

    def __init__(self, model: Any, env: Any) -> None:
        predictor = copy.copy(model)
        predictor.action_space = copy.deepcopy(model.action_space)
        if _has_stock_predict(model):  # It reads none of these, which a copy of the agent would have to copy.
            predictor.env = predictor._vec_normalize_env = predictor._logger = None
            predictor.replay_buffer = predictor.rollout_buffer = None
        super().__init__(predictor, env)

    def reset(self, seed: int) -> None:
        import torch

        super().reset(seed)
        self._torch_state = torch.Generator(self._predictor.device).manual_seed(seed % 2**64).get_state()
        self._numpy_state = np.random.RandomState(seed % 2**32).get_state()
        self._predictor.action_space.seed(seed)

    def _predict(self, observation: Any) -> Any:
        self._swap_generators()
        try:
            return super()._predict(observation)
        finally:
            self._swap_generators()

    def _swap_generators(self) -> None:
        """Exchange the states of the global generators for the ones kept here."""
        import torch

        device = self._predictor.device
        generator = torch.default_generator
        if device.type != "cpu":
            generator = getattr(torch, device.type).default_generators[device.index or 0]
        torch_state = generator.get_state()
        numpy_state = np.random.get_state()  # noqa: NPY002
        generator.set_state(self._torch_state)
        np.random.set_state(self._numpy_state)  # noqa: NPY002
        self._torch_state = torch_state
        self._numpy_state = numpy_state


def _first_of(batch: Any) -> Any:
    if isinstance(batch, dict):
        return {key: part[0] for key, part in batch.items()}
    return batch[0]


def _environment_of(model: Any, env: Any) -> Any:
    if env is not None:
        if any(_normalises(layer) and layer.training for layer in known.layers_of(env)[0]):
            warnings.warn("VecNormalize's statistics are frozen, as with env.training = False.", stacklevel=5)
        return env
    own = getattr(model, "env", None)
    layers = [] if own is None else known.layers_of(own)[0]
    if len(layers) == 1 and vars(own).get("closed"):  # Its processes have ended, so they cannot be asked.
        own = None
    if not any("norm_obs" in vars(layer) for layer in layers):
        _check_for_lost_normaliser(model, sees_plain_rows=all(map(known.keeps_rows, layers[:-1])))
    if own is not None:
        return own
    setup = _setup_in_spaces(model)
    warnings.warn(f"This model has no environment, so it is taken to act through no wrapper. {_WAY_OUT}", stacklevel=5)
    return _plain_environment(model, setup)


def _setup_in_spaces(model: Any) -> Setup:
    """What the model's spaces tell of its environment. Those of the first release hold no settings."""
    from baselines.learned.network import view_of

    setup = setup_in(model.observation_space)
    if setup is not None:
        return setup
    if _is_recurrent(model):
        raise InputError(f"A recurrent model depends on whether it sees hits, and this one does not say. {_WAY_OUT}")
    view = view_of(model.policy)
    rows = np.prod(model.observation_space.shape or ()) // len(view.features.names)
    return Setup(view, by_class=getattr(model.action_space, "n", None) != rows, skip_hits=False, reward="cost")


def _plain_environment(model: Any, setup: Setup) -> WeightedKServerEnv:
    """One to evaluate the model in, and for nothing else. Its fleet is not known, but an evaluation brings its own."""
    env = WeightedKServerEnv(reward="cost")
    env._task.setup = setup._replace(reward="cost")
    env.observation_space = env._task.observation_space = copy.deepcopy(model.observation_space)
    env.action_space = env._task.action_space = copy.deepcopy(model.action_space)
    env._task.shape = model.observation_space.shape
    return env


def _check_for_lost_normaliser(model: Any, *, sees_plain_rows: bool) -> None:
    """SB3 saves no normaliser with a model, but does save its last observation, and the original if it had one."""
    last = getattr(model, "_last_obs", None)
    is_altered = isinstance(last, np.ndarray) and not ((last >= 0) & (last <= 1)).all()
    if is_altered and sees_plain_rows:
        raise InputError(
            "This model was trained under VecNormalize or on altered observations, and the statistics are not saved "
            f"with it. {_WAY_OUT} That may be VecNormalize.load(path, venv)."
        )
    # A new environment erases the last one. DQN always has an original, and so has a model with normalised rewards.
    if last is None and getattr(model, "_last_original_obs", None) is not None:
        warnings.warn(
            "This model no longer shows whether VecNormalize changed its observations in training, and is taken to "
            f"need no normaliser. {_WAY_OUT}",
            stacklevel=6,
        )


def _normalises(layer: Any) -> bool:
    return bool(vars(layer).get("norm_obs"))


def _is_recurrent(model: Any) -> bool:
    return hasattr(model.policy, "lstm_actor")


def _may_remember(model: Any) -> bool:
    """A user's own layer may, so it must be shown the hits too."""
    return _is_recurrent(model) or not all(map(_is_stock, model.policy.modules()))


def _has_stock_predict(model: Any) -> bool:
    """Whether the model's `predict` only calls its policy's, and that is a library's."""
    return _is_stock(model.predict) and _is_stock(getattr(model.policy, "predict", None))


def _is_stock(thing: object) -> bool:
    return getattr(thing, "__module__", "").startswith(_LIBRARIES)
