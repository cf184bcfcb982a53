"""Stable-Baselines3's PPO with the scoring network, on the environment's own reward."""

from typing import Any

from stable_baselines3 import PPO

from baselines.learned.network import ServerScoringPolicy, import_weights
from baselines.training.peers import PEERS, AgainstPeers
from baselines.training.prepaid import Prepaid
from baselines.training.probing import MOST_SERVERS_FOR_BRANCHES
from baselines.training.update import new_optimizer
from train.algorithms.learner import START, Round, RunContext, split_into_rounds
from train.data.environment import make_environment, typical_optimum
from train.run.stopwatch import Timed
from train.settings.defaults import view_of

_MOST_GROUPS = 8
_ROWS_PER_STEP = 1024
_ROLLOUT_STEPS = 128
_MINIBATCHES = 4
_ROUNDS = 20
# A heavy move pays back over hundreds of requests. With a discount of 0.99, PPO learns never to make one.
_SETTINGS: dict[str, Any] = {"gamma": 0.999, "gae_lambda": 0.97, "n_epochs": 1, "max_grad_norm": 5.0, "device": "cpu"}
# Once moves are prepaid, looking further adds only the noise of other moves.
_WHEN_PREPAID = _SETTINGS | {"gamma": 0.9, "gae_lambda": 0.5}
_FIRST_ENTROPY_BONUS = 0.02  # Without it, the policy stops trying heavy moves before it can tell where they pay.
_LIGHT_MOVE = 0.1


class ScoringPPO:
    def __init__(self, context: RunContext) -> None:
        config = context.config
        view = view_of(context.config)
        assert config.steps
        self._first_rate = config.learning_rate or 0.0
        self._first_bonus = config.hyper.get("ent_coef", _FIRST_ENTROPY_BONUS)
        rows = max(view.shape(scenario.fleet)[0] for scenario in context.scenarios)
        rollouts = config.steps // (PEERS * _ROLLOUT_STEPS * len(context.scenarios))
        count = PEERS * max(1, min(_MOST_GROUPS, _ROWS_PER_STEP // (PEERS * rows), rollouts // 50))
        self._models = []
        for index, scenario in enumerate(context.scenarios):
            factor = _LIGHT_MOVE * typical_optimum(context, scenario) / scenario.fleet.weights[-1]
            env = make_environment(context, scenario, count)
            is_prepaid = config.heads == 2 and scenario.fleet.num_servers > MOST_SERVERS_FOR_BRANCHES
            is_prepaid &= config.reward != "regret"  # which already charges a move for its future
            paying = Prepaid(env) if is_prepaid else env
            model = PPO(
                ServerScoringPolicy,
                Timed(AgainstPeers(paying, factor), context.stopwatch),
                n_steps=_ROLLOUT_STEPS,
                batch_size=count * _ROLLOUT_STEPS // _MINIBATCHES,
                policy_kwargs={"width": config.width},
                seed=context.seed + index * count,
                **(_WHEN_PREPAID if is_prepaid else _SETTINGS) | config.hyper,
            )
            model.set_logger(context.logger)
            self._models.append(model)
        # A model is tied to one observation shape, so each fleet has its own. They share every parameter.
        self.policy = ServerScoringPolicy.of_size(view, width=config.width or 0, heads=config.heads or 1)
        if context.start is not None:
            import_weights(self.policy, context.start)
        optimizer = new_optimizer(self.policy.parameters())
        for model in self._models:
            model.policy.mlp_extractor = self.policy.mlp_extractor
            model.policy.optimizer = optimizer
        self._steps_per_turn = count * _ROLLOUT_STEPS * len(self._models)
        self.rounds = [START, *split_into_rounds("ppo", config.steps, self._steps_per_turn, _ROUNDS)]

    def train(self, round: Round, steps_so_far: int) -> int:
        for model in self._models * (round.steps // self._steps_per_turn):
            model.lr_schedule = lambda _: self._first_rate * (1 - round.progress)
            model.ent_coef = self._first_bonus * (1 - round.progress)
            model.learn(model.n_envs * _ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
        return steps_so_far + round.steps
