"""The expected cost over the online bound, and --env."""

import json
import math
from statistics import mean, stdev

import gymnasium as gym
import numpy as np
import pytest

import baselines
from eval.cli import main
from eval.comparison import online_bounds
from eval.sources import gather_sources, preset_of
from tests.eval.comparisons import rows, table_row
from wk_env import Fleet, UnsupportedError, make_workload, rollout
from wk_env.envs.registration import PRESETS

STACKS = "stacks:length=40,shares=0.6/0.4,depths=flat(1,4,0.9)/list(0.5,0.2)"
FLEET = "1@3,1@1"
STUDENT = 4.3026527  # the 97.5% quantile with two degrees of freedom


class ByTenant:
    deterministic = True
    context_columns = ("tenant",)

    def reset(self, state, seed):
        pass

    def act(self, state):
        return int(state.context["tenant"])


@pytest.fixture
def run(program, tmp_path):
    def run(*flags, workload=STACKS, figures="--no-figures"):
        source = ("--workload", workload, "--fleet", FLEET, "--augmentation", 1, "--instances", 3)
        return program(main, "run", *source, *flags, figures, "--out", tmp_path)

    return run


def estimate(draws, least=0):
    margin = STUDENT * stdev(draws) / math.sqrt(3)
    return [f"{mean(draws):.3f}", f"\\[{max(mean(draws) - margin, least):.3f}, {mean(draws) + margin:.3f}\\]"]


def test_a_solved_workload_has_the_librarys_regret_in_every_form(run, tmp_path, sections):
    policies = ("--policy", "lru", "--policy", "random", "--policy", f"mine={__name__}:ByTenant")
    status, output, _ = run(*policies, "--seeds", 2, figures="--figures")
    assert status == 0
    (record,) = json.loads((tmp_path / "results.json").read_text())["online_bounds"]
    best = baselines.best_online_cost(STACKS, FLEET, certificate=tmp_path / record["certificate"])
    instances = {f"{STACKS}#{seed}": make_workload(STACKS).instance(FLEET, seed) for seed in range(3)}
    causes = {}
    for row in rows(tmp_path):
        instance = instances[row["instance"]]
        policy = best.policy if row["policy"] == "informed" else baselines.make(row["resolved_policy"])
        played = rollout(policy, instance, seed=int(row["seed"]))
        found = [float(row[name]) for name in ("cost", "regret", "online_bound")]
        assert found == pytest.approx([played.cost, best.regret(instance, played), best.lower])
        assert row["online_bound_loose"] == "False"
        causes.setdefault(row["policy"], []).append(best.regret_by_cause(instance, played))
    assert list(causes) == ["lru", "random", "mine", "informed"]

    panels = {axes.get_title("left").partition(":")[0]: axes for axes in sections[f"Regret on {STACKS}"].figure.axes}
    for name, runs in causes.items():
        cells = table_row(tmp_path, "Expected cost", name)
        regrets = np.reshape(runs, (3, -1, 40 * 3)).sum(axis=2).mean(axis=1)
        assert [cells["expected cost / bound"], cells["95% interval"]] == estimate(1 + regrets / best.lower, least=1)
        assert cells["ratio to the optimum"] == table_row(tmp_path, "Online policies", name)["mean ratio"]
        by_cause = np.mean(runs, axis=0).sum(axis=0)
        shown = [float(cells[cause]) for cause in ("wrong class", "wrong point", "idle servers")]
        assert shown == pytest.approx(by_cause, abs=0.051)
        tops = [layer.get_paths()[0].vertices[:, 1].max() for layer in panels[name].collections]
        assert tops == pytest.approx(by_cause.cumsum())
    footnote = sections["Expected cost over the online bound"].tables[0].footnote
    for text in (output, footnote, *((tmp_path / name).read_text() for name in ("table.md", "table.tex"))):
        assert "one episode can cost less" in text


def test_a_loose_bound_uses_the_mean_cost_and_says_what_is_told(run, tmp_path):
    workload = "zipf:length=40,points=6"
    status, output, _ = run("--policy", "lru", "--workload", "cyclic:length=40", workload=workload)
    lower = baselines.best_online_cost(workload, FLEET).lower
    bounded, others = rows(tmp_path)[:3], rows(tmp_path)[3:]
    cells = table_row(tmp_path, "Expected cost", "lru")
    draws = [float(row["cost"]) / lower for row in bounded]
    assert [cells["expected cost / loose bound"], cells["95% interval"]] == estimate(draws)
    assert cells["ratio to the optimum"] == f"{mean(float(row['ratio']) for row in bounded):.3f}"
    assert {(row["regret"], row["online_bound_loose"]) for row in bounded} == {("", "True")}
    assert {(row["policy"], row["online_bound"]) for row in others} == {("lru", "")}
    assert (status, "told each point's probability" in output) == (0, True)


@pytest.mark.parametrize("workload", [STACKS, "zipf:length=40,points=6"])
def test_a_policy_that_is_shown_the_future_has_no_figure(run, tmp_path, workload):
    predictions = ("--predictions", "oracle", "--predictions", "popularity")
    assert run("--policy", "blind-oracle", "--policy", "lru", *predictions, workload=workload)[0] == 0
    for row in rows(tmp_path):
        is_online = (row["policy"], row["predictions"]) != ("blind-oracle", "oracle:noise=0")
        assert (bool(row["online_bound"]), bool(row["regret"])) == (is_online, is_online and workload == STACKS)
    _, with_oracle, with_popularity = table_row(tmp_path, "Expected cost", "blind-oracle").values()
    assert (with_oracle, with_popularity[0].isdigit()) == ("uses the future", True)


def test_each_used_fleet_has_its_own_bound(run, tmp_path):
    workload = "urn:length=12"
    assert run("--policy", "informed", "--weights", "2,3", "--augmentation", 2, workload=workload)[0] == 0
    bounds = {row["fleet"]: float(row["online_bound"]) for row in rows(tmp_path)}
    assert bounds.keys() == {"1@2,1@1", "1@3,1@1", "2@2,2@1", "2@3,2@1"}
    assert bounds == {fleet: baselines.best_online_cost(workload, fleet).lower for fleet in bounds}
    assert float(table_row(tmp_path, "Expected cost", "the bound")["W = 3"]) == pytest.approx(bounds[FLEET], abs=0.01)
    assert len(list((tmp_path / "certificates").iterdir())) == 4
    assert run("--policy", "informed", "--instances", 1, "--overwrite", workload=workload)[0] == 0
    assert len(list((tmp_path / "certificates").iterdir())) == 1
    assert table_row(tmp_path, "Expected cost", "informed")["95% interval"] == ""


def test_a_long_search_waits_to_be_asked_for_and_is_then_kept(run, tmp_path, monkeypatch):
    monkeypatch.setattr(online_bounds, "_MOST_SOLVED_WORK", 100)
    status, output, _ = run("--policy", "lru")
    assert (status, f"no online bound for {STACKS} with {FLEET}" in output) == (0, True)
    assert {(row["policy"], row["regret"]) for row in rows(tmp_path)} == {("lru", "")}
    assert run("--policy", "lru", "--online-bound")[0] == 0
    asked_for = rows(tmp_path)
    assert (len(asked_for), all(row["regret"] for row in asked_for)) == (6, True)
    status, output, _ = run("--policy", "lru")
    assert (status, "Reusing 10 finished rows of 10" in output, rows(tmp_path)) == (0, True, asked_for)


@pytest.mark.parametrize("workload", ["zipf:length=100000,points=1000", "uniform:length=900000", "urn:length=10000"])
def test_large_workloads_are_not_searched_unasked(workload):
    with pytest.raises(UnsupportedError, match="Add --online-bound"):
        online_bounds.find_bound(make_workload(workload), Fleet.parse(FLEET), is_demanded=False)


@pytest.mark.parametrize("flags", [("--warmup", 5), ("--no-online-bound",)])
def test_runs_without_a_bound(run, tmp_path, flags):
    status, output, _ = run("--policy", "lru", *flags)
    assert (status, "Expected cost" in output, "with --warmup there is none" in output) == (0, False, len(flags) == 2)
    assert {(row["policy"], row["regret"], row["online_bound"]) for row in rows(tmp_path)} == {("lru", "", "")}


def test_the_informed_policy_can_be_skipped(run, tmp_path):
    assert run("--policy", "lru", "--skip", "informed")[0] == 0
    assert {(row["policy"], bool(row["regret"])) for row in rows(tmp_path)} == {("lru", True)}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--workload", "zipf", "--policy", "informed"), "from a solved --workload"),
        (("--workload", "urn", "--policy", "informed", "--warmup", 1), "neither --warmup"),
        (("--workload", "urn", "--policy", "guard:informed"), "takes no prefix"),
        (("--workload", "urn", "--online-bound", "--warmup", 1), "does not go with --warmup"),
        (("--workload", "cyclic", "--online-bound"), "whose law is known"),
        (("--env", "WeightedKServer-Tenant-v0"), "Did you mean"),
        (("--env", "WeightedKServer-Adversary-v0"), "wk-eval attack"),
        (("--env", "WeightedKServer-v0", "--workload", "urn"), "stands for the workload zipf"),
    ],
)
def test_refusals(program, tmp_path, flags, cause):
    status, _, error = program(main, "run", *flags, "--instances", 1, "--out", tmp_path)
    assert (status, cause in error) == (2, True)


@pytest.mark.parametrize("env_id", PRESETS)
def test_an_id_stands_for_what_its_environment_plays(env_id):
    (workload,), fleets, (augmentation,) = preset_of(env_id, has_other_sources=False)
    env = gym.make(env_id, reward="cost", pool_size=1).unwrapped
    env.reset(seed=0)
    drawn = make_workload(workload).instance(*fleets, stream="train")
    assert (env.instance.checksum, env.fleet) == (drawn.checksum, drawn.fleet.augment(augmentation))


@pytest.mark.parametrize(
    ("flags", "base", "used"),
    [((), "2@10,1@1", "2@10,1@1"), (("--fleet", FLEET, "--augmentation", 2), FLEET, "2@3,2@1")],
)
def test_an_id_runs_on_test_instances_and_flags_override_it(program, tmp_path, monkeypatch, flags, base, used):
    monkeypatch.setitem(PRESETS, "Small-v0", {"workload": "scan:length=40", "fleet": "2@10,1@1", "augmentation": 1})
    common = ("--policy", "lru", "--instances", 2, "--no-figures", "--out", tmp_path)
    assert program(main, "run", "--env", "Small-v0", *flags, *common)[0] == 0
    checksums = [make_workload("scan:length=40").instance(base, seed, stream="test").checksum for seed in range(2)]
    assert [row["checksum"] for row in rows(tmp_path, "offline.csv")] == checksums
    assert {row["fleet"] for row in rows(tmp_path)} == {used}


def test_a_solved_task_draws_every_instance_for_its_own_fleet():
    sources = gather_sources(None, ["tenants", "gap-two-class"], None, None, None, {}, count=3, seed=0)
    assert len({source.instance.checksum for source in sources}) == len(sources) == 4
    assert sources[2].instance.fleet == Fleet.parse("3@6,1@1")
