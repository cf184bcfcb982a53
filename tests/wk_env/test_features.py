import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import wk_env
from baselines.learned.weights import Weights
from tests.cases import instances
from wk_env import FEATURES, FeatureGroup, InputError, Instance, make_workload
from wk_env.observation.features import choose_features
from wk_env.observation.groups import DEFAULT

ALL = choose_features("all").names


def observations(instance, **options):
    """With the light class always moving, so that the features cannot change the episode."""
    env = gym.make("WeightedKServer-v0", instance=instance, reward="cost", flatten=False, augmentation=1, **options)
    rows, last = [env.reset()[0]], env.action_space.n - 1
    rows += [env.step(last)[0] for _ in instance.requests]
    return env.unwrapped.feature_names, np.array(rows)


@settings(max_examples=15)
@given(instances(max_points=12), st.randoms())
def test_chosen_columns_are_those_of_the_full_observation(instance, rng):
    # Some of every group, in the groups' order, so that no other code has to be compiled.
    chosen = [rng.choice(list(group.columns)) for group in DEFAULT]
    chosen += rng.sample([name for name in FEATURES if name not in chosen], 5)
    names, rows = observations(instance, features=chosen)
    assert names == tuple(chosen)
    np.testing.assert_array_equal(rows, observations(instance)[1][..., list(map(FEATURES.index, chosen))])


def test_groups_and_columns_mix_and_unused_groups_keep_no_state():
    features = choose_features(["point_recency_4", "place", "parked"])
    assert features.names == ("point_recency_4", "parked", "on_request")
    assert set(features.layout.point.names) == {"tallies", "last_visit", "seen"}
    assert ALL[: len(FEATURES)] == FEATURES == choose_features("default").names


@settings(max_examples=15)
@given(st.lists(st.integers(0, 20), min_size=1, max_size=60), st.lists(st.integers(0, 99), max_size=40))
def test_no_column_sees_the_future_or_the_names(prefix, suffix):
    short, long = (
        observations(Instance(requests, "1@4,3@1"), features="all", shortlist=2)[1][: len(prefix)]
        for requests in (prefix, [f"p{-each}" for each in prefix + suffix])
    )
    np.testing.assert_array_equal(short, long)
    assert ((short >= 0) & (short <= 1)).all()


@pytest.mark.parametrize(
    ("features", "cause"),
    [("cheapnes", "Did you mean 'cheapness'"), ([], "empty"), ({"weight"}, "in order"), ([3], "feature"), (3, "list")],
)
def test_bad_choices(features, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("WeightedKServer-v0", features=features)


def count_visits(history, point, missed):
    history.points[point].count += 1


def describe_count(history, server, point, request):
    return (history.points[point].count / 4,)


COUNT = FeatureGroup(
    name="count",
    columns={"quarters": "Visits"},
    point_fields={"count": "i4"},
    update=count_visits,
    describe=describe_count,
)


def test_a_users_group_keeps_state_is_held_to_the_space_and_can_be_copied():
    assert observations(Instance("aabab", "1@1"), features=COUNT)[1].ravel().tolist() == [0, 0.25, 0.25, 0.25, 0.5, 0.5]
    with pytest.raises(InputError, match=r"'count' must give .* from 0 to 1"):
        observations(Instance("ab" * 6, "1@1"), features=COUNT)
    env = gym.make("WeightedKServer-v0", instance=Instance("aab", "1@1"), features=COUNT, augmentation=1, reward="cost")
    env.reset()
    assert [each.step(0)[0].item() for each in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env)] == [0.25] * 3


def test_names_and_fields_cannot_clash():
    for changes in ({"name": "weight"}, {"name": "all"}, {"name": "other", "columns": {"due": ""}}):
        with pytest.raises(InputError, match="taken"):
            wk_env.register_features(dataclasses.replace(COUNT, **changes))
    twin = dataclasses.replace(COUNT, name="twin", columns={"twin": ""}, point_fields={"tallies": "f4"})
    with pytest.raises(InputError, match="tallies"):
        choose_features(["point", twin])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"describe": lambda history, server, point, request: (history.points[point].cuont,)}, "`describe`.*cuont"),
        ({"update": lambda history, point, missed: float(missed)}, r"`update`.*float\(bool\).*test_features.py.*line"),
        ({"describe": lambda history, server, point, request: (np.zeros(3).sum(),)}, "`describe`.*zeros"),
        ({"update": lambda history, point: None}, "`update`.*argument"),
    ],
)
def test_a_group_that_does_not_compile_gets_a_short_error(changes, cause):
    faulty = dataclasses.replace(COUNT, name="faulty", columns={"faulty": ""}, **changes)
    with pytest.raises(InputError, match=cause) as caught:
        gym.make("WeightedKServer-v0", features=faulty)
    assert len(str(caught.value)) < 400


def test_weights_name_their_columns(tmp_path):
    weights, instance = baselines.make("pretrained-v1").weights, make_workload("habits").instance()
    order = [*range(4)[::-1], *range(4, len(FEATURES))]
    first = weights.layers[0]._replace(weight=weights.layers[0].weight[order])
    features = tuple(FEATURES[column] for column in order)
    dataclasses.replace(weights, features=features, layers=(first, *weights.layers[1:])).save(tmp_path / "w.npz")
    runs = [wk_env.rollout(baselines.make(each), instance).servers for each in (tmp_path / "w.npz", "pretrained-v1")]
    np.testing.assert_array_equal(*runs)
    with pytest.raises(InputError, match=r"not known here: mine\b.*register_features"):
        Weights("scoring", weights.layers, features=("mine", *FEATURES[1:]))
