"""The ratio of a memoryless random rule against an adaptive online adversary, by linear programming.

Such a rule draws a group of servers by fixed odds on each miss, and moves a random one of them. The adversary sees
every move, but must serve each request at once with its own servers. It requests only points where it stands, and moves
in between.

A state counts, for each class of the adversary and each group of the rule, the points on which both have a server. The
ratio is the least c for which some potential Φ satisfies, in every state and for all that the adversary can do,

    the rule's expected cost + the expected change of Φ  <=  c * the adversary's cost.

This is the linear program of a Markov decision process, so some adversary does force that ratio. Parked servers are
left out, since they change the costs only by a constant.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wk_env import Fleet, UnsupportedError

_MAX_CHOICES = 40_000
_MAX_GROUPS = 5  # With more, even one server in each has too many choices.
_MAX_SPREAD = 100_000  # Beyond it the solver's tolerances would show in the result.

Shared = tuple[tuple[int, ...], ...]
"""`shared[a][j]` points hold a server of the adversary's class a and one of the rule's group j."""


class Groups(NamedTuple):
    """The rule's servers. Those of one group have the same weight and the same chance to move."""

    weights: np.ndarray
    counts: np.ndarray
    chances: np.ndarray  # of each whole group


class _Choice(NamedTuple):
    policy_cost: float  # in expectation
    adversary_cost: float
    outcomes: list[tuple[Shared, float]]  # with their probabilities


def memoryless_ratio(groups: Groups, base_fleet: Fleet) -> tuple[float, int] | None:
    """The ratio and the number of states, or None if there are too many."""
    from scipy import optimize, sparse  # Slow to import.

    if base_fleet.weights[0] > _MAX_SPREAD * base_fleet.weights[-1]:
        raise UnsupportedError(f"The exact ratio of a random rule needs weights within a factor of {_MAX_SPREAD:,}.")
    if len(groups.counts) > _MAX_GROUPS:
        return None
    states: list[Shared] = [((0,) * len(groups.counts),) * base_fleet.num_classes]
    # Column 0 is the ratio, and the others are the potentials.
    columns = {states[0]: 1}
    entries: list[tuple[int, int, float]] = []
    limits: list[float] = []
    for state in states:
        for choice in _choices(state, groups, base_fleet):
            row = len(limits)
            limits.append(-choice.policy_cost)
            entries += [(row, 0, -choice.adversary_cost), (row, columns[state], -1.0)]
            for outcome, probability in choice.outcomes:
                if outcome not in columns:
                    states.append(outcome)
                    columns[outcome] = len(states)
                entries.append((row, columns[outcome], probability))
        if len(limits) > _MAX_CHOICES:
            return None
    row_of_entry, column_of_entry, values = zip(*entries, strict=True)
    matrix = sparse.csr_array((values, (row_of_entry, column_of_entry)))
    matrix.eliminate_zeros()
    # The solver drops tiny coefficients, such as the chance that one given heavy server moves.
    scales = 1 / np.sqrt(np.minimum.reduceat(np.abs(matrix.data), matrix.indptr[:-1]))
    objective = np.zeros(matrix.shape[1])
    objective[0] = 1
    result = optimize.linprog(objective, matrix * scales[:, None], scales * limits)
    if not result.success:
        raise UnsupportedError(f"The linear program for {base_fleet} could not be solved: {result.message}")
    return float(result.fun), len(states)


def _choices(state: Shared, groups: Groups, base_fleet: Fleet) -> Iterator[_Choice]:
    """Costs are in units of the lightest weight."""
    unit = base_fleet.weights[-1]
    for own, weight in enumerate(base_fleet.weights):
        # Moving onto one of the rule's points gains nothing: the server could wait, and go where it would be left.
        for other, shared in enumerate(state[own]):
            if shared:
                yield _Choice(0.0, weight / unit, [(_changed(state, own, other, -1), 1.0)])
        if sum(state[own]) < base_fleet.counts[own]:
            outcomes: list[tuple[Shared, float]] = []
            for j, chance in enumerate(groups.chances):
                outcomes += _after_miss(state, own, j, chance, groups.counts[j])
            yield _Choice(groups.chances @ groups.weights / unit, 0.0, outcomes)


def _after_miss(state: Shared, own: int, j: int, chance: float, servers: int) -> Iterator[tuple[Shared, float]]:
    """A random one of the rule's servers of group j joins a server of the adversary's class `own`."""
    joined = _changed(state, own, j, +1)
    leaving = [row[j] for row in state]
    for left, count in enumerate(leaving):
        if count:
            yield _changed(joined, left, j, -1), chance * count / servers
    if alone := servers - sum(leaving):
        yield joined, chance * alone / servers


def _changed(state: Shared, own: int, other: int, change: int) -> Shared:
    row = list(state[own])
    row[other] += change
    return (*state[:own], tuple(row), *state[own + 1 :])
