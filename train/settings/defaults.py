"""The settings whose defaults depend on the algorithm, the start or the data. A run stores them filled in."""

import dataclasses
from typing import Any

import numpy as np

from baselines.learned.network import hidden_widths
from baselines.learned.run_folder import load_weights
from baselines.learned.weights import Weights
from baselines.training.probing import MOST_SERVERS_FOR_BRANCHES
from baselines.training.rollout_iteration import LEARNING_RATES, TRUST
from train.data.scenarios import Scenario
from train.data.trace_split import USUAL_PIECE
from train.settings.config import BRANCHING, Config
from train.settings.hyper import check_hyperparameters
from train.settings.solved import is_solved, tuned_defaults
from train.settings.start import start_name
from wk_env import Fleet, InputError
from wk_env.observation.features import choose_features, groups_reading
from wk_env.observation.observer import View, untrained
from wk_env.problem.context_inputs import input_table

_WIDTH = 32
_SPREAD = 0.03
_LARGEST_SPREAD = 0.1
_AMPLE_DATA = 750_000  # in requests times servers
_AMPLE_REQUESTS_PER_SERVER = 50
_PIECE_PER_SERVER = 100
_LONGEST_PIECE = 500_000

_STOCK_STEPS = 300_000
_SCORING_PPO_STEPS = 1_500_000
_SCORING_PPO_LEARNING_RATE = 0.005
_ADVERSARY_STEPS = 8_000_000
_ROWS = 300e6  # steps times the rows of an observation, which is what branching's time goes by
# From a good start, more passes over a few traces only fit their accidents.
_PASSES = {"trained": 400, "random": 4000}
_PASSES_WITHOUT_BRANCHES = {"trained": 20, "random": 30}
_LEAST_STEPS_FROM_RANDOM = 1_000_000
_ADVISED_STEPS = 1_000_000

_ADVERSARY_FEATURES = ("weight", "place", "rent")  # Hits, which cost an adversary nothing, change none of these.
_ADMISSION_FEATURES = ("price", "worth")


def with_data_defaults(config: Config) -> Config:
    """These come first, since they shape the data."""
    if is_solved(config):
        return _filled(config, optimum="online")
    if not config.trace:
        return config
    # A large fleet needs long episodes to fill up.
    servers = max(Fleet.parse(fleet).augment(config.augmentation).num_servers for fleet in config.fleet)
    return _filled(config, piece=min(max(USUAL_PIECE, _PIECE_PER_SERVER * servers), _LONGEST_PIECE))


def with_defaults(config: Config, scenarios: list[Scenario], start: Weights | None) -> Config:
    """Fill in the other settings that were not given."""
    is_scoring = config.algorithm == BRANCHING or (start is not None and start.architecture == "scoring")
    config = _filled(
        dataclasses.replace(config, start=start_name(config)),
        network="scoring" if is_scoring else "mlp",
        width=start.width if start and is_scoring else _WIDTH,
        single_precision=bool(start and start.single_precision),
        optimum="lower",
        spread=_spread(config, scenarios),
        points=scenarios[0].fleet.num_servers + 1 if config.adversary else None,
    )
    # Now that the network is known, `Config` has checked its settings too.
    if config.network == "mlp":
        config = _with_stock_defaults(config, start)
    check_hyperparameters(config.hyper, config.algorithm, config.network)
    config = _filled(config, reward="ratio", action="server", skip_hits=False)
    config = _filled(config, sort_rows=bool(start and start.sort_rows))
    config = _with_view(config, scenarios, start)
    if config.network == "mlp":
        if start is not None:
            _check_stock_start(config, scenarios[0].fleet, start)
        return _filled(config, steps=_STOCK_STEPS)
    if config.algorithm == "ppo":
        return _filled(config, steps=_SCORING_PPO_STEPS, learning_rate=_SCORING_PPO_LEARNING_RATE)
    kind = "random" if start is None else "trained"
    steps = _ADVERSARY_STEPS if config.adversary else _branching_steps(config, scenarios, kind)
    config = _filled(config, trust=TRUST, branch_up_to=MOST_SERVERS_FOR_BRANCHES)
    return _filled(config, steps=steps, learning_rate=_learning_rate(scenarios, kind))


def view_of(config: Config) -> View:
    return View.of(config.features or None, config.shortlist or None, bool(config.sort_rows))


def _with_stock_defaults(config: Config, start: Weights | None) -> Config:
    """What the user gave comes first, then what the start needs, and then what was tuned for the id."""
    settings, hyper = tuned_defaults(config)
    if start is not None:
        settings |= {"action": "class" if start.by_class else "server", "sort_rows": start.sort_rows}
        settings["shortlist"] = start.shortlist or 0
        hyper |= {"net_arch": hidden_widths(start)}
    return _filled(dataclasses.replace(config, hyper=hyper | config.hyper), **settings)


def _check_stock_start(config: Config, fleet: Fleet, start: Weights) -> None:
    layers = config.hyper["net_arch"]
    widths = layers["pi"] if isinstance(layers, dict) else layers
    wanted = (view_of(config), fleet, config.action == "class", widths)
    if (untrained(start.view), start.fleet, start.by_class, hidden_widths(start)) != wanted:
        raise InputError(
            f"{config.start} has a stock network, which needs its own fleet, features, shortlist, sort_rows, action "
            "and net_arch."
        )


def _with_view(config: Config, scenarios: list[Scenario], start: Weights | None) -> Config:
    """The features, the shortlist and the heads. A large fleet gets what the latest pretrained policy has."""
    large = [scenario.fleet for scenario in scenarios if _is_large(scenario) and config.network == "scoring"]
    learns_admission = any(fleet.num_classes > 1 for fleet in large)
    model = start or (load_weights("pretrained") if large and not config.adversary and not is_solved(config) else None)
    default = model.features if model else _ADVERSARY_FEATURES if config.adversary else ("default",)
    if learns_admission and not config.adversary:
        default = (*default, *_ADMISSION_FEATURES)
    default = (*default, *(group for column in scenarios[0].pool[0].context for group in groups_reading(column)))
    # By column, so that a run means the same whatever a later release adds to a group.
    features = choose_features(config.features or default).names
    input_table(choose_features(features).layout.inputs, scenarios[0].pool[0].context)  # Refuse a missing column now.
    if start is not None and (missing := [name for name in start.features if name not in features]):
        raise InputError(
            f"{config.start} reads columns that --features leaves out, such as {missing[0]}. Add them, or give "
            "--start random."
        )
    config = _filled(dataclasses.replace(config, features=features), shortlist=(model and model.shortlist) or 0)
    if config.network == "mlp":
        return config
    starting_heads = start.heads if start else 1
    config = _filled(config, heads=2 if learns_admission and "cheapness" in features else starting_heads)
    if config.heads not in range(starting_heads, 3 if "cheapness" in features else 2):
        raise InputError("heads must be 1 or 2, and no fewer than the start has. Two need the column cheapness.")
    return config


def _branching_steps(config: Config, scenarios: list[Scenario], kind: str) -> int:
    rows = np.array([view_of(config).shape(scenario.fleet)[0] for scenario in scenarios])
    mean_rows = np.average(rows, weights=1 / (rows + 8))
    if config.reward == "regret":
        return _ADVISED_STEPS
    if config.uses_law:  # The instances never run out.
        return round(_ROWS / mean_rows)
    requests = sum(len(instance) for scenario in scenarios for instance in scenario.pool)
    steps = _PASSES[kind] * requests
    if all(map(_is_large, scenarios)):
        steps = _PASSES_WITHOUT_BRANCHES[kind] * requests
        if kind == "random":
            steps = max(steps, _LEAST_STEPS_FROM_RANDOM)
    return round(min(_ROWS / mean_rows, steps))


def _learning_rate(scenarios: list[Scenario], kind: str) -> float:
    """A large fleet of one class has only eviction to learn, which a good start knows better than a short trace."""
    if kind == "random" or not all(_is_large(each) and each.fleet.num_classes == 1 for each in scenarios):
        return LEARNING_RATES[kind]
    per_server = sum(sum(map(len, each.training or each.pool)) / each.fleet.num_servers for each in scenarios)
    return round(LEARNING_RATES[kind] * min(1.0, per_server / _AMPLE_REQUESTS_PER_SERVER) ** 2, 6)


def _is_large(scenario: Scenario) -> bool:
    return scenario.fleet.num_servers > MOST_SERVERS_FOR_BRANCHES


def _spread(config: Config, scenarios: list[Scenario]) -> float:
    """A few servers on a few traces make only dozens of heavy moves, which less noise would let it learn by heart."""
    if config.reward == "regret":  # Its labels have no accidents to learn.
        return 0.0
    if config.adversary or config.uses_law:
        return _SPREAD
    data = sum(scenario.fleet.num_servers * sum(map(len, scenario.pool)) for scenario in scenarios)
    return round(min(_LARGEST_SPREAD, _SPREAD * max(1.0, _AMPLE_DATA / data) ** 0.5), 3)


def _filled(config: Config, **defaults: Any) -> Config:
    return dataclasses.replace(
        config, **{name: value for name, value in defaults.items() if getattr(config, name) is None}
    )
