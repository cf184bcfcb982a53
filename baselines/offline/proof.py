"""Store a bracket with its schedule and certificate, and verify it later without a solver."""

from typing import NamedTuple

from baselines.offline.certificate import ROUNDING_ERROR, certified_bound, checked_lower_bound
from baselines.offline.demotion import certified_demoting_bound
from baselines.offline.estimate import Estimate
from baselines.offline.visits import visits_of
from wk_env import InputError, Instance, check_schedule
from wk_env.problem.instance import from_stored, oldest_format, to_stored
from wk_env.support.storage import Format, PathLike

_FORMAT = Format("proof", 2)


class Verified(NamedTuple):
    instance: Instance
    lower: float
    upper: float


def save_proof(path: PathLike, instance: Instance, estimate: Estimate, *, overwrite: bool = False) -> None:
    """Write the instance, the bracket, its schedule and its certificate to one `.npz` file.

    Args:
        path: the file to write.
        instance: what the bracket is for.
        estimate: the result of `estimate_optimum` for that instance.
        overwrite: replace the file if it exists. Otherwise that is an `InputError`.
    """
    if instance != estimate.instance:
        raise InputError(f"This estimate is for {estimate.instance}, so it proves nothing about {instance}.")
    header, arrays = to_stored(instance)
    header |= {"lower": estimate.lower, "upper": estimate.upper}
    arrays |= {"servers": estimate.schedule.servers, "prices": estimate.prices}
    oldest_format(_FORMAT, instance).write_archive(path, header, arrays, overwrite=overwrite)


def verify_proof(path: PathLike, *, demoting: bool = False) -> Verified:
    """Recompute both bounds of a stored proof, without a solver.

    Args:
        path: a file from `save_proof`.
        demoting: give a lower bound that also holds for caches that demote items from memory to flash. That takes
            two classes, and no heavy price above its light one, as `wk-eval optimum --demoting` saves them.

    Returns:
        The `instance`, and the `lower` and `upper` bounds on its base fleet's optimum that the file proves.

    Raises:
        InputError: the file is damaged, or claims more than it proves.
    """
    with _FORMAT.read_archive(path) as (header, arrays):
        instance = from_stored(header, arrays)
        upper = check_schedule(instance, arrays["servers"]).cost
        visits = visits_of(instance)
        prices = arrays["prices"].astype(float, order="C")
        lower = certified_bound(visits, prices)
        if upper != header["upper"]:
            raise InputError(f"it claims an upper bound of {header['upper']}, but its schedule costs {upper}")
        if not lower >= header["lower"] * (1 - ROUNDING_ERROR):
            raise InputError(f"it claims a lower bound of {header['lower']}, but its prices prove only {lower}")
    if demoting:
        lower = certified_demoting_bound(visits, prices)
    return Verified(instance, checked_lower_bound(lower, upper), upper)
