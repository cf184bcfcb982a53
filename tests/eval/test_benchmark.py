"""wk-eval benchmark: what it counts, what it scores, and what it does when things go wrong."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
import torch
from rliable import metrics
from sb3_contrib import RecurrentPPO
from scipy.stats import bootstrap
from stable_baselines3.common.vec_env import SubprocVecEnv

import baselines
from baselines.training import stock
from eval.benchmark import statistics
from eval.benchmark.built_in import GreedyLstm, train
from eval.benchmark.entries import entries_of
from eval.benchmark.make_env import MakeEnv
from eval.benchmark.meter import Meter
from eval.benchmark.methods import BUILT_IN, Method
from eval.benchmark.runs import Training
from eval.benchmark.store import reference_records
from eval.benchmark.tasks import BUDGET, SUITE_IDS, Task, Track
from eval.cli import main
from wk_env import InputError, make_workload, rollout
from wk_programs.provenance import digest

LOOP = "WeightedKServer-Loop-v0"
METHODS = """
from pathlib import Path

import baselines
from helper import RULE


def play(env, steps):
    env.reset(seed=0)
    for _ in range(steps):
        if env.step(15)[2]:
            env.reset()


def rule(make_env, seed, steps):
    with Path(__file__).with_name("calls").open("a") as calls:
        calls.write(str(seed))
    play(make_env(), steps)
    return RULE


def informed(make_env, seed, steps):
    play(make_env(reward="excess", features=["identities"]), steps)
    return baselines.best_online_cost("loop", augmentation="paper").policy


def greedy(make_env, seed, steps):
    play(make_env(skip_hits=True), 2 * steps)
    return "light-lru"


def flaky(make_env, seed, steps):
    if seed == 1:
        raise RuntimeError("diverged")
    return "tiered"
"""


@pytest.fixture
def benchmark(program, tmp_path):
    (tmp_path / "train.py").write_text(METHODS)
    (tmp_path / "helper.py").write_text("RULE = 'tiered'")

    def run(methods, *flags):
        named = [part for name in methods for part in ("--method", f"{name}={tmp_path}/train.py:{name}")]
        return program(main, "benchmark", *named, "--steps", 2000, *flags, "--out", tmp_path / "out")

    return run


def rows_in(folder, name="scores.csv"):
    with (folder / "out" / name).open() as file:
        return list(csv.DictReader(file))


def test_each_column_against_rollouts_by_hand(benchmark, tmp_path):
    status, printed, _ = benchmark(["rule", "informed", "greedy"], "--env", LOOP, "--seeds", 2)
    assert status == 0
    best = baselines.best_online_cost("loop", augmentation="paper")
    instances = [make_workload("loop").instance(seed=seed) for seed in range(64)]
    policies = {"rule": baselines.make("tiered"), "informed": best.policy, "greedy": baselines.make("light-lru")}
    runs = {name: [rollout(policy, each, "paper") for each in instances] for name, policy in policies.items()}
    costs = {name: np.mean([run.cost for run in own]) for name, own in runs.items()}
    rows = rows_in(tmp_path)
    assert [(row["method"], row["env"], row["seed"]) for row in rows] == [(m, LOOP, s) for m in policies for s in "01"]
    for row in rows:
        name = row["method"]
        score = (costs["greedy"] - costs[name]) / (costs["greedy"] - costs["informed"])
        regret = np.mean(list(map(best.regret, instances, runs[name])))
        assert [float(row[each]) for each in ("cost", "regret", "score")] == pytest.approx([costs[name], regret, score])
        assert (row["steps"] == "2000", row["over_budget"]) == (name != "greedy", str(name == "greedy"))
        track = ("ratio", "identities") if name == "informed" else ("regret", "state")
        assert (row["reward"], row["observation"]) == track
    assert re.search(r"\ninformed +ratio, identities +2,000 +2 +1\.00 \[1\.00, 1\.00\]", printed)
    assert "greedy is over budget in 2 runs" in printed
    assert "greedy (over budget)" in (tmp_path / "out" / "table.tex").read_text()
    assert "ppo (reference)" in (tmp_path / "out" / "report.html").read_text()
    assert {path.stem for path in (tmp_path / "out" / "figures").iterdir()} == {"scores", "profiles", "learning-curves"}
    curve = json.loads((tmp_path / "out" / "benchmark.json").read_text())["records"][0]["curve"]
    assert [part for part, loss in enumerate(curve) if loss] == [9, 19]


def test_a_failed_run_loses_no_other_and_finished_runs_are_kept(benchmark, tmp_path):
    flags = ("--env", LOOP, "--no-figures", "--seeds")
    status, printed, error = benchmark(["rule", "flaky"], *flags, 2)
    assert (status, len(rows_in(tmp_path))) == (1, 3)
    assert "flaky on loop (regret, state), seed 1 failed: RuntimeError: diverged" in error
    assert "flaky (regret, state) lacks some runs" in printed
    assert "diverged" in (tmp_path / "out" / "report.html").read_text()
    benchmark(["rule", "flaky"], *flags, 3)
    assert (tmp_path / "calls").read_text() == "012"

    assert "--overwrite" in benchmark(["rule"], *flags, 1)[2]
    (tmp_path / "helper.py").write_text("RULE = 'light-lru'")
    status, _, error = benchmark(["rule", "flaky"], *flags, 3)
    assert (status, "helper.py has changed" in error, len(rows_in(tmp_path))) == (2, True, 5)
    assert benchmark(["rule"], *flags, 1, "--overwrite")[0] == 0
    assert [float(row["score"]) for row in rows_in(tmp_path)] == [0]


def test_an_id_without_an_informed_policy_has_costs_and_no_score(benchmark, tmp_path):
    assert benchmark(["rule"], "--env", "WeightedKServer-Bursts-v0", "--seeds", 1, "--no-figures")[0] == 0
    (row,) = rows_in(tmp_path)
    assert (row["score"], row["regret"], row["reward"], row["observation"]) == ("", "", "ratio", "features")
    assert row["cost"] == {each["method"]: each["cost"] for each in rows_in(tmp_path, "fixed-policies.csv")}["tiered"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--method", "ppo2"), "Did you mean 'ppo'"),
        (("--method", "missing.py:train"), "no file missing.py"),
        (("--method", "a=ppo", "--method", "a=dqn"), "Two methods are called"),
        (("--env", "CartPole-v1"), "Unknown environment id"),
        (("--reward", "cost"), "Unknown reward"),
        (("--env", "WeightedKServer-v0", "--weights", "3"), "goes with the solved ids"),
        (("--weights", "1"), "above 1"),
        (("--seeds", 10**9), "at most 100,000"),
        (("--steps", 0), "--steps must be"),
    ],
)
def test_bad_input(program, tmp_path, flags, cause):
    status, _, error = program(main, "benchmark", *flags, "--out", tmp_path / "out")
    assert (status, cause in error, (tmp_path / "out").exists()) == (2, True, False)


def new_make_env(folder, reward="regret", observation="state"):
    return MakeEnv(Task(LOOP), Track(reward, observation), Meter(folder, Task(LOOP)))


def test_requests_count_in_other_processes_and_after_a_snapshot(tmp_path):
    make_env = new_make_env(tmp_path)
    venv = SubprocVecEnv([make_env] * 2, "fork")
    venv.reset()
    for _ in range(7):
        venv.step(np.zeros(2, int))
    venv.close()
    env = make_env().unwrapped
    env.reset()
    saved = env.snapshot()
    for _ in range(3):
        env.step(0)
        env.restore(saved)
    assert make_env.served == 17
    with pytest.raises(InputError, match="another task"):
        make_env(fleet="9@4,9@1")


@pytest.mark.parametrize("method", BUILT_IN)
def test_each_built_in_method_keeps_its_budget_and_gives_a_policy(method, tmp_path):
    make_env = new_make_env(tmp_path, "ratio", "identities" if method == "a2c" else "state")
    budget = 100_000 if method == "branching" else 6000
    policy = baselines.make(train(method, make_env, 0, budget))
    assert 0.5 * budget < make_env.served <= budget
    assert rollout(policy, make_workload("loop").instance().select(slice(40)), "paper").cost >= 20


def test_the_lstm_in_numpy_acts_as_recurrent_ppo_does(tmp_path):
    env = new_make_env(tmp_path)(shortlist=4, skip_hits=True)
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8, "net_arch": [8, 8]}, seed=0)
    for parameter in model.policy.parameters():  # A new network has no biases and nearly equal scores.
        torch.nn.init.normal_(parameter, std=0.1 if parameter.ndim == 1 else 0.5)
    agent = GreedyLstm(model.policy)
    episodes = np.random.default_rng(0).standard_normal((3, 30, *env.observation_space.shape), np.float32)
    actions = set()
    for observations in episodes:
        agent.reset()
        memory = None
        for observation in observations:
            action, memory = model.predict(observation, memory, deterministic=True)
            assert agent(observation) == action
            actions.add(int(action))
    assert len(actions) > 2


def test_a_changed_setting_invalidates_only_the_runs_that_use_it(tmp_path, monkeypatch):
    def keys():
        runs = [Training(Method("ppo", "ppo"), Task(each), Track("regret", "state"), 0, BUDGET) for each in SUITE_IDS]
        return np.array([run.key for run in runs])

    before = keys()
    monkeypatch.setattr(stock, "SETTINGS_FOLDER", shutil.copytree(stock.SETTINGS_FOLDER, tmp_path / "settings"))
    with (stock.SETTINGS_FOLDER / "ppo-regret.yml").open("a") as file:
        file.write(f"{LOOP}: {{<<: *default, gamma: 0.5}}")
    assert list(keys() != before) == [each == LOOP for each in SUITE_IDS]


def test_the_statistics_are_rliables():
    rng = np.random.default_rng(0)
    scores = rng.normal([0.2, 0.5, 0.9], 0.2, (5, 3)).round(1)  # with ties
    others = rng.normal(0.5, 0.2, (4, 3)).round(1)
    thresholds = np.array([0.25, 0.5, 0.75])

    def both(*columns):
        table = np.column_stack(columns)
        return np.array([metrics.aggregate_iqm(table), *((table > each).mean() for each in thresholds)])

    # SciPy redraws each sample by itself. rliable's own bootstrap does not import beside pandas 3.
    interval = bootstrap(tuple(scores.T), both, n_resamples=500, method="percentile", rng=0).confidence_interval
    ours = np.column_stack([statistics.interquartile_mean(scores), statistics.profile(scores, thresholds)])
    assert ours[0] == pytest.approx(both(*scores.T))
    assert ours[1:, 0] == pytest.approx(np.array(interval)[:, 0], abs=0.03)
    assert ours[1:, 1:] == pytest.approx(np.array(interval)[:, 1:], abs=0.07)  # One run is 1/15.
    chance = statistics.probability_of_improvement(scores, others)
    assert chance.value == pytest.approx(metrics.probability_of_improvement(scores, others))
    assert chance.low < chance.value < chance.high
    # Tasks are not redrawn, so differences between them widen no interval.
    assert np.ptp(statistics.interquartile_mean(np.tile([0.1, 0.5, 0.9], (5, 1)))) < 1e-12
    assert np.isnan(statistics.interquartile_mean(scores[:1]).low)


def test_the_suite_never_changes():
    tasks = list(map(Task, SUITE_IDS))
    checksums = [[instance.checksum for instance in task.instances()] for task in tasks]
    assert (BUDGET, list(map(len, checksums)), digest(checksums)) == (
        1_000_000,
        [64] * 4 + [8],
        "e64af5c30cdf68e84a8fb985c5c11f46",
    )
    assert not set(checksums[1]) & {instance.checksum for instance in tasks[1].instances("train")}


def test_each_built_in_method_has_reference_results_of_five_seeds_on_every_task_within_the_budget():
    records = [record for record in reference_records() if record.task in map(Task, SUITE_IDS)]
    assert {record.method for record in records} == set(BUILT_IN)
    assert {entry.scores([*map(Task, SUITE_IDS)]).shape for entry in entries_of(records)} == {(5, 5)}
    assert all(0.9 * BUDGET < record.steps <= 1.05 * BUDGET for record in records)
