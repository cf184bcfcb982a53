import json

import numpy as np
import pytest

from eval.cli import main
from wk_env import Instance, make_workload
from wk_programs.locking import locked


def columns(table, skip=0):
    return np.char.replace([row[skip:] for row in table["rows"]], ",", "").astype(float).T


def test_paper_measurements_respect_the_theorems(program, tmp_path):
    assert program(main, "paper", "--quick", "--out", tmp_path)[0] == 0
    tables = json.loads((tmp_path / "experiments.json").read_text())["tables"]

    _, covered, at_most, uncovered, at_least = columns(tables["Theorem 1.1: hardness"])
    assert (covered <= at_most).all() and (uncovered >= at_least).all()

    gap_table = tables["Theorem 1.2: the integrality gap"]
    assert gap_table["rows"][-1][:2] == ["4/3", "4@16,1@1"]
    *_, fractional, optimum, at_least, gap, doubled = columns(gap_table, 2).reshape(7, 2, -1)
    assert (fractional[1, -1], optimum[1, -1]) == (200, 384)
    assert (optimum >= at_least).all() and (np.diff(gap) > 0).all() and (gap[:, -1] > 1).all() and (doubled < 1).all()

    _, mean_cost, cost, cost_bound, _, servers, server_bound = columns(tables["Theorem 1.3: offline rounding"])
    assert (cost <= cost_bound).all() and (servers <= server_bound).all()
    assert np.ptp(mean_cost) > 0.01

    c, counterexample, others, bound, servers = columns(tables["More than ℓ times the servers: rounding by stays"])
    assert (np.maximum(counterexample, others) <= bound).all() and (servers <= c).all()
    assert counterexample[0] == pytest.approx(8 * 45 / 265, abs=1e-3) and counterexample[-1] < 1

    one_heavy, *many_heavy = tables["Theorem 1.4: the online policy"]["rows"]
    for row in (one_heavy, *many_heavy):
        assert all(float(row[measured]) <= float(row[measured + 1]) for measured in (1, 3, 5))
    assert float(one_heavy[7]) <= float(one_heavy[8]) + 0.01
    assert all(row[8] == "none" and float(row[7]) > 2 * float(row[1]) for row in many_heavy)

    *_, fractional, optimum, gap = columns(tables["The conjecture: instances that were built"], 2)
    assert (fractional[0], optimum[0]) == (265, 272) and 1 < gap[0] < gap[1]
    *_, gap, limit = np.array(tables["The conjecture: instances that are too long to build"]["rows"]).T
    assert gap.astype(float) == pytest.approx(limit.astype(float), rel=0.015)
    assert Instance.load(tmp_path / "conjecture.npz") == make_workload("gap-augmented").instance()
    assert "The best possible online ratio" in (tmp_path / "report.html").read_text("utf-8")
    assert program(main, "paper", "--quick", "--out", tmp_path)[0] == 2


def test_a_folder_in_use_is_refused(program, tmp_path):
    with locked(tmp_path):
        status, _, error = program(main, "paper", "--quick", "--overwrite", "--out", tmp_path)
    assert (status, "Another command" in error) == (2, True)
