"""Online rounding of one class's fractional solution, a step that the paper only cites (Section 5.2).

Guarantee: the expected cost is at most 4 times the fractional cost. docs/proofs.md has the proof.

A class of K servers keeps M = K + 1 equally likely caches of K places each. A place with mass y may be evicted until
it is absent from min(M, floor(2M(1 - y))) of them; what is left of that allowance is its *slack*. Places are evicted
in order of least mass. The caches that hold a place are the bits of a few words, so one eviction serves many caches.
"""

from typing import NamedTuple

import numpy as np

from baselines.common.heap import ABSENT, Heaps, new_heaps, place, remove
from baselines.online.fractional import Fractional, fill_heaps, mass
from wk_env import Fleet
from wk_env.support.compiled import inlined

_ZERO = np.uint64(0)
_ONE = np.uint64(1)


class Caches(NamedTuple):
    holders: np.ndarray  # uint64 (classes, places, words): bit c is set if cache c holds the place
    copies: np.ndarray  # int32 (classes, places): how many bits are set
    resident: Heaps  # per class, the places that some cache holds, by the fractional solution's deadlines
    every: np.ndarray  # uint64 (classes, words): all M bits
    loads: np.ndarray  # int64 (classes,): loads so far, summed over the caches
    lacking: np.ndarray  # uint64 (words,): scratch
    examined: np.ndarray  # int32 (places,): scratch


def new_caches(fleet: Fleet, places: np.ndarray, solution: Fractional) -> Caches:
    classes, num_places = solution.support.key.shape
    num_caches = np.array(fleet.counts) + 1
    words = _words_per_place(fleet)
    every = np.packbits(np.arange(64 * words) < num_caches[:, None], axis=1, bitorder="little").view("<u8")
    holders = np.zeros((classes, num_places, words), np.uint64)
    holders[fleet.server_classes, places] = every[fleet.server_classes]
    copies = np.zeros((classes, num_places), np.int32)
    copies[fleet.server_classes, places] = num_caches[fleet.server_classes]
    resident = new_heaps(classes, num_places, solution.support.key)
    fill_heaps(resident, fleet, places)
    return Caches(
        holders=holders,
        copies=copies,
        resident=resident,
        every=every,
        loads=np.zeros(classes, np.int64),
        lacking=np.zeros(words, np.uint64),
        examined=np.zeros(num_places, np.int32),
    )


def bytes_per_place(fleet: Fleet) -> int:
    """What `holders` takes, which is the one array that grows with the places times the servers."""
    return 8 * fleet.num_classes * _words_per_place(fleet)


def _words_per_place(fleet: Fleet) -> int:
    return max(fleet.counts) // 64 + 1


@inlined
def holds(caches: Caches, j: int, cache: int, where: int) -> bool:
    return bool((caches.holders[j, where, cache >> 6] >> np.uint64(cache & 63)) & _ONE)


@inlined
def follow(caches: Caches, solution: Fractional, serving: int, request: int) -> None:
    """Bring the request into every cache of the serving class, after `cover` has moved the mass."""
    for j in range(len(solution.weights)):
        if caches.resident.slot[j, request] != ABSENT:
            place(caches.resident, j, request)
    missing = solution.counts[serving] + 1 - caches.copies[serving, request]
    if missing == 0:
        return
    remove(caches.resident, serving, request)
    for word in range(len(caches.lacking)):
        caches.lacking[word] = caches.every[serving, word] & ~caches.holders[serving, request, word]
        caches.holders[serving, request, word] = caches.every[serving, word]
    caches.copies[serving, request] += missing
    caches.loads[serving] += missing
    _make_room(caches, solution, serving, missing)
    place(caches.resident, serving, request)


@inlined
def _make_room(caches: Caches, solution: Fractional, j: int, missing: int) -> None:
    """Evict one place from each of the `missing` caches in `lacking`."""
    resident = caches.resident
    examined = 0
    while missing > 0 and resident.size[j] > 0:
        victim = resident.items[j, 0]
        remove(resident, j, victim)
        missing -= _evict(caches, j, victim, _slack(caches, solution, j, victim))
        if caches.copies[j, victim] > 0:
            caches.examined[examined] = victim
            examined += 1
    for victim in caches.examined[:examined]:
        while missing > 0 and _slack(caches, solution, j, victim) > 0:
            _exchange(caches, j, victim, caches.examined[:examined])
            missing -= _evict(caches, j, victim, 1)
    if missing > 0:
        raise RuntimeError("No place has slack, although M > K guarantees one.")
    for victim in caches.examined[:examined]:
        if caches.copies[j, victim] > 0:
            place(resident, j, victim)


@inlined
def _slack(caches: Caches, solution: Fractional, j: int, where: int) -> int:
    num_caches = solution.counts[j] + 1
    # The margin keeps an allowance that is exactly whole from being floored away. The proof of slack has room for it.
    allowance = min(num_caches, int(2 * num_caches * (1 - mass(solution, j, where)) + 1e-9))
    return allowance - (num_caches - caches.copies[j, where])


@inlined
def _evict(caches: Caches, j: int, victim: int, limit: int) -> int:
    """Evict a place from up to `limit` of the caches in `lacking`, and return from how many."""
    evicted = 0
    for word in range(len(caches.lacking)):
        chosen = caches.lacking[word] & caches.holders[j, victim, word]
        count = _count_bits(chosen)
        while count > 0 and evicted + count > limit:
            chosen &= chosen - _ONE
            count -= 1
        caches.lacking[word] ^= chosen
        caches.holders[j, victim, word] ^= chosen
        evicted += count
    caches.copies[j, victim] -= evicted
    return evicted


@inlined
def _exchange(caches: Caches, j: int, victim: int, residents: np.ndarray) -> None:
    """A lacking cache holds nothing with slack. Give it `victim` from another cache, which takes one of its places."""
    needy = _first_bit(caches.lacking)
    donor = _first_bit(caches.holders[j, victim])
    for other in residents:
        if holds(caches, j, needy, other) and not holds(caches, j, donor, other):
            for cache in (needy, donor):
                caches.holders[j, other, cache >> 6] ^= _ONE << np.uint64(cache & 63)
                caches.holders[j, victim, cache >> 6] ^= _ONE << np.uint64(cache & 63)
            caches.loads[j] += 1  # The needy cache never really loads `victim`: it evicts it next.
            return


@inlined
def _count_bits(word: np.uint64) -> int:
    count = 0
    while word != _ZERO:  # LLVM turns this loop into one instruction.
        word &= word - _ONE
        count += 1
    return count


@inlined
def _first_bit(words: np.ndarray) -> int:
    index = 0
    while words[index] == _ZERO:
        index += 1
    return 64 * index + _count_bits(~words[index] & (words[index] - _ONE))
