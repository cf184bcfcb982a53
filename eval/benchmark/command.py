"""Run a benchmark from start to finish."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eval.benchmark.methods import Method
from eval.benchmark.report import Report, publish
from eval.benchmark.runs import FixedPolicies, Job, Record, Training, compute
from eval.benchmark.store import RunStore
from eval.benchmark.tasks import Task, Track
from eval.comparison.command import Options
from eval.report.numbers import counted
from wk_env import InputError
from wk_programs.commandline import printable, progress_bar, say, warn
from wk_programs.parallel import Failure, run_jobs

_MOST_RUNS = 100_000


@dataclass(frozen=True)
class Plan:
    methods: Sequence[Method]
    tasks: Sequence[Task]
    tracks: Sequence[Track]
    seeds: range
    budget: int

    def jobs(self) -> list[Job]:
        count = len(self.methods) * len(self.tasks) * len(self.tracks) * (self.seeds.stop - self.seeds.start)
        if count > _MOST_RUNS:
            raise InputError(f"These flags ask for {count:,} runs, and a benchmark takes at most {_MOST_RUNS:,}.")
        jobs: list[Job] = list(map(FixedPolicies, self.tasks))
        for method in self.methods:
            for task in self.tasks:
                for track in dict.fromkeys(map(task.nearest, self.tracks)):
                    jobs += [Training(method, task, track, seed, self.budget) for seed in self.seeds]
        return jobs


def run_benchmark(plan: Plan, out: Path, command: str, options: Options) -> int:
    """Compute the runs that `out` lacks, publish the results, and return the exit status."""
    jobs = plan.jobs()
    store = RunStore(out, jobs, overwrite=options.overwrite)
    finished = {job: records for job in jobs if (records := store.load(job)) is not None}
    if reused := sum(isinstance(job, Training) for job in finished):
        say(f"Reusing {counted(reused, 'finished run')}. If anything but your code has changed, give --overwrite.")
    failures = _complete([job for job in jobs if job not in finished], finished, store, options)

    records = [record for job in jobs for record in finished.get(job, ())]
    failed_methods = {job.method.label for job in failures if isinstance(job, Training)}
    messages = [printable(f"{job} failed: {failure.message}") for job, failure in failures.items()]
    publish(Report(plan.tasks, records, failed_methods), messages, out, command, figures=options.figures)
    if failures:
        warn(f"wk-eval: error: {counted(len(failures), 'run')} failed. The same command tries again.")
    return 1 if failures else 0


def _complete(
    missing: list[Job], finished: dict[Job, list[Record]], store: RunStore, options: Options
) -> dict[Job, Failure]:
    failures = {}
    finishing = run_jobs(compute, missing, options.processes, options.scheduler)
    with contextlib.closing(finishing), progress_bar(hidden=not missing) as bar:
        for job, result in bar.track(finishing, len(missing), description="Training"):
            if isinstance(result, Failure):
                warn(f"wk-eval: error: {job} failed: {result.message}")
                failures[job] = result
            else:
                store.save(job, result)
                finished[job] = result.records
    return failures
