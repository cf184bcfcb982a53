"""Starting from other runs, other features, the adversary, pipes, locks and earlier releases' interrupted runs."""

import json
import os
import shutil
import threading

import numpy as np
import pytest

import baselines
from eval.cli import main as eval_main
from tests.cases import DATA
from tests.eval.comparisons import rows
from train.cli import main
from train.run.folders import read_run
from wk_env import FEATURES, make_workload, rollout
from wk_programs.locking import locked

TINY = ("--fleet", "1@5,3@1", "--augmentation", 1, "--workload", "zipf:length=100,points=20", "--reward", "cost")


def history(folder):
    return json.loads((folder / "summary.json").read_text())["history"]


@pytest.mark.parametrize(
    "algorithm", [("--start", "random"), ("--algorithm", "ppo", "--network", "scoring"), ("--algorithm", "a2c")]
)
def test_a_run_goes_on_from_another_runs_weights_and_view(program, tmp_path, algorithm):
    first, second = tmp_path / "first", tmp_path / "second"
    view = ("--features", ",".join(FEATURES[1:]), "--shortlist", 2)
    assert program(main, *TINY, *algorithm, *view, "--steps", 128, "--out", first)[0] == 0
    same = algorithm[:2] if algorithm[0] == "--algorithm" else ()
    assert program(main, *TINY, *same, "--start", first, "--steps", 128, "--out", second)[0] == 0
    assert history(second)[0]["score"] == min(entry["score"] for entry in history(first))
    weights = baselines.make(second).weights
    assert (weights.features, weights.shortlist) == (FEATURES[1:], 2)
    status, _, error = program(main, *TINY, "--algorithm", "dqn", "--start", first, "--out", tmp_path / "third")
    assert (status, "cannot start" in error) == (2, True)
    shutil.rmtree(first)
    assert program(main, "--resume", "--out", second)[0] == 0


def test_ppo_learns_from_nothing_on_the_ratio_reward(program, tmp_path):
    workload, fleet = "zipf:length=300,points=20,exponent=1.5", "4@1"
    task = ("--fleet", fleet, "--augmentation", 1, "--workload", workload, "--steps", 40_000)
    assert program(main, *task, "--algorithm", "ppo", "--network", "scoring", "--out", tmp_path)[0] == 0
    assert (read_run(tmp_path).config.reward, read_run(tmp_path).config.start) == ("ratio", "random")
    unseen = [make_workload(workload).instance(fleet, seed) for seed in range(10)]
    learned, lru = (sum(rollout(baselines.make(name), each).cost for each in unseen) for name in (tmp_path, "lru"))
    assert learned < 0.9 * lru


def test_the_adversarys_pool_grows_and_the_worst_ratio_falls(program, tmp_path):
    task = ("--fleet", "1@10,1@1", "--augmentation", 1, "--adversary", "--steps", 800_000)
    assert program(main, *task, "--out", tmp_path)[0] == 0
    start, *later = (entry["score"] for entry in history(tmp_path))
    assert min(later) < start
    with np.load(tmp_path / "adversary.npz") as stored:
        assert len(stored["sequences"]) > len(later)
        assert stored["sequences"].max() == 2


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_piped_trace_is_kept_for_resuming(program, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["64\n65\n128\n200\n" * 20], daemon=True).start()
    arguments = ("--fleet", "1@1", "--trace", pipe, "--block-size", 64, "--start", "pretrained-v1", "--steps", 1)
    assert program(main, *arguments, "--out", tmp_path / "run")[0] == 0
    assert np.load(tmp_path / "run" / "trace-0.npy").tolist() == [0, 0, 1, 2] * 20
    assert program(main, "--resume", "--out", tmp_path / "run")[0] == 0


@pytest.mark.parametrize("held", [".", "seed-1"])
def test_a_folder_in_use_is_refused(program, tmp_path, held):
    with locked(tmp_path / held):
        status, _, error = program(main, *TINY, "--steps", 1, "--seeds", 2, "--overwrite", "--out", tmp_path)
    assert (status, "Another command" in error, list(tmp_path.rglob("run.json"))) == (2, True, [])


@pytest.mark.parametrize(("name", "steps"), [("interrupted-recipe", 400_000), ("interrupted-a2c", 200)])
def test_an_interrupted_run_of_the_first_release_resumes(program, tmp_path, name, steps):
    run = shutil.copytree(DATA / "released" / name, tmp_path / "run")
    with np.load(run / "checkpoint.npz") as checkpoint:
        before = json.loads(checkpoint["header"].tobytes())["history"]
    start = ("--start", "pretrained") if name.endswith("recipe") else ()
    assert program(main, "--resume", *start, "--out", run)[0] == 0
    assert history(run)[:2] == before
    assert history(run)[-1]["steps"] >= steps
    assert (baselines.make(run).weights.features, baselines.make(run).weights.shortlist) == (FEATURES, None)


@pytest.mark.parametrize(("name", "steps"), [("interrupted-branching", 400_000), ("interrupted-ppo", 12_000)])
def test_a_killed_run_of_the_third_release_resumes(program, tmp_path, name, steps):
    run = shutil.copytree(DATA / "released" / "0.3.0" / name, tmp_path / "run")
    with np.load(run / "checkpoint.npz") as checkpoint:
        before = json.loads(checkpoint["header"].tobytes())["history"]
    assert before[-1]["steps"] < steps
    assert program(main, "--resume", "--out", run)[0] == 0
    assert history(run)[: len(before)] == before
    assert history(run)[-1]["steps"] >= steps


def test_an_interrupted_run_of_the_second_release_resumes(program, tmp_path):
    run = shutil.copytree(DATA / "released" / "0.2.0" / "interrupted-branching", tmp_path / "run")
    with np.load(run / "checkpoint.npz") as checkpoint:
        before = json.loads(checkpoint["header"].tobytes())["history"]
    assert program(main, "--resume", "--out", run)[0] == 0
    assert history(run)[:3] == before
    assert history(run)[-1]["steps"] >= 250_000
    weights = baselines.make(run).weights
    assert (weights.view, weights.heads) == (baselines.make("pretrained-v2").weights.view, 1)


def test_a_folder_of_traces_may_hold_runs_and_results(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("trace.txt", make_workload("zipf:length=200,points=20").instance().requests, "%d")
    task = ("--fleet", "1@5,3@1", "--augmentation", 1, "--trace", ".")
    assert program(main, *task, "--steps", 128, "--out", "first")[0] == 0
    assert program(eval_main, "run", *task, "--policy", "first", "--no-figures", "--out", "results")[0] == 0
    assert [row["instance"] for row in rows(tmp_path / "results")] == ["trace.txt"]
    assert program(main, "--resume", "--out", "first")[0] == 0
    status, output, _ = program(main, *task, "--steps", 128, "--out", "second")
    assert (status, "skipped the results of wk-eval" in output) == (0, True)
    assert read_run(tmp_path / "second").data_checksum == read_run(tmp_path / "first").data_checksum
