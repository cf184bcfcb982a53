import re
import runpy
from pathlib import Path

import pytest
from PIL import Image

import baselines
from wk_env import make_workload, rollout

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name, *arguments):
    runpy.run_path(str(EXAMPLES / name))["main"](list(map(str, arguments)))


def test_the_trainer_learns_and_compares(capsys):
    run("ppo.py", "--steps", 6000, "--num-envs", 8, "--test-instances", 1)
    costs = {name: float(cost) for name, cost in re.findall(r"(\S+): mean cost (\S+)", capsys.readouterr().out)}
    instance = make_workload("zipf").instance("2@10,2@1", 0)
    assert costs["primal-dual"] == rollout(baselines.make("primal-dual"), instance, "paper").cost
    assert costs["ppo"] < rollout(baselines.make("random"), instance, "paper").cost / 2


def test_the_animation_has_a_frame_for_each_request(tmp_path):
    run("animate.py", "--workload", "zipf:length=5", "--out", tmp_path / "play.gif")
    with Image.open(tmp_path / "play.gif") as animation:
        assert animation.n_frames == 6


@pytest.mark.filterwarnings("ignore:.*is set to None")  # Minari would like an author and a link.
def test_a_data_set_holds_the_policys_play_with_its_infos(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    run("record_minari.py", "--policy", "marking", "--workload", "zipf:length=100", "--episodes", 2)
    dataset = minari.load_dataset("wk-env/baseline-v0")
    env = dataset.recover_environment()
    assert dataset.total_episodes == 2
    assert dataset.storage.metadata["ref_max_score"] == sum(episode.rewards.sum() for episode in dataset) / 2
    for seed, episode in enumerate(dataset):
        observation, _ = env.reset(seed=seed)
        played = rollout(baselines.make("marking"), env.unwrapped.instance, "paper", seed)
        assert (episode.observations[0] == observation).all()
        assert episode.actions.tolist() == played.servers[played.moved].tolist()
        assert episode.infos["cost"].tolist() == [0, *played.step_costs[played.moved].cumsum()]
