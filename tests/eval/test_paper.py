import json

import numpy as np

import baselines
from eval.cli import main
from wk_env import Instance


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
