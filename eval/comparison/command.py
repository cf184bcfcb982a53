"""Run a plan from start to finish."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from eval.comparison.jobs import BoundJob, Job, OptimumJob, Outcome, PolicyJob, compute
from eval.comparison.plan import Plan
from eval.comparison.progress import waiting_for
from eval.comparison.results import Results
from eval.comparison.store import RowStore
from eval.report.comparison import publish
from eval.report.notes import errors_of, unfinished_runs
from eval.report.numbers import counted
from wk_env import InputError
from wk_programs.commandline import say, warn
from wk_programs.parallel import Failure, run_jobs


@dataclass(frozen=True)
class Options:
    """The flags that say how a plan is run, and not what its rows are."""

    overwrite: bool = False
    reuse: bool = False  # the stored rows of users' code too
    figures: bool = True
    processes: int = 1
    scheduler: str | None = None


def compare(plan: Plan, out: Path, command: str, options: Options) -> int:
    """Compute the rows that `out` lacks, publish the results, and return the exit status."""
    store = RowStore(out, {job.key for job in plan.jobs()}, overwrite=options.overwrite)
    for warning in unfinished_runs(plan):
        warn(f"Warning: {warning}")
    results = _complete_rows(plan, store, options)
    publish(results, out, command, figures=options.figures, processes=options.processes)
    store.drop_stale()
    errors = errors_of(results)
    for error in errors:
        warn(f"wk-eval: error: {error}")
    if any(map(results.is_refused, plan.contenders)):
        return 2
    return 1 if errors else 0


def _complete_rows(plan: Plan, store: RowStore, options: Options) -> Results:
    jobs = {job.key: job for job in plan.jobs()}
    outcomes = {key: outcome for key in jobs if (outcome := store.load(key)) is not None}
    earlier = {} if options.reuse else _withdraw_users_rows(jobs, outcomes, store)
    if outcomes:
        say(f"Reusing {len(outcomes):,} finished rows of {len(jobs):,}.")
    results = Results(plan, outcomes, failures={})
    # A regret needs its bound, so those come first.
    needed = [job for job in plan.bounds if job.is_solved and job.key not in outcomes]
    processes = min(options.processes, max(len(needed), 1))
    _compute_rows(needed, results, store, replace(options, processes=processes))
    _compute_rows(list(_missing_jobs(jobs, results)), results, store, options)
    changed = [key for key in earlier if key in outcomes and outcomes[key].values != earlier[key].values]
    for name, count in Counter(jobs[key].subject for key in changed).items():
        warn(f"Warning: {counted(count, 'row')} of {name} changed since the last run into this folder.")
    return results


def _missing_jobs(jobs: dict[str, Job], results: Results) -> Iterator[Job]:
    """Each with the bound that it needs."""
    bounds = {job.key: bound for job, bound in results.online_bounds().items()}
    for key, job in jobs.items():
        if key in results.outcomes or key in results.failures:
            continue
        if isinstance(job, PolicyJob) and job.needs:
            yield replace(job, bound=bounds.get(job.needs.key))
        else:
            yield job


def _compute_rows(missing: Sequence[Job], results: Results, store: RowStore, options: Options) -> None:
    if not missing:
        return
    with waiting_for(missing) as waiting:
        is_here = options.processes == 1 and options.scheduler is None
        work = partial(compute, report=waiting.show_bracket if is_here else None)
        for job, result in run_jobs(work, missing, options.processes, options.scheduler):
            if not isinstance(result, Failure):
                if isinstance(job, BoundJob) and job.is_solved:
                    _withdraw_rows_that_need(job, results, store)
                store.save(job.key, result)
                results.outcomes[job.key] = result
            elif isinstance(job, OptimumJob):
                raise InputError(f"Cannot bound the optimum of {job.instance.name} with {job.fleet}: {result.message}")
            else:
                results.failures[job.key] = result
            waiting.finish(job)


def _withdraw_rows_that_need(bound: BoundJob, results: Results, store: RowStore) -> None:
    """Rows from before this search have no regret, or one against rents that another processor may have found."""
    for job in results.plan.jobs():
        if isinstance(job, PolicyJob) and job.needs and job.needs.key == bound.key:
            results.outcomes.pop(job.key, None)
            store.drop(job.key)


def _withdraw_users_rows(jobs: dict[str, Job], outcomes: dict[str, Outcome], store: RowStore) -> dict[str, Outcome]:
    """Take out the stored rows of users' code. All go at once, so that an interruption cannot mix old and new ones."""
    withdrawn = {}
    for key, job in jobs.items():
        if key in outcomes and isinstance(job, PolicyJob) and job.contender.runs_users_code:
            withdrawn[key] = outcomes.pop(key)
            store.drop(key)
    if withdrawn:
        say(f"Computing {counted(len(withdrawn), 'row')} of your own code again. --reuse would have kept them.")
    return withdrawn
