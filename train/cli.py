"""The flags of wk-train."""

import importlib.util
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from train.settings.config import gather_settings
from train.settings.pairs import read_pairs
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
    predictions: Annotated[
        str | None,
        Option(help="A column of the trace, popularity, or oracle:noise=LEVEL, which uses the future."),
    ] = None,
    env: Annotated[
        str | None, Option(help="An environment id, for its workload, fleet, augmentation, features and shortlist.")
    ] = None,
    env_arg: Annotated[
        list[str] | None,
        Option(help="An argument of the environment, as in action=class or skip_hits=true. It can be repeated."),
    ] = None,
    adversary: Annotated[
        bool | None, Option("--adversary", help="Train against the worst sequences that an attack finds.")
    ] = None,
    points: Annotated[int | None, Option(help="The adversary's points; by default one more than the servers.")] = None,
    algorithm: Annotated[str | None, Option(help="branching (the default), or SB3's ppo, dqn or a2c.")] = None,
    hyper: Annotated[
        list[str] | None,
        Option(help="A hyper-parameter of SB3, as in gamma=0.95 or learning_rate=lin_0.002. It can be repeated."),
    ] = None,
    network: Annotated[
        str | None, Option(help="For ppo: scoring, which serves any fleet, or SB3's stock mlp (the default).")
    ] = None,
    features: Annotated[
        list[str] | None,
        Option(help="Columns or groups, with commas between them, or all. Your own group is FILE:NAME."),
    ] = None,
    shortlist: Annotated[int | None, Option(help="Show at most so many servers of each class; 0 shows all.")] = None,
    steps: Annotated[int | None, Option(help="Requests to play. The default suits the algorithm and the data.")] = None,
    start: Annotated[
        str | None, Option(help="The first weights: a run folder, pretrained (branching's default) or random.")
    ] = None,
    seed: Annotated[int | None, Option(help="The seed (0).")] = None,
    seeds: Annotated[int | None, Option(help="Train so many seeds from --seed on, into OUT/seed-N.")] = None,
    reward: Annotated[
        str | None, Option(help="ratio (the default), cost, excess or, on a solved workload, regret.")
    ] = None,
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
    flags: dict[str, Any] = {"fleet": fleet, "augmentation": augmentation, "workload": workload, "trace": trace}
    flags |= {"algorithm": algorithm, "network": network, "features": features, "shortlist": shortlist}
    flags |= {"steps": steps, "start": start, "reward": reward, "adversary": adversary, "points": points, **reading}
    flags |= {"predictions": predictions, "seed": seed}
    flags |= {"env_args": read_pairs("--env-arg", env_arg), "hyper": read_pairs("--hyper", hyper)}

    from train.command import train_in

    settings = gather_settings(config, flags, env)
    raise Exit(train_in(out, settings, seeds, resume=resume, overwrite=overwrite, processes=jobs, scheduler=scheduler))


def main(arguments: list[str] | None = None) -> None:
    shared.run_app(app, "wk-train", arguments)
