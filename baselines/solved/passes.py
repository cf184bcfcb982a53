"""One point's best plan under given rents, backwards in time, and the room that all points then take, forwards.

With t requests served, let A(s, h) be the expected cost to come of a point in state s that class h holds, or none. Only
differences matter, so the passes keep the *cost of keeping*, D(s, j) = rent(t, j) + A(s, j) − A(s, none). A point is
worth keeping while D is negative, and a miss costs the least W_j + D(s, j) more than leaving the point alone would.

Time t is row t − 1 of every table. Costs are in units of the lightest weight.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wk_env import Fleet
from wk_env.support.compiled import compiled_in_place, inlined
from wk_env.workloads.laws import Chain

_BLOCK_BYTES = 2**24
_NEGLIGIBLE = 1e-30  # A mass that decayed further would become a slow subnormal float.
_SHARP = 1e-30
_STATES_FOR_A_REQUEST = 25  # Starting its loops takes as long as so many states do.


class Terms(NamedTuple):
    """What a point is charged. Each minimum is smoothed where its two sides are closer than a margin."""

    weights: np.ndarray  # float64 (classes,)
    rents: np.ndarray  # float64 (requests, classes)
    keeping_margin: float = _SHARP
    class_margin: float = _SHARP
    stickiness: float = 0.0  # the chance, at each request, that a point cannot be let go. A bound needs 0


class Scratch(NamedTuple):
    chances: np.ndarray  # (states,)
    miss: np.ndarray  # (states,)
    class_shares: np.ndarray  # (classes, states)
    if_requested: np.ndarray  # (states + 1,)
    otherwise: np.ndarray  # (states + 1,)
    unmixed: np.ndarray  # (states,)


class Crowd(NamedTuple):
    """Expected numbers of points in each state."""

    held: np.ndarray  # (classes, states)
    everyone: np.ndarray  # (states,)
    requested: np.ndarray  # (classes + 1, states): by the latest request, among those held and then among everyone


def relaxed_cost(chains: Sequence[Chain], terms: Terms) -> tuple[float, np.ndarray]:
    """What all points pay for moves and rents, and how many of them each class holds after each request."""
    cost = 0.0
    load = np.zeros_like(terms.rents)
    classes = len(terms.weights)
    for chain in chains:
        states = len(chain.chances)
        scratch = _new_scratch(classes, states)
        crowd = Crowd(np.zeros((classes, states)), chain.waiting.copy(), np.zeros((classes + 1, states)))
        for first, block in _blocks(chain, terms):
            cost += _go_forwards(chain, terms, first, block, crowd, scratch, load)
    return cost, load


def work_of_a_pass(chains: Sequence[Chain], fleet: Fleet) -> float:
    """About the classes times the requests times the states."""
    work = 0.0
    for chain in chains:
        for_a_request = _STATES_FOR_A_REQUEST + len(chain.chances) + chain.mixing.size / max(chain.period, 1)
        work += fleet.num_classes * len(chain.pace) * for_a_request
    return work


def costs_of_keeping(chains: Sequence[Chain], terms: Terms) -> np.ndarray:
    """D for all times, classes and states, with the chains' states one after another."""
    ends = np.cumsum([len(chain.chances) for chain in chains])
    table = np.empty((*terms.rents.shape, ends[-1]), np.float32)
    for chain, end in zip(chains, ends, strict=True):
        for first, block in _blocks(chain, terms):
            table[first : first + len(block), :, end - len(chain.chances) : end] = block
    return table


def _blocks(chain: Chain, terms: Terms) -> Iterator[tuple[int, np.ndarray]]:
    """D in order of time, in blocks with their first rows' numbers. Only a block and each one's last row are kept."""
    length, classes = terms.rents.shape
    states = len(chain.chances)
    rows = min(length, max(int(length**0.5), _BLOCK_BYTES // (8 * classes * states)))
    buffer = np.zeros((rows + 1, classes, states))
    scratch = _new_scratch(classes, states)

    def fill(first: int, following: np.ndarray) -> np.ndarray:
        block = buffer[: min(rows, length - first) + 1]
        block[-1] = following
        _go_backwards(chain, terms, first, block, scratch)
        return block[:-1]

    firsts = range(0, length, rows)
    following_rows = [buffer[0].copy()]
    for first in reversed(firsts[1:]):
        following_rows.append(fill(first, following_rows[-1])[0].copy())
    for first in firsts:
        yield first, fill(first, following_rows.pop())


def _new_scratch(classes: int, states: int) -> Scratch:
    return Scratch(
        chances=np.zeros(states),
        miss=np.zeros(states),
        class_shares=np.zeros((classes, states)),
        if_requested=np.zeros(states + 1),
        otherwise=np.zeros(states + 1),
        unmixed=np.zeros(states),
    )


@compiled_in_place
def _go_backwards(chain: Chain, terms: Terms, first: int, block: np.ndarray, scratch: Scratch) -> None:
    """Fill the block's rows from its last, which is given unless it lies past the end."""
    states = len(chain.chances)
    landings = chain.after_request[-1] + 1
    chances = scratch.chances
    if_requested = scratch.if_requested
    otherwise = scratch.otherwise
    for row in range(len(block) - 2, -1, -1):
        served = first + row + 1
        is_last = served == len(chain.pace)
        if not is_last:
            _fill_chances(chain, served, chances)
            _choose_classes(terms, block[row + 1], landings, scratch)
        for j in range(len(terms.weights)):
            now = block[row, j]
            rent = terms.rents[served - 1, j]
            if is_last:
                _fill(now, rent)
                continue
            later = block[row + 1, j]
            for state in range(landings):
                if_requested[state] = later[state] - scratch.miss[state]
            for state in range(states):
                if_free = _smooth_minimum(later[state], 0.0, terms.keeping_margin)
                otherwise[state] = if_free + terms.stickiness * (later[state] - if_free)
            if _mixes_after(chain, served + 1):
                _mix(chain.mixing, if_requested, scratch.unmixed)
                _mix(chain.mixing, otherwise, scratch.unmixed)
            for state in range(states):
                passed_over = otherwise[state] + chain.moves_on[state] * (otherwise[state + 1] - otherwise[state])
                now[state] = rent + (1 - chances[state]) * passed_over
            if landings == 1:  # as for stacks, where this loop is several times as fast
                saved = if_requested[0]
                for state in range(states):
                    now[state] += chances[state] * saved
            else:
                for state in range(states):
                    now[state] += chances[state] * if_requested[np.uint64(chain.after_request[state])]


@compiled_in_place
def _go_forwards(
    chain: Chain, terms: Terms, first: int, block: np.ndarray, crowd: Crowd, scratch: Scratch, load: np.ndarray
) -> float:
    """Move the crowd through the block's requests, add to the `load`, and return those requests' part of the cost."""
    classes = len(terms.weights)
    landings = chain.after_request[-1] + 1
    requested = crowd.requested[classes]
    missed = scratch.if_requested
    cost = 0.0
    for row in range(len(block)):
        served = first + row
        _fill_chances(chain, served, scratch.chances)
        _take_request(chain, scratch, crowd.everyone, requested)
        requested[0] += max(chain.share - _total(requested[:landings]), 0.0)  # a new point
        for j in range(classes):
            _take_request(chain, scratch, crowd.held[j], crowd.requested[j])
        if _mixes_after(chain, served + 1):
            _mix(chain.mixing.T, crowd.everyone, scratch.unmixed)
            _mix(chain.mixing.T, requested, scratch.unmixed)
            for j in range(classes):
                _mix(chain.mixing.T, crowd.held[j], scratch.unmixed)
                _mix(chain.mixing.T, crowd.requested[j], scratch.unmixed)
        _choose_classes(terms, block[row], landings, scratch)
        for state in range(landings):
            cost += requested[state] * scratch.miss[state]
            crowd.everyone[state] += requested[state]
            missed[state] = requested[state]
        for j in range(classes):
            for state in range(landings):
                missed[state] -= crowd.requested[j, state]
        for j in range(classes):
            held = crowd.held[j]
            keeping = block[row, j]
            for state in range(len(held)):
                if_free = _share_of_first(keeping[state], 0.0, terms.keeping_margin)
                held[state] *= if_free + terms.stickiness * (1 - if_free)
            for state in range(landings):
                held[state] += crowd.requested[j, state] + missed[state] * scratch.class_shares[j, state]
            load[served, j] += _total(held)
    return cost


@inlined
def _take_request(chain: Chain, scratch: Scratch, mass: np.ndarray, requested: np.ndarray) -> None:
    """Take from `mass` what is requested, which goes to its next states in `requested`, and move the rest on."""
    taken = scratch.unmixed
    leaving = scratch.otherwise
    leaving[0] = 0.0
    for state in range(len(mass)):
        taken[state] = mass[state] * scratch.chances[state]
    for state in range(len(mass)):
        leaving[state + 1] = (mass[state] - taken[state]) * chain.moves_on[state]
    for state in range(len(mass)):
        left = mass[state] - taken[state] - leaving[state + 1] + leaving[state]
        mass[state] = left if left > _NEGLIGIBLE else 0.0
    if chain.after_request[-1] == 0:
        requested[0] = _total(taken)
        return
    _fill(requested, 0.0)
    for state in range(len(mass)):
        requested[np.uint64(chain.after_request[state])] += taken[state]


@inlined
def _choose_classes(terms: Terms, keeping: np.ndarray, landings: int, scratch: Scratch) -> None:
    """For a miss that leaves the point in each state: its cost, and the share of such misses that each class takes."""
    miss = scratch.miss
    shares = scratch.class_shares
    for state in range(landings):
        miss[state] = terms.weights[0] + keeping[0, state]
        shares[0, state] = 1.0
    for j in range(1, len(terms.weights)):
        for state in range(landings):
            offer = terms.weights[j] + keeping[j, state]
            shares[j, state] = _share_of_first(offer, miss[state], terms.class_margin)
            miss[state] = _smooth_minimum(offer, miss[state], terms.class_margin)
        for heavier in range(j):
            for state in range(landings):
                shares[heavier, state] *= 1 - shares[j, state]


@inlined
def _smooth_minimum(first: float, second: float, margin: float) -> float:
    closeness = max(margin - abs(first - second), 0.0)
    return min(first, second) - closeness * closeness * (0.25 / margin)


@inlined
def _share_of_first(first: float, second: float, margin: float) -> float:
    """The derivative of `_smooth_minimum` by its first argument."""
    return min(max(0.5 + (second - first) * (0.5 / margin), 0.0), 1.0)


@inlined
def _fill_chances(chain: Chain, served: int, chances: np.ndarray) -> None:
    pace = chain.pace[served]
    for state in range(len(chances)):
        chances[state] = min(chain.chances[state] * pace, 1.0)  # Only a state that is out of reach has more.


@inlined
def _mixes_after(chain: Chain, served: int) -> bool:
    return chain.period > 0 and served % chain.period == 0


@inlined
def _mix(matrix: np.ndarray, values: np.ndarray, before: np.ndarray) -> None:
    for state in range(len(before)):
        before[state] = values[state]
    for state in range(len(before)):
        values[state] = 0.0
        for other in range(len(before)):
            values[state] += matrix[state, other] * before[other]


@inlined
def _total(values: np.ndarray) -> float:
    """Four running sums, since the compiler may not reorder one, and each addition would wait for the last."""
    first = second = third = fourth = 0.0
    whole = len(values) - len(values) % 4
    for index in range(0, whole, 4):
        first += values[np.uint64(index)]
        second += values[np.uint64(index + 1)]
        third += values[np.uint64(index + 2)]
        fourth += values[np.uint64(index + 3)]
    for index in range(whole, len(values)):
        first += values[index]
    return first + second + third + fourth


@inlined
def _fill(values: np.ndarray, value: float) -> None:
    for index in range(len(values)):
        values[index] = value
