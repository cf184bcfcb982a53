"""Files that released versions wrote. They must keep opening, with the same content. Never regenerate them."""

import csv
import json
import shutil

import numpy as np
import pytest

import baselines
from eval.benchmark import store
from eval.comparison.optima import Optimum
from eval.comparison.store import RowStore
from eval.experiments.command import _FORMAT as EXPERIMENTS_FORMAT
from eval.report.records import RESULTS_FORMAT
from tests.cases import DATA
from train.cli import main as train_main
from train.data.scenarios import load_scenarios
from train.run.folders import read_run
from train.run.validation import Validator
from train.settings.config import Config, gather_settings
from wk_env import Instance, rollout

V1 = DATA / "v1"
SAMPLE = Instance("abcabdabeabfcdcdcdab", "1@3,1@1", initial=["z", None], name="sample")


def test_instance_and_proof():
    assert (Instance.load(V1 / "instance.npz"), Instance.load(V1 / "instance.npz").name) == (SAMPLE, "sample")
    estimate = baselines.estimate_optimum(SAMPLE)
    assert baselines.verify_proof(V1 / "proof.npz") == (SAMPLE, estimate.lower, estimate.upper)


def test_run_folder_resumes(program, tmp_path):
    run = shutil.copytree(V1 / "run", tmp_path / "run")
    assert Config(**gather_settings(run / "config.toml", {})) == read_run(run).config
    assert program(train_main, "--resume", "--out", run)[0] == 0
    stored, resumed = (json.loads((folder / "summary.json").read_text()) for folder in (V1 / "run", run))
    assert resumed["history"] == stored["history"]
    assert (
        baselines.make(run).weights.layers[0].weight.tolist()
        == baselines.make(V1 / "run").weights.layers[0].weight.tolist()
    )


def test_stored_policy_still_costs_what_the_stored_results_say():
    (row,) = json.loads((V1 / "results" / "results.json").read_text())["online"]
    assert rollout(baselines.make(V1 / "run"), SAMPLE).cost == row["cost"]
    with (V1 / "results" / "results.csv").open() as file:
        assert list(csv.DictReader(file)) == [
            {name: str(value) for name, value in (row | {"format_version": 1}).items()}
        ]
    keys = {path.stem for path in (V1 / "results" / "rows").iterdir()}
    store = RowStore(V1 / "results", keys, overwrite=False)
    assert {store.load(key).values["cost"] for key in keys} == {row["cost"], row["upper"]}


@pytest.mark.parametrize("version", [2, 3, 4])
def test_later_results(version):
    folder = DATA / f"v{version}" / "results"
    with RESULTS_FORMAT.read_json(folder / "results.json") as content:
        for name, part in (("results.csv", "online"), ("offline.csv", "offline")):
            stamped = [row | {"format_version": version} for row in content[part]]
            expected = [{key: "" if value is None else str(value) for key, value in row.items()} for row in stamped]
            with (folder / name).open() as file:
                assert list(csv.DictReader(file)) == expected
    for row in content["online"]:
        run = rollout(baselines.make(row["resolved_policy"]), SAMPLE, row["augmentation"], row["seed"])
        costs = run.step_costs[row["warmup"] :].tolist()
        assert sum(costs) == row["cost"]
        assert version == 2 or row["moves"] == f"{costs.count(3)}@3,{costs.count(1)}@1"
    keys = {path.stem for path in (folder / "rows").iterdir()}
    stored = [RowStore(folder, keys, overwrite=False).load(key).values for key in keys]
    assert [Optimum(**each["optimum"]).upper for each in stored if "optimum" in each] == [row["upper"]]


def test_run_folder_of_version_2_resumes(program, tmp_path):
    run = shutil.copytree(DATA / "v2" / "run", tmp_path / "run")
    config = read_run(run).config
    assert Config(**gather_settings(run / "config.toml", {})) == config
    assert (config.adversary, config.shortlist, baselines.make(run).weights.shortlist) == (True, 1, 1)
    with np.load(run / "adversary.npz") as pool:
        sequences = pool["sequences"]
    stored = json.loads((run / "summary.json").read_text())
    assert program(train_main, "--resume", "--out", run)[0] == 0
    assert json.loads((run / "summary.json").read_text())["history"] == stored["history"]
    instances = [Instance(requests, "1@3,1@1") for requests in sequences]
    ratios = [rollout(baselines.make(run), each).cost / baselines.exact_optimum(each).cost for each in instances]
    assert stored["best_score"] in ratios


def test_run_folder_of_version_3_resumes(program, tmp_path):
    run = shutil.copytree(DATA / "v3" / "run", tmp_path / "run")
    config = read_run(run).config
    assert Config(**gather_settings(run / "config.toml", {})) == config
    weights = baselines.make(run).weights
    assert (config.heads, weights.heads, weights.single_precision) == (2, 2, True)
    stored = json.loads((run / "summary.json").read_text())
    assert Validator(load_scenarios(config)).score(baselines.make(run)) == stored["best_score"]
    assert program(train_main, "--resume", "--out", run)[0] == 0
    assert json.loads((run / "summary.json").read_text())["history"] == stored["history"]


def test_run_folder_of_version_4_resumes(program, tmp_path):
    run = shutil.copytree(DATA / "v4" / "run", tmp_path / "run")
    config = read_run(run).config
    assert Config(**gather_settings(run / "config.toml", {})) == config
    assert (config.env, config.reward, config.optimum) == ("WeightedKServer-Recency-v0", "regret", "online")
    assert (config.skip_hits, config.hyper["net_arch"], config.hyper["learning_rate"]) == (True, [4], "lin_0.01")
    weights = baselines.make(run).weights
    assert (weights.by_class, weights.sort_rows) == (True, True)
    stored = json.loads((run / "summary.json").read_text())
    assert Validator(load_scenarios(config)).score(baselines.make(run)) == pytest.approx(stored["best_score"])
    assert program(train_main, "--resume", "--out", run)[0] == 0
    assert json.loads((run / "summary.json").read_text())["history"] == stored["history"]


def test_weights_of_version_3_keep_their_counts():
    policy = baselines.make(DATA / "v3" / "weights-with-counts.npz")
    (known,) = policy.weights.known
    assert (policy.context_columns, known.values, known.returned.sum()) == (("pc",), (1, 0, 2), 720)


def test_experiments():
    with EXPERIMENTS_FORMAT.read_json(V1 / "experiments.json") as content:
        assert content["tables"]["Theorem 1.1: hardness"]["rows"][0] == ["4", "20", "32", "37", "16"]


def test_rents_and_a_benchmarks_results_open(monkeypatch):
    stored = DATA / "v4" / "rents.npz"
    assert 10.26 <= baselines.best_online_cost("urn:length=14,strength=1", "1@3,1@1", certificate=stored).lower <= 10.68
    monkeypatch.setattr(store, "REFERENCE_FOLDER", DATA / "v4" / "benchmark")
    assert [round(record.cost) for record in store.reference_records()] == [432, 428, 440, 448, 438]
