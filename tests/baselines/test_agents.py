"""An agent that goes through `baselines.make` costs what stepping it in its environment does, or is refused."""

import copy
import functools
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

import baselines
import wk_env
from baselines.attack.replicas import TURN
from baselines.attack.target import Target
from tests.agents import (
    AGENTS,
    VECTORS,
    WRAPPERS,
    Halving,
    Remembering,
    Turning,
    hashing,
    masked,
    outcome,
    scramble,
    stepped_cost,
)
from tests.cases import instances
from wk_env import InputError, make_workload, rollout
from wk_env.envs.rollouts import step_through
from wk_env.sb3 import WeightedKServerVecEnv

pytestmark = pytest.mark.filterwarnings("ignore:The environment is already wrapped", "ignore:The reward .* cannot be")

INSTANCE = make_workload("revisit:length=60,points=12").instance("2@10,3@1")
MIXING = ("sync, normalised", True)  # Its members toss different coins, and share their statistics.
SETTINGS = st.fixed_dictionaries(
    {
        "features": st.sampled_from([None, (*wk_env.FEATURES[1::-1], *wk_env.FEATURES[2:-1])]),  # one compiled layout
        "shortlist": st.sampled_from([None, 1, 2]),
        "action": st.sampled_from(["server", "class"]),
        "skip_hits": st.booleans(),
        "flatten": st.booleans(),
        "reward": st.sampled_from(["cost", "ratio", "excess"]),
        "augmentation": st.sampled_from([1, 2]),
    }
)


def make_env(instance=INSTANCE, **options):
    return gym.make("WeightedKServer-v0", instance=instance, **{"augmentation": 1, "reward": "cost", **options})


def cost(agent, env, instance=INSTANCE, augmentation=1, seed=0):
    return rollout(baselines.make(agent, env=env), instance, augmentation, seed).cost


def cached(policy, instance=INSTANCE):
    cache = wk_env.Cache(policy, instance.fleet)
    for request in instance.requests:
        cache.request(request)
    return cache.cost


@given(
    instances(max_count=3, max_points=12),
    SETTINGS,
    st.lists(st.sampled_from(list(WRAPPERS)), max_size=3, unique=True),
    st.sampled_from(list(VECTORS)),
    st.sampled_from(list(AGENTS)),
    st.integers(0, 9),
)
def test_any_agent_costs_what_stepping_does_or_is_refused(instance, options, wrappers, vector, agent, seed):
    def make():
        env = make_env(instance, optimum=len, **options)
        for name in wrappers:
            env = WRAPPERS[name](env)
        return env

    env = VECTORS[vector](make)
    agent = AGENTS[agent](env)
    policy = baselines.make(agent, env=env)
    run = outcome(lambda: rollout(policy, instance, options["augmentation"], seed))
    if "Peeking" in wrappers:
        assert "reads 'instance'" in run
        return
    # A vector's other members repeat the first one's episode only when the requests come one at a time.
    if (options["reward"] == "cost" or "FeelingPain" not in wrappers) and (vector, "sticky" in wrappers) != MIXING:
        assert step_through(policy, instance, run.fleet, seed).tolist() == run.servers.tolist()
    assert run.cost == stepped_cost(agent, env, seed)  # The environment is as new, so its wrappers' state is too.


@pytest.mark.parametrize("wrapper", [name for name in WRAPPERS if name not in ("monitor", "clip reward", "Peeking")])
def test_each_wrapper_is_run_and_matters(wrapper):
    env = WRAPPERS[wrapper](make_env())
    plain = make_env()
    policy = baselines.make(masked(env), env=env)
    assert rollout(policy, INSTANCE).cost == rollout(policy, INSTANCE).cost == stepped_cost(masked(env), env)
    assert (
        rollout(policy, INSTANCE).servers.tolist()
        != rollout(baselines.make(masked(plain), env=plain), INSTANCE).servers.tolist()
    )


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize("skip_hits", [False, True])
def test_native_vectors(agent, skip_hits):
    options = {"instance": INSTANCE, "augmentation": 1, "reward": "cost", "skip_hits": skip_hits, "shortlist": 2}
    native = gym.make_vec("WeightedKServer-v0", 3, **options)
    for env in (native, gym.wrappers.vector.NormalizeObservation(native), WeightedKServerVecEnv(3, **options)):
        policy = baselines.make(AGENTS[agent](env), env=env)
        assert rollout(policy, INSTANCE).cost == cached(policy) == stepped_cost(AGENTS[agent](env), env)


def test_an_agent_of_the_adversarial_environment():
    env = gym.make("WeightedKServer-Adversary-v0", fleet="1@4,2@1", length=40, reward="cost")
    stepped = stepped_cost(masked(env), env)
    requests = env.unwrapped.play_so_far().requests
    instance = wk_env.Instance(requests, "1@4,2@1")
    assert cost(masked(env), env, instance) == cached(baselines.make(masked(env), env=env), instance) == stepped


def test_an_agent_plays_another_fleet_of_the_same_shape():
    other = INSTANCE.with_fleet("2@3,3@2")
    env = make_env()
    assert cost(masked(env), env, other) == stepped_cost(masked(there := make_env(other)), there)
    assert env.unwrapped.fleet == INSTANCE.fleet


@pytest.mark.parametrize("remote", [gym.vector.AsyncVectorEnv, SubprocVecEnv])
def test_a_vector_of_other_processes_is_played_in_this_one(remote):
    def member():
        return make_env(reward="ratio", optimum=lambda instance: 7)

    class Sore(gym.vector.VectorWrapper):
        def step(self, actions):
            observations, rewards, *rest = self.env.step(actions)
            return observations + rewards[0], rewards, *rest

    if remote is SubprocVecEnv:
        env = VecNormalize(SubprocVecEnv([member] * 2, "fork"))
    else:
        env = Sore(remote([member] * 2, context="fork"))
    try:
        assert cost(masked(env), env) == stepped_cost(masked(env), env)
    finally:
        env.close()


def test_the_environment_is_left_as_it_was_even_after_a_failure():
    def failing(observation):
        raise KeyError("mine")

    used, untouched = (Turning(gym.wrappers.NormalizeObservation(make_env())) for _ in range(2))
    for env in (used, untouched):
        env.reset(seed=0)
        env.step(1)
    cost(hashing(used), used)
    with pytest.raises(KeyError, match="mine"):
        cost(failing, used)
    np.testing.assert_equal(used.step(2), untouched.step(2))
    assert type(used.unwrapped) is wk_env.WeightedKServerEnv


class Tally(gym.Wrapper):
    def __init__(self, env, paid):
        super().__init__(env)
        self.paid = paid

    def step(self, action):
        outcome = self.env.step(action)
        self.paid[action] -= outcome[1]
        return outcome


class Thrifty:
    def __init__(self, paid):
        self.paid = paid

    def __call__(self, observation):
        return int(self.paid.argmin())


def sharing_an_array():
    paid = np.zeros(4)
    return lambda observation: int(paid.argmin()), Tally(make_env(ZIPF), paid)


def sharing_a_view():
    env = Tally(make_env(ZIPF), np.zeros(4))
    return Thrifty(env.paid[:]), env


def sharing_a_tensor():
    paid = torch.zeros(4)
    return Thrifty(paid), Tally(make_env(ZIPF), paid)


def reading_a_log():
    env = gym.wrappers.RecordEpisodeStatistics(make_env(ZIPF))
    return lambda observation: 2 + env.episode_lengths % 2, env


ZIPF = make_workload("zipf").instance("2@10,2@1", seed=0)


@pytest.mark.parametrize(
    ("build", "right"),
    [(sharing_an_array, 1426), (sharing_a_view, 1426), (sharing_a_tensor, 1426), (reading_a_log, 869)],
)
def test_what_an_agent_shares_with_its_wrappers_stays_shared(build, right):
    agent, env = build()
    policy = baselines.make(agent, env=env)
    assert rollout(policy, ZIPF).cost == right
    assert stepped_cost(agent, env) == right
    assert rollout(policy, ZIPF).cost == right  # The wrappers start from their state at `make`.
    start = ZIPF.select(slice(100))
    assert cached(policy, start) == rollout(policy, start).cost


def test_a_copied_agent_shares_what_only_a_wrappers_code_names():
    paid = np.zeros(5)

    class Enclosing(gym.Wrapper):
        def step(self, action):
            paid[action] += 1
            return self.env.step(action)

    env = Enclosing(make_env())
    live = cached(baselines.make(Thrifty(paid), env=env))
    paid[:] = 0
    assert live == stepped_cost(Thrifty(paid), env)


def test_the_variables_of_a_wrappers_function_are_put_back():
    steps = 0

    def fading(observation):
        nonlocal steps
        steps += 1
        return observation / steps

    env = gym.wrappers.TransformObservation(make_env(), fading, None)
    assert cost(hashing(env), env) == cost(hashing(env), env) == stepped_cost(hashing(env), env)


def test_a_ratio_reward_is_computed_only_if_it_can_be_read():
    solved = []

    def optimum(instance):
        solved.append(instance)
        return 50

    plain = gym.wrappers.NormalizeObservation(make_env(reward="ratio", optimum=optimum))
    cost(hashing(plain), plain)
    assert solved == []
    env = Monitor(make_env(reward="ratio", optimum=optimum))

    def agent(observation):
        return 2 if env.rewards[-1:] == [-10 / 50] else len(env.rewards) % 5

    policy = baselines.make(agent, env=env)
    costs = {rollout(policy, INSTANCE, seed=seed).cost for seed in range(2)}
    assert solved == [INSTANCE]
    assert costs == {stepped_cost(agent, env)}
    with pytest.warns(UserWarning, match="reward='cost'"):
        assert cached(policy) not in costs


def test_wrappers_get_the_regret_where_there_is_one():
    env = Monitor(gym.make("WeightedKServer-Recency-v0", reward="regret", sort_rows=True))
    rewards = []

    def agent(observation):
        rewards.append(env.rewards[-1:])
        return scramble(observation) % env.action_space.n

    policy = baselines.make(agent, env=env)
    stepped = stepped_cost(agent, env)
    by_hand = rewards.copy()
    rewards.clear()
    instance = env.unwrapped.instance
    assert (rollout(policy, instance, "paper").cost, rewards) == (stepped, by_hand)


@pytest.mark.parametrize("reward", ["ratio", "regret"])
def test_an_online_bound_scales_nothing_that_it_does_not_cover(reward):
    seen = []

    class Logging(gym.Wrapper):
        def step(self, action):
            outcome = self.env.step(action)
            seen.append((outcome[1], outcome[4]))
            return outcome

    env = Logging(gym.make("WeightedKServer-Recency-v0", reward=reward))
    env.reset(seed=0)
    drawn = env.unwrapped.instance
    dearer = wk_env.Fleet.parse(
        ",".join(f"{n}@{2 * w}" for n, w in zip(drawn.fleet.counts, drawn.fleet.weights, strict=True))
    )
    for instance in (drawn.select(slice(9)), drawn.with_fleet(dearer)):
        seen.clear()
        with pytest.warns(UserWarning, match=f"'{reward}' cannot be known"):
            paid = cost(hashing(env), env, instance, "paper")
        rewards, infos = zip(*seen, strict=True)
        assert sum(rewards) == -paid and infos[-1] == {"cost": paid}


def test_a_monitors_file_and_a_time_limit_take_no_part(tmp_path):
    env = DummyVecEnv([lambda: Monitor(make_env(max_episode_steps=5), str(tmp_path), allow_early_resets=False)])
    env.reset()
    assert cost(hashing(env), env) == stepped_cost(hashing(make_env()), make_env())
    assert (tmp_path / "monitor.csv").read_text().splitlines()[1:] == ["r,l,t"]
    assert [env.step([0])[2][0] for _ in range(5)] == [False] * 4 + [True]
    env.close()


class Drawing(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.numbers = (number % 3 for number in range(10**6))

    def step(self, action):
        return self.env.step((action + next(self.numbers)) % self.action_space.n)


@pytest.mark.filterwarnings("error")
def test_what_cannot_be_put_back_gets_a_warning_or_is_built_afresh():
    def build():
        env = Drawing(make_env(SHORTER))
        return hashing(env), env

    agent, env = build()
    by_hand = [stepped_cost(agent, env) for _ in range(2)]
    with pytest.warns(UserWarning, match="cannot be put back: generator"):
        policy = baselines.make(build())
    assert [rollout(policy, SHORTER).cost for _ in range(2)] == by_hand != by_hand[::-1]
    for afresh in (baselines.make(build), baselines.make(lambda: build()[::-1])):
        assert rollout(afresh, SHORTER).cost == rollout(afresh, SHORTER).cost == cached(afresh, SHORTER) == by_hand[0]


SHORTER = INSTANCE.select(slice(59))  # The generator's period does not divide its length.


@pytest.mark.parametrize("vector", ["single", "sync"])
def test_the_action_space_gets_the_seed(vector):
    env = VECTORS[vector](make_env)

    def agent(observation):
        return env.action_space.sample()

    costs = [cost(agent, env, seed=seed) for seed in (1, 2)]
    env.action_space.seed(2)
    assert costs[0] != costs[1] == stepped_cost(agent, env, 2)


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_other_members_may_end_before_the_first(mode):
    env = gym.vector.SyncVectorEnv([lambda: make_env(skip_hits=True)] * 2, autoreset_mode=mode)
    policy = baselines.make(lambda batch: np.array([0, scramble(batch[1]) % 5]), env=env)
    assert rollout(policy, INSTANCE).cost == cached(policy) == stepped_cost(lambda observation: 0, make_env())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "disguise",
    [
        lambda agent: agent.__call__,
        functools.partial,
        lambda agent: functools.partial(Remembering.__call__, agent),
        lambda agent: lambda observation: int(agent(observation)),
        lambda agent: torch.no_grad()(agent.__call__),
    ],
)
def test_an_agents_reset_is_found(disguise):
    env = make_env()
    assert cost(disguise(Remembering(env)), env, seed=3) == stepped_cost(Remembering(env), env, 3)


@pytest.mark.filterwarnings("error")
def test_a_reset_that_may_not_be_the_agents_is_left_to_the_user():
    env = make_env()
    inner = Remembering(env)
    scale = np.ones(1, np.float32)

    def agent(observation):
        return inner(observation * scale)

    with pytest.warns(UserWarning, match="Remembering.*agent.reset = "):
        baselines.make(agent, env=env)
    agent.reset = inner.reset
    assert cost(agent, env) == stepped_cost(Remembering(env), env)


class Frozen(gym.Wrapper):
    steps = 0

    @torch.no_grad()
    def step(self, action):
        try:
            self.seen.add(np.geterr()["divide"])
            return self.env.step(action)
        finally:
            self.steps += 1


@pytest.mark.parametrize("is_live", [False, True])
def test_nothing_of_a_wrappers_step_stays_in_force(is_live, monkeypatch):
    monkeypatch.setattr(Frozen, "seen", set(), raising=False)
    env = Frozen(make_env())
    threads = set(threading.enumerate())

    def agent(observation):
        assert torch.is_grad_enabled() and np.geterr()["divide"] == "raise"
        return 2

    user = baselines.make(agent, env=env)
    with np.errstate(divide="raise"):
        if is_live:
            user = wk_env.Cache(user, INSTANCE.fleet)
            user.request("a")
            user.request("b")
        else:
            rollout(user, INSTANCE)
    assert torch.is_grad_enabled() and env.steps == 0 and Frozen.seen == {"raise"}
    del user
    assert torch.is_grad_enabled() and env.steps == 0 and set(threading.enumerate()) <= threads


def test_two_threads_use_one_cache():
    cache = wk_env.Cache(baselines.make(lambda observation: 2, env=Halving(make_env())), INSTANCE.fleet)
    cache.request("a")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(cache.request, "b").result()
    assert cache.cost == 2


def test_a_lock_is_never_left_held():
    env = Locked(make_env())
    with pytest.warns(UserWarning, match="cannot be put back: lock"):
        policy = baselines.make(hashing(env), env=env)
    assert rollout(policy, INSTANCE).cost == stepped_cost(hashing(env), env)
    with pytest.raises(wk_env.UnsupportedError, match="holds a lock"):
        cached(policy)
    assert not env.lock.locked()


@pytest.mark.parametrize("wrapper", [gym.wrappers.NormalizeObservation, Turning])
def test_an_agent_is_attacked(wrapper):
    instance = wk_env.Instance("abc", "1@3,1@1")
    env = wrapper(make_env(instance))
    target = Target(baselines.make(hashing(env), env=env), instance.fleet, 1, points=3, length=10)
    assert target.allows_beam_search() == (wrapper is not Turning)
    turns = np.zeros(1, TURN)
    target.replicas.restart(0)
    costs = []
    for turns["request"] in [0, 1, 2, 0, 2, 1]:
        costs += target.replicas.play(turns).costs.tolist()
    assert costs == rollout(target.policy, target.instance([0, 1, 2, 0, 2, 1])).step_costs.tolist()


def test_two_policies_on_one_environment_run_side_by_side():
    env = Turning(make_env())
    first, second = (baselines.make(agent(env), env=env) for agent in (masked, Remembering))
    caches = [wk_env.Cache(each, INSTANCE.fleet) for each in (first, second, first, second)]
    for request in INSTANCE.requests:
        for cache in caches:
            cache.request(request)
    assert [cache.cost for cache in caches] == [rollout(each, INSTANCE).cost for each in (first, second)] * 2


def test_a_cache_of_an_agent_is_copied_midway_unless_it_is_paused():
    env = VECTORS["dummy, normalised"](make_env).venv
    cache = wk_env.Cache(baselines.make(Remembering(env), env=env), INSTANCE.fleet)
    for time, request in enumerate(INSTANCE.requests):
        cache = [cache, copy.deepcopy(cache), pickle.loads(pickle.dumps(cache))][time % 3] if time < 9 else cache
        cache.request(request)
    assert cache.cost == stepped_cost(Remembering(env), env)

    env = Halving(make_env())
    cache = wk_env.Cache(baselines.make(Remembering(env), env=env), INSTANCE.fleet)
    cache.request("a")
    with pytest.raises(wk_env.UnsupportedError, match="inside a step of Halving"):
        pickle.dumps(cache)


class Locked(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()

    def step(self, action):
        with self.lock:
            return self.env.step(action)


class Quitting(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:3], True, {}


class Restarting(gym.Wrapper):
    def step(self, action):
        _, *rest = self.env.step(action)
        return self.env.reset()[0], *rest


class Changed(wk_env.WeightedKServerEnv):
    def step(self, action):
        return super().step(0)


def peeking(env):
    return lambda rows: env.get_attr("instance")


class Needy(Remembering):
    def reset(self, size):
        pass


@pytest.mark.parametrize(
    ("build_env", "build_agent", "cause"),
    [
        (lambda: Quitting(make_env()), hashing, "ends the episode"),
        (lambda: Restarting(make_env()), hashing, "resets the environment"),
        (lambda: Changed(instance=INSTANCE, reward="cost"), hashing, "Changed is not one of"),
        (lambda: gym.make("CartPole-v1"), hashing, "CartPoleEnv is not one of"),
        (lambda: "WeightedKServer-v0", lambda env: len, "str is not one of"),
        (lambda: make_env(augmentation=2), hashing, "do not fit the fleet"),
        (lambda: gym.vector.SyncVectorEnv([make_env, lambda: Halving(make_env())]), hashing, "members.*differ"),
        (lambda: gym.vector.SyncVectorEnv([make_env]), lambda env: lambda rows: 0, "must return 1 actions"),
        (make_env, lambda env: lambda rows: 5, "out of range"),
        (lambda: Halving(make_env()), lambda env: lambda rows: None, "returned None"),
        (make_env, lambda env: lambda rows: env.step(0), "steps its environment itself"),
        (make_env, lambda env: lambda rows: env.unwrapped.snapshot(), "reads 'snapshot'"),
        (make_env, lambda env: lambda rows: copy.deepcopy(env).step(0), "shows it the future"),
        (lambda: WeightedKServerVecEnv(1, instance=INSTANCE, augmentation=1), peeking, "reads 'instance'"),
        (make_env, Needy, "no argument but `seed`"),
        (make_env, lambda env: "lru", "function from an observation"),
        (lambda: None, lambda env: len, "env=env"),
    ],
)
@pytest.mark.parametrize("evaluate", [rollout, cached])
def test_what_would_have_another_cost_is_refused(build_env, build_agent, cause, evaluate):
    env = build_env()
    with pytest.raises(InputError, match=cause):
        evaluate(baselines.make(build_agent(env), env=env), INSTANCE)


class Declaring:
    view = wk_env.View.of(wk_env.FEATURES[:-1], shortlist=1)

    def reset(self, state, seed):
        self.choose = hashing(make_env(shortlist=1))

    def act(self, state):
        return state.shown_servers[self.choose(state.observation)]


def test_a_policy_gets_the_view_that_it_declares():
    env = make_env(features=wk_env.FEATURES[:-1], shortlist=1)
    guarded = baselines.Guard(Declaring(), fallback=Declaring())
    assert rollout(Declaring(), INSTANCE).cost == rollout(guarded, INSTANCE).cost == stepped_cost(hashing(env), env)
