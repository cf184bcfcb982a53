import json
import re

import numpy as np
import pytest

import baselines
from eval.cli import main
from eval.search import climb
from eval.speed.replay import _peer, _write_oracle
from eval.speed.timing import Ratio
from tests.cases import FRACTIONAL
from wk_env import Instance, make_workload, read_trace, rollout


def test_optimum_saves_and_verifies_without_a_solver(program, subprogram, tmp_path):
    np.savetxt(tmp_path / "a.txt", FRACTIONAL[0].requests, fmt="%d")
    source, proof = ("--fleet", FRACTIONAL[0].fleet, "--trace", tmp_path / "a.txt"), tmp_path / "proof.npz"
    status, output, _ = program(main, "optimum", *source, "--exact", "--save", proof)
    assert (status, re.findall(r"(?:lower|upper|exact) +([\d.]+)", output)) == (0, ["27.5", "28", "28"])
    assert program(main, "optimum", *source, "--save", proof)[0] == 2
    assert program(main, "optimum", *source, "--limit", 30, "--verify", proof)[0] == 2
    script = "import sys; sys.modules['cvxpy'] = sys.modules['highspy'] = None; import eval.cli; eval.cli.main()"
    assert "27.5 <= optimum <= 28" in subprogram("python", "-c", script, "optimum", "--verify", proof).stdout


@pytest.mark.parametrize("servers", [2, 4])
def test_attack_drives_lru_to_k(program, tmp_path, servers):
    arguments = ("--policy", "lru", "--fleet", f"{servers}@1", "--augmentation", 1, "--steps", 50)
    status, output, _ = program(main, "attack", *arguments, "--out", tmp_path / "worst.npz")
    worst = Instance.load(tmp_path / "worst.npz")
    ratio = rollout(baselines.make("lru"), worst).cost / baselines.exact_optimum(worst).cost
    assert (status, f"{ratio:.4f}" in output) == (0, True)
    assert 0.95 * servers <= ratio <= servers


def test_search_finds_a_hidden_sequence():
    hidden = np.array([0, 2, 2, 1, 0, 1, 2, 0])
    found, score = climb(lambda requests: (requests == hidden).sum(), [hidden * 0], points=3, steps=2000, seed=0)
    assert (found.tolist(), score) == (hidden.tolist(), 8)


def test_paper_measurements_respect_the_theorems(program, tmp_path):
    assert program(main, "paper", "--quick", "--out", tmp_path)[0] == 0
    tables = list(json.loads((tmp_path / "experiments.json").read_text())["tables"].values())
    cover, gap, offline, online = (np.char.replace(table["rows"], ",", "").astype(float).T for table in tables[:4])
    pairs = [cover[1:3], cover[:2:-1], gap[4:2:-1], offline[1:3], offline[3:5], online[1::2]]
    assert all((smaller <= larger).all() for smaller, larger in pairs)
    assert (np.diff(gap[5]) > 0).all()
    witness = Instance.load(tmp_path / "conjecture.npz")
    ratio = (
        baselines.exact_optimum(witness.with_fleet(witness.fleet.augment(2))).cost
        / baselines.estimate_optimum(witness).lower
    )
    assert f"{ratio:.4f}" == max(row[3] for row in tables[4]["rows"])
    assert program(main, "paper", "--quick", "--out", tmp_path)[0] == 2


def test_speed_verdicts():
    assert Ratio("", 3, 1, "ms", 5).row()[3:] == ["3.00", "at most 5", "met"]
    assert Ratio("", 3, 1, "ms", 5, at_least=True).row()[-1] == "MISSED"


def test_the_speed_benchmarks_peer_solves_the_same_problem(tmp_path):
    pytest.importorskip("libcachesim")
    path = _write_oracle(
        make_workload("zipf:length=20000,points=9000").instance().requests, tmp_path / "a.oracleGeneral"
    )
    instance = Instance(read_trace(path), "1000@1")
    assert round(_peer("Belady", path) * 20_000) == baselines.exact_optimum(instance).cost
    assert round(_peer("LRU", path) * 20_000) == rollout(baselines.make("lru"), instance).cost
