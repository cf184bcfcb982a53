"""Training on the solved ids, the environment's arguments, and the hyper-parameters of SB3."""

import json

import gymnasium as gym
import numpy as np
import pytest

import baselines
import train.algorithms.stock
from baselines.learned.network import ServerScoringPolicy, export_weights, load_model
from baselines.solved.best_cost import BestOnlineCost
from baselines.training import RolloutPolicyIteration
from baselines.training.branches import RivalOdds
from baselines.training.sources import sources_of
from baselines.training.stock import new_model, tuned_settings
from tests.train.test_branching import Tally
from train.cli import main
from train.data.scenarios import load_scenarios
from train.run.folders import prepare_runs, read_run
from train.settings.config import Config, gather_settings
from train.settings.pairs import read_pairs
from wk_env import make_workload, rollout
from wk_env.sb3 import WeightedKServerVecEnv

TENANTS = "WeightedKServer-Tenants-v0"
TINY = ("--fleet", "1@5,1@1", "--workload", "zipf:length=150,points=20", "--reward", "cost")


def stored_config(folder, env_id, **flags):
    prepare_runs(folder, gather_settings(None, flags, env_id), None, resume=False, overwrite=False)
    return read_run(folder).config


@pytest.mark.parametrize("view", [{}, {"sort_rows": True, "shortlist": 3}])
def test_the_advice_is_the_informed_policys_cost_of_each_row(view):
    env = WeightedKServerVecEnv(1, TENANTS, reward="regret", **view)
    tally = env.episodes.meter = Tally()
    (source,) = sources_of(env)
    model = RolloutPolicyIteration(ServerScoringPolicy, env, seed=0)
    source.prober.load(export_weights(model.policy))
    _, advice, _ = source.probe(RivalOdds(1.0, 0.0, 0.0), np.random.default_rng(0))
    ((instance, schedule),) = tally.episodes
    plan = baselines.best_online_cost("tenants", augmentation="paper").policy.plan
    first_states = np.cumsum([0, *(len(chain.chances) for chain in make_workload("tenants").law.chains)])
    requests, tenants = instance.requests.tolist(), instance.context["tenant"].tolist()

    def state(point, time):
        tenant = tenants[requests.index(point)]
        latest_first = dict.fromkeys(requests[t] for t in range(time, -1, -1) if tenants[t] == tenant)
        return min(first_states[tenant] + list(latest_first).index(point), first_states[tenant + 1] - 1)

    assert len(advice.times) > 50
    for time, costs in list(zip(advice.times, advice.move_costs, strict=True))[::8]:
        positions = dict(zip(schedule[:time].tolist(), requests, strict=False))
        expected = []
        for server, j in enumerate(plan.classes):
            keeping = plan.keeping[time, j]
            own = keeping[state(positions[server], time)] if server in positions else keeping[-1] + plan.lean
            expected.append(plan.weights[j] + keeping[state(requests[time], time)] - own)
        if view:
            assert np.abs(costs[:, None] - expected).min(axis=1).max() < 1e-4
        else:
            assert costs == pytest.approx(expected, abs=1e-4)


def test_the_ratio_reward_learns_without_the_laws_table(monkeypatch):
    for name in ("policy", "prices"):
        monkeypatch.setattr(BestOnlineCost, name, property(lambda _: pytest.fail("The table was read.")))
    model = RolloutPolicyIteration(ServerScoringPolicy, WeightedKServerVecEnv(1, TENANTS), seed=0).learn(1)
    assert model.num_timesteps > 1000 * len(model.ep_info_buffer)  # It branched.


def test_a_solved_id_trains_to_near_the_informed_policy(program, tmp_path):
    (tmp_path / ".toml").write_text(f"env = '{TENANTS}'\nreward = 'regret'\npool = 8\nsteps = 100_000")
    status, output, _ = program(main, "--config", tmp_path / ".toml", "--out", tmp_path)
    best = baselines.best_online_cost("tenants", augmentation="paper")
    held_out = [make_workload("tenants").instance(seed=seed, stream="validation") for seed in range(2)]
    learned, informed = (
        best.lower + np.mean([best.regret(each, rollout(policy, each, "paper")) for each in held_out])
        for policy in (baselines.make(tmp_path), best.policy)
    )
    assert status == 0
    assert learned < 1.1 * informed
    assert f"over the informed policy's: {learned / informed:.3f}" in " ".join(output.split())
    assert json.loads((tmp_path / "summary.json").read_text())["seconds"]["estimator"] == 0


def test_only_a_solved_id_gets_new_defaults(tmp_path):
    solved = stored_config(tmp_path / "a", TENANTS, algorithm="ppo", hyper={"gamma": 0.5})
    tuned = tuned_settings("ppo", "ratio", TENANTS)
    assert (solved.env, solved.optimum) == (TENANTS, "online")
    assert (solved.hyper["gamma"], solved.hyper["n_envs"]) == (0.5, tuned.n_envs)
    assert {name: getattr(solved, name) for name in tuned.env_kwargs} == tuned.env_kwargs
    assert load_scenarios(solved)[0].workload == make_workload("tenants")
    released = stored_config(tmp_path / "b", "WeightedKServer-Drift-v0", algorithm="ppo")
    assert (released.reward, released.skip_hits, released.hyper, released.steps) == ("ratio", False, {}, 300_000)
    plain = stored_config(tmp_path / "c", TENANTS)
    assert (plain.reward, plain.optimum, plain.start) == ("ratio", "online", "random")


@pytest.mark.parametrize("reward", ["regret", "excess"])
@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn"])
def test_every_tuned_setting_is_one_that_a_run_takes(tmp_path, algorithm, reward):
    config = stored_config(tmp_path, TENANTS, algorithm=algorithm, reward=reward)
    assert Config(**gather_settings(tmp_path / "config.toml", {})) == config


@pytest.mark.parametrize(("algorithm", "action"), [("ppo", "class"), ("a2c", "server"), ("dqn", "class")])
def test_the_arguments_reach_the_model_and_its_export_acts_alike(program, tmp_path, monkeypatch, algorithm, action):
    models = []
    monkeypatch.setattr(train.algorithms.stock, "new_model", lambda *a: models.append(new_model(*a)) or models[-1])
    settings = "keep = 'last'\npool = 4\n[env_args]\nsort_rows = true\n[hyper]\ngamma = 0.1\nn_envs = 2\n"
    (tmp_path / "a.toml").write_text(settings)
    flags = ["--algorithm", algorithm, "--config", tmp_path / "a.toml", "--steps", 300]
    flags += ["--env-arg", f"action={action}", "--env-arg", "skip_hits=True"]
    ticks = "train_freq=8" if algorithm == "dqn" else "n_steps=32"
    for pair in ("gamma=0.5", "net_arch=[8, 5, 6]", "learning_rate=lin_0.002", "normalize=true", ticks):
        flags += ["--hyper", pair]
    assert program(main, *TINY, *flags, "--out", tmp_path / "run")[0] == 0
    (model,) = models
    assert (model.gamma, model.n_envs, model.get_vec_normalize_env().norm_obs) == (0.5, 2, False)
    assert model.policy.optimizer.param_groups[0]["lr"] < 0.001
    steps = json.loads((tmp_path / "run" / "summary.json").read_text())["steps"]
    assert 300 <= steps < 600

    instance = make_workload(TINY[3]).instance(TINY[1], 7)
    env = gym.make(
        "WeightedKServer-v0", instance=instance, reward="cost", action=action, skip_hits=True, sort_rows=True
    )
    for agent in (model, load_model(tmp_path / "run", env)):
        observation, ended = env.reset()[0], False
        while not ended:
            observation, _, ended, _, info = env.step(agent.predict(observation, deterministic=True)[0])
        assert info["cost"] == rollout(baselines.make(tmp_path / "run"), instance, "paper").cost

    assert program(main, "--resume", "--hyper", "gamma=0.5", "--out", tmp_path / "run")[0] == 0
    assert program(main, "--resume", "--hyper", "gamma=0.6", "--out", tmp_path / "run")[0] == 2
    task = {"fleet": TINY[1], "workload": TINY[3], "algorithm": algorithm, "start": tmp_path / "run"}
    later = stored_config(tmp_path / "later", None, **task)
    assert (later.action, later.sort_rows, later.hyper) == (action, True, {"net_arch": [8, 5, 6]})


def test_the_budget_counts_requests_when_hits_are_skipped(program, tmp_path):
    """Two points and four servers: an episode of 100 requests has at most a few steps."""
    task = ("--fleet", "2@1", "--workload", "cyclic:length=100,points=2,noise=0", "--reward", "cost", "--steps", 500)
    flags = ("--algorithm", "a2c", "--env-arg", "skip_hits=true", "--env-arg", "action=class", "--hyper", "n_envs=1")
    assert program(main, *task, *flags, "--hyper", "n_steps=2", "--out", tmp_path)[0] == 0
    history = json.loads((tmp_path / "summary.json").read_text())["history"]
    assert sorted({entry["steps"] for entry in history}) == list(range(100, 501, 100))


def test_a_value_is_data_and_never_code():
    pairs = ["a=1e-3", "b = [1, 2]", "c=false", "d=lin_0.1", "e=__import__('os')", "f=1\ng=2", "h=zipf:points=3"]
    expected = [0.001, [1, 2], False, "lin_0.1", "__import__('os')", "1\ng=2", "zipf:points=3"]
    assert list(read_pairs("--hyper", pairs).values()) == expected


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--hyper gamma=0.9", "is for ppo"),
        ("--algorithm ppo --hyper gamma", "NAME=VALUE"),
        ("--algorithm ppo --hyper gama=0.9", "Did you mean 'gamma'"),
        ("--algorithm ppo --hyper gamma=2", "from 0 to 1"),
        ("--algorithm ppo --hyper gamma=0.1 --hyper gamma=0.2", "twice"),
        ("--algorithm ppo --hyper buffer_size=10", "buffer_size"),
        ("--algorithm ppo --hyper batch_size=1", "at least 2"),
        ("--algorithm a2c --hyper learning_rate=lin_x", "lin_0.002"),
        ("--algorithm a2c --hyper learning_rate=lin_nan", "finite"),
        ("--algorithm dqn --hyper net_arch=dict(pi=[3])", "[64, 64]"),
        ("--algorithm dqn --hyper normalize=yes", "true or false"),
        ("--algorithm ppo --network scoring --hyper n_envs=3", "scoring network"),
        ("--algorithm ppo --network scoring --env-arg skip_hits=true", "skip_hits"),
        ("--env-arg action=class", "picks a server"),
        ("--env-arg skip_hit=true", "Did you mean 'skip_hits'"),
        ("--env-arg sort_rows=1", "true or false"),
        ("--env-arg reward=cost --reward cost", "twice"),
        ("--env-arg optimum=best", "optimum"),
        ("--reward regret", "no regret"),
        ("--reward regret --workload urn", "one workload"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(program, tmp_path, flags, cause):
    status, _, error = program(main, "--workload", "zipf:length=20", *flags.split(), "--out", tmp_path / "run")
    assert (status, cause in " ".join(error.split()), (tmp_path / "run").exists()) == (2, True, False)
