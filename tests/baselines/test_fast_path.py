"""A policy is replayed in one call only while that decides as stepping it would. Otherwise its `act` is asked."""

import types

import pytest

import baselines
from baselines.online.lru import Lru
from baselines.online.primal_dual import PrimalDual
from baselines.online.sieve import Sieve
from wk_env import make_workload, rollout
from wk_env.envs import rollouts
from wk_env.envs.rollouts import step_through
from wk_env.problem.policy import is_deterministic

INSTANCE = make_workload("uniform:length=500,points=18").instance(
    "2@8,2@1"
)  # Powers of two, so that pow2: changes nothing.
FLEET = INSTANCE.fleet.augment("paper")


def heaviest(self, state):
    return 0


class Heaviest:
    act = heaviest

    def reset(self, state, seed):
        pass


class Delegating:
    act = heaviest

    def __init__(self, policy):
        self.policy = policy

    def __getattr__(self, name):
        return getattr(self.policy, name)

    def reset(self, state, seed):
        self.policy.reset(state, seed)


class Proxy(Delegating):
    """It passes `isinstance`, as the proxies of mocking and wrapping libraries do."""

    __class__ = property(lambda self: type(self.policy))


class WithStrayMethod(Heaviest):
    def serve_instance(self, instance, fleet, seed):
        raise AssertionError("It was shown the future.")


def subclass_of(kind, *arguments, **methods):
    return type("Changed", (kind,), methods)(*arguments)


def with_attributes(policy, **attributes):
    vars(policy).update(attributes)
    return policy


def with_own_act(policy):
    return with_attributes(policy, act=types.MethodType(heaviest, policy))


ALWAYS_HEAVIEST = {
    "delegating wrapper": lambda: Delegating(baselines.make("lru")),
    "proxy": lambda: Proxy(baselines.make("lru")),
    "stray serve_instance": WithStrayMethod,
    "subclass of Guard": lambda: subclass_of(baselines.Guard, "lru", act=heaviest),
    "subclass of a rule": lambda: subclass_of(Lru, act=heaviest),
    "subclass of a paging rule": lambda: subclass_of(Sieve, act=heaviest),
    "subclass of primal-dual": lambda: subclass_of(PrimalDual, act=heaviest),
    "subclass of pow2": lambda: subclass_of(type(baselines.make("pow2:lru")), Lru(), act=heaviest),
    "mixin": lambda: type("Changed", (Heaviest, Lru), {})(),
    "function on the object": lambda: with_attributes(baselines.make("lru"), act=lambda state: 0),
    "method on the object": lambda: with_own_act(baselines.make("guard:lru")),
}
WRAPPERS = {
    "alone": lambda policy: policy,
    "guarded": baselines.Guard,
    "as a fallback": lambda policy: baselines.Guard("lru", fallback=policy),
    "pow2": type(baselines.make("pow2:lru")),
}


def schedule(policy, seed=0):
    return rollout(policy, INSTANCE, "paper", seed).servers.tolist()


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("case", ALWAYS_HEAVIEST)
def test_a_changed_act_is_asked(case, wrapper):
    wrap = WRAPPERS[wrapper]
    assert schedule(wrap(ALWAYS_HEAVIEST[case]())) == schedule(wrap(Heaviest()))


@pytest.mark.parametrize("wrapper", ["alone", "pow2"])
@pytest.mark.parametrize("name", ["random", "primal-dual", "guard:harmonic", "pow2:marking"])
def test_a_changed_reset_is_called(name, wrapper):
    kind, policy = type(baselines.make(name)), baselines.make(name)
    policy.__class__ = type("Changed", (kind,), {"reset": lambda self, state, seed: kind.reset(self, state, 5)})
    assert schedule(WRAPPERS[wrapper](policy)) == schedule(baselines.make(name), 5) != schedule(baselines.make(name))


def test_a_changed_serve_instance_is_not_trusted():
    policy = subclass_of(Lru, serve_instance=WithStrayMethod.serve_instance)
    assert schedule(policy) == schedule(Lru())


@pytest.mark.parametrize("name", ["lru", "sieve", "primal-dual", "guard:lru", "pow2:guard:arc"])
def test_unchanged_policies_are_not_stepped(name, monkeypatch):
    stepped = step_through(baselines.make(name), INSTANCE, FLEET, 0).tolist()
    monkeypatch.setattr(rollouts, "step_through", None)
    policy = baselines.make(name)
    assert schedule(policy) == stepped
    policy.__class__ = type("Renamed", (type(policy),), {})
    assert schedule(policy) == stepped


def test_methods_borrowed_from_another_policy_are_asked():
    other = baselines.make("light-lru")
    assert schedule(with_attributes(Lru(), reset=other.reset, act=other.act)) == schedule(baselines.make("light-lru"))


def test_an_act_patched_into_the_declaring_class_is_asked(monkeypatch):
    monkeypatch.setattr(baselines.Guard, "act", heaviest)
    assert schedule(baselines.Guard("lru")) == schedule(Heaviest())


def test_a_policy_that_changes_act_must_say_itself_that_it_is_deterministic():
    class Changed(Lru):
        act = heaviest

    class Declared(Changed):
        deterministic = True

    class Delegating:
        act = heaviest

        def __getattr__(self, name):
            return getattr(Lru(), name)

    policies = (
        Lru(),
        Declared(),
        baselines.make("pow2:lru"),
        Changed(),
        Delegating(),
        with_attributes(Lru(), act=heaviest),
    )
    assert list(map(is_deterministic, policies)) == [True] * 3 + [False] * 3
