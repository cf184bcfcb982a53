"""The units of work: train one method with one seed and test it, or test the fixed policies of a task."""

import statistics
import tempfile
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

import baselines
import wk_env
from baselines.learned.inference import LearnedPolicy
from baselines.learned.weights import Weights
from eval.benchmark.make_env import MakeEnv
from eval.benchmark.meter import LoggedEpisode, Meter
from eval.benchmark.methods import Method, shipped_settings, sources_of, training_function
from eval.benchmark.tasks import SUITE, Task, Track
from eval.comparison.plan import independent_seeds
from wk_env import Policy, UnsupportedError, rollout
from wk_env.support.user_code import forget_user_code
from wk_programs.provenance import digest

INFORMED = "informed"
FLOOR = "light-lru"
RULES = (FLOOR, "primal-dual", "ski-rental", "pin-lfu", "tiered", "pretrained-v4")
CURVE_POINTS = 20
SLACK = 0.05
"""The share by which a run may pass its budget, since libraries round a budget up to whole batches."""


@dataclass(frozen=True, kw_only=True)
class Record:
    """The result of one run, or of a fixed policy, which has no budget. Costs are means over the test instances."""

    method: str
    env: str
    weight: float | None
    seed: int = 0
    reward: str = ""
    observation: str = ""
    budget: int = 0
    steps: int = 0  # the requests that were served
    seconds: float = 0.0  # of this process's time, in training
    cost: float
    regret: float | None
    score: float | None
    curve: list[float | None] = field(default_factory=list)  # mean `LoggedEpisode.loss` at even shares of the budget
    policy_file: str = ""  # below the benchmark's folder, if the policy has plain weights

    @property
    def task(self) -> Task:
        return Task(self.env, self.weight)

    @property
    def is_over_budget(self) -> bool:
        return self.steps > (1 + SLACK) * self.budget


class Outcome(NamedTuple):
    records: list[Record]
    sources: dict[str, str]  # see `sources_of`
    weights: Weights | None = None


@dataclass(frozen=True)
class Training:
    method: Method
    task: Task
    track: Track
    seed: int
    budget: int

    def __str__(self) -> str:
        return f"{self.method.label} on {self.task} ({self.track}), seed {self.seed}"

    @cached_property
    def key(self) -> str:
        settings = shipped_settings(self.method, self.task, self.track)
        return digest([SUITE, wk_env.__version__, self.method, settings, str(self), self.budget])

    def compute(self) -> Outcome:
        forget_user_code()
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, training_function(self.method) as train:
            meter = Meter(Path(folder), self.task)
            started = time.process_time()
            trained = train(MakeEnv(self.task, self.track, meter), self.seed, self.budget)
            seconds = time.process_time() - started
            served = meter.served
            curve = _curve(meter.episodes, self.budget)
            tracks = meter.tracks or {self.track}
            policy = baselines.make(trained)
            figures = Examination(self.task).figures(policy, self.seed)
            sources = sources_of(self.method)
        weights = policy.weights if type(policy) is LearnedPolicy else None
        record = Record(
            method=self.method.label,
            env=self.task.id,
            weight=self.task.weight,
            seed=self.seed,
            reward=" and ".join(sorted({track.reward for track in tracks})),
            observation=" and ".join(sorted({track.observation for track in tracks})),
            budget=self.budget,
            steps=served,
            seconds=round(seconds, 1),
            curve=curve,
            policy_file=f"runs/{self.key}/policy.npz" if weights else "",
            **figures._asdict(),
        )
        return Outcome([record], sources, weights)


@dataclass(frozen=True)
class FixedPolicies:
    task: Task

    def __str__(self) -> str:
        return f"the fixed policies on {self.task}"

    @property
    def key(self) -> str:
        return digest([SUITE, wk_env.__version__, RULES, str(self)])

    def compute(self) -> Outcome:
        examination = Examination(self.task)
        policies = {name: baselines.make(name) for name in RULES}
        if self.task.best is not None and self.task.best.policy is not None:
            policies[INFORMED] = self.task.best.policy
        records = []
        for name, policy in policies.items():
            try:
                figures = examination.figures(policy)
            except UnsupportedError:  # primal-dual needs the paper's augmentation.
                continue
            records.append(Record(method=name, env=self.task.id, weight=self.task.weight, **figures._asdict()))
        return Outcome(records, {})


Job = Training | FixedPolicies


def compute(job: Job) -> Outcome:
    return job.compute()


class Figures(NamedTuple):
    cost: float
    regret: float | None
    score: float | None


class Examination:
    """A task's test instances or, for tuning, those of another stream."""

    def __init__(self, task: Task, stream: str = "test") -> None:
        self._task = task
        self._instances = task.instances(stream)

    def figures(self, policy: Policy, seed: int = 0) -> Figures:
        runs = self._runs(policy, seed)
        cost = statistics.fmean(run.cost for run in runs)
        best = self._task.best
        if best is None or best.policy is None:
            return Figures(cost, None, None)
        regret = statistics.fmean(map(best.regret, self._instances, runs))
        floor = statistics.fmean(run.cost for run in self._runs(baselines.make(FLOOR), seed))
        informed = statistics.fmean(run.cost for run in self._runs(best.policy, seed))
        # With a heavy weight that never pays back, there is nothing to score.
        is_scored = floor - informed > 0.01 * informed
        return Figures(cost, regret, (floor - cost) / (floor - informed) if is_scored else None)

    def _runs(self, policy: Policy, seed: int) -> list[wk_env.Run]:
        seeds = independent_seeds(self._instances, range(seed, seed + 1))
        runs = []
        for instance, (own_seed,) in zip(self._instances, seeds, strict=True):
            runs.append(rollout(policy, instance, self._task.augmentation, own_seed))
        return runs


def _curve(episodes: list[LoggedEpisode], budget: int) -> list[float | None]:
    """The mean of the episodes that ended in each part of the budget. It is None where none did."""
    served, losses = np.reshape(episodes, (-1, 2)).T
    parts = np.ceil(served * CURVE_POINTS / budget) - 1
    curve: list[float | None] = []
    for part in range(CURVE_POINTS):
        own = losses[parts == part]
        curve.append(float(f"{own.mean():.5g}") if len(own) else None)
    return curve
