"""What loggers and recorders of data sets need from the environments."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor

import baselines
from tests.agents import stepped_cost
from wk_env import Fleet, InputError, Instance, PolicyAgent, StepInfo, rollout
from wk_env.sb3 import WeightedKServerVecEnv
from wk_env.workloads import Zipf

pytestmark = pytest.mark.filterwarnings("ignore:.*is set to None")  # Minari would like an author and a link.

ID = "WeightedKServer-v0"
INSTANCE = Instance("abcadbeafbcagbah" * 4, "1@10,2@1")


@pytest.mark.parametrize(
    "build",
    [
        lambda: gym.make(ID, reward="cost", max_episode_steps=5),
        lambda: gym.wrappers.TimeLimit(StepInfo(gym.make(ID, reward="cost", max_episode_steps=9)), 5),
        lambda: gym.wrappers.TimeLimit(gym.make(ID, reward="cost", skip_hits=True, max_episode_steps=9), 5),
        lambda: gym.make("WeightedKServer-Adversary-v0", reward="cost", max_episode_steps=5),
    ],
)
def test_a_truncated_episode_has_its_cost(build):
    env = Monitor(build(), info_keywords=("cost",))
    for seed in range(2):
        env.reset(seed=seed)
        *_, truncated, info = [env.step(step % 2) for step in range(5)][-1]
        assert truncated and info["episode"]["cost"] == -info["episode"]["r"] > 0


def test_a_truncated_member_of_a_vector_has_its_cost_but_no_ratio():
    options = {"instance": INSTANCE, "augmentation": 1, "optimum": len, "max_episode_steps": 5}
    logged = VecMonitor(WeightedKServerVecEnv(2, **options), info_keywords=("cost",))
    native = gym.make_vec(ID, 2, **options)
    logged.reset()
    native.reset()
    for step in range(5):
        infos = logged.step(np.array([0, 1]))[-1]
        info = native.step(np.array([0, 1]))[-1]
        assert bool(info) == (step == 4)
    assert [each["episode"]["cost"] for each in infos] == info["cost"].tolist() == [50, 5]
    assert "competitive_ratio" not in info


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_step_info_passes_the_checker_and_its_unknowns_are_nan():
    env = StepInfo(gym.make(ID, instance=INSTANCE, reward="cost").unwrapped)
    check_env(env, skip_render_check=True)
    unknown = env.reset()[1]["optimum"]
    assert isinstance(unknown, float) and np.isnan(unknown) and not unknown == unknown  # noqa: SIM201
    batch = gym.vector.SyncVectorEnv([lambda: env]).reset()[1]["optimum"]
    assert batch.dtype == np.float64 and np.isnan(batch).all()


def test_a_fleet_survives_the_json_of_a_specification():
    fleet = Fleet.parse("1@10,2@0.1")
    text = gym.make(ID, fleet=fleet, augmentation=1, reward="cost").spec.to_json()
    assert gym.make(EnvSpec.from_json(text)).unwrapped.fleet == fleet


def test_a_workload_survives_that_json_as_text_and_an_object_is_asked_for_again():
    workload = Zipf(length=20)
    described = EnvSpec.from_json(gym.make(ID, workload="zipf:length=20", reward="cost").spec.to_json())
    nameless = EnvSpec.from_json(gym.make(ID, workload=workload, reward="cost").spec.to_json())
    with pytest.raises(InputError, match=r"not its class.*gym\.make\(spec, workload="):
        gym.make(nameless)
    envs = [gym.make(described), gym.make(nameless, workload=workload)]
    for env in envs:
        env.reset(seed=0)
    assert envs[0].unwrapped.instance == envs[1].unwrapped.instance


@pytest.mark.parametrize("by_number", [False, True])
def test_a_data_set_of_saved_instances_is_recovered(by_number, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    files = [str(tmp_path / "short.npz"), str(tmp_path / "long.npz")]
    INSTANCE.select(slice(9)).save(files[0])
    INSTANCE.save(files[1])
    collector = minari.DataCollector(StepInfo(gym.make(ID, instance=files, reward="cost")))
    collector.reset(seed=0, options={"instance": 1 if by_number else files[1]})
    while not collector.step(0)[2]:
        pass
    assert collector.create_dataset("chosen-v0").total_steps == 64

    data = minari.load_dataset("chosen-v0")
    (stored,) = data.storage.get_episode_metadata([0])
    env = data.recover_environment()
    env.reset(options=stored["options"])
    assert env.unwrapped.instance == INSTANCE


def test_minaris_expert_is_refused_and_not_scored_on_nonsense(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    collector = minari.DataCollector(gym.make(ID, workload="zipf:length=200", pool_size=1, reward="cost"))
    agent = PolicyAgent(baselines.make("light-lru"), collector)
    rollout(baselines.make(lambda observation: 0, env=collector), INSTANCE.with_fleet("2@10,2@1"), "paper")
    assert stepped_cost(agent, collector) == 128
    assert collector.create_dataset("played-v0").total_episodes == 1  # The rollout was not recorded.
    stepped_cost(agent, collector)
    with pytest.raises(InputError, match="ref_max_score"):
        collector.create_dataset("expert-v0", expert_policy=agent, num_episodes_average_score=1)


@pytest.mark.parametrize(("choice", "cause"), [(1, "pool_size is 1"), (-1, "at least 0"), ("no.npz", "no.npz")])
def test_an_instance_that_is_not_there_is_refused(choice, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(ID, instance=INSTANCE, reward="cost").reset(options={"instance": choice})
