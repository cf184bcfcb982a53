"""Whatever runs a policy or an agent shows it the present request's context, and nothing later."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import baselines
import wk_env
from baselines.common.weight_rounding import RoundedWeights
from wk_env import Cache, FeatureGroup, InputError, Instance, rollout
from wk_env.sb3 import WeightedKServerVecEnv

FLEET = "1@4,2@1"


def describe_size(history, server, point, request):
    return history.episode.size_number / 1000, history.points[point].last_size / 1000, history.episode.op_key / 2**49


def note_size(history, point, missed):
    history.points[point].last_size = history.episode.size_number


SIZES = FeatureGroup(
    name="sizes",
    columns={"size": "", "last_size": "", "op": ""},
    context_numbers=("size",),
    context_categories=("op",),
    point_fields={"last_size": "f8"},
    update=note_size,
    sees_repeats=True,
    describe=describe_size,
)


def sample(seed, length=60):
    rng = np.random.default_rng(seed)
    context = {"size": rng.permutation(1000)[:length], "op": rng.choice(["get", "set"], length).tolist()}
    return Instance(rng.integers(6, size=length), FLEET, context=context)


def rows_of(instance):
    return [{name: column.item(t) for name, column in instance.context.items()} for t in range(len(instance))]


def make_env(instance, **settings):
    defaults = {"augmentation": 1, "reward": "cost", "flatten": False, "features": [SIZES]}
    return gym.make("WeightedKServer-v0", instance=instance, **defaults | settings)


class BySize:
    def reset(self, state, seed):
        self.first = state.context["size"]
        self.seen = []

    def act(self, state):
        self.seen += [*state.skipped_contexts, state.context]
        return state.context["size"] % 3


def by_sizes(rows):
    return int(round(1000 * rows[0, 0]) + round(1000 * rows[:, 1].max())) % 3


@pytest.mark.parametrize("wrap", [lambda p: p, lambda p: baselines.Guard(p, "lru"), RoundedWeights])
def test_a_policy_sees_each_requests_own_values_on_every_instance(wrap):
    inner = BySize()
    policy = wrap(inner)
    for instance in map(sample, range(2)):
        run = rollout(policy, instance)
        assert (inner.first, inner.seen) == (instance.context["size"][0], rows_of(instance))
        cache = Cache(policy, FLEET)
        outcomes = [cache.request(*pair) for pair in zip(instance.requests, rows_of(instance), strict=True)]
        assert [outcome.server for outcome in outcomes] == run.servers.tolist()
    assert getattr(policy, "context_columns", None) is None
    assert len(pickle.dumps(inner.seen[0])) < 200  # It holds no column.


@pytest.mark.parametrize("skip_hits", [False, True])
def test_features_states_and_both_directions_of_the_bridge(skip_hits):
    instance = sample(0)
    sizes = instance.context["size"]
    env = make_env(instance, skip_hits=skip_hits)
    rows, _ = env.reset()
    watcher = BySize()
    watcher.reset(env.unwrapped.state, 0)
    keys = set()
    ended = False
    while not ended:
        state = env.unwrapped.state
        watcher.act(state)
        last_sizes = dict(zip(instance.requests[: state.time], sizes, strict=False))
        assert np.round(1000 * rows[:, :2]).tolist() == [
            [sizes[state.time], last_sizes.get(p, 0)] for p in state.positions
        ]
        keys.add((state.context["op"], rows[0, 2]))
        rows, _, ended, _, info = env.step(by_sizes(rows))
    assert watcher.seen == rows_of(instance)[: len(watcher.seen)]
    assert len(keys) == len({key for _, key in keys}) == 2
    assert not env.unwrapped.state.context
    assert rollout(baselines.make(by_sizes, env=env), instance).cost == info["cost"]

    agent = wk_env.PolicyAgent(BySize(), env)
    env.reset()
    while not (step := env.step(agent()))[2]:
        pass
    assert step[4]["cost"] == rollout(BySize(), instance).cost


def test_a_snapshot_brings_its_context_to_another_episode():
    env = make_env(sample(0)).unwrapped
    env.reset()
    env.step(0)
    saved = env.snapshot()
    expected = [env.step(1)[0] for _ in range(9)]
    env.reset(options={"instance": sample(1, 200)})
    env.restore(saved)
    assert np.array_equal([env.step(1)[0] for _ in range(9)], expected)


def test_each_member_of_a_vector_has_its_own_context():
    pool = [sample(0, 7), sample(1, 30), sample(2, 12)]
    env = WeightedKServerVecEnv(3, instance=pool, augmentation=1, reward="cost", flatten=False, features=[SIZES])
    env.seed(0)
    rows = env.reset()
    for _ in range(80):
        expected = [env.episodes.instances[i].context["size"][time] for i, time in enumerate(env.episodes.times)]
        assert np.round(1000 * rows[:, 0, 0]).tolist() == expected
        rows = env.step(np.zeros(3, int))[0]


def test_a_missing_or_unreadable_column_is_named():
    bare = sample(0).without_context()
    for fails in (make_env(bare).reset, lambda: rollout(BySize(), bare), lambda: Cache(BySize(), FLEET).request("a")):
        with pytest.raises(InputError, match="no context column 'size'; it has none"):
            fails()
    with pytest.raises(InputError, match="'size' is read as a float, which '7' is not"):
        make_env(sample(0).with_context({"size": ["7"] * 60})).reset()


@pytest.mark.parametrize(
    "bad", [None, {"pc": 1}, {"prediction": None}, {"prediction": "soon"}, {"prediction": np.nan}, [3]]
)
def test_a_cache_that_refuses_a_context_is_as_it_was(bad):
    instance = wk_env.with_predictions(sample(0), "popularity")
    policy = baselines.Guard("lru", "blind-oracle")
    cache = Cache(policy, FLEET)
    for point, context in zip(instance.requests, rows_of(instance), strict=True):
        with pytest.raises(InputError, match=r"context|prediction"):
            cache.request("other", bad)
        cache.request(point, context)
    assert cache.cost == rollout(policy, instance).cost
