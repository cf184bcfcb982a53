import html
import json
import re
import shutil
from statistics import geometric_mean

import numpy as np
import pytest

import baselines
from eval.cli import main
from eval.comparison import contenders, progress
from eval.report.numbers import bound_above, bound_below, span
from tests.cases import DATA, FRACTIONAL
from tests.eval.comparisons import plan_for, rows, table_row
from wk_env import Instance, make_workload, read_trace, rollout
from wk_programs.commandline import progress_bar
from wk_programs.locking import locked

SMALL = ("run", "--fleet", "1@5,1@1", "--workload", "zipf:length=80,points=12", "--instances", 3, "--no-online-bound")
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
    versions = {row["policy"]: row["resolved_policy"] for row in found}
    runnable = [name for name in baselines.POLICIES if not getattr(baselines.make(name), "context_columns", ())]
    assert sorted(versions.values()) == sorted({*map(contenders.resolve, runnable)} - {"work-function"})
    assert re.fullmatch(r"pretrained-v\d+", versions["pretrained"])
    assert f"pretrained is {versions['pretrained']}" in output
    assert {row["augmentation"] for row in found if row["policy"] == "primal-dual"} == {"paper"}
    for row in found:
        instance = Instance(read_trace(tmp_path / row["instance"]), row["base_fleet"])
        policy = baselines.make(row["resolved_policy"])
        run = rollout(policy, instance, row["augmentation"], int(row["seed"]))
        assert float(row["cost"]) == run.cost
        assert (int(row["misses"]), int(row["heavy_moves"])) == (run.moved.sum(), run.moves[0])
        assert row["moves"] == "{}@20,{}@5,{}@2".format(*run.moves)
        assert row["proven_ratio"] == str(baselines.proven_ratio(policy, instance.fleet, run.fleet) or "")
        for prefix, fleet in (("", instance.fleet), ("fleet_", run.fleet)):
            estimate = baselines.estimate_optimum(instance.with_fleet(fleet))
            lower, upper = float(row[f"{prefix}lower"]), float(row[f"{prefix}upper"])
            if row[f"{prefix}exact"] == "True":
                assert estimate.lower <= lower == upper <= estimate.upper
            else:
                assert (lower, upper) == (estimate.lower, estimate.upper)
            assert [float(row[prefix + name]) for name in ("ratio", "ratio_low")] == [
                run.cost / lower,
                run.cost / upper,
            ]

    lru = [row for row in found if (row["policy"], row["augmentation"]) == ("lru", "1")]
    cost, lower, upper = (np.array([float(row[name]) for row in lru]) for name in ("cost", "lower", "upper"))
    cells = table_row(tmp_path / "out", "Online policies", "lru")
    for column, summary in (("mean ratio", np.mean), ("geometric mean", geometric_mean), ("worst ratio", max)):
        assert cells[column] == span(summary(cost / upper), summary(cost / lower))
    assert cells["proven ratio"] == "≤ 40"  # k misses for each of the optimum's, at most ten times as dear
    assert table_row(tmp_path / "out", "Online policies", "random")["proven ratio"].startswith("E ≤")
    assert table_row(tmp_path / "out", "Online policies", "pretrained")["proven ratio"] == ""
    bounded = {row["policy"]: row["proven_for"] for row in found}
    assert [bounded[name] for name in ("lru", "primal-dual", "pretrained")] == ["cost", "expected cost", ""]
    assert "times the base fleet's optimum, plus a constant" in (tmp_path / "out" / "table.tex").read_text()
    misses = table_row(tmp_path / "out", "Total misses and moves", "lru")
    assert misses["misses"] == str(sum(int(row["misses"]) for row in lru))
    assert misses["moves at weight 20"] == str(sum(int(row["heavy_moves"]) for row in lru))
    totals = span(cost.sum() / upper.sum(), cost.sum() / lower.sum())
    assert table_row(tmp_path / "out", "More measures", "lru")["ratio of totals"] == totals
    page, figures = (tmp_path / "out" / "report.html").read_text(), list((tmp_path / "out" / "figures").iterdir())
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * len(figures)
    assert {path.read_bytes()[:4] for path in figures} == {b"%PDF"}
    top = page[: page.index("<img")]
    assert all(part in top for part in ("a.txt and b.txt", "1@20,1@5,2@2", "--augmentation 1,paper,6", "the lowest"))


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


def test_a_rerun_computes_users_rows_again_unless_asked_to_reuse_them(tmp_path, program, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "train.py").write_text(LOGGING_POLICY)  # The user's own file, named like one of our packages.
    (tmp_path / "helper.py").write_text("SERVER = 0")
    arguments = (main, *SMALL, "--policy", "lru", "--policy", "train:Mine", "--no-figures", "--out", "out")

    def costs():
        return [float(row["cost"]) for row in rows(tmp_path / "out") if row["policy"] == "train:Mine"]

    assert program(*arguments)[0] == 130
    assert program(*arguments, "--reuse")[0] == 0
    assert (tmp_path / "calls").read_text() == "xxxx"  # One finished, one interrupted, and the two that were left.
    heavy = costs()
    (tmp_path / "helper.py").write_text("SERVER = 7  # the light one")
    status, output, error = program(*arguments)
    assert (status, [5 * cost for cost in costs()]) == (0, heavy)
    assert "Reusing 9 finished rows of 12" in output
    assert "3 rows of train:Mine changed" in error

    (tmp_path / "helper.py").write_text("SERVER = 0")
    (tmp_path / "calls").unlink()
    assert program(*arguments)[0] == 130
    assert (program(*arguments, "--reuse")[0], costs()) == (0, heavy)  # No row of the light server is left over.

    (tmp_path / "train.py").write_text(LOGGING_POLICY + "# edited")
    status, _, error = program(*arguments, "--reuse")
    assert (status, "--overwrite" in error) == (2, True)


@pytest.mark.parametrize(
    ("source", "out"),
    [
        (["--trace", "."], "results"),
        (["--trace", ".", "--join"], "."),
        (["--trace", "*"], "a"),
        (["--instance", "."], "a"),
    ],
)
def test_results_are_never_read_as_input(program, tmp_path, monkeypatch, source, out):
    monkeypatch.chdir(tmp_path)
    if "--instance" in source:
        Instance("abca", "1@1").save("saved.npz")
    else:
        (tmp_path / "trace.txt").write_text("1\n2\n3\n1\n")
    flags = ("--fleet", "1@1", "--policy", "lru", "--augmentation", 1, "--no-figures")
    for folder in (out, out, "other"):
        assert program(main, "run", *source, *flags, "--out", folder)[0] == 0
        assert [row["cost"] for row in rows(tmp_path / folder)] == ["4.0"]
    status, _, error = program(main, "run", "--trace", "other", *flags, "--out", "last")
    assert (status, "nothing to read but the results" in error) == (2, True)


def test_no_figures_gives_the_tables_without_importing_matplotlib(subprogram, tmp_path):
    (tmp_path / "out/figures").mkdir(parents=True)
    (tmp_path / "out/rows").mkdir()
    (tmp_path / "out/figures/ratios.pdf").write_text("of an earlier run")
    code = "import sys; sys.modules['matplotlib'] = None; import eval.cli; eval.cli.main()"
    result = subprogram(
        "python", "-c", code, "run", *SMALL[3:], "--fleet", "2@1", "--policy", "lru", "--no-figures", "--out", "out"
    )
    assert result.returncode == 0, result.stderr
    page = (tmp_path / "out/report.html").read_text()
    assert ("<table" in page, "<img" in page, list((tmp_path / "out/figures").iterdir())) == (True, False, [])


@pytest.mark.usefixtures("without_page")
@pytest.mark.parametrize(
    ("fault", "jobs", "cause"),
    [
        ("raise KeyError('oops')", 1, "oops"),
        ("return 99", 1, "out of range"),
        ("bytearray(2**58)", 1, "Ran out of memory"),
        ("os._exit(1)", 2, "worker process died"),
    ],
)
def test_a_failing_policy_loses_no_other_rows(program, tmp_path, fault, jobs, cause):
    (tmp_path / "bad.py").write_text(f"import os\nclass Bad:\n def reset(s, a, b): pass\n def act(s, a): {fault}")
    arguments = (*SMALL, "--instances", 1, "--seeds", 1, "--policy", f"{tmp_path}/bad.py:Bad", "--policy", "lru")
    status, _, error = program(main, *arguments, "--jobs", jobs, "--out", tmp_path / "out")
    assert (status, error.count("bad.py:Bad failed"), cause in error) == (1, 1, True)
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
        (("--seeds", "1000000000"), "Lower --seeds"),
        (("--seeds", "9" * 30), "Lower --seeds"),
        (("--seeds", "300000"), "Lower --seeds"),  # Only the randomised policies together make it too many.
        (("--instances", "1000000000"), "--instances"),
        (("--sizes", "1"), "too small"),
        (("--sizes", "8..4"), "Malformed --sizes"),
        (("--sizes", "1%..64"), "Malformed --sizes"),
        (("--sizes", "0.5"), "whole number"),
        (("--sizes", "0"), "above 0"),
        (("--weights", "1,2"), "Give weights above 1"),
        (("--weights", "2%"), "takes numbers"),
        (("--weights", "8..2"), "Malformed --weights"),
        (("--weights", "2", "--fleet", "4@1"), "a heavy and a light class"),
        (("--weights", "2", "--suite", "hard-v2"), "hard only for its own fleets"),
        (("--predictions", "popularty"), "no column 'popularty'"),
        (("--predictions", "oracle:noise=0..4"), "starts above 0"),
        (("--predictions", "oracle:noise=-1"), "at least 0"),
        (("--warmup", "80"), "leaves nothing"),
        (("--warmup", "101%"), "at most 100%"),
        (("--gap", "-1"), "--gap"),
        (("--time-limit", "nan"), "--time-limit"),
        (("--skip", "lur"), "Did you mean 'lru'"),
        (("--policy", "lru", "--reference", "fifo"), "not in the comparison"),
        (("--policy", "a=lru", "--policy", "a=fifo"), "Two policies"),
        (("--policy", "fifo=lru", "--policy", "baselines"), "Two policies"),
        (("--policy", "a=baselines"), "LABEL=POLICY"),
        (("--policy", "primal-dual", "--augmentation", "1"), "8 servers"),
    ],
)
def test_bad_input_exits_with_one_message(program, tmp_path, arguments, cause):
    status, _, error = program(main, *SMALL, *arguments, "--out", tmp_path)
    assert (status, error.count("wk-eval: error:"), cause in error) == (2, 1, True)


def test_a_folder_in_use_is_refused(program, tmp_path):
    with locked(tmp_path):
        status, _, error = program(main, *SMALL, "--policy", "lru", "--out", tmp_path)
    assert (status, "Another command is writing" in error, list(tmp_path.glob("[!.]*"))) == (2, True, [])


@pytest.mark.usefixtures("without_page")
def test_labels_references_and_unfinished_runs(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "v1" / "run", "lr=0.1")
    shutil.copytree(DATA / "v1" / "run", "early", ignore=shutil.ignore_patterns("summary.json"))
    policies = ("lr=0.1", "mine=lr=0.1", "early", "pow2:early/policy.npz", "old=fifo")
    flags = [part for policy in policies for part in ("--policy", policy)]
    status, output, error = program(main, *SMALL, *flags, "--reference", "fifo", "--out", "out")
    names = {row["policy"]: row["resolved_policy"] for row in rows(tmp_path / "out")}
    assert (status, list(names)) == (0, ["lr=0.1", "mine", "early", "pow2:early/policy.npz", "old"])
    assert (names["mine"], names["old"]) == ("lr=0.1", "fifo")
    for text in (output, error, (tmp_path / "out" / "results.json").read_text()):
        assert re.findall(r"([\w:/.]+) is an unfinished", text) == ["early", "pow2:early/policy.npz"]
    ratios = {name: [float(row["ratio"]) for row in rows(tmp_path / "out") if row["policy"] == name] for name in names}
    difference = np.mean(ratios["mine"]) - np.mean(ratios["old"])
    assert table_row(tmp_path / "out", "More measures", "mine")["vs old"] == f"{difference:+.3f}"


@pytest.mark.usefixtures("without_page")
def test_a_default_comparison_leaves_out_what_refuses_a_large_fleet(program, tmp_path):
    kept = ("primal-dual", "lru")
    skips = [part for name in baselines.POLICIES if name not in kept for part in ("--skip", name)]
    source = ("--workload", "zipf:length=50", "--instances", 1, "--fleet", "100000@1")
    status, output, _ = program(main, "run", *source, *skips, "--out", tmp_path)
    assert (status, [row["policy"] for row in rows(tmp_path)]) == (0, ["lru"])
    assert "Left out at augmentation paper: primal-dual" in output
    assert "a server for every point of 1 of 1 instance" in output


def test_a_policy_with_two_names_runs_once(monkeypatch):
    monkeypatch.setattr(contenders, "resolve", lambda name: name.replace("random", "fifo"))
    monkeypatch.setattr(baselines, "POLICIES", ("lru", "fifo", "random"))  # Here "random" is a second name of fifo.

    def names(*arguments, skipped=()):
        return [f"{each.name} {each.resolved}" for each in contenders.find_contenders(arguments, skipped)]

    assert names("baselines") == ["lru lru", "random fifo"]
    assert names("fifo", "baselines") == ["fifo fifo", "lru lru"]
    assert names("baselines", skipped=["fifo"]) == names("baselines", skipped=["random"]) == ["lru lru"]
    assert names("x=pow2:random") == ["x pow2:fifo"]


@pytest.mark.parametrize(
    ("argument", "name", "description"),
    [
        ("lru+probability:chance=0.1", "lru+probability:chance=0.1", "lru+probability:chance=0.1"),
        ("guard:arc+nth-miss:n=2,window=9", "guard:arc+nth-miss:n=2,window=9", "guard:arc+nth-miss:n=2,window=9"),
        ("rare=lru+probability:chance=0.1", "rare", "lru+probability:chance=0.1"),
        ("lru+admission=lru", "lru+admission", "lru"),
        ("run 2: tuned=guard:lru", "run 2: tuned", "guard:lru"),
    ],
)
def test_a_parameter_is_not_taken_for_a_label(argument, name, description):
    assert contenders._parse(argument)[:2] == (name, description)


def test_a_long_wait_is_named_with_its_way_out(capsys):
    (case,) = plan_for([Instance("abc", "1@2,1@1", name="x")], ["baselines"]).settings[0].cases
    quick, slow = list(case.runs.values())[1][0], list(case.runs.values())[2][0]
    waiting = progress.Waiting([quick, slow, case.optimum], progress_bar(hidden=True))
    waiting.tick(9)
    waiting.finish(quick)
    for seconds in (9, 2, 2):
        waiting.tick(seconds)
    waiting.finish(slow)
    waiting.show_bracket("a stage", 100, 102)
    waiting.tick(10)
    first, second = capsys.readouterr().err.splitlines()
    assert re.fullmatch(rf"Waiting for {slow.subject}: 11 s so far.* --skip {slow.subject} leaves it out.", first)
    assert re.fullmatch(r"Waiting for the optimum: .* on x with 1@2,1@1, gap 2.00% .*--time-limit.*", second)


def test_printed_bounds_still_hold():
    assert (bound_below(1234.567), bound_above(1234.561), bound_below(27.499999999999996)) == (
        "1,234.56",
        "1,234.57",
        "27.5",
    )
    assert (span(1.0019, 1.0021), span(2, 2), bound_below(0), bound_above(100)) == ("1.001–1.003", "2.000", "0", "100")
