"""The Stable-Baselines3 policy that scores each server with shared weights. Importing this needs the `train` extra."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from baselines.learned.run_folder import weights_for
from baselines.learned.weights import TIE, Layer, Weights
from wk_env import FEATURES, Fleet, InputError
from wk_env.envs.layers import layers_of, setup_of
from wk_env.envs.spaces import settings_of
from wk_env.observation.observer import View, untrained
from wk_env.support.storage import PathLike

__all__ = ["ServerScoringPolicy", "load_model"]

# These bring features in [0, 1] to about zero mean and unit spread.
_GAIN = 4.0
_CENTRE = 0.4
_HIT_BONUS = 1e3


class ServerScoringPolicy(ActorCriticPolicy):
    """For PPO and A2C with `action="server"`. No parameter depends on the fleet or on the number of points.

    On a hit it names the server that holds the request, so hits add no noise to the gradient and need no mask.

    Args:
        width: the units that encode a server. Half as many mix it with the pooled context.
        hindsight: how many further columns follow the features in each row. Only the critic sees them.
        features: the environment's, which are needed only if a wrapper has replaced its observation space.
        shortlist: the environment's, likewise.
        sort_rows: the environment's, likewise.
        heads: 1, or 2 to pick each class's victim by one output and the class by another. That suits large fleets with
            unequal weights, and needs the column `cheapness`.
    """

    def __init__(
        self,
        *args: Any,
        width: int = 16,
        hindsight: int = 0,
        features: Sequence[str] | None = None,
        shortlist: int | None = None,
        heads: int = 1,
        sort_rows: bool = False,
        **kwargs: Any,
    ) -> None:
        space = args[0] if args else kwargs["observation_space"]
        if features is None and (settings := settings_of(space)) is not None:
            features = settings.features
            shortlist = settings.shortlist
            sort_rows = settings.sort_rows
        self._width = width
        self._hindsight = hindsight
        self._view = View.of(features, shortlist, sort_rows)
        self._heads = heads
        if heads != 1 and (heads != 2 or "cheapness" not in self._view.features.names):
            raise InputError(f"heads must be 1, or 2 if the features have the column cheapness, not {heads!r}.")
        super().__init__(*args, **kwargs)

    @classmethod
    def of_size(cls, view: View, *, width: int, hindsight: int = 0, heads: int = 1) -> "ServerScoringPolicy":
        """Random weights for `view`, without an environment. `width`, `hindsight` and `heads` are the class's."""
        one_row = spaces.Box(0.0, 1.0, (1, len(view.features.names) + hindsight))
        own = {"width": width, "hindsight": hindsight, "features": view.features.names, "shortlist": view.shortlist}
        return cls(one_row, spaces.Discrete(1), lambda _: 0.0, heads=heads, sort_rows=view.sort_rows, **own)  # type: ignore[arg-type]

    @property
    def reads_plain_rows(self) -> bool:
        """Whether its exported weights are all that lies between an observation and an action."""
        return type(self.pi_features_extractor) is FlattenExtractor

    def _build(self, lr_schedule: Schedule) -> None:
        names = self._view.features.names
        columns = len(names) + self._hindsight
        settings = settings_of(self.observation_space)
        fits = isinstance(self.action_space, spaces.Discrete) and self.features_dim == self.action_space.n * columns
        if not fits or (settings is not None and settings.action == "class" and settings.shortlist is not None):
            raise InputError("ServerScoringPolicy needs a wk-env environment with action='server'.")
        self.mlp_extractor: Any = _ActorAndCritic(self._width, names, columns, self._heads)
        self.action_net: Any = nn.Identity()
        self.value_net: Any = nn.Identity()
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        if not deterministic:
            return super()._predict(observation, deterministic)
        # In double precision and with a rule for ties, so that the exported weights decide alike.
        device = "cpu" if observation.device.type == "mps" else observation.device  # MPS has no double precision.
        scores = self.mlp_extractor.forward_actor(observation.to(device).double())
        return (scores >= scores.amax(dim=1, keepdim=True) - TIE).int().argmax(dim=1)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {
            "width": self._width,
            "hindsight": self._hindsight,
            "heads": self._heads,
            "sort_rows": self._view.sort_rows,
        }
        own |= {"features": self._view.features.names, "shortlist": self._view.shortlist}  # type: ignore[dict-item]
        return super()._get_constructor_parameters() | own


class _Scorer(nn.Module):
    def __init__(self, columns: int, width: int, class_column: int | None = None) -> None:
        """With a column that tells the classes apart, there are two heads."""
        super().__init__()
        self.encode = nn.Linear(columns, width)
        self.mix = nn.Linear(width, width // 2)
        self.context = nn.Linear(2 * width, width // 2)
        self.score = nn.Linear(width // 2, 1 if class_column is None else 2)
        self._class_column = class_column

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """From (batch, servers, columns) to (batch, servers), in the precision of `rows`."""

        def apply(layer: nn.Linear, inputs: torch.Tensor) -> torch.Tensor:
            weight, bias = (each.to(rows.device).to(rows.dtype) for each in (layer.weight, layer.bias))
            return nn.functional.linear(inputs, weight, bias)

        encoded = apply(self.encode, (rows - _CENTRE) * _GAIN).relu()
        pooled = torch.cat([encoded.mean(dim=1), encoded.amax(dim=1)], dim=1)
        mixed = (apply(self.mix, encoded) + apply(self.context, pooled).unsqueeze(1)).relu()
        outputs = apply(self.score, mixed)
        if self._class_column is None:
            return outputs.squeeze(2)
        return _joined(outputs[..., 0], outputs[..., 1], rows[..., self._class_column])


def _joined(eviction: torch.Tensor, admission: torch.Tensor, cheapness: torch.Tensor) -> torch.Tensor:
    """One score from two. Each class's victim gets its admission score, and the others stay as far behind it."""
    num_rows = eviction.shape[1]
    classes = (cheapness.diff(dim=1, prepend=cheapness[:, :1]) != 0).cumsum(dim=1)

    def over_class(values: torch.Tensor, reduction: str) -> torch.Tensor:
        return values.scatter_reduce(1, classes, values, reduction, include_self=False).gather(1, classes)

    is_best = eviction >= over_class(eviction.detach(), "amax") - TIE
    victims = over_class(torch.arange(num_rows, device=eviction.device).where(is_best, num_rows - 1), "amin")
    return eviction + (admission - eviction).gather(1, victims)


class _ActorAndCritic(nn.Module):
    def __init__(self, width: int, features: tuple[str, ...], columns: int, heads: int) -> None:
        super().__init__()
        self.actor = _Scorer(len(features), width, features.index("cheapness") if heads == 2 else None)
        self.critic = _Scorer(columns, width)
        self._features = features
        self._columns = columns

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        rows = observations.reshape(len(observations), -1, self._columns)[..., : len(self._features)]
        if "on_request" not in self._features:
            return self.actor(rows)
        return self.actor(rows) + _HIT_BONUS * rows[..., self._features.index("on_request")]

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        shares = self.critic(observations.reshape(len(observations), -1, self._columns))
        return shares.sum(dim=1, keepdim=True) / shares.shape[1] ** 0.5


def export_weights(policy: BasePolicy, fleet: Fleet | None = None) -> Weights:
    """The weights of a `ServerScoringPolicy`, or of a stock `MlpPolicy` of PPO, A2C or DQN that plays `fleet`."""
    architecture, linears = _acting_layers(policy)
    layers = _layers_of(linears)
    if architecture == "scoring":  # The centring of the features is folded into the first layer.
        weight = layers[0].weight * _GAIN
        layers[0] = Layer(weight, layers[0].bias - _CENTRE * weight.sum(axis=0))
        fleet = None
    view = view_of(policy)
    settings = settings_of(policy.observation_space)
    return Weights(
        architecture,
        tuple(layers),
        fleet,
        features=view.features.names,
        shortlist=view.shortlist,
        sort_rows=view.sort_rows,
        by_class=architecture != "scoring" and settings is not None and settings.action == "class",
    )


def view_of(policy: BasePolicy) -> View:
    """What the policy is shown."""
    if isinstance(policy, ServerScoringPolicy):
        return policy._view
    settings = settings_of(policy.observation_space)
    return View.of() if settings is None else settings.view


def load_model(source: PathLike, env: Any) -> PPO | DQN:
    """A Stable-Baselines3 model for `env` that acts as a run folder's policy, or "pretrained", does.

    It is built from the plain weights, so nothing is unpickled. Its critic is untrained.

    Args:
        source: a run folder, a weights file, or the name of a pretrained policy.
        env: an environment that shows the columns which the policy reads.

    Returns:
        A DQN for the weights of one, and otherwise a PPO.
    """
    settings = settings_of(env.observation_space) if hasattr(env, "observation_space") else None
    weights = weights_for(source, settings.features if settings else FEATURES)
    if weights.specialists:
        weights = weights.for_fleets(_fleets_in(env))
    if weights.known and any(setup_of(layers[-1]).view.features.known != weights.known for layers in layers_of(env)):
        raise InputError(
            f"{source} has learned about context, which its environment must know too. Give that "
            "features=baselines.make(run).features."
        )
    model: PPO | DQN
    if weights.architecture == "scoring":
        model = PPO(ServerScoringPolicy, env, policy_kwargs=sizes_of(weights), device="cpu")
    else:
        kind = PPO if weights.architecture == "tanh" else DQN
        model = kind("MlpPolicy", env, policy_kwargs={"net_arch": hidden_widths(weights)}, device="cpu")
        if settings is not None and weights.by_class != (settings.action == "class"):
            raise InputError(f"{source} was trained with another `action` than this environment's.")
        if _acting_layers(model.policy)[1][0].weight.shape != weights.layers[0].weight.T.shape:
            raise InputError(
                f"{source} was trained for the fleet {weights.fleet}, which this environment does not have."
            )
    import_weights(model.policy, weights)
    return model


def _fleets_in(env: Any) -> list[Fleet]:
    """After augmentation. The list is empty if the environment does not say."""
    if isinstance(env, str):
        env = gym.make(env)
    if isinstance(env, VecEnv):
        return env.get_attr("fleet") if env.has_attr("fleet") else []
    return [env.get_wrapper_attr("fleet")] if env.has_wrapper_attr("fleet") else []


def sizes_of(weights: Weights) -> dict[str, Any]:
    """The arguments of a `ServerScoringPolicy` that just holds these weights."""
    return {"width": weights.width, "heads": weights.heads}


def hidden_widths(weights: Weights) -> list[int]:
    """The `net_arch` of a stock network that holds these weights."""
    return [len(layer.bias) for layer in weights.layers[:-1]]


def import_weights(policy: BasePolicy, weights: Weights) -> None:
    """The inverse of `export_weights`, for a policy of the same architecture and sizes.

    A scoring policy may have more columns, units and heads than the weights. They change nothing until it is trained.
    """
    layers = list(weights.layers)
    view = view_of(policy)
    if missing := [name for name in weights.features if name not in view.features.names]:
        raise InputError(
            f"These weights read columns that the environment does not show: {', '.join(missing)}. "
            "Add them to its `features`."
        )
    if weights.architecture == "scoring":
        weight = np.zeros((len(view.features.names), len(layers[0].bias)))
        weight[[view.features.names.index(name) for name in weights.features]] = layers[0].weight
        layers[0] = Layer(weight / _GAIN, layers[0].bias + _CENTRE * weight.sum(axis=0))
        layers = _widened(layers, _layers_of(_acting_layers(policy)[1]))
    elif view != untrained(weights.view):
        raise InputError("A stock network needs exactly the features and the shortlist that it was trained with.")
    for linear, layer in zip(_acting_layers(policy)[1], layers, strict=True):
        linear.load_state_dict({"weight": torch.from_numpy(layer.weight.T), "bias": torch.from_numpy(layer.bias)})


def _widened(layers: list[Layer], wider: list[Layer]) -> list[Layer]:
    """The scoring network `layers` in the corner of `wider`, whose other units keep their inputs but feed nothing."""
    width = len(layers[0].bias)
    new_width = len(wider[0].bias)
    heads = len(wider[-1].bias)
    if len(layers[-1].bias) > heads:
        raise InputError("These weights have two heads, which do not fit a network with one.")
    # Two equal heads decide as one does.
    layers[-1] = Layer(*(each[..., [0, -1][:heads]] for each in layers[-1]))
    if width > new_width:
        raise InputError(f"These weights have width {width}, which does not fit a network of width {new_width}.")
    of_mean_and_largest = np.r_[:width, new_width : new_width + width]
    for index, ((weight, bias), target) in enumerate(zip(layers, wider, strict=True)):
        inputs = of_mean_and_largest if index == 2 else np.arange(len(weight))
        target.weight[:, : len(bias)] = 0
        target.weight[inputs, : len(bias)] = weight
        target.bias[: len(bias)] = bias
    return wider


def _layers_of(linears: list[nn.Linear]) -> list[Layer]:
    return [
        Layer(each.weight.detach().cpu().double().numpy().T.copy(), each.bias.detach().cpu().double().numpy().copy())
        for each in linears
    ]


def _acting_layers(policy: BasePolicy) -> tuple[str, list[nn.Linear]]:
    if isinstance(policy, ServerScoringPolicy):
        architecture = "scoring"
        names = ["mlp_extractor.actor"]
    elif hasattr(policy, "action_net"):  # of PPO, MaskablePPO and A2C
        architecture = "tanh"
        names = ["mlp_extractor.policy_net", "action_net"]
    else:
        architecture = "relu"
        names = ["q_net"]
    modules = (module for name in names for module in policy.get_submodule(name).modules())
    return architecture, [module for module in modules if isinstance(module, nn.Linear)]
