"""Ways to solve the weighted k-server problem: online policies, learned policies and bounds on the optimum."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from baselines.common.guarantees import proven_ratio
    from baselines.common.weight_rounding import round_weights
    from baselines.making.catalogue import POLICIES
    from baselines.making.registry import Guard, make
    from baselines.offline.estimate import Estimate, estimate_optimum
    from baselines.offline.exact import exact_optimum
    from baselines.offline.proof import save_proof, verify_proof
    from baselines.offline.rounding import round_lp, round_lp_by_stays, round_lp_simply
    from baselines.online.fractional import online_fractional_cost
    from baselines.solved.best_cost import BestOnlineCost, best_online_cost
    from baselines.worst_case.best_ratio import BestRatio, best_online_ratio
    from baselines.worst_case.exact_ratio import ExactRatio, exact_ratio

__all__ = [
    "POLICIES",
    "BestOnlineCost",
    "BestRatio",
    "Estimate",
    "ExactRatio",
    "Guard",
    "best_online_cost",
    "best_online_ratio",
    "estimate_optimum",
    "exact_optimum",
    "exact_ratio",
    "make",
    "online_fractional_cost",
    "proven_ratio",
    "round_lp",
    "round_lp_by_stays",
    "round_lp_simply",
    "round_weights",
    "save_proof",
    "verify_proof",
]

# A call should not wait for tools that it does not need, so each module is imported when a name in it is first used.
_LAZY = {
    "common.guarantees": ("proven_ratio",),
    "common.weight_rounding": ("round_weights",),
    "making.catalogue": ("POLICIES",),
    "making.registry": ("Guard", "make"),
    "offline.estimate": ("Estimate", "estimate_optimum"),
    "offline.exact": ("exact_optimum",),
    "offline.proof": ("save_proof", "verify_proof"),
    "offline.rounding": ("round_lp", "round_lp_by_stays", "round_lp_simply"),
    "online.fractional": ("online_fractional_cost",),
    "solved.best_cost": ("BestOnlineCost", "best_online_cost"),
    "worst_case.best_ratio": ("BestRatio", "best_online_ratio"),
    "worst_case.exact_ratio": ("ExactRatio", "exact_ratio"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _LAZY.items():
            if name in names:
                loaded = importlib.import_module(f"baselines.{module}")
                return globals().setdefault(name, getattr(loaded, name))
        raise AttributeError(f"module 'baselines' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
