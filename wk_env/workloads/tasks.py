"""The workloads of the five solved ids, each with a fleet and two dials. At their defaults they never change."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from wk_env.problem.fleet import Fleet
from wk_env.support.errors import InputError, check_integer, check_number
from wk_env.workloads.base import check_size
from wk_env.workloads.laws import Law
from wk_env.workloads.solved import Solved, Stacks, Urn


@dataclass(frozen=True, kw_only=True)
class SolvedTask(Solved):
    weight: float = 4.0
    """Of a heavy server. The larger it is, the longer a heavy move takes to pay back."""
    size: int = 1
    """A factor on the servers, the requests and the depths, or the urn's strength."""

    heavy: ClassVar[int] = 3
    light: ClassVar[int] = 1
    requests: ClassVar[int] = 1000

    def __post_init__(self) -> None:
        check_size("requests", self.requests * check_integer("size", self.size))
        if check_number("weight", self.weight, 1) == 1:
            raise InputError("weight must be above 1, which is the weight of the light servers.")

    @property
    def own_fleet(self) -> Fleet:
        return Fleet((self.weight, 1), (self.heavy * self.size, self.light * self.size))

    def declare(self) -> Law:
        return self._plain(self.requests * self.size, self.size).law

    @abstractmethod
    def _plain(self, length: int, n: int) -> Solved:
        """The workload of size n."""


@dataclass(frozen=True, kw_only=True)
class Recency(SolvedTask):
    """Recent points are the likeliest."""

    def _plain(self, length: int, n: int) -> Solved:
        return Stacks(length=length, depths=[f"zipf({64 * n},0.8,0.97)"])


@dataclass(frozen=True, kw_only=True)
class Loop(SolvedTask):
    """A noisy loop over more points than there are servers."""

    def _plain(self, length: int, n: int) -> Solved:
        return Stacks(length=length, depths=[f"flat({20 * n},{28 * n},0.88)+flat(0,{2 * n},0.1)"])


@dataclass(frozen=True, kw_only=True)
class Popularity(SolvedTask):
    """Points that were requested often are the likeliest."""

    weight: float = 10.0
    heavy = 2
    light = 2

    def _plain(self, length: int, n: int) -> Solved:
        return Urn(length=length, discount=0.5, strength=5.0 * n)


@dataclass(frozen=True, kw_only=True)
class Tenants(SolvedTask):
    """One tenant loops, one returns to its latest few points, and one seldom returns."""

    weight: float = 6.0

    def _plain(self, length: int, n: int) -> Solved:
        depths = [f"flat({6 * n},{14 * n},0.97)", f"zipf({6 * n},1,0.6)", f"flat(0,{40 * n},0.5)"]
        return Stacks(length=length, shares=(0.4, 0.3, 0.3), depths=depths)


@dataclass(frozen=True, kw_only=True)
class TenantTiers(SolvedTask):
    """Three tenants share a large heavy tier behind a small light one."""

    heavy = 60
    light = 4
    requests = 8000

    def _plain(self, length: int, n: int) -> Solved:
        depths = [f"flat({60 * n},{200 * n},0.97)", f"zipf({40 * n},1,0.6)", f"zipf({500 * n},0.5,0.8)"]
        return Stacks(length=length, shares=(0.4, 0.3, 0.3), depths=depths)
