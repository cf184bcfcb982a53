"""The base fleets of a comparison, from --fleet, --sizes and --weights."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from eval.comparison.amounts import Amount, swept_amounts
from eval.sources import Source
from wk_env import Fleet, InputError, Instance
from wk_env.problem.instance import as_ids


@dataclass(frozen=True)
class FleetChoice:
    fleet: Fleet | None  # None leaves each instance the fleet that it came with.
    size: Amount | None  # the servers to scale that fleet to
    weight: Amount | None  # what its heaviest class is to weigh

    def apply(self, source: Source) -> Instance:
        instance = source.with_fleet(self.fleet)
        if self.size is not None:
            servers = self.size.of(instance.num_points)
            if self.size.is_share:
                servers = max(servers, instance.fleet.num_classes)
            if not source.keeps_fleet:
                instance = source.with_fleet(scaled(instance.fleet, servers))
        if self.weight is None:
            return instance
        if source.keeps_fleet:
            raise InputError(f"--weights does not go with {source.origin}, which is hard only for its own fleets.")
        fleet = reweighted(instance.fleet, float(self.weight.value))
        initial = as_ids(instance.initial)
        return Instance(instance.requests, fleet, initial, name=instance.name, context=instance.context)


def fleet_choices(fleets: Sequence[str], sizes: Sequence[str], weights: Sequence[str] = ()) -> list[FleetChoice]:
    """Every combination of the three flags' values."""
    size_amounts = swept_amounts("--sizes", sizes, Amount.parse)
    if any(size.value == 0 for size in size_amounts):
        raise InputError("Malformed --sizes. Sizes are above 0.")
    weight_amounts = swept_amounts("--weights", weights, Amount.parse_decimal)
    parsed_fleets = [Fleet.parse(fleet) for fleet in fleets]
    values: list[Sequence[object]] = [each or [None] for each in (parsed_fleets, size_amounts, weight_amounts)]
    return list(itertools.starmap(FleetChoice, itertools.product(*values)))


def scaled(fleet: Fleet, servers: int) -> Fleet:
    """A fleet of so many servers, with at least one in each class and otherwise as near to these proportions as can be.

    >>> str(scaled(Fleet.parse("1@10,3@1"), 100))
    '25@10,75@1'
    """
    if servers < fleet.num_classes:
        raise InputError(f"--sizes {servers} is too small for {fleet}, which needs a server in each class.")
    classes = range(fleet.num_classes)
    ideal = [servers * count / fleet.num_servers for count in fleet.counts]
    counts = [max(1, int(each)) for each in ideal]

    def shortfall(j: int) -> float:
        return ideal[j] - counts[j]

    while sum(counts) < servers:
        counts[max(reversed(classes), key=shortfall)] += 1  # A tie goes to the lighter class.
    while sum(counts) > servers:
        can_shrink = [j for j in classes if counts[j] > 1]
        counts[min(can_shrink, key=shortfall)] -= 1
    return Fleet(fleet.weights, counts)


def reweighted(fleet: Fleet, heavy_weight: float) -> Fleet:
    """The fleet with another weight for its heaviest class, which must stay the heaviest."""
    lighter_weights = fleet.weights[1:]
    if not lighter_weights:
        raise InputError(f"--weights needs a fleet with a heavy and a light class, such as 960@4,40@1, not {fleet}.")
    if heavy_weight <= lighter_weights[0]:
        raise InputError(
            f"--weights {heavy_weight:.15g} would not leave the heavy class of {fleet} the heaviest. "
            f"Give weights above {lighter_weights[0]:.15g}."
        )
    return Fleet((heavy_weight, *lighter_weights), fleet.counts)
