"""Sources of request sequences: random workloads, windows of a trace and the paper's hard instances."""

from typing import Any

from wk_env.support.descriptions import from_description
from wk_env.support.errors import InputError
from wk_env.workloads.base import DEFAULT_FLEET, Workload
from wk_env.workloads.broad import Broad
from wk_env.workloads.hard import GapAugmented, GapRecursive, GapTwoClass, VertexCover
from wk_env.workloads.laws import Law, Tenant
from wk_env.workloads.lifetimes import Lifetimes
from wk_env.workloads.mixtures import Assorted, Mixed
from wk_env.workloads.programs import Delayed, NestedLoops, Programs
from wk_env.workloads.solved import Solved, Stacks, Urn
from wk_env.workloads.synthetic import Bursts, Crowd, Cyclic, Drift, Habits, Markov, Revisit, Scan, Uniform, Zipf
from wk_env.workloads.tasks import Loop, Popularity, Recency, Tenants, TenantTiers
from wk_env.workloads.varied import Varied
from wk_env.workloads.windows import TraceWindows

__all__ = [
    "DEFAULT_FLEET",
    "Assorted",
    "Broad",
    "Bursts",
    "Crowd",
    "Cyclic",
    "Delayed",
    "Drift",
    "GapAugmented",
    "GapRecursive",
    "GapTwoClass",
    "Habits",
    "Law",
    "Lifetimes",
    "Markov",
    "Mixed",
    "NestedLoops",
    "Programs",
    "Revisit",
    "Scan",
    "Solved",
    "Stacks",
    "Tenant",
    "TraceWindows",
    "Uniform",
    "Urn",
    "Varied",
    "VertexCover",
    "Workload",
    "Zipf",
    "make_workload",
]

_BY_NAME: dict[str, Any] = {
    "uniform": Uniform,
    "zipf": Zipf,
    "drift": Drift,
    "cyclic": Cyclic,
    "scan": Scan,
    "markov": Markov,
    "bursts": Bursts,
    "revisit": Revisit,
    "habits": Habits,
    "crowd": Crowd,
    "mixed": Mixed,
    "assorted": Assorted,
    "nested-loops": NestedLoops,
    "delayed": Delayed,
    "programs": Programs,
    "broad": Broad,
    "lifetimes": Lifetimes,
    "varied": Varied,
    "vertex-cover": VertexCover,
    "gap-two-class": GapTwoClass,
    "gap-recursive": GapRecursive,
    "gap-augmented": GapAugmented,
    "urn": Urn,
    "stacks": Stacks,
    "recency": Recency,
    "loop": Loop,
    "popularity": Popularity,
    "tenants": Tenants,
    "tenant-tiers": TenantTiers,
}


def make_workload(description: str | Workload) -> Workload:
    """The workload of a `description`, `NAME` or `NAME:PARAMETER=VALUE,...`. A `Workload` is returned as it is.

    Examples:
        >>> make_workload("zipf:points=200,length=10000")
        Zipf(length=10000, points=200, exponent=1.0)
    """
    if isinstance(description, Workload):
        return description
    if not isinstance(description, str):
        raise InputError(f"A workload must be a name or a Workload, not {type(description).__name__}.")
    return from_description("workload", description, _BY_NAME)
