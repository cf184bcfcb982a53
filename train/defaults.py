"""The settings whose defaults depend on the algorithm, the start or the data. A run stores them filled in."""

import dataclasses
from typing import Any

import numpy as np

from baselines.learned.weights import Weights
from baselines.training.rollout_iteration import LEARNING_RATES
from baselines.training.sources import MOST_SERVERS_FOR_LIGHT_BRANCHES
from train.config import Config
from train.scenarios import Scenario
from train.start import start_name
from wk_env import InputError
from wk_env.observation.features import choose_features
from wk_env.observation.observer import View

_WIDTH = 32
_SPREAD, _LARGEST_SPREAD, _AMPLE_DATA = 0.03, 0.1, 750_000  # in requests times servers
_STOCK_STEPS, _SCORING_PPO_STEPS, _SCORING_PPO_LEARNING_RATE = 300_000, 1_500_000, 0.005
_ROWS = 300e6  # steps times the rows of an observation, which is what the recipe's time goes by
_ADVERSARY_STEPS = 8_000_000
_ADVERSARY_FEATURES = ("weight", "place", "rent")  # Hits, which cost an adversary nothing, change none of these.
# From a good start, more passes over a few traces only fit their accidents.
_PASSES = {"trained": 400, "random": 4000}


def with_defaults(config: Config, scenarios: list[Scenario], start: Weights | None) -> Config:
    is_scoring = config.algorithm == "recipe" or (start is not None and start.architecture == "scoring")
    config = _filled(
        dataclasses.replace(config, start=start_name(config), features=_features(config, start)),
        network="scoring" if is_scoring else "mlp",
        shortlist=(start and start.shortlist) or 0,
        width=len(start.layers[0].bias) if start and is_scoring else _WIDTH,
        reward="ratio",
        spread=_SPREAD if config.adversary else _spread(scenarios),
        points=scenarios[0].fleet.num_servers + 1 if config.adversary else None,
    )
    if config.network == "mlp":  # Now that the network is known, `Config` has checked its settings too.
        if start is not None and (start.view, start.fleet) != (view_of(config), scenarios[0].fleet):
            raise InputError(f"{config.start} has a stock network, which needs its own fleet, features and shortlist.")
        return _filled(config, steps=_STOCK_STEPS)
    if config.algorithm == "ppo":
        return _filled(config, steps=_SCORING_PPO_STEPS, learning_rate=_SCORING_PPO_LEARNING_RATE)
    kind = "random" if start is None else "trained"
    rows = np.array([view_of(config).shape(scenario.fleet)[0] for scenario in scenarios])
    requests = sum(len(instance) for scenario in scenarios for instance in scenario.pool)
    if all(
        each.fleet.num_classes == 1 and each.fleet.num_servers > MOST_SERVERS_FOR_LIGHT_BRANCHES for each in scenarios
    ):
        requests //= 20  # There are no branches, which would take most of the steps.
    steps = round(min(_ROWS / np.average(rows, weights=1 / (rows + 8)), _PASSES[kind] * requests))
    return _filled(config, steps=_ADVERSARY_STEPS if config.adversary else steps, learning_rate=LEARNING_RATES[kind])


def view_of(config: Config) -> View:
    return View.of(config.features or None, config.shortlist or None)


def _features(config: Config, start: Weights | None) -> tuple[str, ...]:
    """By column, so that a run means the same whatever a later release adds to a group."""
    default = start.features if start else _ADVERSARY_FEATURES if config.adversary else None
    chosen = choose_features(config.features or default).names
    if start is not None and (missing := [name for name in start.features if name not in chosen]):
        raise InputError(
            f"{start_name(config)} reads columns that --features leaves out, such as {missing[0]}. Add them, or give "
            "--start random."
        )
    return chosen


def _spread(scenarios: list[Scenario]) -> float:
    """A few servers on a few traces make only dozens of heavy moves, which less noise would let it learn by heart."""
    data = sum(scenario.fleet.num_servers * sum(map(len, scenario.pool)) for scenario in scenarios)
    return round(min(_LARGEST_SPREAD, _SPREAD * max(1.0, _AMPLE_DATA / data) ** 0.5), 3)


def _filled(config: Config, **defaults: Any) -> Config:
    return dataclasses.replace(
        config, **{name: value for name, value in defaults.items() if getattr(config, name) is None}
    )
