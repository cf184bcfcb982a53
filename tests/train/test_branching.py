import math

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback, EvalCallback, StopTrainingOnMaxEpisodes
from stable_baselines3.common.logger import configure
from stable_baselines3.common.monitor import Monitor, load_results
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import baselines
from baselines.learned.network import ServerScoringPolicy, export_weights
from baselines.training import RolloutPolicyIteration
from baselines.training.branches import RivalOdds
from baselines.training.probing import Prober
from baselines.training.sources import sources_of
from tests.cases import instances
from wk_env import PARKED, InputError, Instance, WeightedKServerEnv, check_schedule, make_workload, rollout
from wk_env.observation.observer import View
from wk_env.sb3 import WeightedKServerVecEnv


def make_env(instance, **options):
    return gym.make("WeightedKServer-v0", instance=instance, **{"augmentation": 1, "reward": "cost", **options})


def probe(instance, seed, odds, shortlist=None):
    torch.manual_seed(seed)
    # Wide enough that some unit is always active, so scores do not tie.
    policy = ServerScoringPolicy.of_size(View.of(None, shortlist), width=32)
    policy.load_from_vector(np.random.default_rng(seed).normal(size=len(policy.parameters_to_vector())) / 4)
    prober = Prober(instance.fleet, View.of(None, shortlist))
    prober.load(export_weights(policy))
    return policy, prober, *prober.probe(instance.requests, instance.initial, odds, np.random.default_rng(seed))


def check_against_stepping(instance, seed, shortlist):
    policy, prober, comparisons, forecasts = probe(instance, seed, RivalOdds(1.0, 0.05, 1.0), shortlist)
    env = make_env(instance, shortlist=shortlist, flatten=False).unwrapped

    def greedy(observation):
        return policy._predict(torch.from_numpy(observation[None]), deterministic=True).item()

    def standing():
        return sorted(zip(env.fleet.server_classes, env.state.positions, strict=True))

    observation, snapshots, rewards, standings = env.reset()[0], [], [], []
    for _ in instance.requests:
        snapshots.append(env.snapshot())
        observation, reward, *_ = env.step(greedy(observation))
        rewards.append(reward)
        standings.append(standing())
    for start, rows, (moved, action), regret, _ in zip(*comparisons, strict=True):
        np.testing.assert_array_equal(env.restore(snapshots[start]), rows)
        assert action != moved == greedy(rows)
        difference = 0
        for time in range(start, len(instance))[: prober.horizons(np.array([moved, action]))]:
            observation, reward, *_ = env.step(action)
            difference, action = difference + rewards[time] - reward, greedy(observation)
            if standing() == standings[time]:
                break
        assert regret == pytest.approx(difference / instance.fleet.weights[-1])
    for now, waits, parked in zip(forecasts.times, forecasts.waits, forecasts.parked, strict=True):
        env.restore(snapshots[now])
        assert parked.tolist() == [env.state.positions[server] == PARKED for server in env.shown_servers]
        future, lightest = instance.requests[now:].tolist(), env.state.positions[env.shown_servers[-len(waits) :]]
        assert waits.tolist() == [future.index(point) if point in future else math.inf for point in lightest]
    return len(comparisons.rows), len(forecasts.rows)


@settings(max_examples=30)
@given(instances(max_count=4, max_points=12), st.integers(0, 1000), st.sampled_from([None, 2]))
def test_regrets_are_those_of_stepping_the_environment_from_snapshots(instance, seed, shortlist):
    check_against_stepping(instance, seed, shortlist)


def test_an_ordinary_instance_yields_both_kinds_of_sample():
    instance = make_workload("habits:length=100").instance("2@4,2@1")
    counts = np.sum([check_against_stepping(instance, seed, None) for seed in range(4)], axis=0)
    assert counts.min() >= 10


def test_only_the_floor_looks_at_decisions_that_the_policy_is_sure_of():
    instance = make_workload("zipf:length=300").instance("1@4,1@1")
    sure, curious = (
        sum(len(probe(instance, seed, RivalOdds(1e9, floor, 1.0))[2].rows) for seed in (0, 1)) for floor in (0.0, 0.01)
    )
    assert sure == 0 < curious


@pytest.mark.parametrize(("repeats", "optima", "expected"), [(1, (10, 40), 4), (10, (10, 100), 1)])
def test_the_ratio_counts_each_decision_by_one_over_the_optimum(repeats, optima, expected):
    """Ten times the decisions at a tenth of the weight each count the same."""
    requests = make_workload("zipf:length=200,points=9").instance().requests.tolist()
    pool = [Instance(each, "1@4,1@1") for each in (requests, [*requests * repeats, "one more"])]
    weights, odds = baselines.make("pretrained-v1").weights, RivalOdds(1.0, 0.05, 1.0)

    def shares(**options):
        source, rng = sources_of(make_env(pool, **options))[0], np.random.default_rng(0)
        source.prober.load(weights)
        probed = [source.probe(odds, rng) for _ in range(200)][30:]
        return np.array([sum(each.shares.sum() for each, _, n in probed if n == len(one)) for one in pool])

    factors = shares(reward="ratio", optimum=lambda each: optima[pool.index(each)]) / shares()
    assert factors[0] / factors[1] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_large_fleet_learns_to_use_its_parked_servers_first(seed):
    """A loop teaches it to leave the newest point, and it has no branches between light servers to say when not to."""
    env = make_env(Instance([*range(60)] * 6, "40@1"))
    policy = baselines.make(RolloutPolicyIteration(ServerScoringPolicy, env, seed=seed).learn(60_000))
    assert rollout(policy, Instance([*range(40)] * 2, "40@1")).cost == 40


class StopAfter(BaseCallback):
    def __init__(self, updates):
        super().__init__()
        self.updates = updates

    def _on_rollout_end(self):
        self.updates -= 1

    def _on_step(self):
        return self.updates > 0


SHORT = make_workload("zipf:length=100,points=9").instance("1@4,1@1")


def new_model(env=None, **options):
    return RolloutPolicyIteration(ServerScoringPolicy, env or make_env(SHORT), **{"seed": 0, **options})


def trained(model, **options):
    """For two updates, since SOAP's first only gathers statistics."""
    return model.learn(1, **options).learn(1, **options).policy.parameters_to_vector().tolist()


@pytest.mark.parametrize("vector", [DummyVecEnv, gym.vector.SyncVectorEnv])
def test_every_member_of_a_vector_is_trained_on_and_checked(vector):
    other = make_workload("cyclic:length=70,points=9").instance("1@4,1@1")
    model = new_model(vector([lambda: make_env(SHORT), lambda: make_env(other)])).learn(40_000)
    assert {episode["l"] for episode in model.ep_info_buffer} == {100, 70}
    with pytest.raises(InputError, match="ClipReward"):
        new_model(vector([lambda: make_env(SHORT), lambda: gym.wrappers.ClipReward(make_env(other), -1, 0)]))


def test_an_id_is_an_environment():
    model = new_model("WeightedKServer-v0")
    model.set_env("WeightedKServer-Drift-v0")
    assert model.get_env().get_attr("spec")[0].id == "WeightedKServer-Drift-v0"


def test_the_seed_decides_and_a_callback_does_not():
    def reseeded(seed):
        model = new_model()
        model.set_random_seed(seed)
        return trained(model)

    listened = trained(new_model(), callback=lambda *_: True, progress_bar=True)
    assert listened == trained(new_model()) == reseeded(0) != reseeded(1)


def test_the_optimizer_is_the_one_asked_for():
    steps = []

    class Idle(torch.optim.SGD):
        def step(self):
            steps.append(self.defaults["momentum"])

    model = new_model(policy_kwargs={"optimizer_class": Idle, "optimizer_kwargs": {"momentum": 0.5}})
    assert model.policy.parameters_to_vector().tolist() == trained(model)
    assert steps == [0.5] * model._n_updates != []
    assert trained(new_model(policy_kwargs={"optimizer_kwargs": {"weight_decay": 1.0}})) != trained(new_model())
    with pytest.raises(InputError, match="net_arch would have no effect"):
        new_model(policy_kwargs={"net_arch": [8]})


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.filterwarnings("ignore:Training and eval env")
def test_callbacks_are_called_once_for_each_step_of_the_vector(count, tmp_path):
    model = new_model(WeightedKServerVecEnv(count, instance=SHORT, augmentation=1, reward="cost"))
    evaluation = EvalCallback(Monitor(make_env(SHORT)), n_eval_episodes=1, eval_freq=2000, log_path=tmp_path)
    before = rollout(baselines.make(model), SHORT).cost
    model.learn(8000, [CheckpointCallback(2000, tmp_path), evaluation])
    due = range(2000 * count, model.num_timesteps + 1, 2000 * count)
    assert {path.name for path in tmp_path.glob("*.zip")} == {f"rl_model_{steps}_steps.zip" for steps in due}
    assert evaluation.evaluations_timesteps == list(due)
    assert count > 1 or evaluation.evaluations_results[0] == [-before]  # It has not learned from later steps.


def test_episodes_are_logged_and_counted(tmp_path):
    model = new_model(Monitor(make_env(SHORT), str(tmp_path)), spread=0, learning_rate=0.0)
    stop = StopTrainingOnMaxEpisodes(15)
    model.learn(10**9, stop)
    assert stop.n_episodes == 15 <= len(model.ep_info_buffer) == len(load_results(str(tmp_path)))
    assert {episode["r"] for episode in model.ep_info_buffer} == {-rollout(baselines.make(model), SHORT).cost}


class Tally:
    def __init__(self):
        self.requests, self.episodes = 0, []

    def note_requests(self, count):
        self.requests += count

    def note_episode(self, instance, schedule):
        self.episodes.append((instance, schedule))


def test_the_meter_hears_of_every_request_and_of_whole_episodes():
    env = WeightedKServerVecEnv(1, "WeightedKServer-Tenants-v0", reward="cost")
    tally = env.episodes.meter = Tally()
    model = new_model(env).learn(1)
    costs = [check_schedule(*episode, env.episodes.fleet).cost for episode in tally.episodes]
    assert costs == [-episode["r"] for episode in model.ep_info_buffer]
    assert tally.requests == model.num_timesteps > 1000 * len(costs) == 2000  # Two make a batch, and neither is cut.


class Doubled(WeightedKServerEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, 2 * reward, *rest


def test_it_is_used_as_sb3s_algorithms_are(tmp_path):
    instance = Instance([each for visit in range(100) for each in ("home", visit)], "1@10,1@1")
    env = make_env(instance, reward="ratio")
    model = RolloutPolicyIteration(PPO(ServerScoringPolicy, env, seed=0).policy, env, learning_rate=0.01, seed=0)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    assert model.learn(10**9, callback=StopAfter(3), log_interval=1)._n_updates == 3
    assert "rollout/ep_rew_mean" in (tmp_path / "progress.csv").read_text()
    model.learn(1_000_000).save(tmp_path / "model")

    loaded = RolloutPolicyIteration.load(tmp_path / "model", gym.make_vec(env.spec, 2))
    observation, ended = env.reset()[0], False
    while not ended:
        observation, _, ended, _, info = env.step(loaded.predict(observation)[0])
    assert info["cost"] == rollout(baselines.make(model), instance).cost <= 10 + 100 + 5
    assert rollout(baselines.make(loaded), instance.with_fleet("3@5,2@1")).cost >= 101  # It serves any fleet.
    assert loaded.learn(1, reset_num_timesteps=False).num_timesteps > model.num_timesteps


@pytest.mark.parametrize(
    ("policy", "build", "cause"),
    [
        ("MlpPolicy", lambda instance: make_env(instance), "scoring network"),
        (ServerScoringPolicy, lambda instance: make_env(instance, action="class"), "action='server'"),
        (ServerScoringPolicy, lambda instance: VecNormalize(WeightedKServerVecEnv(1)), "VecNormalize"),
        (ServerScoringPolicy, lambda instance: gym.make("WeightedKServer-Adversary-v0"), "depend on the actions"),
        (ServerScoringPolicy, lambda instance: Doubled(instance=instance, reward="cost"), "unchanged.*Doubled"),
        (ServerScoringPolicy, lambda instance: type("Mine", (Monitor,), {})(make_env(instance)), "Mine"),
        (ServerScoringPolicy, lambda instance: [], "empty"),
        ("pretrained-v1", lambda instance: make_env(instance, features="weight"), "parked"),
    ],
)
def test_what_it_cannot_train_is_refused(policy, build, cause):
    with pytest.raises(InputError, match=cause):
        RolloutPolicyIteration(policy, build(Instance("abc", "1@3,1@1")))


@pytest.mark.parametrize(("branch_up_to", "branches"), [(23, False), (24, True)])
def test_a_larger_fleet_branches_if_asked(branch_up_to, branches):
    instance = make_workload("zipf:length=400").instance("12@4,12@1")
    env = make_env(instance)
    model = RolloutPolicyIteration("pretrained-v1", env, branch_up_to=branch_up_to, seed=0).learn(1)
    # An update plays fewer than twelve instances, so more requests than that come from branches.
    assert (model.num_timesteps > 12 * len(instance)) == branches


@pytest.mark.parametrize(("width", "start"), [(None, "pretrained-v4"), (40, "pretrained-v3")])
def test_training_starts_from_the_pretrained_network_for_the_fleet_and_the_width(width, start):
    instance = make_workload("zipf").instance("4@6,3@1")
    env = make_env(instance, features="all", shortlist=12)
    model = RolloutPolicyIteration("pretrained", env, policy_kwargs=width and {"width": width})
    started, named = (rollout(baselines.make(each), instance).cost for each in (model, start))
    assert started == pytest.approx(named, rel=0.01)
