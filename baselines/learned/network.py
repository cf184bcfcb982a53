"""The Stable-Baselines3 policy that scores each server with shared weights. Importing this needs the `train` extra."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from baselines.learned.run_folder import load_weights
from baselines.learned.weights import TIE, Layer, Weights
from wk_env import FEATURES, Fleet, InputError
from wk_env.support.storage import PathLike

__all__ = ["ServerScoringPolicy", "load_model"]

ON_REQUEST = FEATURES.index("on_request")
_GAIN, _CENTRE = 4.0, 0.4  # These bring features in [0, 1] to about zero mean and unit spread.
_HIT_BONUS = 1e3


class ServerScoringPolicy(ActorCriticPolicy):
    """For PPO and A2C with `action="server"`. No parameter depends on the fleet or on the number of points.

    On a hit it names the server that holds the request, so hits add no noise to the gradient and need no mask.

    Args:
        width: the units that encode a server. Half as many mix it with the pooled context.
        hindsight: how many further columns follow the features in each row. Only the critic sees them.
    """

    def __init__(self, *args: Any, width: int = 16, hindsight: int = 0, **kwargs: Any) -> None:
        self._width, self._hindsight = width, hindsight
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        columns = len(FEATURES) + self._hindsight
        if not isinstance(self.action_space, spaces.Discrete) or self.features_dim != self.action_space.n * columns:
            raise InputError("ServerScoringPolicy needs a wk-env environment with action='server'.")
        self.mlp_extractor: Any = _ActorAndCritic(self._width, columns)
        self.action_net: Any = nn.Identity()
        self.value_net: Any = nn.Identity()
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        if not deterministic:
            return super()._predict(observation, deterministic)
        # In double precision and with a rule for ties, so that the exported weights decide alike.
        scores = self.mlp_extractor.forward_actor(observation.double())
        return (scores >= scores.amax(dim=1, keepdim=True) - TIE).int().argmax(dim=1)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self._width, "hindsight": self._hindsight}


class _Scorer(nn.Module):
    def __init__(self, columns: int, width: int) -> None:
        super().__init__()
        self.encode, self.mix = nn.Linear(columns, width), nn.Linear(width, width // 2)
        self.context, self.score = nn.Linear(2 * width, width // 2), nn.Linear(width // 2, 1)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """From (batch, servers, columns) to (batch, servers), in the precision of `rows`."""

        def apply(layer: nn.Linear, inputs: torch.Tensor) -> torch.Tensor:
            return nn.functional.linear(inputs, layer.weight.to(rows.dtype), layer.bias.to(rows.dtype))

        encoded = apply(self.encode, (rows - _CENTRE) * _GAIN).relu()
        pooled = torch.cat([encoded.mean(dim=1), encoded.amax(dim=1)], dim=1)
        mixed = (apply(self.mix, encoded) + apply(self.context, pooled).unsqueeze(1)).relu()
        return apply(self.score, mixed).squeeze(2)


class _ActorAndCritic(nn.Module):
    def __init__(self, width: int, columns: int) -> None:
        super().__init__()
        self.actor, self.critic = _Scorer(len(FEATURES), width), _Scorer(columns, width)
        self._columns = columns

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        rows = observations.reshape(len(observations), -1, self._columns)[..., : len(FEATURES)]
        return self.actor(rows) + _HIT_BONUS * rows[..., ON_REQUEST]

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        shares = self.critic(observations.reshape(len(observations), -1, self._columns))
        return shares.sum(dim=1, keepdim=True) / shares.shape[1] ** 0.5


def export_weights(policy: BasePolicy, fleet: Fleet | None = None) -> Weights:
    """The weights of a `ServerScoringPolicy`, or of a stock `MlpPolicy` of PPO, A2C or DQN that plays `fleet`."""
    architecture, linears = _acting_layers(policy)
    layers = [
        Layer(each.weight.detach().cpu().double().numpy().T.copy(), each.bias.detach().cpu().double().numpy())
        for each in linears
    ]
    return scoring_weights(layers) if architecture == "scoring" else Weights(architecture, tuple(layers), fleet)


def scoring_weights(layers: list[Layer]) -> Weights:
    """From the actor's own layers. The centring of the features is folded into the first."""
    weight = layers[0].weight * _GAIN
    return Weights("scoring", (Layer(weight, layers[0].bias - _CENTRE * weight.sum(axis=0)), *layers[1:]))


def load_model(source: PathLike, env: Any) -> PPO | DQN:
    """A Stable-Baselines3 model for `env` that acts as a run folder's policy, or "pretrained", does.

    It is built from the plain weights, so nothing is unpickled. Its critic is untrained.
    """
    weights = load_weights(source)
    model: PPO | DQN
    if weights.architecture == "scoring":
        model = PPO(ServerScoringPolicy, env, policy_kwargs={"width": len(weights.layers[0].bias)}, device="cpu")
    else:
        model = (PPO if weights.architecture == "tanh" else DQN)("MlpPolicy", env, device="cpu")
        if _acting_layers(model.policy)[1][0].weight.shape != weights.layers[0].weight.T.shape:
            raise InputError(
                f"{source} was trained for the fleet {weights.fleet}, which this environment does not have."
            )
    import_weights(model.policy, weights)
    return model


def import_weights(policy: BasePolicy, weights: Weights) -> None:
    """The inverse of `export_weights`, for a policy of the same architecture and sizes."""
    layers = list(weights.layers)
    if weights.architecture == "scoring":
        weight, bias = layers[0]
        layers[0] = Layer(weight / _GAIN, bias + _CENTRE * weight.sum(axis=0))
    for linear, layer in zip(_acting_layers(policy)[1], layers, strict=True):
        linear.load_state_dict({"weight": torch.from_numpy(layer.weight.T), "bias": torch.from_numpy(layer.bias)})


def _acting_layers(policy: BasePolicy) -> tuple[str, list[nn.Linear]]:
    if isinstance(policy, ServerScoringPolicy):
        architecture, names = "scoring", ["mlp_extractor.actor"]
    elif isinstance(policy, ActorCriticPolicy):
        architecture, names = "tanh", ["mlp_extractor.policy_net", "action_net"]
    else:
        architecture, names = "relu", ["q_net"]
    modules = (module for name in names for module in policy.get_submodule(name).modules())
    return architecture, [module for module in modules if isinstance(module, nn.Linear)]
