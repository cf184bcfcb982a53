"""A model that goes through `baselines.make` costs what stepping it in its own environment does, or is refused."""

import copy
import functools
import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import baselines
from baselines.learned.network import ServerScoringPolicy
from tests.agents import WRAPPERS, VecRolling, later_actions_only
from wk_env import InputError, make_workload, rollout
from wk_env.envs.rollouts import step_through
from wk_env.problem.policy import is_deterministic

pytestmark = pytest.mark.filterwarnings("ignore:This model has no environment", "ignore:This model no longer shows")

INSTANCE = make_workload("revisit:length=50,points=12").instance("2@10,3@1")


def make_env(**options):
    return DummyVecEnv(
        [lambda: gym.make("WeightedKServer-v0", instance=INSTANCE, augmentation=1, reward="cost", **options)]
    )


def scrambled(model):
    """Large random weights, so that the action depends on all that the model sees."""
    generator = torch.Generator().manual_seed(0)
    for parameter in model.policy.parameters():
        parameter.data = torch.randn(parameter.shape, generator=generator)
    return model


def stepped_cost(model, env, deterministic=True):
    observation, memory, ended = env.reset(), None, [False]
    while not ended[0]:
        masks = {"action_masks": np.array(env.env_method("action_masks"))} if isinstance(model, MaskablePPO) else {}
        action, memory = model.predict(observation, memory, deterministic=deterministic, **masks)
        observation, _, ended, infos = env.step(action)
    return infos[0]["cost"]


def cost(model, **options):
    return rollout(baselines.make(model, **options), INSTANCE).cost


SMALL = {"policy_kwargs": {"net_arch": [8]}}  # A2C adds to these, so it gets copies.
ALGORITHMS = {
    **dict.fromkeys((PPO, A2C, TRPO, MaskablePPO, ARS), ("MlpPolicy", SMALL)),
    **dict.fromkeys((DQN, QRDQN), ("MlpPolicy", {"buffer_size": 10, **SMALL})),
    RecurrentPPO: ("MlpLstmPolicy", {"policy_kwargs": {"net_arch": [8], "lstm_hidden_size": 8}}),
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_and_setting(algorithm, tmp_path):
    (network, options), costs = ALGORITHMS[algorithm], set()
    settings = [
        {"action": action, "skip_hits": skip_hits, "flatten": flatten}
        for action, skip_hits, flatten in itertools.product(("server", "class"), (False, True), (False, True))
    ]
    settings += [{"shortlist": 2}, {"shortlist": 1, "action": "class"}, {"sort_rows": True}]
    for setting in settings[:: 1 if algorithm in (MaskablePPO, RecurrentPPO) else 3]:  # The others keep no state.
        env = make_env(**setting)
        model = scrambled(algorithm(network, env, **copy.deepcopy(options)))
        model.save(tmp_path / "model")
        costs.add(expected := stepped_cost(model, env))
        assert cost(model) == cost(algorithm.load(tmp_path / "model")) == expected
    assert len(costs) > 1


@pytest.mark.parametrize(
    ("algorithm", "network", "options"),
    [(A2C, ServerScoringPolicy, {}), (A2C, "MlpPolicy", SMALL), (DQN, "MlpPolicy", {"buffer_size": 99, **SMALL})],
)
def test_normalised_models(algorithm, network, options, tmp_path):
    env = VecNormalize(make_env())
    model = scrambled(algorithm(network, env, seed=0, **copy.deepcopy(options)).learn(30))
    env.training = False
    expected = stepped_cost(model, env)
    assert cost(model) == expected != stepped_cost(model, env.venv)
    model.save(tmp_path / "model")
    env.save(tmp_path / "normaliser")
    with pytest.raises(InputError, match=r"VecNormalize.*env=env"):
        baselines.make(algorithm.load(tmp_path / "model"))
    loaded = algorithm.load(tmp_path / "model", make_env())
    with pytest.warns(UserWarning, match=r"VecNormalize.*env=env"):
        baselines.make(loaded)
    assert cost(loaded, env=VecNormalize.load(tmp_path / "normaliser", make_env())) == expected

    rewards_only = VecNormalize(make_env(), norm_obs=False)
    model = scrambled(algorithm(network, rewards_only, seed=0, **copy.deepcopy(options)).learn(30))
    model.save(tmp_path / "model")
    assert cost(model) == cost(algorithm.load(tmp_path / "model")) == stepped_cost(model, rewards_only)
    assert cost(algorithm.load(tmp_path / "model", make_env())) == cost(model)


def test_a_reloaded_dqn_costs_what_it_did(tmp_path):
    model = scrambled(DQN("MlpPolicy", make_env(), buffer_size=50, seed=0, **SMALL).learn(20))
    model.save(tmp_path / "model")
    assert cost(DQN.load(tmp_path / "model", env=make_env())) == cost(model) == stepped_cost(model, make_env())


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, RecurrentPPO, DQN])
def test_sampled_actions_follow_the_seed_and_leave_the_global_generators_alone(algorithm):
    network, options = ALGORITHMS[algorithm]
    model = algorithm(network, make_env(), **copy.deepcopy(options))
    model.exploration_rate = 0.5
    policy = baselines.make(model, deterministic=False)
    set_random_seed(0)
    first, again, other = (rollout(policy, INSTANCE, seed=seed) for seed in (1, 1, 2))
    drawn = torch.rand(1).item(), np.random.rand()  # noqa: NPY002
    set_random_seed(0)
    assert drawn == (torch.rand(1).item(), np.random.rand())  # noqa: NPY002
    assert first.servers.tolist() == again.servers.tolist() != other.servers.tolist()
    assert step_through(copy.deepcopy(policy), INSTANCE, INSTANCE.fleet, 1).tolist() == first.servers.tolist()
    assert not is_deterministic(policy)
    model.set_random_seed(1)
    assert first.cost == stepped_cost(model, make_env(), deterministic=False)


def test_only_a_model_is_sampled():
    model = A2C(ServerScoringPolicy, make_env())
    assert len({rollout(baselines.make(model, deterministic=False), INSTANCE, seed=seed).cost for seed in range(3)}) > 1
    with pytest.raises(InputError, match="samples the actions of a Stable-Baselines3 model"):
        baselines.make("lru", deterministic=False)


@pytest.mark.parametrize("normalised", [False, True])
def test_evaluating_a_model_solves_nothing_and_does_not_disturb_its_training(normalised):
    def trained(is_evaluated):
        solved = []
        options = {"workload": "zipf:length=20", "fleet": INSTANCE.fleet, "augmentation": 1, "pool_size": 1}
        options["optimum"] = lambda instance: solved.append(instance) or 9
        env = make_vec_env("WeightedKServer-v0", 2, seed=0, env_kwargs=options)
        model = A2C("MlpPolicy", VecNormalize(env) if normalised else env, seed=0, **copy.deepcopy(SMALL)).learn(30)
        if is_evaluated:
            cost(model)
        assert INSTANCE not in solved
        return model.learn(30, reset_num_timesteps=False).policy.parameters_to_vector()

    np.testing.assert_equal(trained(True), trained(False))


def wrapped(name):
    return DummyVecEnv([lambda: WRAPPERS[name](make_env().envs[0])])


def masked_by_an_attribute():
    env = wrapped("monitor")
    env.envs[0].action_masks = functools.partial(later_actions_only, env)
    return env


@pytest.mark.parametrize(
    ("algorithm", "network", "build"),
    [
        (A2C, "MlpPolicy", lambda: VecFrameStack(make_env(), 2)),
        (A2C, ServerScoringPolicy, lambda: VecRolling(make_env())),
        (A2C, ServerScoringPolicy, lambda: wrapped("skip")),
        (A2C, ServerScoringPolicy, lambda: wrapped("normalise")),
        (MaskablePPO, "MlpPolicy", lambda: wrapped("masker")),
        (MaskablePPO, "MlpPolicy", masked_by_an_attribute),
    ],
)
def test_a_model_acts_through_its_wrappers(algorithm, network, build, tmp_path):
    env = build()
    model = scrambled(algorithm(network, env))
    model.save(tmp_path / "model")
    assert cost(model) == cost(algorithm.load(tmp_path / "model"), env=env) == stepped_cost(model, env)


class Smoothing(FlattenExtractor):
    memory = 0

    def forward(self, observations):
        self.memory = (self.memory + super().forward(observations)) / 2
        return self.memory


def test_a_users_own_layer_sees_the_hits():
    settings = {"net_arch": [], "features_extractor_class": Smoothing}
    model, twin = (scrambled(A2C("MlpPolicy", make_env(), policy_kwargs=settings.copy())) for _ in range(2))
    assert cost(model) == stepped_cost(twin, make_env())
    assert model.policy.features_extractor.memory.equal(twin.policy.features_extractor.memory)


def test_wrappers_in_other_processes_are_refused_unless_they_only_watch():
    def plain():
        return gym.make("WeightedKServer-v0", instance=INSTANCE, augmentation=1, reward="cost", action="class")

    watched = SubprocVecEnv([lambda: WRAPPERS["monitor"](plain())], "fork")
    normalised = SubprocVecEnv([plain, lambda: WRAPPERS["normalise"](plain())], "fork")
    try:
        model = scrambled(A2C("MlpPolicy", watched))
        assert (expected := cost(model)) == stepped_cost(model, make_env(action="class"))
        with pytest.raises(InputError, match="NormalizeObservation is in another process"):
            baselines.make(model, env=normalised)
    finally:
        watched.close()
        normalised.close()
    with pytest.warns(UserWarning, match="taken to act through no wrapper"):
        assert cost(model) == expected


def test_what_cannot_be_reproduced_is_refused(tmp_path):
    with pytest.raises(InputError, match="takes observations of shape"):
        baselines.make(A2C("MlpPolicy", make_env()), env=make_env(flatten=False))
    with pytest.raises(InputError, match="do not fit"):
        cost(A2C(ServerScoringPolicy, make_env()), env=make_env(action="class"))
    network, options = ALGORITHMS[RecurrentPPO]
    model = scrambled(RecurrentPPO(network, make_env(skip_hits=True), **options))
    expected, model.env = cost(model), None
    del model.observation_space.wk_env_settings  # as in a model of the first release
    with pytest.raises(InputError, match="env=env"):
        baselines.make(model)
    assert cost(model, env=make_env(skip_hits=True)) == expected
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=r"Stable-Baselines3 model.*mine\.py"):
        baselines.make(tmp_path / "model.zip")
