"""The settings whose defaults depend on the algorithm or the data. A run stores them filled in."""

import dataclasses
import statistics

import numpy as np

from baselines.learned.run_folder import load_weights
from train.config import Config
from train.data import Scenario, turns_of
from wk_env import InputError

_STOCK_STEPS = 300_000
_ROWS = 600e6  # steps times servers, which is what the time of branching goes by
_STEPS_PER_REQUEST = 200_000  # of a typical instance. This allows a few thousand updates, however short the instances.
_LEARNING_RATES = {"pretrained": 0.003, "random": 0.01}


def with_defaults(config: Config, scenarios: list[Scenario]) -> Config:
    defaults: dict[str, object] = {"steps": _STOCK_STEPS, "reward": "ratio", "start": "random"}
    if config.algorithm == "recipe":
        start = config.start or "pretrained"
        if start == "pretrained" and config.width != (width := len(load_weights(start).layers[0].bias)):
            raise InputError(f'The pretrained policy has width {width}. Width {config.width} needs start = "random".')
        servers = np.dot(turns_of(scenarios), [scenario.fleet.num_servers for scenario in scenarios])
        length = statistics.fmean(len(instance) for scenario in scenarios for instance in scenario.pool)
        steps = round(min(_ROWS / servers, _STEPS_PER_REQUEST * length))
        defaults = {"steps": steps, "reward": "cost", "start": start, "learning_rate": _LEARNING_RATES[start]}
    missing = {name: value for name, value in defaults.items() if getattr(config, name) is None}
    return dataclasses.replace(config, **missing)  # type: ignore[arg-type]
