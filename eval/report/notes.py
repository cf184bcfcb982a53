"""What a reader of a comparison must be told: policies that failed or were left out, and figures that may mislead."""

from collections import defaultdict
from itertools import chain

from eval.comparison.contenders import Contender
from eval.comparison.plan import Plan, Setting
from eval.comparison.results import Results
from eval.comparison.sweeps import Sweep, find_sweeps
from eval.comparison.trade_off import has_trade_off, trade_off, why_no_trade_off
from eval.report.numbers import counted
from eval.report.wording import after_warmup, given_predictions, setting_name, swept_fleet
from wk_env import PARKED
from wk_env.workloads import Solved


def errors_of(results: Results) -> list[str]:
    errors = []
    for contender in results.plan.contenders:
        failed = results.failed(results.plan.settings, contender)
        faults = [(job, failure) for job, failure in failed if not failure.is_refusal]
        if faults:
            job, failure = faults[0]
            errors.append(
                f"{contender.name} failed in {len(faults)} of its runs, first on {job.instance.name} with "
                f"{job.fleet}: {failure.message}"
            )
        elif results.is_refused(contender):
            errors.append(f"{contender.name} refused: {failed[0][1].message}")
    return errors


def notes_of(results: Results) -> list[str]:
    plan = results.plan
    notes = unfinished_runs(plan)
    for contender in plan.contenders:
        if not results.is_refused(contender):
            notes += _left_out(results, contender)
    notes += _doubts_about_optima(results)
    notes += _missing_bounds(results)
    notes += _servers_for_every_point(plan)
    notes += _missing_trade_offs(plan)
    for sweep in filter(has_trade_off, find_sweeps(plan, "weight")):
        notes += _unfilled_heavy_tiers(results, sweep)
    if plan.predictors and not any(each.may_read_predictions for each in plan.contenders):
        notes.append("None of these policies reads predictions, so --predictions changes nothing.")
    return notes


def unfinished_runs(plan: Plan) -> list[str]:
    runs = chain.from_iterable(contender.members for contender in plan.contenders)
    note = "is an unfinished training run. These results are for its best policy so far."
    return [f"{run.resolved} {note}" for run in runs if run.is_unfinished_run]


def _doubts_about_optima(results: Results) -> list[str]:
    cases = results.plan.cases
    jobs = {job.key: job for case in cases for job in (case.optimum, case.used_optimum)}
    cut_short = sum(results.optimum(job).stopped == "time limit" for job in jobs.values())
    notes = []
    if cut_short:
        notes.append(
            f"--time-limit ended {counted(cut_short, 'bracket')}. The bounds hold, but may differ next time. Where no "
            "time was left, the paper's rounding starts from the best schedule found, and not from the LP."
        )
    if any(results.optimum(case.optimum).lower == 0 for case in cases):
        notes.append("An optimum or its lower bound is 0. The ratio to it is 1 for a cost of 0, and otherwise inf.")
    return notes


def _missing_trade_offs(plan: Plan) -> list[str]:
    reasons = dict.fromkeys(why_no_trade_off(setting) for setting in plan.settings if setting.choice.weight)
    return [
        f"There is no chart of misses against heavy moves where {reason}. results.csv has the moves of each class."
        for reason in filter(None, reasons)
    ]


def _missing_bounds(results: Results) -> list[str]:
    plan = results.plan
    if plan.warmup.value and any(isinstance(source.workload, Solved) for source in plan.sources):
        return ["The online bound is on the cost of all requests, so with --warmup there is none, and no regret."]
    fleets_by_cause = defaultdict(list)
    for job in plan.bounds:
        if failure := results.failures.get(job.key):
            fleets_by_cause[job.name, failure.message].append(str(job.fleet))
    return [
        f"There is no online bound for {name} with {'; '.join(fleets)}. {reason}"
        for (name, reason), fleets in fleets_by_cause.items()
    ]


def _servers_for_every_point(plan: Plan) -> list[str]:
    places_by_count = defaultdict(list)
    for setting in plan.fleet_settings:
        covered = sum(case.fleet.num_servers >= case.instance.num_points for case in setting.cases)
        if covered:
            places_by_count[covered].append(setting_name(plan, setting))
    return [
        f"At {'; '.join(places)}, the policies have a server for every point of {covered} of "
        f"{counted(len(plan.sources), 'instance')}, so nothing forces them to evict there."
        for covered, places in places_by_count.items()
    ]


def _unfilled_heavy_tiers(results: Results, sweep: Sweep) -> list[str]:
    names_by_weights = defaultdict(list)
    for contender, indices in trade_off(results, sweep.settings).unfilled.items():
        names_by_weights[", ".join(sweep.ticks[index] for index in indices)].append(contender.name)
    if not names_by_weights:
        return []
    setting = sweep.settings[0]
    policies = "; ".join(f"{', '.join(names)} at W = {weights}" for weights, names in names_by_weights.items())
    servers = swept_fleet(setting) + after_warmup(setting) + given_predictions(sweep.settings)
    scope = " on at least one instance" if len(setting.cases) > 1 else ""
    starts_empty = not setting.has_warmup and all(case.instance.initial.max() == PARKED for case in setting.cases)
    return [
        f"With {servers}, these made less than 1 write for each heavy server{scope}, so they never "
        f"{'filled' if starts_empty else 'refilled'} the heavy tier: {policies}. Their counts say little about a "
        "cache that has run for long. Use a longer trace or a smaller fleet."
    ]


def _left_out(results: Results, contender: Contender) -> list[str]:
    plan = results.plan
    refused = [setting for setting in plan.settings if results.refuses(setting, contender)]
    if not refused:
        return []
    reason = next(failure.message for _, failure in results.failed(refused, contender) if failure.is_refusal)
    named = reason if reason.startswith(contender.name) else f"{contender.name} refused. {reason}"

    def place(setting: Setting) -> str:
        refuses_every_fleet = set(plan.with_augmentation(setting.augmentation)) <= set(refused)
        return f"augmentation {setting.augmentation}" if refuses_every_fleet else setting_name(plan, setting)

    places = "; ".join(dict.fromkeys(map(place, refused)))
    return [f"Left out at {places}: {named}"]
