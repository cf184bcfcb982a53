"""Local processes, and a real Dask scheduler with two worker processes on loopback."""

import contextlib
import json
import subprocess
import sys
import time

import pytest

import baselines
from eval.cli import main
from train.cli import main as train_main

# The first worker to run this policy kills itself, in the middle of the evaluation.
POLICY = """
import os, signal

class Mine:
    def reset(self, state, seed):
        if os.environ.get("IS_TEST_WORKER"):
            try:
                os.close(os.open(__file__ + ".killed", os.O_CREAT | os.O_EXCL | os.O_WRONLY))
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)
    def act(self, state):
        return state.time % len(state.positions)
"""


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    file = tmp_path / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", "dask", *arguments, *shared]))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        with monkeypatch.context() as patch:
            patch.setenv("IS_TEST_WORKER", "1")
            workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        yield json.loads(file.read_text())["address"], workers


def test_results_do_not_depend_on_where_they_are_computed(program, tmp_path, cluster):
    address, workers = cluster
    (tmp_path / "mine.py").write_text(POLICY)
    arguments = ["run", "--workload", "stacks:length=100", "--instances", 3]
    for policy in ("primal-dual", "marking", f"{tmp_path}/mine.py:Mine"):
        arguments += ["--policy", policy]
    places = {"here": (), "cores": ("--jobs", 2), "cluster": ("--scheduler", address)}
    for name, flags in places.items():
        assert program(main, *arguments, *flags, "--out", tmp_path / name)[0] == 0
    assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
    for file in ("results.csv", "offline.csv", "report.html"):
        assert len({(tmp_path / name / file).read_text() for name in places}) == 1

    training = ("--fleet", "1@1", "--workload", "zipf:length=50", "--steps", 1, "--seeds", 2)
    training += ("--algorithm", "a2c", "--reward", "cost")  # These have the least to compile.
    assert program(train_main, *training, "--scheduler", address, "--out", tmp_path / "runs")[0] == 0
    assert len({baselines.make(tmp_path / "runs" / f"seed-{seed}").weights.run_id for seed in range(2)}) == 2
