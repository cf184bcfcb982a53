import csv
import html
import json
import re

import numpy as np
import pytest

import baselines
from eval.cli import main
from eval.comparison.statistics import bootstrap_interval, compare_paired
from eval.report.numbers import bound_above, bound_below, span
from eval.suites import SUITES, load_suite
from tests.cases import FRACTIONAL
from wk_env import InputError, Instance, make_workload, read_trace, rollout

SMALL = ("run", "--fleet", "1@5,1@1", "--workload", "zipf:length=80,points=12", "--instances", 3)
LOGGING_POLICY = """
from pathlib import Path
from helper import SERVER

class Mine:
    deterministic = True
    def reset(self, state, seed):
        with Path("calls").open("a") as file:
            file.write("x")
        if Path("calls").stat().st_size == 2:
            raise KeyboardInterrupt
    def act(self, state):
        return SERVER
"""


def rows(folder, name="results.csv"):
    with (folder / name).open(newline="") as file:
        return list(csv.DictReader(file))


def test_rows_hold_the_librarys_numbers(program, tmp_path):
    np.savetxt(tmp_path / "a.txt", make_workload("zipf:length=200").instance().requests, fmt="%d")
    np.savetxt(tmp_path / "b.txt", FRACTIONAL[0].requests, fmt="%d")
    arguments = (
        "--fleet",
        "1@20,1@5,2@2",
        "--trace",
        tmp_path / "a.txt",
        tmp_path / "b.txt",
        "--augmentation",
        "1,paper,6",
    )
    status, output, _ = program(main, "run", *arguments, "--out", tmp_path / "out")
    assert status == 0
    assert "Left out at augmentation 1: primal-dual needs" in output
    assert "b.txt: text, 40 requests, 5 distinct points" in output
    found = rows(tmp_path / "out")
    assert {row["policy"] for row in found} == set(baselines.POLICIES) - {"work-function"}
    assert {row["augmentation"] for row in found if row["policy"] == "primal-dual"} == {"paper"}
    for row in found:
        instance = Instance(read_trace(tmp_path / row["instance"]), row["base_fleet"])
        run = rollout(baselines.make(row["policy"]), instance, row["augmentation"], int(row["seed"]))
        estimate, own = (
            baselines.estimate_optimum(instance.with_fleet(fleet)) for fleet in (instance.fleet, run.fleet)
        )
        expected = {"cost": run.cost, "lower": estimate.lower, "upper": estimate.upper, "fleet_lower": own.lower}
        expected |= {"ratio": run.cost / estimate.lower, "ratio_low": run.cost / estimate.upper}
        assert {name: float(row[name]) for name in expected} == expected

    lru = [row for row in found if (row["policy"], row["augmentation"]) == ("lru", "1")]
    cost, lower, upper = (np.array([float(row[name]) for row in lru]) for name in ("cost", "lower", "upper"))
    cells = re.search(r"\| lru \| (.*) \|", (tmp_path / "out" / "table.md").read_text())[1].split(" | ")
    assert cells[1] == span(np.mean(cost / upper), np.mean(cost / lower))
    assert cells[3:] == [
        span(max(cost / upper), max(cost / lower)),
        span(cost.sum() / upper.sum(), cost.sum() / lower.sum()),
    ]
    page = (tmp_path / "out" / "report.html").read_text()
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 4
    assert [path.read_bytes()[:4] for path in (tmp_path / "out" / "figures").iterdir()] == [b"%PDF"] * 4


def test_names_stay_text(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "=<b>$x_{&[red]|%"
    (tmp_path / name).write_text("1\n2\n3\n1\n")
    baselines.make("pretrained").weights.save(tmp_path / f"{name}.npz")
    status, output, _ = program(
        main, "run", "--fleet", "1@1", "--trace", name, "--policy", f"{name}.npz", "--out", "out"
    )
    assert (status, f"{name}.npz" in output) == (0, True)
    assert [(row["instance"], row["policy"]) for row in rows(tmp_path / "out")] == [(f"'{name}", f"'{name}.npz")]
    assert json.loads((tmp_path / "out/results.json").read_text())["online"][0]["instance"] == name
    page = (tmp_path / "out/report.html").read_text()
    assert html.escape(name) in page
    assert "<b>" not in page
    assert r"=\textless{}b\textgreater{}\$x\_\{\&{[}red]\textbar{}\%.npz" in (tmp_path / "out/table.tex").read_text()
    assert r"=&lt;b&gt;\$x\_{&amp;\[red\]\|%.npz" in (tmp_path / "out/table.md").read_text()


def test_a_rerun_computes_only_the_rest_and_never_reuses_changed_inputs(tmp_path, subprogram):
    (tmp_path / "train.py").write_text(LOGGING_POLICY)  # The user's own file, named like one of our packages.
    (tmp_path / "helper.py").write_text("SERVER = 0")
    arguments = ("wk-eval", *SMALL, "--policy", "train:Mine", "--out", "out")
    assert subprogram(*arguments).returncode == 130
    assert subprogram(*arguments).returncode == 0
    assert (tmp_path / "calls").read_text() == "xxxx"  # One finished, one interrupted, and the two that were left.
    heavy = rows(tmp_path / "out")
    (tmp_path / "helper.py").write_text("SERVER = 7  # the light one")
    refused = subprogram(*arguments)
    assert (refused.returncode, "--overwrite" in refused.stderr, rows(tmp_path / "out")) == (2, True, heavy)
    assert subprogram(*arguments, "--overwrite").returncode == 0
    assert [5 * float(row["cost"]) for row in rows(tmp_path / "out")] == [float(row["cost"]) for row in heavy]


@pytest.mark.parametrize(("fault", "jobs"), [("raise KeyError('oops')", 1), ("return 99", 1), ("os._exit(1)", 2)])
def test_a_failing_policy_loses_no_other_rows(program, tmp_path, fault, jobs):
    (tmp_path / "bad.py").write_text(f"import os\nclass Bad:\n def reset(s, a, b): pass\n def act(s, a): {fault}")
    arguments = (*SMALL, "--instances", 1, "--seeds", 1, "--policy", f"{tmp_path}/bad.py:Bad", "--policy", "lru")
    status, _, error = program(main, *arguments, "--jobs", jobs, "--out", tmp_path / "out")
    assert (status, "bad.py:Bad failed" in error) == (1, True)
    assert [row["policy"] for row in rows(tmp_path / "out")] == ["lru"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--augmentation", "0.5"), "augmentation"),
        (("--fleet", "2x10"), "Malformed fleet"),
        (("--policy", "nobody"), "Unknown policy"),
        (("--policy", "missing.py:Name"), "no file"),
        (("--trace", "missing.txt"), "no file"),
        (("--suite", "huge"), "Unknown suite"),
        (("--jobs", "0"), "--jobs"),
        (("--policy", "primal-dual", "--augmentation", "1"), "8 servers"),
    ],
)
def test_bad_input_exits_with_one_message(program, tmp_path, arguments, cause):
    status, _, error = program(main, *SMALL, *arguments, "--out", tmp_path)
    assert (status, error.count("wk-eval: error:"), cause in error) == (2, 1, True)


def test_suites_are_pinned_and_disjoint_from_training(monkeypatch):
    loaded = {name: load_suite(name) for name in SUITES}
    assert load_suite("quick") == loaded["quick-v1"]
    for description, fleet in SUITES["standard-v1"].entries:
        training = {make_workload(description).instance(fleet, seed, stream="train") for seed in range(64)}
        assert training.isdisjoint(loaded["standard-v1"])
    monkeypatch.setitem(SUITES, "quick-v1", SUITES["quick-v1"]._replace(seeds=2))
    with pytest.raises(InputError, match="checksum"):
        load_suite("quick")


def test_statistics():
    values = np.random.default_rng(0).normal(3, 1, 400)
    margin = 1.96 * values.std() / 20
    assert bootstrap_interval(values) == pytest.approx((values.mean() - margin, values.mean() + margin), abs=0.006)
    assert bootstrap_interval(values[:1]) is None
    paired = compare_paired(values - 0.01, values)  # Far smaller than the spread, which pairing removes.
    assert (*paired.interval, *paired[2:]) == pytest.approx((-0.01, -0.01, 400, 0, 0))


def test_printed_bounds_still_hold():
    assert (bound_below(1234.567), bound_above(1234.561), bound_below(27.499999999999996)) == (
        "1,234.56",
        "1,234.57",
        "27.5",
    )
    assert (span(1.0019, 1.0021), span(2, 2), bound_below(0), bound_above(100)) == ("1.001–1.003", "2.000", "0", "100")
