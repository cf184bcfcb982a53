"""Run a plan from start to finish."""

from pathlib import Path

from eval.comparison.jobs import compute
from eval.comparison.plan import Plan
from eval.comparison.results import Results
from eval.comparison.store import RowStore
from eval.report.comparison import publish
from wk_env import InputError
from wk_programs.commandline import progress_bar, say, warn
from wk_programs.parallel import Failure, run_jobs


def compare(plan: Plan, out: Path, *, overwrite: bool, processes: int, scheduler: str | None) -> int:
    """Compute the rows that `out` lacks, publish the results, and return the exit status."""
    jobs = {job.key: job for job in plan.jobs()}
    store = RowStore(out, set(jobs), overwrite=overwrite)
    outcomes = {key: outcome for key in jobs if (outcome := store.load(key)) is not None}
    if outcomes:
        say(f"Reusing {len(outcomes):,} finished rows of {len(jobs):,}.")
    failures: dict[str, Failure] = {}
    finishing = run_jobs(compute, [job for key, job in jobs.items() if key not in outcomes], processes, scheduler)
    with progress_bar() as bar:
        task = bar.add_task("Evaluating", total=len(jobs), completed=len(outcomes))
        for job, result in finishing:
            if isinstance(result, Failure):
                failures[job.key] = result
            else:
                store.save(job.key, result)
                outcomes[job.key] = result
            bar.advance(task)
    for key, failure in failures.items():
        if jobs[key].contender is None:
            raise InputError(f"Cannot bracket the optimum of {jobs[key].instance}: {failure.message}")

    results = Results(plan, outcomes, failures)
    publish(results, out)
    store.drop_stale()
    for error in results.errors:
        warn(f"wk-eval: error: {error}")
    return 2 if results.refused_everywhere else 1 if results.errors else 0
