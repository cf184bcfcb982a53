"""Train one run to the end of its budget, from wherever its folder has got to."""

import copy
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import configure

from baselines.learned.inference import LearnedPolicy
from baselines.learned.network import export_weights
from baselines.learned.run_folder import POLICY_FILE, SUMMARY_FILE
from baselines.learned.weights import Weights
from train.algorithms.adversary import AgainstAdversary, Attacker
from train.algorithms.branching import Branching
from train.algorithms.learner import Learner, Round, RunContext
from train.algorithms.scoring_ppo import ScoringPPO
from train.algorithms.stock import Stock
from train.data.scenarios import checksum_of, load_scenarios
from train.data.side_information import known_values
from train.run import folders
from train.run.checkpoint import Progress, restore_checkpoint, rounds_done, save_checkpoint
from train.run.curve import draw_curve
from train.run.overflow import refusing_overflow
from train.run.stopwatch import Stopwatch
from train.run.validation import Validator
from train.settings.config import BRANCHING, Config
from train.settings.defaults import view_of
from train.settings.start import stored_start
from wk_env import InputError
from wk_env.observation.feature_files import register_feature_files
from wk_env.support.storage import Format
from wk_programs.commandline import progress_bar
from wk_programs.parallel import stop_if_abandoned

SUMMARY_FORMAT = Format("training summary", 2)
_SETBACK = 1.02


def train_run(folder: Path, *, feature_files: Sequence[str] = (), show_progress: bool = False) -> dict[str, Any]:
    """Returns what summary.json holds."""
    register_feature_files(feature_files)  # This may be a worker.
    torch.set_num_threads(1)  # The networks are tiny, and one thread makes a seed give one result.
    run = folders.read_run(folder)
    stopwatch = Stopwatch()
    checkpoint = folder / folders.CHECKPOINT_FILE
    with stopwatch.timing("total"):
        scenarios = load_scenarios(run.config)
        if checksum_of(scenarios) != run.data_checksum:
            raise InputError(f"The training data has changed since the run {folder} began, so it cannot continue.")
        done = rounds_done(checkpoint)
        logger = configure(str(folder / folders.LOG_FOLDER), ["tensorboard"])
        start = stored_start(folder, run.config)
        seed = seed_after(done, run.config.seed)
        known = known_values(view_of(run.config).features, scenarios[0].training, start)
        context = RunContext(run.config, scenarios, start, seed, folder, logger, stopwatch, known)
        learner, validator = _learner_and_validator(context)
        progress = restore_checkpoint(checkpoint, run.id, learner.policy) if done else Progress()
        baseline_scores = validator.score_baselines()
    for part, seconds in progress.seconds.items():
        stopwatch.seconds[part] += seconds
    progress.seconds = stopwatch.seconds
    progress.keeps_last = run.config.keep == "last"
    # Where validation cannot tell rounds apart, keeping the start would throw away all use of the context.
    progress.later_wins_ties = bool(known)

    def exported() -> Weights:
        weights = dataclasses.replace(export_weights(learner.policy, scenarios[0].fleet), known=known)
        return dataclasses.replace(weights, run_id=run.id, single_precision=bool(run.config.single_precision))

    def export_best() -> None:
        latest = copy.deepcopy(learner.policy.state_dict())
        learner.policy.load_state_dict(progress.best)
        weights = exported()
        learner.policy.load_state_dict(latest)
        weights.save(folder / POLICY_FILE)

    try:
        with progress_bar(hidden=not show_progress) as bar:
            task = bar.add_task("Training", total=len(learner.rounds), completed=done)
            for round in learner.rounds[done:]:
                stop_if_abandoned()
                with stopwatch.timing("total"):
                    if _goes_back_to_best(round, progress, run.config):
                        learner.policy.load_state_dict(progress.best)
                    with refusing_overflow(learner.policy):
                        steps = learner.train(round, progress.steps)
                    score = validator.score(LearnedPolicy(exported()))
                    progress.history.append({"stage": round.stage, "steps": steps, "score": score})
                    if progress.kept == len(progress.history) - 1:
                        progress.best = copy.deepcopy(learner.policy.state_dict())
                    logger.record(
                        "validation/worst_ratio" if run.config.adversary else "validation/cost_over_light_lru", score
                    )
                    logger.record("time/environment_steps", progress.steps)
                    logger.dump(len(progress.history))
                    save_checkpoint(checkpoint, run.id, progress, learner.policy)
                    export_best()
                bar.update(task, advance=1, description=f"{round.stage}, best validation {progress.best_score:.4f}")
    finally:
        logger.close()
        if progress.history:
            draw_curve(folder / folders.CURVE_FILE, progress, baseline_scores, validator.measure)
    export_best()  # A kill may have come between the last checkpoint and its export.
    summary = {"steps": progress.steps, "best_score": progress.best_score, "baselines": baseline_scores}
    summary |= {"seconds": progress.seconds, "history": progress.history, "kept": progress.kept}
    summary |= {"measure": validator.measure}
    SUMMARY_FORMAT.write_json(folder / SUMMARY_FILE, summary)
    return summary


def _goes_back_to_best(round: Round, progress: Progress, config: Config) -> bool:
    if round.stage != "branching":
        return False
    # An earlier stage may have done harm. So may a round that learned the pool's sequences and not their lesson.
    return round.progress == 0 or (config.adversary and progress.history[-1]["score"] > _SETBACK * progress.best_score)


def _learner_and_validator(context: RunContext) -> tuple[Learner, Validator | Attacker]:
    config = context.config
    validator = Attacker(context) if config.adversary else Validator(context.scenarios)
    learner: Learner
    if isinstance(validator, Attacker):
        learner = AgainstAdversary(context, validator)
    elif config.algorithm == BRANCHING:
        learner = Branching(context)
    elif config.network == "scoring":
        learner = ScoringPPO(context)
    else:
        learner = Stock(context)
    if config.has_optional_stages:
        from train.algorithms.optional_stages.warm_up import AfterWarmUp

        learner = AfterWarmUp(context, learner)
    return learner, validator


def seed_after(rounds: int, seed: int) -> int:
    """A resumed run gets new random numbers, since the old ones would replay the episodes that it began with."""
    return int(np.random.SeedSequence([seed, rounds]).generate_state(1)[0]) // 2
