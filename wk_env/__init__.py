"""The weighted k-server problem on uniform metrics. Importing this package registers its Gymnasium ids."""

import importlib
from typing import TYPE_CHECKING, Any

from wk_env.envs.registration import register_all
from wk_env.problem.fleet import Fleet
from wk_env.support.errors import InputError, UnsupportedError

if TYPE_CHECKING:
    from wk_env.bridge.cache import Cache
    from wk_env.bridge.policy_agent import PolicyAgent
    from wk_env.envs.rollouts import rollout
    from wk_env.envs.single import WeightedKServerEnv
    from wk_env.envs.step_info import StepInfo
    from wk_env.observation.features import FEATURES, register_features
    from wk_env.observation.group import FeatureGroup
    from wk_env.observation.observer import View
    from wk_env.predictions import with_predictions
    from wk_env.problem.checker import Run, check_schedule
    from wk_env.problem.dynamics import PARKED
    from wk_env.problem.instance import Instance
    from wk_env.problem.policy import Policy, State
    from wk_env.traces import read_trace
    from wk_env.workloads import Workload, make_workload

__all__ = [
    "FEATURES",
    "PARKED",
    "Cache",
    "FeatureGroup",
    "Fleet",
    "InputError",
    "Instance",
    "Policy",
    "PolicyAgent",
    "Run",
    "State",
    "StepInfo",
    "UnsupportedError",
    "View",
    "WeightedKServerEnv",
    "Workload",
    "check_schedule",
    "make_workload",
    "read_trace",
    "register_features",
    "rollout",
    "with_predictions",
]
__version__ = "0.4.0"

# These modules load Numba, which `--help` should not wait for, so each is imported when a name in it is first used.
_LAZY = {
    "bridge.cache": ("Cache",),
    "bridge.policy_agent": ("PolicyAgent",),
    "envs.step_info": ("StepInfo",),
    "observation.observer": ("View",),
    "predictions": ("with_predictions",),
    "problem.checker": ("Run", "check_schedule"),
    "problem.dynamics": ("PARKED",),
    "envs.single": ("WeightedKServerEnv",),
    "problem.instance": ("Instance",),
    "observation.features": ("FEATURES", "register_features"),
    "observation.group": ("FeatureGroup",),
    "problem.policy": ("Policy", "State"),
    "envs.rollouts": ("rollout",),
    "traces": ("read_trace",),
    "workloads": ("Workload", "make_workload"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _LAZY.items():
            if name == module or name in names:
                loaded = importlib.import_module(f"wk_env.{module}")
                return loaded if name == module else globals().setdefault(name, getattr(loaded, name))
        raise AttributeError(f"module 'wk_env' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


register_all()
