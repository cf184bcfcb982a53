"""Proven competitive ratios. A policy gives its own in a method `ratio_bound`. docs/proofs.md has the proofs."""

import math
from fractions import Fraction

from wk_env import Fleet, InputError, Policy
from wk_env.problem.policy import check_policy, method_of


def proven_ratio(policy: Policy, base_fleet: Fleet | str, fleet: Fleet | str | None = None) -> float | None:
    """The competitive ratio that is proven for a policy, or None if we know of none.

    On every sequence that it accepts, the policy pays at most this ratio times the optimum, plus a constant. For a
    randomised policy that is its expected cost on a fixed sequence. A guard adds a logarithmic term.

    A policy of your own can declare a ratio with a method `ratio_bound(base_fleet, fleet)`, which returns `math.inf`
    where it has none. A subclass may decide otherwise than its base class, so it never inherits the declaration.

    Examples:
        >>> import baselines
        >>> proven_ratio(baselines.make("light-lru"), "2@10,2@1", "8@10,8@1")
        1.6

    Args:
        policy: the policy, as `baselines.make` returns it.
        base_fleet: the optimum's servers.
        fleet: the policy's servers, which are those of `base_fleet` and perhaps more. By default, `base_fleet`.

    Returns:
        An upper bound on the policy's competitive ratio, or None.
    """
    check_policy(policy)
    base_fleet = Fleet.parse(base_fleet)
    fleet = base_fleet if fleet is None else Fleet.parse(fleet)
    if fleet.weights != base_fleet.weights or min(_extra_servers(base_fleet, fleet)) < 0:
        raise InputError(
            f"{fleet} is no augmentation of {base_fleet}: it needs the same weights, and no fewer servers."
        )
    ratio = ratio_bound_of(policy, base_fleet, fleet)
    return ratio if math.isfinite(ratio) else None


def ratio_bound_of(policy: Policy, base_fleet: Fleet, fleet: Fleet) -> float:
    """`proven_ratio` for a wrapper to compute with: it is infinite where none is proven."""
    declaration = vars(type(policy)).get("ratio_bound")
    if declaration is None or has_replaced_methods(policy):
        return math.inf
    return float(policy.ratio_bound(base_fleet, fleet))  # type: ignore[attr-defined]


def has_replaced_methods(policy: Policy) -> bool:
    """Whether this one object hides a method of its class."""
    kind = type(policy)
    methods = (name for name in dir(kind) if not name.startswith("__") and callable(getattr(kind, name, None)))
    return any(method_of(policy, name) is not method_of(kind, name) for name in methods)


def paging_ratio(optimum_servers: int, servers: int) -> float:
    """Sleator and Tarjan's bound on LRU's misses over the optimum's."""
    return servers / (servers - optimum_servers + 1) if servers >= optimum_servers else math.inf


def weight_spread(fleet: Fleet) -> float:
    """The largest weight over the smallest."""
    return fleet.weights[0] / fleet.weights[-1]


def phase_ratio(base_fleet: Fleet, fleet: Fleet) -> float:
    """The bound of paging, if every move of the policy is of the heaviest class and of the optimum of the lightest."""
    return weight_spread(fleet) * paging_ratio(base_fleet.num_servers, fleet.num_servers)


def best_memoryless_ratio(servers: int) -> float:
    """Chiplunkar and Vishwanathan's α_K, which is 1, 5, 41, 1805, ... It is infinite once a float cannot hold it."""
    ratio = 0.0
    for _ in range(servers):
        ratio = ratio * ratio + 3 * ratio + 1
        if math.isinf(ratio):
            break
    return ratio


def load_of(base_fleet: Fleet, fleet: Fleet) -> Fraction:
    """The sum, over the classes, of the optimum's servers over the policy's."""
    return sum(map(Fraction, base_fleet.counts, fleet.counts), Fraction(0))


def _extra_servers(base_fleet: Fleet, fleet: Fleet) -> list[int]:
    return [count - base_count for count, base_count in zip(fleet.counts, base_fleet.counts, strict=True)]
