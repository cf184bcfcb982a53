"""The weighted k-server problem on uniform metrics. Importing this package registers its Gymnasium ids."""

from importlib.metadata import version

from wk_env import workloads
from wk_env.checker import Run, check_schedule
from wk_env.dynamics import PARKED
from wk_env.envs.registration import register_all
from wk_env.envs.single import WeightedKServerEnv
from wk_env.errors import InputError, UnsupportedError
from wk_env.fleet import Fleet
from wk_env.instance import Instance
from wk_env.observation import FEATURES
from wk_env.policy import Policy, State
from wk_env.rollouts import rollout
from wk_env.workloads import Workload, make_workload

__all__ = [
    "FEATURES",
    "PARKED",
    "Fleet",
    "InputError",
    "Instance",
    "Policy",
    "Run",
    "State",
    "UnsupportedError",
    "WeightedKServerEnv",
    "Workload",
    "check_schedule",
    "make_workload",
    "read_trace",
    "rollout",
    "workloads",
]
__version__ = version("wk-env")

register_all()
