"""The flags of wk-train."""

import importlib.util
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from train.config import gather_settings
from wk_env.support.errors import InputError
from wk_programs import commandline as shared
from wk_programs.reading_flags import with_reading_flags

app = shared.new_app("Train a policy for the weighted k-server problem.")


@app.command(no_args_is_help=True)
@with_reading_flags
def train(
    out: Annotated[Path, Option(help="The run folder. Pass it to `wk-eval run --policy` afterwards.")],
    fleet: Annotated[
        list[str] | None, Option(help="The base fleet, such as 2@10,2@1. Repeat it to train one policy on several.")
    ] = None,
    augmentation: Annotated[
        str | None, Option(help="A factor, one per class as in 1:2, or 'paper' (2ℓ, the default).")
    ] = None,
    workload: Annotated[list[str] | None, Option(help="A built-in workload, as in zipf or zipf:points=200.")] = None,
    trace: shared.TraceFlag = None,
    algorithm: Annotated[
        str | None,
        Option(help="recipe (the default: branching on a server-scoring network), or stock ppo, dqn or a2c."),
    ] = None,
    steps: Annotated[int | None, Option(help="Requests to play. The recipe's default suits the data.")] = None,
    start: Annotated[str | None, Option(help="The recipe's first weights: pretrained (the default) or random.")] = None,
    seed: Annotated[int | None, Option(help="The seed (0).")] = None,
    seeds: Annotated[int | None, Option(help="Train so many seeds from --seed on, into OUT/seed-N.")] = None,
    reward: Annotated[str | None, Option(help="cost (the recipe's default), ratio (the others') or excess.")] = None,
    config: Annotated[Path | None, Option(help="A TOML file of settings. Flags take precedence.")] = None,
    resume: Annotated[bool, Option("--resume", help="Continue the run in OUT to its original budget.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in OUT.")] = False,
    jobs: shared.JobsFlag = 1,
    scheduler: shared.SchedulerFlag = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Train a policy, and keep the checkpoint that does best on validation data split from the training data."""
    if not all(map(importlib.util.find_spec, ("stable_baselines3", "pytorch_optimizer", "tensorboard"))):
        raise InputError("Training needs the 'train' extra, wk-env[train]. In a checkout: pip install '.[train]'")
    flags = {"fleet": fleet, "augmentation": augmentation, "workload": workload, "trace": trace, "seed": seed}
    flags |= {"algorithm": algorithm, "steps": steps, "start": start, "reward": reward}
    flags |= reading

    from train.folders import prepare_runs
    from wk_programs.parallel import Failure, check_parallelism, run_jobs

    check_parallelism(jobs, scheduler)
    folders = prepare_runs(out, gather_settings(config, flags), seeds, resume=resume, overwrite=overwrite)

    from train.loop import train_run

    status, in_process = 0, jobs == 1 and scheduler is None
    finishing = run_jobs(partial(train_run, show_progress=in_process), [f.resolve() for f in folders], jobs, scheduler)
    try:
        with shared.progress_bar(hidden=in_process) as bar:
            for folder, result in bar.track(finishing, len(folders), description="Training seeds"):
                if isinstance(result, Failure):
                    shared.warn(f"wk-train: error: {result.message} (in {folder})")
                    status = max(status, 2 if result.is_bad_input else 1)
                    continue
                others = ", ".join(f"{name} {score:.3f}" for name, score in result["baselines"].items())
                shared.say(f"Trained {folder} for {result['steps']:,} steps in {result['seconds']['total']:.0f} s.")
                shared.say(f"Validation cost over light-lru's: {result['best_score']:.3f} ({others})")
    except KeyboardInterrupt:
        shared.warn(f"Interrupted. Continue with: wk-train --resume --out {out}")
        status = 130
    raise Exit(status)


def main(arguments: list[str] | None = None) -> None:
    shared.run_app(app, "wk-train", arguments)
