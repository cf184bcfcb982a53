"""Every column of the CSV files and of the tables, against a small case that is worked out here from scratch."""

import math
from statistics import geometric_mean, mean, stdev

import pytest

from eval.cli import main
from eval.comparison import optima
from eval.report.wording import GROWTH_MEANS
from tests.eval.comparisons import rows, table_row
from tests.oracles import brute_force_optimum
from wk_env import Instance

TRACES = {"one.txt": "abcabdaebcadbecafdbcaebf", "two.txt": "abacadaebfacbdaefbcadebcfabd"}
HEAVY = 2.0078125  # A float holds it exactly, but six digits do not.
BASE = f"1@{HEAVY},1@1"
USED = f"2@{HEAVY},1@1"
WEIGHTS = (HEAVY, HEAVY, 1)
STUDENT = 12.7062047  # the 97.5% quantile with one degree of freedom
BELOW = 0.25  # how far a bracket that is not exact reaches from the optimum
ABOVE = 0.75


def play(policy, requests, warmup):
    """LRU or FIFO on three servers, which are first filled in order."""
    held = [None] * 3
    queue = [0, 1, 2]
    uses = []
    for point in requests:
        is_hit = point in held
        server = held.index(point) if is_hit else queue[0]
        held[server] = point
        if policy == "lru" or not is_hit:
            queue.remove(server)
            queue.append(server)
        uses.append((server, is_hit))
    uses = uses[warmup:]
    moves = [server for server, is_hit in uses if not is_hit]
    hits = [server for server, is_hit in uses if is_hit]
    unhit = 0
    for time, (server, is_hit) in enumerate(uses):
        later = [hit for other, hit in uses[time + 1 :] if other == server]
        unhit += server < 2 and not is_hit and later[:1] != [True]
    heavy_moves = len(moves) - moves.count(2)
    return {
        "cost": sum(WEIGHTS[server] for server in moves),
        "misses": len(moves),
        "heavy_moves": heavy_moves,
        "moves": f"{heavy_moves}@{HEAVY},{moves.count(2)}@1",
        "hits": f"{len(hits) - hits.count(2)}@{HEAVY},{hits.count(2)}@1",
        "compulsory_misses": len(set(requests) - set(requests[:warmup])),
        "unhit_heavy_moves": unhit,
        "writes_per_heavy_server": heavy_moves / 2,
    }


def bracket(requests, fleet, warmup, is_exact):
    optimum = brute_force_optimum(Instance(requests, fleet))
    if warmup:
        optimum -= brute_force_optimum(Instance(requests[:warmup], fleet))
    if is_exact:
        return optimum, optimum
    if warmup:  # Either optimum may be at either end of its bracket.
        return optimum - BELOW - ABOVE, optimum + BELOW + ABOVE
    return optimum - BELOW, optimum + ABOVE


def expected_row(policy, name, warmup, is_exact):
    row = play(policy, TRACES[name], warmup)
    for prefix, fleet in (("", BASE), ("fleet_", USED)):
        lower, upper = bracket(TRACES[name], fleet, warmup, is_exact)
        row |= {f"{prefix}lower": lower, f"{prefix}upper": upper, f"{prefix}exact": str(is_exact)}
        row |= {f"{prefix}ratio": row["cost"] / lower, f"{prefix}ratio_low": row["cost"] / upper}
    row |= {"instance": name, "policy": policy, "resolved_policy": policy, "seed": 0, "warmup": warmup}
    row |= {"augmentation": "2:1", "base_fleet": BASE, "fleet": USED, "format_version": 4}
    row |= {"size": "", "weight": "", "predictions": "", "noise": "", "uses_future": "False"}
    row |= {"regret": "", "online_bound": "", "online_bound_loose": "", "training_seed": ""}  # A trace has no law.
    # Both rules miss at most k / (k - h + 1) times as often as h servers must, and a miss costs at most HEAVY.
    return row | {"proven_ratio": HEAVY * 3 / 2, "proven_for": "cost"}


def parsed(row, like):
    return {name: text if isinstance(like.get(name, ""), str) else float(text) for name, text in row.items()}


def outwards(low, high, digits=3):
    return math.floor(low * 10**digits) / 10**digits, math.ceil(high * 10**digits) / 10**digits


def span(low, high):
    return f"{high:.3f}" if low == high else "{:.3f}–{:.3f}".format(*outwards(low, high))


def top(low, high):
    return span(low, high).split("–")[-1]


def interval(draws):
    margin = STUDENT * stdev(draws) / math.sqrt(2)
    return mean(draws) - margin, mean(draws) + margin


@pytest.fixture(params=[(0, True), (0, False), (6, True), (6, False)], ids=str)
def case(request, program, tmp_path, monkeypatch):
    """The folder of results, the terminal's text, and the rows that each policy should have."""
    warmup, is_exact = request.param
    search = optima._search

    def loose_search(*arguments, **keywords):
        found = search(*arguments, **keywords)
        cost = found.schedule.cost
        return found._replace(optimum=optima.Optimum(cost - BELOW, cost + ABOVE, "lp", "gap"))

    if not is_exact:
        monkeypatch.setattr(optima, "_search", loose_search)
    for name, requests in TRACES.items():
        (tmp_path / name).write_text("\n".join(requests))
    flags = ["--fleet", BASE, "--augmentation", "2:1", "--warmup", warmup, "--no-figures", "--out", tmp_path / "out"]
    flags += ["--policy", "lru", "--policy", "fifo", "--reference", "fifo"]
    status, output, _ = program(main, "run", "--trace", tmp_path / "*.txt", *flags)
    assert status == 0
    expected = {policy: [expected_row(policy, name, *request.param) for name in TRACES] for policy in ("lru", "fifo")}
    return tmp_path / "out", output, expected


def test_the_csv_files(case):
    out, _, expected = case
    in_order = [row for pair in zip(*expected.values(), strict=True) for row in pair]
    for found, row in zip(rows(out), in_order, strict=True):
        assert parsed(found, row) == pytest.approx(row)
    for found, row in zip(rows(out, "offline.csv"), expected["lru"], strict=True):
        requests = TRACES[row["instance"]]
        known = {name: row[name] for name in ("instance", "base_fleet", "lower", "upper", "exact", "warmup")}
        known |= {"requests": len(requests), "points": 6, "checksum": Instance(requests, BASE).checksum}
        assert {name: parsed(found, known)[name] for name in known} == pytest.approx(known)
        heavy_moves = int(found["heavy_moves"])
        light_moves = int(found["misses"]) - heavy_moves
        assert found["moves"] == f"{heavy_moves}@{HEAVY},{light_moves}@1"
        assert row["warmup"] or heavy_moves * HEAVY + light_moves == brute_force_optimum(Instance(requests, BASE))


def test_the_tables(case):
    out, output, expected = case
    lru = {name: [row[name] for row in expected["lru"]] for name in expected["lru"][0]}
    cost = sum(lru["cost"])
    low, high = interval(lru["ratio"])
    assert table_row(out, "Online policies", "lru") == {
        "policy": "lru",
        "total cost": f"{round(cost, 2):g}",
        "mean ratio": span(mean(lru["ratio_low"]), mean(lru["ratio"])),
        "95% interval": f"\\[{max(low, 0):.3f}, {high:.3f}\\]",
        "geometric mean": span(geometric_mean(lru["ratio_low"]), geometric_mean(lru["ratio"])),
        "worst ratio": span(max(lru["ratio_low"]), max(lru["ratio"])),
        "proven ratio": "≤ 3.012",
    }
    differences = [ours - row["ratio"] for ours, row in zip(lru["ratio"], expected["fifo"], strict=True)]
    signs = [(each > 0) - (each < 0) for each in differences]
    assert table_row(out, "More measures", "lru") == {
        "policy": "lru",
        "ratio of totals": span(cost / sum(lru["upper"]), cost / sum(lru["lower"])),
        "to used fleet": span(cost / sum(lru["fleet_upper"]), cost / sum(lru["fleet_lower"])),
        "vs fifo": f"{mean(differences):+.3f}",
        "95% interval": "\\[{:+.3f}, {:+.3f}\\]".format(*interval(differences)),
        "won/tied/lost": f"{signs.count(-1)}/{signs.count(0)}/{signs.count(1)}",
    }
    assert table_row(out, "Total misses and moves", "lru") == {
        "policy": "lru",
        "misses": str(sum(lru["misses"])),
        f"moves at weight {HEAVY}": str(sum(lru["heavy_moves"])),
        "moves at weight 1": str(sum(lru["misses"]) - sum(lru["heavy_moves"])),
    }
    assert table_row(out, "Each instance's", "two.txt")["lru"] == top(lru["ratio_low"][1], lru["ratio"][1])

    text = (out / "table.md").read_text()
    name = "the growth of the optimum" if lru["warmup"][0] else "the optimum"
    for fleet, prefix in ((BASE, ""), (USED, "fleet_")):
        lower = sum(lru[f"{prefix}lower"])
        upper = sum(lru[f"{prefix}upper"])
        if lower == upper:
            assert f"| {name}, exact | {fleet} | {round(upper, 2):g} |" in text
        else:
            bounds = "{:g}–{:g}".format(*outwards(lower, upper, 2))
            assert f"| {name}, lower and upper bound | {fleet} | {bounds} |" in text
    assert f"times {name} of {BASE}" in output
    if lru["warmup"][0]:
        for shown in (text, output):
            assert "the optimum" not in shown.replace(GROWTH_MEANS, "").replace("growth of the optimum", "")
