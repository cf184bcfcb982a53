"""The default algorithm: `RolloutPolicyIteration`, in rounds."""

import math
from typing import Any

from baselines.learned.network import ServerScoringPolicy, import_weights
from baselines.training import RolloutPolicyIteration
from baselines.training.probing import MOST_SERVERS_FOR_BRANCHES
from train.algorithms.learner import START, Round, RunContext, split_into_rounds, steps_through
from train.algorithms.optional_stages.hindsight import HINDSIGHT_COLUMNS
from train.data.environment import make_environment
from train.data.side_information import with_twins_shared
from train.settings.defaults import view_of

_SHARING = Round("context", 0, 0)
_ROUNDS = 15
_LEAST_ROWS_PER_ROUND = 1e6


class Branching:
    def __init__(
        self, context: RunContext, most_rounds: int = _ROUNDS, least_rows: float = _LEAST_ROWS_PER_ROUND
    ) -> None:
        config = context.config
        self._stopwatch = context.stopwatch
        assert config.steps is not None
        assert config.learning_rate is not None
        assert config.spread is not None
        self._budget = config.steps
        self._first_rate = config.learning_rate
        envs = [make_environment(context, scenario, 1) for scenario in context.scenarios]
        self.model = RolloutPolicyIteration(
            ServerScoringPolicy,
            envs,
            spread=config.spread,
            trust=config.trust or 0,
            branch_up_to=MOST_SERVERS_FOR_BRANCHES if config.branch_up_to is None else config.branch_up_to,
            policy_kwargs={"width": config.width},
            seed=context.seed,
        )
        # Checkpoints hold a critic that can see the future, which only an optional stage uses.
        self.policy = self.model.policy = ServerScoringPolicy.of_size(
            view_of(config), width=config.width or 0, hindsight=HINDSIGHT_COLUMNS, heads=config.heads or 1
        )
        self.model.lr_schedule = self._learning_rate
        self.model.set_logger(context.logger)
        if context.start is not None:
            import_weights(self.policy, context.start)

        rows = max(view_of(config).shape(scenario.fleet)[0] for scenario in context.scenarios)
        count = min(math.ceil(config.steps * rows / least_rows), most_rounds)
        features = view_of(config).features
        self._shared = (
            with_twins_shared(context.start, features) if context.start and features.counted_columns else None
        )
        sharing = [_SHARING] if self._shared else []
        self.rounds = [START, *sharing, *split_into_rounds("branching", config.steps, 1, count)]

    def train(self, round: Round, steps_so_far: int) -> int:
        if round == _SHARING and self._shared:
            import_weights(self.policy, self._shared)
            return steps_so_far
        if round.stage != "branching":
            return steps_so_far
        stop = steps_through(round, self.rounds)
        self.model.num_timesteps = steps_so_far
        before = self.model.simulator_seconds
        self.model.learn(stop - steps_so_far, log_interval=None, reset_num_timesteps=False)
        self._stopwatch.seconds["environment"] += self.model.simulator_seconds - before
        return self.model.num_timesteps

    def _learning_rate(self, _: Any) -> float:
        """It falls over the whole run, of which a call of `learn` is one round."""
        return self._first_rate * (1 - self.model.num_timesteps / self._budget)
