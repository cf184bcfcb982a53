"""wk-eval optimum."""

from dataclasses import replace
from pathlib import Path

from baselines import estimate_optimum, exact_optimum, save_proof, verify_proof
from baselines.offline.certificate import certified_bound
from baselines.offline.demotion import demoting_bound
from baselines.offline.estimate import DEFAULT_GAP, deadline_after
from baselines.offline.two_stage import RoundedRun
from baselines.offline.visits import visits_of
from eval.report.numbers import amount, bound_above, bound_below, fleet_text
from wk_env import InputError, Instance, UnsupportedError
from wk_env.support.storage import refuse_existing
from wk_programs.commandline import say

_STOPS = {
    "gap": "the target gap was met",
    "converged": "more effort did not narrow it",
    "time limit": "the time limit was reached",
    "interrupted": "it was interrupted",
}
_FRACTIONAL_SOURCES = {
    "lp": "the LP's optimum",
    "average": "a feasible fractional solution, not the LP's optimum",
    "schedule": "the schedule above, which is the cheapest feasible solution of the LP that was found",
}


def print_brackets(
    instances: list[Instance],
    time_limit: float | None,
    gap: float | None,
    method: str,
    *,
    exact: bool,
    demoting: bool,
    save: Path | None,
    overwrite: bool,
) -> None:
    if save is not None and len(instances) > 1:
        raise InputError(f"--save takes one instance, but there are {len(instances)}.")
    if save is not None and not overwrite:
        refuse_existing(save)
    if demoting and any(instance.fleet.num_classes != 2 for instance in instances):
        raise InputError("--demoting needs a fleet of two classes, such as 960@4,40@1.")
    for instance in instances:
        target = DEFAULT_GAP if gap is None else gap
        estimate = estimate_optimum(
            instance, time_limit=time_limit, gap=target, method=method, progress=True, interruptible=True
        )
        is_interrupted = estimate.stopped == "interrupted"
        say(f"\n{instance.name}: the optimum of the base fleet {instance.fleet}")
        say(f"  lower    {bound_below(estimate.lower)}  (proven by a dual certificate)")
        say(f"  upper    {bound_above(estimate.upper)}  (the cost of a replayed schedule)")
        say(f"  gap      {estimate.gap:.3%}  (method {estimate.method}; {_STOPS[estimate.stopped]})")
        proof = estimate
        if demoting:
            bound = demoting_bound(estimate, 0, target, deadline_after(0 if is_interrupted else time_limit))
            say(f"  demoting {bound_below(bound.lower)}  (a lower bound for caches that demote too; unrefereed)")
            proof = replace(estimate, lower=certified_bound(visits_of(instance), bound.prices), prices=bound.prices)
        if save is not None:
            save_proof(save, instance, proof, overwrite=overwrite)
            say(f"  saved to {save}")
        _print_rounding(estimate.rounded)
        if is_interrupted:
            return
        if exact:
            try:
                run = exact_optimum(instance) if time_limit is None else exact_optimum(instance, time_limit=time_limit)
                say(f"  exact    {amount(run.cost)}")
            except UnsupportedError as error:
                say(f"  exact    none: {error}")


def _print_rounding(rounded: RoundedRun) -> None:
    servers = fleet_text(rounded.servers_used, rounded.fleet.weights)
    caveat = "not a bound, and it can change with highspy's release"
    say(f"  rounded  {amount(rounded.cost)}  (the paper's rounding, with {servers}; {caveat})")
    say(f"  from     {amount(rounded.fractional_cost)}  ({_FRACTIONAL_SOURCES[rounded.fractional_source]})")


def print_verification(path: Path, expected: list[Instance], *, demoting: bool) -> None:
    instance, lower, upper = verify_proof(path, demoting=demoting)
    if expected and expected != [instance]:
        raise InputError(f"{path} is a valid proof, but for another instance: {instance}.")
    scope = ", with or without demotion" if demoting else ""
    say(f"Verified for {instance}{scope}:\n  {bound_below(lower)} <= optimum <= {bound_above(upper)}")
