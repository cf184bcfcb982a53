"""The flags of wk-eval benchmark."""

from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

from eval.commands.flags import SeedFlag, repeatable
from wk_env.support.errors import check_choice, check_integer
from wk_programs import commandline as shared
from wk_programs.locking import locked
from wk_programs.parallel import check_parallelism


def benchmark(
    context: Context,
    out: Annotated[Path, Option(help="The folder for the results. Running again finishes an interrupted benchmark.")],
    method: Annotated[
        list[str] | None,
        Option(
            help="ppo, maskable-ppo, dqn, a2c, recurrent-ppo, scoring-ppo, branching, or LABEL=FILE:FUNCTION for your "
            "own train(make_env, seed, steps). Repeat it. The default is all built-in ones, which takes hours."
        ),
    ] = None,
    env: Annotated[
        list[str] | None, Option(help="An environment id. Repeat it. The default is the five solved ids.")
    ] = None,
    reward: Annotated[
        list[str] | None, Option(help="The track's reward: regret (the default) or ratio. Repeat it for both.")
    ] = None,
    observation: Annotated[
        list[str] | None,
        Option(help="The track's observation: state (the default), features or identities. Repeat it for several."),
    ] = None,
    weights: Annotated[
        list[str] | None, Option(help="Give the heavy servers these weights: a list such as 2,4,8, or 2..16.")
    ] = None,
    steps: Annotated[int | None, Option(help="The budget of each run, in requests served (1,000,000).")] = None,
    seeds: Annotated[int, Option(help="How many times each method is trained on each task.")] = 5,
    seed: SeedFlag = 0,
    overwrite: Annotated[bool, Option("--overwrite", help="Discard the runs in OUT, and train afresh.")] = False,
    figures: Annotated[bool, Option(help="Draw the charts. Without them, the report has its text and tables.")] = True,
    jobs: shared.JobsFlag = 1,
    scheduler: shared.SchedulerFlag = None,
) -> None:
    """Train methods on the solved tasks with several seeds. Writes scores.csv, report.html and a LaTeX table."""
    with locked(out):
        from eval.benchmark.command import Plan, run_benchmark
        from eval.benchmark.methods import find_methods
        from eval.benchmark.tasks import BUDGET, OBSERVATIONS, REWARDS, SUITE_IDS, Track, tasks_of
        from eval.comparison.command import Options

        check_parallelism(jobs, scheduler)
        tracks = [Track(one, other) for one in reward or REWARDS[:1] for other in observation or OBSERVATIONS[:1]]
        for track in tracks:
            check_choice("reward", track.reward, REWARDS)
            check_choice("observation", track.observation, OBSERVATIONS)
        plan = Plan(
            tasks=tasks_of(env or SUITE_IDS, weights or ()),
            tracks=tracks,
            seeds=range(check_integer("--seed", seed, 0), seed + check_integer("--seeds", seeds)),
            budget=check_integer("--steps", BUDGET if steps is None else steps),
            methods=find_methods(method or ()),
        )
        options = Options(overwrite=overwrite, figures=figures, processes=jobs, scheduler=scheduler)
        status = run_benchmark(plan, out, repeatable(context.obj), options)
    raise Exit(status)
