"""The settings whose defaults depend on the algorithm or the data. A run stores them filled in."""

import dataclasses

import numpy as np

from baselines.learned.run_folder import load_weights
from train.config import Config
from train.data import Scenario, turns_of
from wk_env import InputError

_STOCK_STEPS = 300_000
_ROWS = 600e6  # steps times servers, which is what the time of branching goes by
# From a good start, more passes over a few traces, or larger updates, only fit their accidents.
_PASSES, _LEARNING_RATES = {"pretrained": 400, "random": 4000}, {"pretrained": 0.002, "random": 0.01}


def with_defaults(config: Config, scenarios: list[Scenario]) -> Config:
    defaults: dict[str, object] = {"steps": _STOCK_STEPS, "reward": "ratio", "start": "random"}
    if config.algorithm == "recipe":
        start = config.start or "pretrained"
        if start == "pretrained" and config.width != (width := len(load_weights(start).layers[0].bias)):
            raise InputError(f'The pretrained policy has width {width}. Width {config.width} needs start = "random".')
        servers = np.dot(turns_of(scenarios), [scenario.fleet.num_servers for scenario in scenarios])
        requests = sum(len(instance) for scenario in scenarios for instance in scenario.pool)
        steps = round(min(_ROWS / servers, _PASSES[start] * requests))
        defaults = {"steps": steps, "reward": "cost", "start": start, "learning_rate": _LEARNING_RATES[start]}
    missing = {name: value for name, value in defaults.items() if getattr(config, name) is None}
    return dataclasses.replace(config, **missing)  # type: ignore[arg-type]
