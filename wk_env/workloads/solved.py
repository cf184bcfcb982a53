"""Workloads that declare their law, so that the best online cost can be bounded."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wk_env.problem.context import TENANT
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.support.errors import InputError, check_integer, check_number
from wk_env.workloads.base import Workload, check_size
from wk_env.workloads.laws import Law, Tenant
from wk_env.workloads.sampling import draw

_TERM = re.compile(r"\s*(flat|zipf|list)\(([^()]*)\)\s*")


class Solved(Workload):
    """A workload whose best online cost is bounded by `baselines.best_online_cost`. A subclass implements `declare`."""

    @abstractmethod
    def declare(self) -> Law:
        """The law from which the requests are drawn."""

    @cached_property
    def law(self) -> Law:
        """What `declare` returned."""
        law = self.declare()
        if not isinstance(law, Law):
            raise InputError(f"{type(self).__name__}.declare must return a wk_env.workloads.Law, not {law!r}.")
        return law

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return draw(self.law, rng).requests

    def _draw_instance(self, rng: np.random.Generator, fleet: Fleet | str) -> Instance:
        if not self.law.names_tenants or type(self).sample is not Solved.sample:
            return super()._draw_instance(rng, fleet)
        requests, tenants = draw(self.law, rng)
        return Instance(requests, fleet, context={TENANT: tenants})


@dataclass(frozen=True, kw_only=True)
class Urn(Solved):
    """The urn of Pitman and Yor, in which popular points grow more popular.

    After t requests, a point with n of them is next with probability (n − `discount`) / (t + `strength`). Otherwise the
    point is new. There are `length` requests.
    """

    length: int = 1000
    discount: float = 0.5
    strength: float = 5.0

    def __post_init__(self) -> None:
        check_size("requests", check_integer("length", self.length))
        if check_number("discount", self.discount, 0, 1) == 1:
            raise InputError("discount must be below 1.")
        if check_number("strength", self.strength, -1) <= -self.discount:
            raise InputError(f"strength must be above minus the discount, not {self.strength!r}.")

    def declare(self) -> Law:
        served = np.arange(self.length)
        pace = np.append(0.0, 1 / (served[1:] + self.strength))  # The first request is new.
        return Law(self.length, [Tenant("visits", served + 1 - self.discount, pace=pace)])


def _shares_in(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split("/")))


def _depths_in(text: str) -> tuple[str, ...]:
    return tuple(text.split("/"))


@dataclass(frozen=True, kw_only=True)
class Stacks(Solved):
    """Each tenant keeps its points in order of their last request. Its instances have `context["tenant"]`.

    A request picks a tenant by its share, and then a depth, where 0 is the latest point. With the rest of the
    probability, or if the stack is not yet so deep, the point is new. In a workload's name, "/" separates the tenants.

    Args:
        length: the number of requests.
        shares: each tenant's, which sum to 1. By default they are equal.
        depths: for each tenant, the probability of each depth, as numbers or as text. `"zipf(D,a,m)"` has D depths,
            in proportion to (depth + 1)^−a and with the total m. `"flat(a,b,m)"` spreads m evenly over the depths a to
            b − 1. `"list(0.3,0.2)"` has those numbers. A "+" adds such terms.
    """

    length: int = 1000
    shares: Sequence[float] = field(default=(), metadata={"from_text": _shares_in})
    depths: Sequence[Sequence[float] | str] = field(default=("zipf(64,0.8,0.97)",), metadata={"from_text": _depths_in})

    def __post_init__(self) -> None:
        try:  # As tuples, so that it can be compared and hashed.
            depths = tuple(each if isinstance(each, str) else tuple(map(float, each)) for each in self.depths)
            shares = tuple(map(float, self.shares)) or (1 / len(depths),) * len(depths)
        except (TypeError, ValueError, ZeroDivisionError):
            depths = shares = ()
        if isinstance(self.depths, str) or not depths or len(shares) != len(depths):
            raise InputError(
                "Stacks needs a share and a list of probabilities for each tenant, as in shares=(0.7, 0.3), "
                "depths=([0.5, 0.2], 'flat(0,40,0.5)')."
            )
        object.__setattr__(self, "depths", depths)
        object.__setattr__(self, "shares", shares)
        self.law  # noqa: B018  It checks the numbers.

    def declare(self) -> Law:
        tenants = []
        for share, depths in zip(self.shares, self.depths, strict=True):
            chances = depth_chances(depths) if isinstance(depths, str) else depths
            tenants.append(Tenant("depth", chances, share=share))
        return Law(self.length, tenants)


def depth_chances(text: str) -> np.ndarray:
    """The probability of each depth, from the text that `Stacks` describes."""
    terms = [_chances_of_term(term) for term in re.split(r"(?<=\))\s*\+", text)]
    total = np.zeros(max(map(len, terms)))
    for term in terms:
        total[: len(term)] += term
    return total


def _chances_of_term(term: str) -> np.ndarray:
    malformed = InputError(f"Malformed depths {term!r}. Write zipf(64,0.8,0.97), flat(20,28,0.9) or list(0.3,0.2).")
    match = _TERM.fullmatch(term)
    if match is None:
        raise malformed
    shape = match[1]
    numbers = match[2].split(",")
    try:
        if shape == "list":
            return np.array(numbers, np.float64)
        first, second, total = numbers
        end = int(first if shape == "zipf" else second)
        parameter = float(second) if shape == "zipf" else int(first)
        mass = float(total)
    except ValueError:
        raise malformed from None
    check_size("depths", check_integer(f"The number of depths in {term}", end))
    depths = np.arange(end, dtype=np.float64)
    proportions: np.ndarray
    if shape == "zipf":
        proportions = (depths + 1) ** -check_number(f"The exponent in {term}", parameter, -20, 20)
    else:
        proportions = 1.0 * (depths >= check_number(f"The first depth in {term}", parameter, 0, end - 1))
    return check_number(f"The total in {term}", mass, 0, 1) * proportions / proportions.sum()
