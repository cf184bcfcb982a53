"""The paper's hard instances, and one of ours. Each is one fixed sequence, built for the fleet in `own_fleet`."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from wk_env.problem.fleet import Fleet
from wk_env.problem.labels import label_ids
from wk_env.support.errors import InputError, check_integer
from wk_env.workloads.base import Workload, check_at_most, check_size


@dataclass(frozen=True, kw_only=True)
class VertexCover(Workload):
    """The reduction from vertex cover (Theorem 1.1), for `heavy` servers of weight W and one of weight 1.

    The requests go W times over the m edges, and visit the two ends of each edge in turn, W times. With a vertex
    cover of at most `heavy` vertices the optimum is at most (heavy + m)W. Without one it is at least W².
    The paper's extra starting point is the parking place.

    `edges` holds pairs of vertices (`graph.edges` of NetworkX will do), or text such as "a-b/b-c".
    """

    edges: Sequence[tuple[Hashable, Hashable]] | str = "0-1/1-2/2-3/3-4/4-0"
    heavy: int = 3
    weight: int = 12

    def __post_init__(self) -> None:
        try:
            given = [edge.split("-") for edge in self.edges.split("/")] if isinstance(self.edges, str) else self.edges
            edges = tuple((first, second) for first, second in given)
        except (TypeError, ValueError):
            raise InputError("Each edge must be a pair of vertices; as text, write a-b/b-c.") from None
        if not edges or any(first == second for first, second in edges):
            raise InputError("The graph needs at least one edge, and no edge may be a loop.")
        object.__setattr__(self, "edges", edges)
        check_integer("heavy", self.heavy)
        check_size("requests", 2 * len(edges) * check_integer("weight", self.weight, 2) ** 2)

    @property
    def own_fleet(self) -> Fleet:
        return Fleet((self.weight, 1), (self.heavy, 1))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        ends = label_ids(itertools.chain.from_iterable(self.edges))[1].reshape(-1, 2)
        return np.tile(np.tile(ends, self.weight).ravel(), self.weight)


@dataclass(frozen=True, kw_only=True)
class GapTwoClass(Workload):
    """The two-class integrality gap (Section 3), for n/2 servers of weight W and n/4 of weight 1 on n points.

    There is a phase for each half S of the points, which sweeps `sweeps` times over all halves of S. All phases
    come `repeats` times. The paper's text repeats each half of S in a row, but the light servers then cover it and
    no gap is left.
    """

    points: int = 4
    weight: int = 20
    sweeps: int = 20
    repeats: int = 3

    def __post_init__(self) -> None:
        if check_integer("points", self.points, 4) % 4:
            raise InputError(f"points must be a multiple of 4, not {self.points}.")
        check_integer("weight", self.weight, 2)
        half = self.points // 2
        quarter = self.points // 4
        rounds = check_integer("sweeps", self.sweeps) * check_integer("repeats", self.repeats)
        check_size("requests", _subsets(self.points, half) * _subsets(half, quarter) * quarter * min(rounds, 1e100))

    @property
    def own_fleet(self) -> Fleet:
        return Fleet((self.weight, 1), (self.points // 2, self.points // 4))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        sizes = (self.points, self.points // 2, self.points // 4)
        return _generate(sizes, (self.repeats, self.sweeps, 1))


@dataclass(frozen=True, kw_only=True)
class GapRecursive(Workload):
    """The ℓ-class integrality gap (Theorem 1.2): the paper's Generate, with M = `scale` and C = `shrink`.

    Class r has weight M^(ℓ-r) and n / (ℓ C^(r-1)) servers, where n = ℓ C^(ℓ-1) `size`. Any schedule with at most
    ℓ(1 - 1/C) times these servers costs at least M^(ℓ-1) for each of the `repeats`. The LP pays of the order
    of M^(ℓ-1) once, to place the heaviest servers, and of M^(ℓ-2) for each repeat. So the gap grows with M only if
    `repeats` grows too, as with `repeats=scale`. At the default of 1, both costs grow as M^(ℓ-1).

    That holds for two or three classes. With more, the sequence is too long to build, and the paper's analysis fails.
    """

    classes: int = 2
    scale: int = 8
    shrink: int = 2
    size: int = 1
    repeats: int = 1

    def __post_init__(self) -> None:
        for name, minimum in (("classes", 2), ("scale", 2), ("shrink", 2), ("size", 1), ("repeats", 1)):
            check_size(name, check_integer(name, getattr(self, name), minimum))
        if self.classes > 8:  # Too large whatever the other parameters are, and too large to compute with.
            check_size("requests", math.inf)
        _check_generated_size(self._sizes(), self._loops())

    @property
    def own_fleet(self) -> Fleet:
        weights = [self.scale ** (self.classes - 1 - level) for level in range(self.classes)]
        return Fleet(weights, [size // self.classes for size in self._sizes()])

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return _generate(self._sizes(), self._loops())

    def _sizes(self) -> list[int]:
        return [self.classes * self.size * self.shrink**level for level in reversed(range(self.classes))]

    def _loops(self) -> list[int]:
        return [self.repeats, *(self.scale**level for level in range(1, self.classes))]


@dataclass(frozen=True, kw_only=True)
class GapAugmented(Workload):
    """An integrality gap that remains with ℓ times the servers, against the paper's conjecture. This one is ours.

    Let m = `light` and C = ℓm + 1. With two classes, the requests go `cycles` times round each set of C points. The LP
    keeps m/C of a light server on each point of the set, and makes up the rest with heavy mass on all the points. The
    ℓm whole light servers cannot cover a set, so nearly every point needs a whole heavy server. At the defaults the LP
    is 265, and the optimum with twice the servers is 272.

    Each further class adds a level of sets that are C times as large, each of which goes `cycles` times over its
    subsets. Each class is `weight` times as heavy as the next. docs/proofs.md shows that the gap tends to ℓ.
    """

    points: int = 8
    weight: int = 45
    cycles: int = 30
    light: int = 1
    classes: int = 2

    def __post_init__(self) -> None:
        for name, minimum in (("points", 1), ("weight", 2), ("cycles", 1), ("light", 1), ("classes", 2)):
            check_size(name, check_integer(name, getattr(self, name), minimum))
        if self.classes > 8:  # As in `GapRecursive`.
            check_size("requests", math.inf)
        sizes = nested_sizes(self.points, self.classes, self.light)
        check_at_most("The size of the largest set", sizes[1], "points", self.points)
        _check_generated_size(sizes, self._loops())

    @property
    def own_fleet(self) -> Fleet:
        sizes = nested_sizes(self.points, self.classes, self.light)
        weights = [self.weight**level for level in reversed(range(self.classes))]
        shares = nested_shares(self.classes, self.light)
        return Fleet(weights, [math.ceil(size * share) for size, share in zip(sizes, shares, strict=True)])

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return _generate(nested_sizes(self.points, self.classes, self.light), self._loops())

    def _loops(self) -> list[int]:
        return [1] + [self.cycles] * (self.classes - 1)


def nested_sizes(points: int, classes: int, light: int) -> list[int]:
    """For each class of `GapAugmented`, heaviest first, the size of the sets over which the LP spreads it."""
    return [points, *((classes * light + 1) ** level for level in range(classes - 1, 0, -1))]


def nested_shares(classes: int, light: int) -> list[Fraction]:
    """The mass of each class on each point of its set. They add up to 1."""
    shrink = classes * light + 1
    return [Fraction(light + 1, shrink)] + [Fraction(light, shrink)] * (classes - 1)


def _check_generated_size(sizes: Sequence[int], loops: Sequence[int]) -> None:
    subsets = math.prod(_subsets(whole, part) for whole, part in itertools.pairwise(sizes))
    check_size("requests", subsets * sizes[-1] * math.prod(loops))


def _generate(sizes: Sequence[int], loops: Sequence[int]) -> np.ndarray:
    """Generate on the points 0 to sizes[0] - 1: recurse on each subset of the next size, and loop over all that."""
    if len(sizes) == 1:
        return np.tile(np.arange(sizes[0], dtype=np.int32), loops[0])
    subsets = np.fromiter(itertools.combinations(range(sizes[0]), sizes[1]), np.dtype((np.int32, (sizes[1],))))
    return np.tile(subsets[:, _generate(sizes[1:], loops[1:])].ravel(), loops[0])


def _subsets(whole: int, part: int) -> float:
    """The binomial coefficient, or infinity where it is beyond any limit and slow to compute."""
    return math.inf if min(part, whole - part) > 40 or whole > 10**6 else float(math.comb(whole, part))
