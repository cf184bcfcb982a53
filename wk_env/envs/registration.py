"""The environment ids."""

from typing import Any

import gymnasium as gym

DEFAULT_ID = "WeightedKServer-v0"
ADVERSARY_ID = "WeightedKServer-Adversary-v0"
_ESTIMATOR = {"estimator": "baselines.offline.denominator:denominator"}

# A released id keeps its arguments, and so its observations.
PRESETS: dict[str, dict[str, Any]] = {
    DEFAULT_ID: {},
    "WeightedKServer-Drift-v0": {"workload": "drift"},
    "WeightedKServer-Bursts-v0": {"workload": "bursts"},
    "WeightedKServer-ThreeClass-v0": {"workload": "zipf:points=128", "fleet": "1@25,2@5,2@1"},
    "WeightedKServer-Gap-v0": {"workload": "gap-two-class", "augmentation": 1, "pool_size": 1},
    "WeightedKServer-Large-v0": {
        "workload": "programs:length=20000,size=1000",
        "fleet": "512@5,512@1",
        "augmentation": 1,
        "features": ("default", "reuse", "request_reuse", "scans", "current_scan", "loops"),
        "shortlist": 16,
        "pool_size": 8,
        "estimator": "baselines.offline.denominator:quick_denominator",
    },
    "WeightedKServer-Tiers-v0": {
        "workload": "lifetimes:length=5000,gap=600,tail=1.0",
        "fleet": "120@4,8@1",
        "augmentation": 1,
        "features": ("default", "reuse", "request_reuse", "scans", "current_scan", "loops", "price", "worth"),
        "shortlist": 12,
        "pool_size": 32,
        "estimator": "baselines.offline.denominator:quick_denominator",
    },
}

ONLINE_SOLVER = "baselines.solved.best_cost:best_online_cost"
"""The entry point behind `optimum="online"` and `reward="regret"`."""

SOLVED_TASKS = {
    "WeightedKServer-Recency-v0": "recency",
    "WeightedKServer-Loop-v0": "loop",
    "WeightedKServer-Popularity-v0": "popularity",
    "WeightedKServer-Tenants-v0": "tenants",
    "WeightedKServer-TenantTiers-v0": "tenant-tiers",
}
TENANT_OF_POINT = ("point_tenant_bit_0", "point_tenant_bit_1")
TENANT_OF_REQUEST = ("request_tenant_bit_0", "request_tenant_bit_1")
_OF_TENANTS = (*TENANT_OF_POINT, "tenant_depth", *TENANT_OF_REQUEST)
_LAW_STATES = {
    "recency": ("stack_depth",),
    "loop": ("stack_depth",),
    "popularity": ("request_counts",),
    "tenants": _OF_TENANTS,
    "tenant-tiers": _OF_TENANTS,
}
for _id, _name in SOLVED_TASKS.items():
    _features = ("cheapness", "parked", *_LAW_STATES[_name], "on_request", "request_clock")
    PRESETS[_id] = {"workload": _name, "features": _features, "optimum": "online", "pool_size": None}


def register_all() -> None:
    for env_id, arguments in PRESETS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="wk_env.envs.single:WeightedKServerEnv",
                vector_entry_point="wk_env.envs.vector:WeightedKServerVectorEnv",
                kwargs=_ESTIMATOR | arguments,
            )
    if ADVERSARY_ID not in gym.registry:
        gym.register(ADVERSARY_ID, entry_point="wk_env.envs.adversarial:AdversarialEnv", kwargs=dict(_ESTIMATOR))
