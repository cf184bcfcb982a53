"""The environment ids."""

from typing import Any

import gymnasium as gym

DEFAULT_ID = "WeightedKServer-v0"

# Each preset but the first plays the workload and fleet of some instances of the benchmark suites.
PRESETS: dict[str, dict[str, Any]] = {
    DEFAULT_ID: {},
    "WeightedKServer-Drift-v0": {"workload": "drift"},
    "WeightedKServer-Bursts-v0": {"workload": "bursts"},
    "WeightedKServer-ThreeClass-v0": {"workload": "zipf:points=128", "fleet": "1@25,2@5,2@1"},
    "WeightedKServer-Gap-v0": {"workload": "gap-two-class", "augmentation": 1, "pool_size": 1},
}


def register_all() -> None:
    for env_id, arguments in PRESETS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="wk_env.envs.single:WeightedKServerEnv",
                vector_entry_point="wk_env.envs.vector:WeightedKServerVectorEnv",
                kwargs={"estimator": "baselines.offline.denominator:denominator", **arguments},
            )
