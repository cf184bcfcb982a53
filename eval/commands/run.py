"""The flags of wk-eval run."""

import functools
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Exit, Option

from eval.commands.flags import (
    POLICY_HELP,
    FeaturesFlag,
    InstanceFlag,
    OverwriteFlag,
    SeedFlag,
    WorkloadFlag,
    repeatable,
)
from wk_env.support.errors import check_integer, check_number
from wk_programs import commandline as shared
from wk_programs.locking import locked
from wk_programs.parallel import check_parallelism
from wk_programs.reading_flags import with_reading_flags

_policy_option = functools.partial(Option, rich_help_panel="Policies")
_optimum_option = functools.partial(Option, rich_help_panel="The optimum")


@with_reading_flags
def run(
    context: Context,
    out: Annotated[Path, Option(help="The folder for the results. Running again finishes an interrupted run.")],
    fleet: Annotated[
        list[str] | None, Option(help="The base fleet as COUNT@WEIGHT,... such as 2@10,2@1. Repeat it for several.")
    ] = None,
    sizes: Annotated[
        list[str] | None,
        Option(
            help="Scale the fleet to these numbers of servers: a list such as 32,256, a range that doubles such as "
            "32..1024, or shares of each instance's distinct points such as 1%,10%."
        ),
    ] = None,
    weights: Annotated[
        list[str] | None,
        Option(
            help="Give the heaviest class these weights: a list such as 2,4,8, or a range that doubles such as 2..64. "
            "The report then draws misses against heavy moves."
        ),
    ] = None,
    augmentation: Annotated[
        list[str] | None,
        Option(help="A factor, one per class as in 1:2, 'paper' (2ℓ, the default), or a list such as 1,2,paper."),
    ] = None,
    workload: WorkloadFlag = None,
    env: Annotated[
        str | None,
        Option(
            metavar="ID", help="An environment id's workload, with its fleet and augmentation unless you give others."
        ),
    ] = None,
    trace: shared.TraceFlag = None,
    suite: Annotated[
        str | None, Option(help="A benchmark suite: quick-v1, standard-v1, tiers-v1, hard-v1 or hard-v2.")
    ] = None,
    instance: InstanceFlag = None,
    instances: Annotated[int, Option(help="How many instances to draw from each workload.")] = 10,
    warmup: Annotated[str, Option(help="Leave out the cost of so many first requests, or of a share: 10%.")] = "0",
    policy: Annotated[
        list[str] | None,
        _policy_option(
            help=f"{POLICY_HELP} LABEL=POLICY gives it a short name. Repeat it; 'baselines' (the default) means all "
            "built-in ones. A folder from wk-train --seeds is one policy. Solved workloads also have 'informed'."
        ),
    ] = None,
    predictions: Annotated[
        list[str] | None,
        _policy_option(
            help="Tell the policies when each point is expected next: a column of the trace, popularity, or the true "
            "time, as in oracle or oracle:noise=0,1,2..16. An oracle uses the future. Repeat it for several."
        ),
    ] = None,
    skip: Annotated[list[str] | None, _policy_option(help="Leave out this one of the 'baselines'. Repeat it.")] = None,
    features: FeaturesFlag = None,
    reference: Annotated[
        str | None, _policy_option(help="The policy that the others are compared with in pairs (primal-dual).")
    ] = None,
    seeds: Annotated[int, _policy_option(help="How many seeds a randomised policy gets on each instance.")] = 3,
    gap: Annotated[float | None, _optimum_option(help="Stop once upper/lower - 1 is at most this (0.002).")] = None,
    time_limit: Annotated[
        float | None, _optimum_option(help="Seconds for each instance and fleet. The bracket stays valid.")
    ] = None,
    online_bound: Annotated[
        bool | None,
        _optimum_option(
            help="Bound every online policy's expected cost on a --workload or --env. By default, where that is quick.",
            show_default=False,
        ),
    ] = None,
    seed: SeedFlag = 0,
    overwrite: OverwriteFlag = False,
    reuse: Annotated[
        bool,
        Option("--reuse", help="Keep the finished rows of your own code too. Nothing that it reads may have changed."),
    ] = False,
    figures: Annotated[bool, Option(help="Draw the charts. Without them, the report has its text and tables.")] = True,
    jobs: shared.JobsFlag = 1,
    scheduler: shared.SchedulerFlag = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Compare policies on the same instances and fleets. Prints a table, and writes results.csv and report.html."""
    with locked(out):
        from baselines.offline.estimate import DEFAULT_GAP
        from eval.comparison.amounts import Amount
        from eval.comparison.command import Options, compare
        from eval.comparison.fleets import fleet_choices
        from eval.comparison.optima import Effort
        from eval.comparison.plan import make_plan
        from eval.comparison.predictors import find_predictors, on_own_clock, reading_with_columns
        from eval.sources import gather_sources, preset_of

        check_parallelism(jobs, scheduler)
        seed_numbers = range(check_integer("--seed", seed, 0), seed + check_integer("--seeds", seeds))
        effort = Effort(
            gap=DEFAULT_GAP if gap is None else check_number("--gap", gap, 0),
            time_limit=None if time_limit is None else check_number("--time-limit", time_limit, 0),
        )
        if env is not None:
            preset = preset_of(env, has_other_sources=bool(workload or trace or instance or suite))
            workload = preset.workloads
            fleet = fleet or preset.fleets
            augmentation = augmentation or preset.augmentations
        choices = fleet_choices(fleet or (), sizes or (), weights or ())
        warmup_amount = Amount.parse("--warmup", warmup)
        predictors = find_predictors(predictions or ())
        if trace:
            reading = reading_with_columns(reading, predictors)
        sources = gather_sources(
            choices[0].fleet, workload, trace, instance, suite, reading, count=instances, seed=seed
        )
        plan = make_plan(
            [on_own_clock(source, predictors, reading) for source in sources],
            choices,
            policies=policy or ["baselines"],
            skipped=skip or (),
            features=features or (),
            reference=reference,
            augmentations=augmentation or ["paper"],
            predictors=predictors,
            seeds=seed_numbers,
            warmup=warmup_amount,
            effort=effort,
            online_bound=online_bound,
        )
        options = Options(overwrite=overwrite, reuse=reuse, figures=figures, processes=jobs, scheduler=scheduler)
        status = compare(plan, out, repeatable(context.obj), options)
    raise Exit(status)
