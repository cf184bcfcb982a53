import re

import numpy as np

from eval.cli import main
from tests.cases import FRACTIONAL


def test_optimum_saves_and_verifies_without_a_solver(program, subprogram, tmp_path):
    np.savetxt(tmp_path / "a.txt", FRACTIONAL[0].requests, fmt="%d")
    source, proof = ("--fleet", FRACTIONAL[0].fleet, "--trace", tmp_path / "a.txt"), tmp_path / "proof.npz"
    status, output, _ = program(main, "optimum", *source, "--exact", "--save", proof)
    assert (status, re.findall(r"(?:lower|upper|exact) +([\d.]+)", output)) == (0, ["27.5", "28", "28"])
    assert re.search(r"from +27.5 +\(the LP's optimum\)", output)
    assert program(main, "optimum", *source, "--save", proof)[0] == 2
    assert program(main, "optimum", *source, "--limit", 30, "--verify", proof)[0] == 2
    script = "import sys; sys.modules['cvxpy'] = sys.modules['highspy'] = None; import eval.cli; eval.cli.main()"
    assert "27.5 <= optimum <= 28" in subprogram("python", "-c", script, "optimum", "--verify", proof).stdout


def test_a_long_trace_is_rounded_and_its_solution_is_not_called_the_lp(program):
    status, output, _ = program(main, "optimum", "--workload", "gap-two-class:weight=100,sweeps=100,repeats=6")
    assert status == 0
    assert re.search(r"rounded +\d+ .*\n +from +224 +\(a feasible fractional solution, not the LP's optimum", output)


def test_only_prices_that_keep_the_constraint_verify_for_caches_that_demote(program, tmp_path):
    (tmp_path / "a.txt").write_text("\n".join("abcdcaebcadbadbadbfabfe"))  # A cache that demotes pays 10.5.
    source = ("--fleet", "2@1.5,1@1", "--trace", tmp_path / "a.txt")
    assert program(main, "optimum", *source, "--save", tmp_path / "plain.npz")[0] == 0
    status, _, error = program(main, "optimum", "--verify", tmp_path / "plain.npz", "--demoting")
    assert (status, "do not bound a cache that demotes" in error) == (2, True)
    assert "demoting 10.5 " in program(main, "optimum", *source, "--demoting", "--save", tmp_path / "both.npz")[1]
    assert " 10.5 <= optimum" in program(main, "optimum", "--verify", tmp_path / "both.npz", "--demoting")[1]
    assert program(main, "optimum", *source, "--fleet", "3@1", "--demoting")[0] == 2
