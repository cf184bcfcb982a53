"""The paper's two roundings of the LP, and ours. All use extra servers, so none bounds the base fleet's optimum.

Each needs only a feasible fractional solution. On short traces that is the LP's optimum.
"""

from dataclasses import replace

import numpy as np

from baselines.common.weight_rounding import at_true_weights, with_rounded_weights
from baselines.offline.belady import schedule_classes
from baselines.offline.estimate import deadline_after, estimate_optimum, time_until
from baselines.offline.fractional import FractionalSolution
from baselines.offline.two_stage import DEFAULT_EPSILON, RoundedRun, check_epsilon, round_by_stays, round_in_two_stages
from baselines.offline.visits import visits_of
from wk_env import InputError, Instance, Run
from wk_env.support.errors import is_finite_number

_BRACKET_SHARE = 0.7  # of a time limit; the rest is for making a fractional solution from its prices


def round_lp(
    instance: Instance,
    epsilon: float = DEFAULT_EPSILON,
    *,
    powers_of_two: bool = False,
    time_limit: float | None = None,
) -> RoundedRun:
    """The paper's two-stage rounding (Theorem 1.3). The run's `fleet` includes the extra servers.

    With ε' = min(ε, 1/2), it uses at most 2(1 + ε')ℓk_j servers of class j, and costs at most (4 + ε') / (2 + ε') times
    the run's `fractional_cost`, which is less than twice. That bound is ours, and unrefereed. The paper's is O(1/ε).

    Args:
        instance: the requests and the base fleet.
        epsilon: the paper's ε, between 0 and 1.
        powers_of_two: round the weights up first. That can leave fewer classes, and so fewer extra servers, for at
            most twice the cost bound. `cost` is then at the true weights, and `fractional_cost` at the rounded ones.
        time_limit: seconds after which the cheapest fractional solution so far is rounded.

    Returns:
        The schedule, with the cost of the fractional solution that was rounded.
    """
    check_epsilon(epsilon)
    if powers_of_two:
        run = round_lp(with_rounded_weights(instance), epsilon, time_limit=time_limit)
        return replace(run, **vars(at_true_weights(instance, run)))
    solution, source = _fractional_solution(instance, time_limit)
    return round_in_two_stages(instance, visits_of(instance), solution, source, epsilon)


def round_lp_by_stays(instance: Instance, c: float = 1.25, *, time_limit: float | None = None) -> RoundedRun:
    """Our rounding, which needs about half the servers of `round_lp`. The run's `fleet` includes the extra servers.

    It uses at most cℓk_j servers of class j, and costs at most c / (c - 1) times the run's `fractional_cost`. The
    proof is unrefereed.

    Args:
        instance: the requests and the base fleet.
        c: any number above 1. A smaller one allows fewer extra servers and a higher cost.
        time_limit: seconds after which the cheapest fractional solution so far is rounded.

    Returns:
        The schedule, with the cost of the fractional solution that was rounded.
    """
    if not is_finite_number(c) or c <= 1:
        raise InputError(f"c must be a finite number above 1, not {c!r}.")
    solution, source = _fractional_solution(instance, time_limit)
    return round_by_stays(instance, visits_of(instance), solution, source, float(c))


def round_lp_simply(instance: Instance) -> Run:
    """Give each request to a class that covers at least 1/ℓ of it, and page each class with ℓ times its servers.

    This is the rounding of Section 1.1. It costs at most ℓ times the fractional solution.

    Args:
        instance: the requests and the base fleet.

    Returns:
        The schedule. Its `fleet` includes the extra servers.
    """
    solution, _ = _fractional_solution(instance, time_limit=None)
    fleet = instance.fleet.augment(instance.fleet.num_classes)
    return schedule_classes(instance, visits_of(instance), np.argmax(solution.present, axis=1), fleet)


def _fractional_solution(instance: Instance, time_limit: float | None) -> tuple[FractionalSolution, str]:
    deadline = deadline_after(time_limit)
    estimate = estimate_optimum(instance, time_limit=time_limit and _BRACKET_SHARE * time_limit)
    return estimate.fractional_solution(time_until(deadline))
