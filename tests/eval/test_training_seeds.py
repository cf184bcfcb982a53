"""A folder of training seeds as one policy."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import baselines
from eval.cli import main
from eval.comparison.statistics import Standing
from tests.cases import DATA
from tests.eval.comparisons import rows, table_row
from wk_env import make_workload, rollout

WORKLOAD = "stacks:length=60,depths=zipf(9,0.8,0.9)"
FLEET = "1@5,1@1"


@pytest.fixture
def run(program, tmp_path, monkeypatch):
    """The folder "same" has three seeds with one network, and "apart" has three with different ones."""
    monkeypatch.chdir(tmp_path)
    run_id = json.loads((DATA / "v4" / "run" / "run.json").read_text())["id"]
    for seed, version in ((2, 1), (3, 2), (10, 3)):
        for folder in ("same", "apart"):
            shutil.copytree(DATA / "v4" / "run", f"{folder}/seed-{seed}", ignore=shutil.ignore_patterns("policy.npz"))
            weights = baselines.make(f"pretrained-v{version if folder == 'apart' else 1}").weights
            replace(weights, run_id=run_id).save(f"{folder}/seed-{seed}/policy.npz")
    (tmp_path / "same" / "seed-11").mkdir()

    def run(*policies):
        flags = [part for policy in policies for part in ("--policy", policy)]
        source = ("--workload", WORKLOAD, "--fleet", FLEET, "--augmentation", 2, "--instances", 3, "--seeds", 2)
        return program(main, "run", *source, *flags, "--no-figures", "--out", "out")

    return run


def margin(draws):
    return stats.t.ppf(0.975, len(draws) - 1) * stats.sem(draws)


def ends(cell):
    return [float(end) for end in cell.strip("\\[]").split(", ")]


def test_the_seeds_are_one_policy_whose_intervals_include_them(run, tmp_path):
    assert run("same", "ppo=apart", "guarded=guard@random:apart", "same/seed-2")[0] == 0
    out = tmp_path / "out"
    for name, prefix, seeds in (("ppo", "", 1), ("guarded", "guard@random:", 2)):
        own = [row for row in rows(out) if row["policy"] == name]
        assert [row["training_seed"] for row in own[: 3 * seeds : seeds]] == ["2", "3", "10"]
        for row in own:
            assert row["resolved_policy"] == f"{prefix}apart/seed-{row['training_seed']}"
            instance = make_workload(WORKLOAD).instance(FLEET, int(row["instance"][-1]))
            played = rollout(baselines.make(row["resolved_policy"]), instance, 2, int(row["seed"]))
            assert float(row["cost"]) == played.cost
        ratios = [float(row["ratio"]) for row in own]
        over_bound = [1 + float(row["regret"]) / float(row["online_bound"]) for row in own]
        for title, values, least in (("Online policies", ratios, 0), ("Expected cost", over_bound, 1)):
            table = np.reshape(values, (3, 3, seeds)).mean(axis=2)  # by instance and training seed
            over_instances = margin(table.mean(axis=1))
            both = math.hypot(over_instances, margin(table.mean(axis=0)))
            assert both > over_instances + 0.002
            expected = [max(table.mean() - both, least), table.mean() + both]
            assert ends(table_row(out, title, name)["95% interval"]) == pytest.approx(expected, abs=6e-4)
    first_seed = table_row(out, "Each training seed", "ppo")
    alone = table_row(out, "Online policies", "same/seed-2")
    assert (first_seed["training seed"], first_seed["mean ratio"]) == ("2", alone["mean ratio"])
    assert table_row(out, "Online policies", "same") == alone | {"policy": "same"}


def test_an_unfinished_seed_is_named(run, tmp_path):
    (tmp_path / "same/seed-3/summary.json").unlink()
    status, _, error = run("same")
    assert (status, error.count("unfinished"), "same/seed-3 is an unfinished" in error) == (0, 1, True)
    (tmp_path / "same/seed-3/policy.npz").unlink()
    status, _, error = run("same")
    assert (status, "seed-3 has no policy.npz" in error) == (2, True)


@pytest.mark.parametrize(("instance_spread", "seed_spread"), [(0.02, 0.3), (0.3, 0.02), (0.2, 0.2)])
def test_intervals_cover_the_mean_over_instances_and_training_seeds(instance_spread, seed_spread):
    rng = np.random.default_rng(0)

    def standing(values):
        ones = np.ones(values.shape[:2])
        return Standing(None, values.mean(axis=2, keepdims=True), ones, ones, ones, ones, training_costs=values)

    def draw(centre):
        shared = rng.normal(centre, instance_spread, (10, 1, 1)) + rng.normal(0, seed_spread, 5)
        return shared + rng.normal(0, 0.05, (10, 1, 5))

    covered = np.zeros(3)
    for _ in range(300):
        first = standing(draw(5))
        pooled = standing(np.exp(draw(1).repeat(2, axis=1) / 10))
        paired = standing(draw(6)).against(first)
        found = ((first.interval, 5), (paired.interval, 1), (pooled.interval, math.exp(0.1)))
        covered += [interval.low <= truth <= interval.high for interval, truth in found]
    assert (covered / 300 > 0.92).all()
    assert (covered < 300).all()
