"""Tune a built-in method of `wk-eval benchmark` with Optuna, on training instances only.

    python -m benchmarks.tune ALGORITHM REWARD ID... --minutes 10 --study tuning.db

The search starts from the shipped settings, goes on where an earlier one stopped, and prints the best entry for the
files in baselines/training/settings. It needs the `bench` extra.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import optuna
import torch

import baselines
from baselines.training.stock import Settings, tuned_settings
from eval.benchmark.built_in import train_with
from eval.benchmark.make_env import MakeEnv
from eval.benchmark.meter import Meter
from eval.benchmark.runs import Examination
from eval.benchmark.tasks import BUDGET, Task, Track

HORIZONS = {"regret": (4, 60), "ratio": (8, 1000)}  # in steps: 1 / (1 − discount)


def suggested(trial: optuna.Trial, algorithm: str, reward: str, shipped: Settings) -> Settings:
    values = dict(shipped.hyperparameters)
    values["gamma"] = round(1 - 1 / trial.suggest_float("horizon", *HORIZONS[reward], log=True), 4)
    values["learning_rate"] = f"lin_{trial.suggest_float('learning_rate', 3e-4, 1.2e-2, log=True):.2g}"
    if algorithm == "dqn":
        values["target_update_interval"] = trial.suggest_int("target_update_interval", 500, 10_000, log=True)
    else:
        values["gae_lambda"] = round(trial.suggest_float("gae_lambda", 0.5, 1.0), 2)
        values["ent_coef"] = float(f"{trial.suggest_float('ent_coef', 3e-3, 0.15, log=True):.2g}")
    return shipped._replace(hyperparameters=values)


def as_parameters(shipped: Settings) -> dict[str, float]:
    values = shipped.hyperparameters
    parameters = {name: values[name] for name in ("gae_lambda", "ent_coef", "target_update_interval") if name in values}
    return parameters | {"horizon": 1 / (1 - values["gamma"]), "learning_rate": float(values["learning_rate"][4:])}


def expected_cost(algorithm: str, settings: Settings, task: Task, reward: str, seed: int, steps: int = BUDGET) -> float:
    """Of one run, on instances of the training stream. On a solved task it is over the bound."""
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as folder:
        make_env = MakeEnv(task, task.nearest(Track(reward, "state")), Meter(Path(folder), task))
        policy = baselines.make(train_with(algorithm, settings, make_env, seed, steps))
        figures = Examination(task, "train").figures(policy)
    return figures.cost if task.best is None or figures.regret is None else 1 + figures.regret / task.best.lower


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithm")
    parser.add_argument("reward", choices=HORIZONS)
    parser.add_argument("ids", nargs="+")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--study", default="tuning.db")
    flags = parser.parse_args()
    shipped = tuned_settings(flags.algorithm, flags.reward, flags.ids[0])

    def objective(trial: optuna.Trial) -> float:
        settings = suggested(trial, flags.algorithm, flags.reward, shipped)
        trial.set_user_attr("entry", settings.hyperparameters)
        seed = 1000 + trial.number  # The reference results have the seeds from 0.
        costs = [expected_cost(flags.algorithm, settings, Task(each), flags.reward, seed) for each in flags.ids]
        return statistics.geometric_mean(costs)

    study = optuna.create_study(
        storage=f"sqlite:///{flags.study}",
        study_name=" ".join([flags.algorithm, flags.reward, *flags.ids]),
        sampler=optuna.samplers.TPESampler(n_startup_trials=4),
        load_if_exists=True,
    )
    study.enqueue_trial(as_parameters(shipped), skip_if_exists=True)
    study.optimize(objective, timeout=60 * flags.minutes)
    print(f"{study.best_value:.4f} after {len(study.trials)} trials: {study.best_trial.user_attrs['entry']}")


if __name__ == "__main__":
    main()
