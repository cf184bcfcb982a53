import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import baselines
from baselines.learned.inference import LearnedPolicy
from baselines.learned.network import ServerScoringPolicy, export_weights, import_weights, load_model
from baselines.learned.weights import Layer, Weights
from baselines.making.agents import policy_of_model
from wk_env import InputError, make_workload, rollout

INSTANCE = make_workload("revisit:length=400").instance()


def make_env(instance=INSTANCE, **options):
    return gym.make("WeightedKServer-v0", instance=instance, reward="cost", **options)


def decisions(policy, instance=INSTANCE):
    return rollout(policy, instance, "paper").servers.tolist()


@pytest.mark.parametrize(
    ("algorithm", "network"),
    [(PPO, ServerScoringPolicy), (A2C, ServerScoringPolicy), (PPO, "MlpPolicy"), (DQN, "MlpPolicy")],
)
def test_exported_weights_decide_as_the_model_does(tmp_path, algorithm, network):
    options = {"n_steps": 64} if algorithm is PPO else {}
    model = algorithm(network, make_env(), seed=0, **options).learn(128)
    # Barely trained, a stock network always names the same server. So do some with random weights.
    size = len(model.policy.parameters_to_vector())
    for seed in range(10):
        model.policy.load_from_vector(np.random.default_rng(seed).normal(size=size))
        expected = decisions(policy_of_model(model, may_compile=False))
        if len(set(expected)) > 1:
            break
    export_weights(model.policy, INSTANCE.fleet.augment("paper")).save(tmp_path / "weights.npz")
    assert len(set(expected)) > 1
    assert decisions(baselines.make(tmp_path / "weights.npz")) == expected
    assert decisions(baselines.make(model)) == expected
    assert decisions(policy_of_model(load_model(tmp_path / "weights.npz", make_env()), may_compile=False)) == expected


@pytest.mark.parametrize("fleet", ["1@1", "3@1", "2@10,2@1", "1@1e9,2@5,3@1", "30@2,1@1"])
def test_one_model_serves_any_fleet(fleet):
    instance = INSTANCE.with_fleet(fleet)
    weights = baselines.make("pretrained").weights
    model = load_model("pretrained", make_env(instance, features="all", shortlist=weights.shortlist))
    assert decisions(policy_of_model(model, may_compile=False), instance) == decisions(
        baselines.make("pretrained"), instance
    )


@pytest.mark.parametrize("fleet", ["3@1", "2@10,2@1", "1@25,2@5,2@1", "1@1.00000001,2@1", "1@1e99,1@1e50,1@1"])
def test_two_heads_decide_alike_in_the_model_and_in_both_precisions(fleet):
    instance = INSTANCE.with_fleet(fleet)
    model = PPO(ServerScoringPolicy, make_env(instance), policy_kwargs={"width": 32, "heads": 2})
    import_weights(model.policy, baselines.make("pretrained-v1").weights)
    trained = model.policy.parameters_to_vector()
    model.policy.load_from_vector(trained + np.random.default_rng(1).normal(size=len(trained)) / 20)
    weights = export_weights(model.policy)
    expected = decisions(policy_of_model(model, may_compile=False), instance)
    assert len(set(expected)) > 2
    assert decisions(LearnedPolicy(weights), instance) == expected
    assert decisions(LearnedPolicy(dataclasses.replace(weights, single_precision=True)), instance) == expected


def test_a_second_head_changes_nothing_until_it_is_trained():
    model = PPO(ServerScoringPolicy, make_env(), policy_kwargs={"width": 32, "heads": 2})
    import_weights(model.policy, baselines.make("pretrained-v1").weights)
    assert decisions(baselines.make(model)) == decisions(baselines.make("pretrained-v1"))
    with pytest.raises(InputError, match="two heads"):
        import_weights(
            PPO(ServerScoringPolicy, make_env(), policy_kwargs={"width": 32}).policy, export_weights(model.policy)
        )


def test_the_default_environment_still_gets_a_pretrained_model():
    with pytest.warns(UserWarning, match="'pretrained' is pretrained-v1"):
        model = load_model("pretrained", make_env())
    assert decisions(baselines.make(model)) == decisions(baselines.make("pretrained-v1"))


def test_scoring_model_survives_sb3s_own_saving(tmp_path):
    model = PPO(ServerScoringPolicy, make_env(), policy_kwargs={"width": 6}, seed=0)
    model.save(tmp_path / "model")
    assert decisions(baselines.make(PPO.load(tmp_path / "model"))) == decisions(baselines.make(model))


def test_a_model_of_classes_costs_what_it_does_in_the_environment():
    env = make_env(action="class")
    model = MaskablePPO("MlpPolicy", env, seed=1)
    observation, ended = env.reset()[0], False
    while not ended:
        observation, _, ended, _, info = env.step(model.predict(observation, deterministic=True)[0])
    assert rollout(baselines.make(model), INSTANCE, "paper").cost == info["cost"]


def test_mismatches_are_named():
    model = PPO("MlpPolicy", make_env())
    for policy in (baselines.make(model), LearnedPolicy(export_weights(model.policy, INSTANCE.fleet.augment("paper")))):
        with pytest.raises(InputError, match="fleet"):
            rollout(policy, INSTANCE)
    with pytest.raises(InputError, match="action='server'"):
        PPO(ServerScoringPolicy, make_env(action="class"))
    first, *others = baselines.make("pretrained-v1").weights.layers
    for broken, cause in (
        (Layer(first.weight[1:], first.bias), "shapes"),
        (Layer(first.weight, first.bias * np.nan), "finite"),
    ):
        with pytest.raises(InputError, match=cause):
            Weights("scoring", (broken, *others))


@pytest.mark.parametrize(
    ("workload", "fleet"),
    [("mixed:length=2000", "1@20,2@4,3@1"), ("habits", "3@8,2@1"), ("crowd:points=300,length=8000", "40@5,60@1")],
)
def test_pretrained_beats_the_hand_rules_on_unseen_synthetic_instances(workload, fleet):
    unseen = [make_workload(workload).instance(fleet, seed) for seed in range(12)]
    names = ("pretrained", "ski-rental", "light-lru", "greedy-dual")
    learned, *others = (sum(rollout(baselines.make(name), each).cost for each in unseen) for name in names)
    assert learned < min(others)


@pytest.mark.parametrize("fleet", ["4@1", "2@5,2@1", "90@3,4@1"])
def test_a_vector_environment_gets_the_network_for_its_fleet(fleet):
    instance = INSTANCE.with_fleet(fleet)
    venv = DummyVecEnv([lambda: make_env(instance, features="all", augmentation=1)])
    loaded = export_weights(load_model("pretrained", venv).policy)
    expected = baselines.make("pretrained").weights.for_fleets([instance.fleet])
    np.testing.assert_allclose(loaded.layers[-1].weight, expected.layers[-1].weight, atol=1e-5)
