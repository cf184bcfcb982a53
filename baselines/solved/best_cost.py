"""`best_online_cost`, and its result."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from baselines.solved.certificate import certified_bound
from baselines.solved.informed import Informed, InformedOfTenants
from baselines.solved.passes import Terms, costs_of_keeping
from wk_env import Fleet, InputError, Instance, Policy, Run, UnsupportedError, Workload, check_schedule, make_workload
from wk_env.envs.registration import SOLVED_TASKS
from wk_env.envs.regret import Prices, regret_by_cause
from wk_env.problem.fleet import Augmentation
from wk_env.support.storage import Format, PathLike
from wk_env.workloads import DEFAULT_FLEET
from wk_env.workloads.laws import Chain, Law
from wk_env.workloads.states import check_possible
from wk_env.workloads.told import Chains, chains_of

_FORMAT = Format("rents", 1)
_MOST_TABLE_BYTES = 4e9
_MOST_REMEMBERED = 8

SHIPPED_RENTS = Path(__file__).with_name("rents")

_remembered: dict[tuple[bytes, Fleet], "BestOnlineCost"] = {}


class BestOnlineCost:
    """A proven bound on the expected cost of every online policy, for one workload and one fleet.

    `best_online_cost` makes it from the workload's `chains`.
    """

    lower: float
    """No online policy that moves `fleet` has a smaller *expected* cost. One episode can cost less."""
    fleet: Fleet
    """The fleet that the bound is for, after augmentation."""
    told: str | None
    """None for a solved workload. Otherwise the bound is *loose*: it holds even for a policy that is told this."""
    rents: np.ndarray
    """The certificate: what holding a server of each class costs after each request, of shape (requests, classes)."""

    def __init__(self, chains: Chains, fleet: Fleet, rents: np.ndarray, lower: float) -> None:
        self._chains = chains
        self.lower = lower
        self.fleet = fleet
        self.told = chains.told
        self.rents = rents
        self.rents.flags.writeable = False

    @property
    def policy(self) -> Policy | None:
        """The informed policy, which knows the law but not the future. None if the bound is loose."""
        return None if self.told else self._informed

    def regret(self, instance: Instance, run: Run) -> float:
        """What a run's decisions lost. For an online policy, its expectation is the expected cost less `lower`.

        Args:
            instance: one that the workload could have drawn. Any other is refused.
            run: what `wk_env.rollout` gave for it, with this fleet.
        """
        return float(self.regret_by_cause(instance, run).sum())

    def regret_by_cause(self, instance: Instance, run: Run) -> np.ndarray:
        """The same with a row for each request, and the columns wrong class, wrong point and idle servers.

        Args:
            instance: as for `regret`.
            run: as for `regret`.
        """
        if not isinstance(instance, Instance) or not isinstance(run, Run):
            raise InputError("A regret needs a wk_env.Instance, and the wk_env.Run of a policy on it.")
        check_possible(self._law, instance)
        if run.fleet != self.fleet:
            raise InputError(f"The bound is for the fleet {self.fleet}, after augmentation. The run moved {run.fleet}.")
        if not np.array_equal(check_schedule(instance, run.servers, self.fleet).moved, run.moved):
            raise InputError(f"This run is not of {instance}.")
        if _moves_on_a_hit(instance, run):
            raise InputError("This run moves a server on a hit. A regret is defined for policies that do not.")
        return regret_by_cause(self, instance, run.servers)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the certificate as a versioned `.npz` file, for the argument `certificate` of `best_online_cost`.

        Args:
            path: the file.
            overwrite: whether to replace a file that exists. Otherwise that is an error.
        """
        header = {"fleet": str(self.fleet), "lower": self.lower}
        _FORMAT.write_archive(path, header, {"rents": self.rents}, overwrite=overwrite)

    def check_instance(self, instance: Instance) -> None:
        """Refuse an `instance` that the workload could not have drawn. With a loose bound, only its length tells."""
        if self._chains.law is not None:
            check_possible(self._chains.law, instance)
        elif len(instance) != len(self.rents):
            raise InputError(f"The online bound is for {len(self.rents):,} requests, so it says nothing of {instance}.")

    @cached_property
    def prices(self) -> Prices:
        """Internal: the table behind the regret."""
        rents = self._rents_for_a_table()
        weights = np.array(self.fleet.weights) / self.fleet.weights[-1]
        return Prices(self._law, self.fleet, rents, costs_of_keeping(self._chains.chains, Terms(weights, rents)))

    @cached_property
    def _informed(self) -> Informed:
        kind = Informed if len(self._law.tenants) == 1 else InformedOfTenants
        return kind(self._law, self.fleet, self._rents_for_a_table())

    @property
    def _law(self) -> Law:
        if self._chains.law is None:
            raise UnsupportedError(
                f"This workload has no regret. Its bound is for a policy that is told {self.told}, which the requests "
                "do not show."
            )
        return self._chains.law

    def _rents_for_a_table(self) -> np.ndarray:
        size = 4 * self.rents.size * sum(len(chain.chances) for chain in self._law.chains)
        if size > _MOST_TABLE_BYTES:
            raise UnsupportedError(
                f"The regret and the informed policy would each need a table of {size / 1e9:.0f} GB."
            )
        return self.rents / self.fleet.weights[-1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("prices", "_informed")}

    def __deepcopy__(self, memo: dict[int, Any]) -> "BestOnlineCost":
        return self  # It never changes, and its tables are large.

    def __repr__(self) -> str:
        loose = ", loose" if self.told else ""
        return f"BestOnlineCost(at least {self.lower:.6g} in expectation for the fleet {self.fleet}{loose})"


def best_online_cost(
    workload: Workload | str,
    fleet: Fleet | str | None = None,
    augmentation: Augmentation = 1,
    *,
    certificate: PathLike | None = None,
) -> BestOnlineCost:
    """Bound the expected cost of every online policy on a random workload, with all servers parked at first.

    Args:
        workload: one that declares its law, or its name: `Urn`, `Stacks`, a solved task or any `Solved`. For uniform,
            zipf, drift and bursts the bound is loose. Others are refused.
        fleet: the base fleet. By default it is the workload's own, or else `2@10,2@1`.
        augmentation: as for `wk_env.rollout`. The bound is for the fleet after it.
        certificate: a file that `BestOnlineCost.save` wrote. Its rents are checked, and nothing is searched.

    Returns:
        The bound, with the informed policy and the regret.

    Examples:
        >>> best_online_cost("tenants", augmentation="paper")
        BestOnlineCost(at least 623.1... in expectation for the fleet 12@6,4@1)
    """
    workload = make_workload(workload)
    chains = chains_of(workload)
    used = Fleet.parse(fleet or workload.own_fleet or DEFAULT_FLEET).augment(augmentation)
    if certificate is not None:
        return _checked(chains, used, certificate)
    key = (_digest(chains), used)
    if key not in _remembered:
        if len(_remembered) == _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
        _remembered[key] = _shipped(chains, used) or searched(chains, used)
    return _remembered[key]


def searched(chains: Chains, fleet: Fleet) -> BestOnlineCost:
    from baselines.solved.search import best_rents  # SciPy's optimisers are slow to import.

    rents = best_rents(chains.chains, fleet)
    return BestOnlineCost(chains, fleet, rents, certified_bound(chains.chains, fleet, rents))


def _checked(chains: Chains, fleet: Fleet, path: PathLike) -> BestOnlineCost:
    with _FORMAT.read_archive(path) as (header, arrays):
        if Fleet.parse(header["fleet"]) != fleet:
            raise InputError(f"it is for the fleet {header['fleet']}, after augmentation, not {fleet}")
        rents = arrays["rents"].astype(np.float64)
        lower = certified_bound(chains.chains, fleet, rents)
        if not math.isclose(lower, header["lower"], rel_tol=1e-9):
            raise InputError(f"it claims {header['lower']:.9g}, but on this workload its rents prove {lower:.9g}")
    return BestOnlineCost(chains, fleet, rents, lower)


def _shipped(chains: Chains, fleet: Fleet) -> BestOnlineCost | None:
    """The bound of a registered id, which a test checks. Its rewards would change with any new search."""
    for name in SOLVED_TASKS.values():
        task = make_workload(name)
        assert task.own_fleet
        if task.own_fleet.augment("paper") == fleet and _are_alike(chains_of(task).chains, chains.chains):
            with _FORMAT.read_archive(SHIPPED_RENTS / f"{name}.npz") as (header, arrays):
                return BestOnlineCost(chains, fleet, arrays["rents"], header["lower"])
    return None


def _are_alike(first: Sequence[Chain], second: Sequence[Chain]) -> bool:
    if len(first) != len(second):
        return False
    for one, other in zip(first, second, strict=True):
        for a, b in zip(map(np.asarray, one), map(np.asarray, other), strict=True):
            if a.shape != b.shape or not np.allclose(a, b, rtol=1e-12, atol=1e-15):
                return False
    return True


def _digest(chains: Chains) -> bytes:
    digest = hashlib.sha256(repr(chains.told).encode())
    for chain in chains.chains:
        for part in map(np.asarray, chain):
            digest.update(repr(part.shape).encode() + part.tobytes())
    return digest.digest()


def _moves_on_a_hit(instance: Instance, run: Run) -> bool:
    positions: dict[int, int] = {}
    held: set[int | None] = set()
    for server, point in zip(run.servers[run.moved].tolist(), instance.requests[run.moved].tolist(), strict=True):
        if point in held:
            return True
        held.discard(positions.get(server))
        held.add(point)
        positions[server] = point
    return False
