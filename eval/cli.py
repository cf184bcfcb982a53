"""The flags of wk-eval. Each command imports its work only when it runs, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from wk_env.programs import commandline as shared

app = shared.new_app("Evaluate policies for the weighted k-server problem, and bound its optimum.")

_POLICY_HELP = "A built-in name, a run folder, file.py:Name or module:Name. The prefixes guard: and pow2: wrap it."
FleetFlag = Annotated[str | None, Option(help="The base fleet as COUNT@WEIGHT,... such as 2@10,2@1.")]
WorkloadFlag = Annotated[list[str] | None, Option(help="A built-in workload, as in zipf or zipf:points=200.")]
InstanceFlag = Annotated[list[str] | None, Option(metavar="PATH...", help="Saved instance files, or folders of them.")]
OverwriteFlag = Annotated[bool, Option("--overwrite", help="Replace results that are already there.")]
SeedFlag = Annotated[int, Option(help="The first seed.")]


@app.command()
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
        list[str] | None, Option(help=f"{_POLICY_HELP} Repeat it; 'baselines' (the default) means all built-in ones.")
    ] = None,
    instances: Annotated[int, Option(help="How many instances to draw from each workload.")] = 10,
    seeds: Annotated[int, Option(help="How many seeds each randomised policy gets.")] = 3,
    seed: SeedFlag = 0,
    overwrite: OverwriteFlag = False,
    column: shared.ColumnFlag = None,
    format: shared.FormatFlag = None,
    header: shared.HeaderFlag = None,
    limit: shared.LimitFlag = None,
    offset: shared.OffsetFlag = None,
    jobs: shared.JobsFlag = 1,
    scheduler: shared.SchedulerFlag = None,
) -> None:
    """Compare policies on the same instances and fleet. Prints a table, and writes results.csv and report.html."""
    from eval.comparison.command import compare
    from eval.comparison.plan import make_plan
    from eval.sources import gather_instances

    reading = {"column": column, "format": format, "header": header, "limit": limit, "offset": offset or 0}
    gathered = gather_instances(fleet, workload, trace, instance, suite, reading, count=instances, seed=seed)
    plan = make_plan(gathered, policy or ["baselines"], augmentation or ["paper"], seed, seeds)
    raise Exit(compare(plan, out, overwrite=overwrite, processes=jobs, scheduler=scheduler))


@app.command()
def optimum(
    fleet: FleetFlag = None,
    trace: shared.TraceFlag = None,
    workload: WorkloadFlag = None,
    instance: InstanceFlag = None,
    time_limit: Annotated[float | None, Option(help="Seconds for each instance. The bracket stays valid.")] = None,
    gap: Annotated[float | None, Option(help="Stop once upper/lower - 1 is at most this (0.002).")] = None,
    method: Annotated[str, Option(help="auto, lp or lagrangian.")] = "auto",
    exact: Annotated[bool, Option("--exact", help="Also try to prove the exact optimum.")] = False,
    save: Annotated[Path | None, Option(help="Write the instance, schedule and certificate to this file.")] = None,
    verify: Annotated[Path | None, Option(help="Check a saved file, without a solver.")] = None,
    seed: SeedFlag = 0,
    overwrite: OverwriteFlag = False,
    column: shared.ColumnFlag = None,
    format: shared.FormatFlag = None,
    header: shared.HeaderFlag = None,
    limit: shared.LimitFlag = None,
    offset: shared.OffsetFlag = None,
) -> None:
    """Print a proven bracket around the base fleet's optimum. Ctrl-C stops early, with a valid bracket."""
    from eval.optimum import print_brackets, print_verification
    from eval.sources import gather_instances

    reading = {"column": column, "format": format, "header": header, "limit": limit, "offset": offset or 0}
    needed = verify is None or trace or workload or instance
    gathered = gather_instances(fleet, workload, trace, instance, None, reading, count=1, seed=seed) if needed else []
    if verify is not None:
        print_verification(verify, gathered)
    else:
        print_brackets(gathered, time_limit, gap, method, exact=exact, save=save, overwrite=overwrite)


@app.command()
def paper(
    out: Annotated[Path, Option(help="The folder for the figures, their data and report.html.")] = Path("runs/paper"),
    quick: Annotated[bool, Option("--quick", help="Use smaller sizes and a shorter search.")] = False,
    seed: SeedFlag = 0,
    overwrite: OverwriteFlag = False,
) -> None:
    """Draw each of the paper's theorems beside measurements, and probe its open conjecture."""
    from eval.experiments.command import reproduce

    reproduce(out, quick=quick, seed=seed, overwrite=overwrite)


@app.command()
def attack(
    policy: Annotated[str, Option(help=_POLICY_HELP)],
    fleet: Annotated[str, Option(help="The base fleet. Keep it small: every candidate is solved exactly.")],
    out: Annotated[Path, Option(help="The file for the worst instance, such as worst.npz.")],
    augmentation: Annotated[str, Option(help="A factor, one per class as in 1:2, or 'paper' (2ℓ).")] = "paper",
    points: Annotated[int | None, Option(help="Distinct points; by default one more than there are servers.")] = None,
    length: Annotated[int, Option(help="The number of requests.")] = 300,
    steps: Annotated[int, Option(help="How many changed sequences to try.")] = 300,
    seed: SeedFlag = 0,
    overwrite: OverwriteFlag = False,
) -> None:
    """Search for the request sequence on which a policy's ratio to the exact optimum is largest."""
    from eval.attack import attack_policy

    attack_policy(policy, fleet, augmentation, out, points, length, steps, seed, overwrite=overwrite)


@app.command()
def speed(
    trace: Annotated[
        Path | None, Option(help="The trace to replay, such as the CloudPhysics sample. Synthetic if absent.")
    ] = None,
    repeats: Annotated[int, Option(help="Timed runs of each measure, of which the median counts.")] = 7,
    training: Annotated[bool, Option(help="Include a default training run, which takes minutes.")] = True,
) -> None:
    """Measure the environment and the compiled policies beside their peers."""
    from eval.speed.command import measure_speed

    measure_speed(trace, repeats, training=training)


def main(arguments: list[str] | None = None) -> None:
    shared.run_app(app, "wk-eval", arguments)
