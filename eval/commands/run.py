"""The flags of wk-eval run."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from eval.commands.flags import POLICY_HELP, FleetFlag, InstanceFlag, OverwriteFlag, SeedFlag, WorkloadFlag
from wk_programs import commandline as shared
from wk_programs.reading_flags import with_reading_flags


@with_reading_flags
def run(
    out: Annotated[Path, Option(help="The folder for the results. Running again finishes an interrupted run.")],
    fleet: FleetFlag = None,
    augmentation: Annotated[
        list[str] | None,
        Option(help="A factor, one per class as in 1:2, 'paper' (2ℓ, the default), or a list such as 1,2,paper."),
    ] = None,
    workload: WorkloadFlag = None,
    trace: shared.TraceFlag = None,
    suite: Annotated[str | None, Option(help="A benchmark suite: quick, standard or hard.")] = None,
    instance: InstanceFlag = None,
    policy: Annotated[
        list[str] | None, Option(help=f"{POLICY_HELP} Repeat it; 'baselines' (the default) means all built-in ones.")
    ] = None,
    instances: Annotated[int, Option(help="How many instances to draw from each workload.")] = 10,
    seeds: Annotated[int, Option(help="How many seeds each randomised policy gets.")] = 3,
    seed: SeedFlag = 0,
    overwrite: OverwriteFlag = False,
    jobs: shared.JobsFlag = 1,
    scheduler: shared.SchedulerFlag = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Compare policies on the same instances and fleet. Prints a table, and writes results.csv and report.html."""
    from eval.comparison.command import compare
    from eval.comparison.plan import make_plan
    from eval.sources import gather_instances

    gathered = gather_instances(fleet, workload, trace, instance, suite, reading, count=instances, seed=seed)
    plan = make_plan(gathered, policy or ["baselines"], augmentation or ["paper"], seed, seeds)
    raise Exit(compare(plan, out, overwrite=overwrite, processes=jobs, scheduler=scheduler))
