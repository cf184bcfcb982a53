"""The defaults of a solved id, where a run knows the workload's law and has no end of instances."""

from typing import Any

from baselines.training.stock import tuned_settings
from train.settings.config import Config
from train.settings.hyper import hyperparameters_in
from wk_env import make_workload
from wk_env.envs.registration import SOLVED_TASKS
from wk_env.workloads import Solved

_STOCK_STEPS = 1_000_000


def is_solved(config: Config) -> bool:
    """Whether the id is a solved one, and no flag has replaced its requests by some that have no law."""
    if config.env not in SOLVED_TASKS or not config.workload or not config.plays_workload_as_drawn:
        return False
    return all(isinstance(make_workload(each), Solved) for each in config.workload)


def tuned_defaults(config: Config) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings and the hyper-parameters of a stock network."""
    if not is_solved(config):
        return {}, {}
    assert config.env
    tuned = tuned_settings(config.algorithm, config.reward or "ratio", config.env)
    return tuned.env_kwargs | {"steps": _STOCK_STEPS}, hyperparameters_in(tuned)
