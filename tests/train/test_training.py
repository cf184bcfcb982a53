import dataclasses
import json
import pickle
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.learned.run_folder import PRETRAINED
from train.algorithms.optional_stages.hindsight import WithHindsight
from train.algorithms.optional_stages.imitation import Teacher
from train.cli import main
from train.data.scenarios import load_scenarios
from train.run.checkpoint import rounds_done
from train.run.folders import prepare_runs, read_run
from train.run.loop import seed_after
from train.run.validation import Validator, validation_cost
from train.settings.config import Config, gather_settings
from wk_env import InputError, Instance, make_workload, read_trace, rollout
from wk_env.observation.observer import View
from wk_env.sb3 import WeightedKServerVecEnv

TINY = ("--fleet", "1@5,1@1", "--workload", "zipf:length=150,points=20", "--steps")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture
def tiny_run(program, tmp_path):
    assert program(main, *TINY, 128, "--start", "random", "--reward", "cost", "--out", tmp_path / "run")[0] == 0
    return tmp_path / "run"


@pytest.mark.parametrize(
    ("settings", "stages"),
    [
        ("steps = 1_500_000", ["branching"]),
        ("steps = 100_000\nimitation_steps = 12_000\nppo_steps = 18_000", ["imitation", "ppo", "branching"]),
    ],
)
def test_the_recipe_learns_from_random_weights(program, tmp_path_factory, tmp_path, settings, stages):
    config = tmp_path_factory.mktemp("settings") / "a.toml"
    config.write_text(settings)
    arguments = ("--fleet", "2@10,2@1", "--workload", "zipf:length=500", "--start", "random", "--config", config)
    assert program(main, *arguments, "--out", tmp_path)[0] == 0
    unseen = [make_workload("zipf:length=500").instance(seed=seed) for seed in range(5)]
    learned, *others = (
        sum(rollout(baselines.make(name), each, "paper").cost for each in unseen)
        for name in (tmp_path, "primal-dual", "light-lru")
    )
    assert learned < 0.95 * min(others)
    assert list(dict.fromkeys(entry["stage"] for entry in summary(tmp_path)["history"])) == ["start", *stages]
    assert (tmp_path / "curve.png").stat().st_size > 0
    assert any((tmp_path / "tensorboard").iterdir())


def test_the_default_starts_as_the_pretrained_policy_and_improves_on_it(program, tmp_path):
    """Each point returns once, after a fixed delay, in episodes too short for the reuse statistics."""
    workload = "delayed:length=40,delay=8,jitter=0.1"
    arguments = ("--fleet", "4@1", "--augmentation", 1, "--workload", workload, "--steps", 1_000_000)
    assert program(main, *arguments, "--out", tmp_path)[0] == 0
    (scenario,) = load_scenarios(read_run(tmp_path).config)
    start, *later = summary(tmp_path)["history"]
    assert (start["steps"], start["score"]) == (0, Validator([scenario]).score(baselines.make("pretrained")))
    assert later[-1]["score"] < 0.9 * start["score"]


def test_a_start_that_training_spoils_is_kept(program, tmp_path):
    (tmp_path / "a.toml").write_text("learning_rate = 1\naugmentation = 1")
    arguments = ("--fleet", "2@100,2@1", "--workload", "zipf", "--steps", 200_000, "--config", tmp_path / "a.toml")
    assert program(main, *arguments, "--out", tmp_path / "run")[0] == 0
    instance = make_workload("zipf").instance("2@100,2@1")
    kept, pretrained = (rollout(baselines.make(name), instance) for name in (tmp_path / "run", "pretrained"))
    assert summary(tmp_path / "run")["kept"] == 0
    assert kept.servers.tolist() == pretrained.servers.tolist()
    (tmp_path / "a.toml").write_text("learning_rate = 1\naugmentation = 1\nkeep = 'last'")
    assert program(main, *arguments, "--out", tmp_path / "last")[0] == 0
    assert summary(tmp_path / "last")["kept"] == len(summary(tmp_path / "last")["history"]) - 1
    assert rollout(baselines.make(tmp_path / "last"), instance).cost != kept.cost


@pytest.mark.parametrize(
    ("workload", "algorithm", "expected"),
    [
        ("cyclic:length=5000", "recipe", (300_000_000 // 16, "ratio", PRETRAINED[-1])),
        ("cyclic:length=10,noise=0", "recipe", (400 * 10, "ratio", PRETRAINED[-1])),  # The pool is one instance.
        ("cyclic:length=1000", "ppo", (300_000, "ratio", "random")),
    ],
)
def test_a_run_stores_the_defaults_that_it_took(tmp_path, workload, algorithm, expected):
    prepare_runs(tmp_path, {"workload": (workload,), "algorithm": algorithm}, None, resume=False, overwrite=False)
    config = read_run(tmp_path).config
    assert (config.steps, config.reward, config.start) == expected


@pytest.mark.parametrize(
    ("fleet", "width", "start"),
    [
        ("4@1", None, "pretrained-v4"),
        ("2@9,2@1", 64, "pretrained-v4"),
        ("2@9,2@1", 48, "pretrained-v3"),
        ("90@4,2@1", 32, "pretrained-v1"),
    ],
)
def test_a_run_starts_from_the_latest_network_that_suits_its_fleet_and_width(tmp_path, fleet, width, start):
    settings = {"workload": ("cyclic:length=50",), "fleet": (fleet,), "width": width}
    prepare_runs(tmp_path, settings, None, resume=False, overwrite=False)
    assert read_run(tmp_path).config.start == start
    instance = make_workload("zipf:points=600").instance(fleet)
    stored, named = (rollout(baselines.make(each), instance, "paper") for each in (tmp_path / "start.npz", start))
    assert stored.servers.tolist() == named.servers.tolist()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"workload": ("cyclic:length=100,noise=0",)}, 0.1),
        ({"workload": ("cyclic:length=46875,noise=0",)}, 0.06),
        ({"workload": ("cyclic:length=46875,noise=0",), "augmentation": "paper"}, 0.03),
        ({"workload": ("cyclic:length=100,noise=0",), "spread": 0.0}, 0.0),
        ({"adversary": True}, 0.03),
    ],
)
def test_little_data_gets_more_noise_on_the_weights(tmp_path, settings, expected):
    prepare_runs(
        tmp_path, {"fleet": ("2@10,2@1",), "augmentation": "1"} | settings, None, resume=False, overwrite=False
    )
    assert read_run(tmp_path).config.spread == expected


@pytest.mark.parametrize("start", ["pretrained-v2", "random"])
def test_a_large_weighted_fleet_gets_what_admission_needs(tmp_path, start):
    np.savetxt(trace := tmp_path / "trace.txt", np.arange(100) % 7, fmt="%d")
    settings = {"fleet": ("960@4,40@1",), "augmentation": "1", "trace": (str(trace),), "start": start}
    prepare_runs(tmp_path / "run", settings, None, resume=False, overwrite=False)
    config = read_run(tmp_path / "run").config
    assert (config.heads, config.piece, config.shortlist > 0) == (2, 100_000, True)
    assert {"request_worth", "worth_over_price"} < set(config.features)


@pytest.mark.parametrize(("fleet", "expected"), [("20@1", 0.002), ("100@1", 0.00008), ("96@4,4@1", 0.002)])
def test_a_short_trace_moves_a_good_start_less_unless_there_is_admission_to_learn(tmp_path, fleet, expected):
    settings = {"fleet": (fleet,), "augmentation": "1", "workload": ("cyclic:length=1000,noise=0",)}
    prepare_runs(tmp_path, settings, None, resume=False, overwrite=False)
    assert read_run(tmp_path).config.learning_rate == pytest.approx(expected)


def test_branching_has_two_spellings():
    assert gather_settings(None, {"algorithm": "branching"}) == gather_settings(None, {"algorithm": "recipe"})


def test_an_environment_id_gives_its_task():
    config = Config(**gather_settings(None, {"shortlist": 4}, "WeightedKServer-Tiers-v0"))
    env = gym.make("WeightedKServer-Tiers-v0", reward="cost").unwrapped
    (scenario,) = load_scenarios(dataclasses.replace(config, pool=1))
    assert (scenario.fleet, View.of(config.features).features.names) == (env.fleet, env.feature_names)
    assert config.shortlist == 4


@pytest.mark.parametrize("reward", ["cost", "ratio"])
def test_branching_alone_learns_where_a_heavy_server_belongs(program, tmp_path, reward):
    """Every other request is to one point, and the rest are new. The optimum parks the heavy server there."""
    trace = tmp_path / "trace.txt"
    trace.write_text("".join(f"1000\n{visit}\n" for visit in range(150)))
    (tmp_path / "a.toml").write_text("start = 'random'\nsteps = 1_500_000\naugmentation = 1\nkeep = 'last'")
    arguments = ("--fleet", "1@10,1@1", "--trace", trace, "--reward", reward, "--config", tmp_path / "a.toml")

    def cost_after_training(seed):
        assert program(main, *arguments, "--seed", seed, "--out", tmp_path / str(seed))[0] == 0
        return rollout(baselines.make(tmp_path / str(seed)), Instance(read_trace(trace), "1@10,1@1")).cost

    # The optimum is 160, and the light server alone costs 300. About one run in seven fails, and the processor's
    # rounding decides which.
    assert any(cost_after_training(seed) <= 180 for seed in range(4))


def test_following_the_teacher_is_optimal_for_paging():
    (scenario,) = load_scenarios(Config(fleet=("4@1",), workload=("zipf:length=300",), augmentation="1", pool=1))
    envs = WeightedKServerVecEnv(1, instance=scenario.pool, augmentation=1, reward="cost", flatten=False)
    env, teacher = WithHindsight(envs, scenario, shown=True, seed=0), Teacher(scenario, View.of())
    env.reset()
    assert env.now[0] > 0
    for _ in range(2 * len(scenario.pool[0]) - env.now[0]):  # The rest of the staggered episode, then a whole one.
        infos = env.step(teacher.advise(env).argmax(axis=1))[3]
    assert infos[0]["cost"] == baselines.exact_optimum(scenario.pool[0]).cost


def test_one_seed_gives_one_result_from_flags_or_from_the_saved_configuration(program, tiny_run, tmp_path):
    assert program(main, "--config", tiny_run / "config.toml", "--seeds", 2, "--out", tmp_path / "again")[0] == 0
    first, same, other = (
        baselines.make(folder).weights.layers[0].weight
        for folder in (tiny_run, *sorted((tmp_path / "again").iterdir()))
    )
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("algorithm", ["ppo", "dqn", "a2c"])
def test_stock_algorithms_keep_their_best_checkpoint(program, tmp_path, algorithm):
    assert program(main, *TINY, 320, "--algorithm", algorithm, "--reward", "cost", "--out", tmp_path)[0] == 0
    (scenario,) = load_scenarios(Config(fleet=(TINY[1],), workload=(TINY[3],)))
    costs = [validation_cost(scenario, baselines.make(name)) + 1 for name in (tmp_path, "light-lru")]
    assert costs[0] / costs[1] == min(entry["score"] for entry in summary(tmp_path)["history"])


@pytest.mark.parametrize("fleet", ["2@1e9,2@1", "500@10,500@1"])
def test_extreme_fleets_stay_finite(program, tmp_path, fleet):
    (tmp_path / "a.toml").write_text("pool = 2\nshortlist = 64\nimitation_steps = 1\nppo_steps = 1\naugmentation = 1")
    arguments = ("--fleet", fleet, "--workload", "zipf:length=100", "--steps", 10_000, "--config", tmp_path / "a.toml")
    assert program(main, *arguments, "--out", tmp_path / "run")[0] == 0
    with np.load(tmp_path / "run" / "checkpoint.npz") as checkpoint:
        assert all(np.isfinite(array).all() for array in checkpoint.values())


@pytest.mark.parametrize(
    ("weight", "algorithm"),
    [("1e40", "ppo --network scoring --reward cost"), ("1e40", "dqn --reward cost"), ("1e25", "a2c"), ("1e25", "ppo")],
)
def test_a_training_that_overflows_fails(program, tmp_path, weight, algorithm):
    data = ("--fleet", f"1@{weight},1@1", "--workload", "zipf:length=30,points=20", "--steps", 200)
    status, _, error = program(main, *data, "--algorithm", *algorithm.split(), "--out", tmp_path)
    assert (status, "overflowed" in error, (tmp_path / "summary.json").exists()) == (2, True, False)


def test_a_seed_given_as_seeds_is_refused(program, tmp_path):
    status, _, error = program(main, *TINY, 128, "--seeds", 1001, "--out", tmp_path / "run")
    assert (status, "give --seed 1001" in error, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize(("earlier", "budget"), [(0, 1_000_000), (1280, 1)])
def test_resume_after_an_interrupt_and_a_kill(program, tmp_path_factory, tmp_path, earlier, budget):
    config = tmp_path_factory.mktemp("settings") / "a.toml"
    config.write_text(f"imitation_steps = {earlier}\nppo_steps = {earlier}\npool = 4\nstart = 'pretrained-v1'")
    arguments = [*TINY, str(budget), "--config", config]
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        target = rounds_done(tmp_path / "checkpoint.npz") + 2
        command = [sys.executable, "-m", "train", *arguments, "--out", tmp_path]
        with subprocess.Popen(command) as process:
            while rounds_done(tmp_path / "checkpoint.npz") < target and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(stop)
        assert process.returncode == status
        arguments = ["--resume"]
    with np.load(tmp_path / "checkpoint.npz") as checkpoint:
        before = json.loads(checkpoint["header"].tobytes())["history"]
    assert program(main, "--resume", "--out", tmp_path)[0] == 0
    longest_update = 12 * 150 * (1 + 30)  # instances, requests, and the trunk with its branches
    assert 0 <= summary(tmp_path)["steps"] - (2 * earlier + budget) < longest_update
    assert summary(tmp_path)["history"][: len(before)] == before
    assert len({seed_after(rounds, seed) for seed in range(5) for rounds in range(50)}) == 250


def test_the_summary_times_every_part_even_one_that_did_not_run(tiny_run):
    seconds = summary(tiny_run)["seconds"]
    assert seconds["total"] > seconds["environment"] > seconds["estimator"] == 0


def test_a_run_is_never_overwritten_unasked(program, tiny_run):
    policy = (tiny_run / "policy.npz").read_bytes()
    for extra, advice in (
        ((), "--resume"),
        (("--resume", "--seed", 1), "seed = 0"),
        (("--overwrite", "--fleet", "x"), "fleet"),
    ):
        status, _, error = program(main, *TINY, 128, "--out", tiny_run, *extra)
        assert (status, advice in error) == (2, True)
    assert program(main, "--resume", "--out", tiny_run)[0] == 0
    assert (tiny_run / "policy.npz").read_bytes() == policy


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a run folder was unpickled",)


def test_damaged_and_mismatched_runs(program, tiny_run):
    policy = tiny_run / "policy.npz"
    whole = policy.read_bytes()
    for damage, cause in (
        (lambda: policy.write_bytes(whole[:200]), "damaged"),
        (lambda: policy.write_bytes(pickle.dumps(Trap())), "damaged"),
        (lambda: np.savez(policy, header=np.array([Trap()])), "damaged"),
        (lambda: baselines.make("pretrained").weights.save(policy), "another run"),
        (policy.unlink, "--resume"),
    ):
        damage()
        with pytest.raises(InputError, match=cause):
            baselines.make(tiny_run)
    (tiny_run / "checkpoint.npz").write_bytes(whole[:200])
    status, _, error = program(main, "--resume", "--out", tiny_run)
    assert (status, "checkpoint.npz" in error) == (2, True)


def test_validation_data_is_held_out(tmp_path):
    for index in range(5):
        np.savetxt(tmp_path / f"{index}.txt", np.arange(100 + 100 * index) % 7, fmt="%d")
    (whole_files,) = load_scenarios(Config(fleet=("2@1",), trace=(str(tmp_path),)))
    assert max(len(instance) for instance, _ in whole_files.held_out) == 300
    assert sorted(map(len, whole_files.pool[:4])) == [100, 200, 400, 500]
    (one_file,) = load_scenarios(Config(fleet=("2@1",), trace=(str(tmp_path / "0.txt"),)))
    assert max(map(len, one_file.pool)) == one_file.held_out[0].first == 80


def test_validation_pays_its_share_of_filling_the_heavy_servers(tmp_path):
    np.savetxt(trace := tmp_path / "trace.txt", np.arange(100) % 5, fmt="%d")
    (scenario,) = load_scenarios(Config(fleet=("5@11,1@1",), augmentation="1", trace=(str(trace),), piece=1000))
    assert validation_cost(scenario, baselines.make("lru+always")) == pytest.approx(0.2 * 5 * 10)
    assert validation_cost(scenario, baselines.make("light-lru")) == 20


def test_resume_refuses_changed_data(program, tmp_path):
    trace = tmp_path / "trace.txt"
    trace.write_text("1\n2\n3\n" * 20)
    assert program(main, "--fleet", "1@1", "--trace", trace, "--steps", 1, "--out", tmp_path / "run")[0] == 0
    trace.write_text("1\n2\n" * 20)
    status, _, error = program(main, "--resume", "--out", tmp_path / "run")
    assert (status, "data has changed" in error) == (2, True)


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("stepz = 1", "Did you mean 'steps'"),
        ("steps = 'many'", "steps"),
        ("steps =", "line 1"),
        ("fleet = 3", "fleet"),
        ("steps = 0", "nothing to train"),
        ("steps = 0\nalgorithm = 'ppo'", "nothing to train"),
        ("ppo_steps = -1", "ppo_steps"),
        ("learning_rate = 'fast'", "learning_rate"),
        ("start = 'pretrain'", "Did you mean 'pretrained'"),
        ("width = 8", 'start = "random"'),
        ("algorithm = 'dqn'\nstart = 'pretrained'", "cannot start"),
        ("algorithm = 'ppo'\nlearning_rate = 0.1", "would ignore"),
        ("network = 'mlp'", "scoring network"),
        ("algorithm = 'dqn'\nnetwork = 'scoring'", "not by dqn"),
        ("features = 'wieght'", "Did you mean 'weight'"),
        ("features = 'weight'\nstart = 'pretrained'", "leaves out"),
        ("shortlist = -1", "shortlist"),
        ("adversary = true", "--fleet"),
        ("heads = 3", "heads"),
        ("points = 3", "--adversary"),
        ("start = 'no/such/run'", "no run folder"),
    ],
)
def test_bad_configuration(program, tmp_path, toml, cause):
    (tmp_path / "a.toml").write_text(toml + "\n")
    status, _, error = program(main, "--config", tmp_path / "a.toml", "--workload", "zipf", "--out", tmp_path / "run")
    assert (status, cause in error, (tmp_path / "run").exists()) == (2, True, False)
