"""Reuse statistics for each value of a column, and the groups that show them and predictions."""

import itertools
import json
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.learned.network import load_model
from baselines.learned.weights import Weights
from train.command import train_in
from train.data.scenarios import load_scenarios
from train.data.side_information import with_twins_shared
from train.run.checkpoint import Progress
from train.settings.config import Config, gather_settings
from wk_env import InputError, Instance, rollout, with_predictions
from wk_env.envs.rollouts import step_through
from wk_env.observation.features import choose_features
from wk_env.observation.known_values import learn_values
from wk_env.observation.reuse_table import EDGES

FEATURES = choose_features(["weight", "place", "reuse_by_op", "request_reuse_by_op", "prediction"])


def keep_or_drop(seed, length=3000, noise=0):
    """New points come with "keep", and return once after 20 to 60 requests, or with another value, and never return."""
    rng = np.random.default_rng(seed)
    due = {}
    rows = []
    for time in range(length):
        value = "back" if time in due else rng.choice(["keep", f"drop{rng.integers(noise + 1)}"], p=[0.3, 0.7])
        rows.append((due.get(time, time), str(value)))
        if value == "keep":
            due[time + int(rng.integers(20, 60))] = time
    requests, values = zip(*rows, strict=True)
    return with_predictions(Instance(requests, "20@1", context={"op": values}), "popularity")


def column_over_time(instance, name, features=FEATURES):
    env = gym.make(
        "WeightedKServer-v0", instance=instance, features=features, augmentation=1, reward="cost", flatten=False
    )
    observations = [env.reset()[0], *(env.step(0)[0] for _ in range(len(instance) - 1))]
    return np.array(observations)[:, 0, features.names.index(name)]


def test_counts_are_those_of_a_plain_loop():
    trace = Instance(list("abcadbeafbcgah"), "2@1", context={"op": list("xxxxyxxxxyxxxx")})
    known = learn_values("op", [trace])
    waits = [[*trace.requests[t + 1 :], p].index(p) + 1 for t, p in enumerate(trace.requests)]
    assert known.values == ("x",)
    for row, times in enumerate([range(14), np.flatnonzero(trace.context["op"] == "x")]):
        for age, (low, high) in enumerate(itertools.pairwise(EDGES[:13])):
            ended = sum(low <= waits[t] < high and t + waits[t] < 14 for t in times)
            left_open = sum(low <= waits[t] < high and t + waits[t] == 14 for t in times)
            assert known.returned[row, :, age].sum() == ended
            assert known.reached[row, :, age].sum() == sum(waits[t] >= high for t in times) + ended + left_open / 2


@pytest.mark.parametrize("noise", [0, 200, 10**9])
def test_an_episode_learns_a_frequent_value_among_any_number_of_rare_ones(noise):
    instance = keep_or_drop(0, 6000, noise)
    chances = column_over_time(instance, "request_return_16k_by_op")[-1000:]
    is_kept = instance.context["op"][-1000:] == "keep"
    assert chances[is_kept].min() > 0.8
    assert np.median(chances[~is_kept]) < 0.3


def test_what_is_known_goes_by_value_and_gives_way_to_the_episode():
    knowing = FEATURES.knowing([learn_values("op", [keep_or_drop(1)])])
    instance = keep_or_drop(2, 6000)
    values = instance.context["op"]
    early = np.arange(40, 60)
    blank, informed = (column_over_time(instance, "request_return_16k_by_op", each) for each in (FEATURES, knowing))
    assert informed[early][values[early] == "drop0"].max() < 0.1 < 0.4 < blank[early].min()
    assert informed[early][values[early] == "keep"].min() > 0.8
    swapped = instance.with_context({"op": [{"keep": "drop0", "drop0": "keep"}.get(each, each) for each in values]})
    relearned = column_over_time(swapped, "request_return_16k_by_op", pickle.loads(pickle.dumps(knowing)))
    assert relearned[early][values[early] == "keep"].max() < 0.2
    assert relearned[-100:][values[-100:] == "keep"].min() > 0.5


def test_the_prediction_columns_by_hand():
    instance = Instance("aabca", "20@1", context={"op": [0] * 5, "prediction": [2, 23, 1, np.inf, 85]})
    # Every miss moves the first server, so it stands on the previous request.
    assert column_over_time(instance, "point_predicted_wait_k") == pytest.approx([1, 0, 0.5, 0, 1])
    assert column_over_time(instance, "point_overdue") == pytest.approx([0, 0, 0, 3 / 23, 0])
    assert column_over_time(instance, "request_predicted_wait")[-1] == 0.5
    exact = with_predictions(keep_or_drop(0, 200), "oracle")
    assert (
        column_over_time(exact, "prediction_error").max()
        == 0
        < column_over_time(keep_or_drop(0, 200), "prediction_error")[-1]
    )


@pytest.mark.parametrize("predictions", ["oracle", "next"])
def test_training_keeps_predictions_on_each_episodes_clock(tmp_path, predictions):
    (tmp_path / "t.csv").write_text("id,next\n" + "".join(f"{t % 7},{t + 8}\n" for t in range(500)))
    flags = {"fleet": "2@1", "trace": str(tmp_path / "t.csv"), "column": "id", "predictions": predictions, "piece": 90}
    (scenario,) = load_scenarios(Config(**gather_settings(None, flags)))
    for episode in (*scenario.pool, scenario.held_out[0].instance):
        assert episode.context["prediction"][:9].tolist() == list(range(8, 17))


def test_a_run_learns_a_column_and_keeps_it(tmp_path):
    trace = keep_or_drop(1)
    (tmp_path / "t.json").write_text(json.dumps(list(zip(trace.requests.tolist(), trace.context["op"], strict=True))))
    flags = {"fleet": "20@1", "augmentation": "1", "trace": str(tmp_path / "t.json"), "column": "0", "context": "op=1"}
    flags |= {
        "predictions": "popularity",
        "features": list(FEATURES.names),
        "steps": 120_000,
        "keep": "last",
        "reward": "cost",
    }
    run = tmp_path / "run"
    assert (
        train_in(run, gather_settings(None, flags), None, resume=False, overwrite=False, processes=1, scheduler=None)
        == 0
    )
    policy = baselines.make(run)
    assert policy.weights.known[0].values[0] == "drop0"
    assert set(policy.context_columns) == {"op", "prediction"}
    instance = keep_or_drop(2, 500)
    replayed = rollout(policy, instance)
    assert (
        replayed.cost
        < 1.03 * baselines.exact_optimum(instance).cost
        < 0.95 * rollout(baselines.make("lru"), instance).cost
    )
    assert np.array_equal(replayed.servers, step_through(policy, instance, instance.fleet, 0))

    settings = {"instance": instance, "augmentation": 1, "reward": "cost", "shortlist": policy.weights.shortlist}
    model = load_model(run, gym.make("WeightedKServer-v0", features=policy.features, **settings))
    assert rollout(baselines.make(model), instance).cost == replayed.cost
    with pytest.raises(InputError, match="must know too"):
        load_model(run, gym.make("WeightedKServer-v0", features=FEATURES, **settings))
    with pytest.raises(InputError, match="no context column"):
        rollout(policy, instance.without_context())
    with pytest.raises(InputError, match="damaged"):
        replace(policy.weights.known[0], values=("x",))
    assert Weights.load(run / "policy.npz").known == policy.weights.known


def test_which_of_equal_rounds_is_kept():
    history = [{"score": score} for score in (2, 1, 1, 3)]
    assert (Progress(history).kept, Progress(history, later_wins_ties=True).kept) == (1, 2)


def test_twins_share_a_weight_so_that_equal_columns_change_no_score():
    start = baselines.make("pretrained-v3").weights
    shared = with_twins_shared(start, choose_features([*start.features, "reuse_by_pc", "reuse_by_op"]))
    before, after = (dict(zip(each.features, each.layers[0].weight, strict=True)) for each in (start, shared))
    assert len(after) == len(before) + 8
    for name, weight in before.items():
        parts = [after[each] for each in (name, f"{name}_by_pc", f"{name}_by_op") if each in after]
        np.testing.assert_allclose(parts, [weight / len(parts)] * len(parts))
