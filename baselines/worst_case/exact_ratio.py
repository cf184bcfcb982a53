"""The exact competitive ratio of a simple rule with a small fleet, on any number of points."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

import numpy as np

from baselines.common.guarantees import has_replaced_methods
from baselines.making.registry import make
from baselines.online.class_harmonic import ClassHarmonic
from baselines.online.harmonic import Harmonic
from baselines.online.memoryless import Memoryless, chances_lightest_first
from baselines.online.random import Random
from baselines.worst_case.configurations import count_configurations
from baselines.worst_case.game import whole_weights
from baselines.worst_case.memoryless import Groups, memoryless_ratio
from baselines.worst_case.queue_rules import QUEUE_RULES, build_automaton, count_events
from baselines.worst_case.verification import ProofError
from baselines.worst_case.worst_loop import Loop, worst_loop
from wk_env import Fleet, Instance, Policy, UnsupportedError, check_schedule, rollout
from wk_env.problem.fleet import Augmentation

_MEMORYLESS_RULES = (Random, Harmonic, ClassHarmonic, Memoryless)
_MAX_NODES = 250_000
_MAX_EDGES = 8_000_000
_MAX_EVENTS = 300_000  # from all states of the rule alone. Listing this many is what a refusal can take.
_MAX_SERVERS = 64


@dataclass(frozen=True)
class ExactRatio:
    """The competitive ratio of a policy with `fleet`, to the optimum of `base_fleet`. The servers start parked."""

    base_fleet: Fleet
    fleet: Fleet
    ratio: Fraction | float
    """A `Fraction`, or `math.inf` if the policy has no bounded ratio. For a random rule it is a float, and holds
    against an adaptive online adversary. Its ratio on sequences that are fixed in advance may be smaller."""
    states: int
    """The size of the problem that was solved."""
    opening: tuple[int, ...] = ()
    """The requests that lead up to `cycle`."""
    cycle: tuple[int, ...] = ()
    """As these requests repeat after `opening`, cost over optimum tends to `ratio`. A random rule has none."""


def exact_ratio(policy: Policy | str, fleet: Fleet | str, augmentation: Augmentation = 1) -> ExactRatio:
    """Compute a rule's competitive ratio, over all sequences on any number of points.

    Examples:
        >>> exact_ratio("fifo", "1@10,1@1").ratio
        Fraction(33, 4)

    Args:
        policy: lru, fifo, light-lru, greedy-dual, balance, random, harmonic, class-harmonic or memoryless, by name or
            as an object.
        fleet: the base fleet, which the optimum has.
        augmentation: the policy's fleet, as a multiple of the base fleet.

    Returns:
        The ratio and, for a deterministic rule, the worst cycle of requests, checked by replay through the policy.

    Raises:
        UnsupportedError: it is another policy, the fleet is too large, or its weights are unsuitable.
    """
    rule = make(policy)
    base_fleet = Fleet.parse(fleet)
    fleet = base_fleet.augment(augmentation)
    if type(rule) not in (*QUEUE_RULES, *_MEMORYLESS_RULES) or has_replaced_methods(rule):
        name = policy if isinstance(policy, str) else f"this {type(rule).__name__}"
        raise UnsupportedError(
            f"An exact ratio needs a rule whose states we can list, and {name} is not one. Choose from lru, fifo, "
            "light-lru, greedy-dual, balance, random, harmonic, class-harmonic and memoryless, or use wk-eval attack."
        )
    if isinstance(rule, _MEMORYLESS_RULES):
        solved = memoryless_ratio(_groups_of(rule, fleet), base_fleet) or _refuse(base_fleet, fleet)
        return ExactRatio(base_fleet, fleet, *solved)
    units = np.array(whole_weights(base_fleet))
    loop = _solve_queue_rule(rule, base_fleet, fleet, units)
    _replay(loop, rule, base_fleet, augmentation, units)
    ratio = Fraction(loop.policy_cost, loop.adversary_cost) if loop.adversary_cost else math.inf
    return ExactRatio(base_fleet, fleet, ratio, loop.states, tuple(loop.opening), _shortest_period(loop.cycle))


def _groups_of(rule: Random | Harmonic | Memoryless, fleet: Fleet) -> Groups:
    if isinstance(rule, Memoryless):  # It tells the servers of a class apart.
        chances = chances_lightest_first(fleet)
        return Groups(fleet.server_weights[::-1][: len(chances)], np.ones(len(chances), int), chances)
    odds = rule.class_odds(fleet)
    return Groups(np.array(fleet.weights), np.array(fleet.counts), odds / odds.sum())


def _shortest_period(cycle: list[int]) -> tuple[int, ...]:
    """The requests often repeat sooner than the servers do."""
    sizes = (size for size in range(1, len(cycle) + 1) if len(cycle) % size == 0)
    return next(tuple(cycle[:size]) for size in sizes if cycle[size:] == cycle[:-size])


def _solve_queue_rule(policy: Policy, base_fleet: Fleet, fleet: Fleet, units: np.ndarray) -> Loop:
    rule = QUEUE_RULES[type(policy)]
    slots = fleet.counts[-1] if rule.is_light_only else fleet.num_servers
    if max(slots, base_fleet.num_servers) > _MAX_SERVERS:
        _refuse(base_fleet, fleet)
    events = count_events(rule, slots)
    placements = count_configurations(base_fleet.counts, slots, parking=True)
    # The table of placements is as large as the edges of one state with hits.
    if placements * slots * base_fleet.num_servers > _MAX_EDGES / 4:
        _refuse(base_fleet, fleet)
    max_nodes = min(_MAX_NODES, _MAX_EDGES // (events * base_fleet.num_servers))
    max_states = min(_MAX_EVENTS // events, max_nodes // placements)
    weights = units[fleet.server_classes[-slots:]].tolist()
    automaton = build_automaton(rule, weights, max_states) or _refuse(base_fleet, fleet)
    return worst_loop(automaton, slots, base_fleet, units[base_fleet.server_classes])


def _replay(loop: Loop, policy: Policy, base_fleet: Fleet, augmentation: Augmentation, units: np.ndarray) -> None:
    """Check both costs with the real policy and the checker of schedules, once the first placements are behind them."""
    rounds = 3
    played = rollout(policy, Instance(loop.opening + loop.cycle * rounds, base_fleet), augmentation)
    answered = check_schedule(Instance(loop.cycle * rounds, base_fleet), loop.schedule * rounds)
    for run, claimed in ((played, loop.policy_cost), (answered, loop.adversary_cost)):
        costs = units[run.fleet.server_classes[run.servers]] * run.moved
        last_rounds = costs[-2 * len(loop.cycle) :].reshape(2, -1)
        if (last_rounds.sum(axis=1) != claimed).any():
            raise ProofError(f"The worst cycle costs {last_rounds.sum(axis=1)} when it is replayed, not {claimed}.")


def _refuse(base_fleet: Fleet, fleet: Fleet) -> NoReturn:
    raise UnsupportedError(
        f"The exact ratio with {fleet}, against the optimum of {base_fleet}, has too many states to compute. "
        "Use fewer servers, or weights that are closer together."
    )
