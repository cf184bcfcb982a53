"""The base fleets of a comparison, from --fleet and --sizes."""

from collections.abc import Sequence
from dataclasses import dataclass

from eval.comparison.amounts import Amount
from eval.sources import Source
from wk_env import Fleet, InputError, Instance


@dataclass(frozen=True)
class FleetChoice:
    fleet: Fleet | None  # None leaves each instance the fleet that it came with.
    size: Amount | None  # the servers to scale that fleet to

    def apply(self, source: Source) -> Instance:
        instance = source.with_fleet(self.fleet)
        if self.size is None or source.keeps_fleet:
            return instance
        servers = self.size.of(instance.num_points)
        if self.size.is_share:
            servers = max(servers, instance.fleet.num_classes)
        return source.with_fleet(scaled(instance.fleet, servers))


def fleet_choices(fleets: Sequence[str], sizes: Sequence[str]) -> list[FleetChoice]:
    amounts: list[Amount | None] = [size for listed in sizes for part in listed.split(",") for size in _sweep(part)]
    parsed: list[Fleet | None] = [Fleet.parse(fleet) for fleet in fleets]
    return [FleetChoice(fleet, size) for fleet in parsed or [None] for size in amounts or [None]]


def scaled(fleet: Fleet, servers: int) -> Fleet:
    """A fleet of so many servers, with at least one in each class and otherwise as near to these proportions as can be.

    >>> str(scaled(Fleet.parse("1@10,3@1"), 100))
    '25@10,75@1'
    """
    if servers < fleet.num_classes:
        raise InputError(f"--sizes {servers} is too small for {fleet}, which needs a server in each class.")
    ideal = [servers * count / fleet.num_servers for count in fleet.counts]
    counts, classes = [max(1, int(each)) for each in ideal], range(fleet.num_classes)
    while sum(counts) < servers:
        counts[max(reversed(classes), key=lambda j: ideal[j] - counts[j])] += 1  # A tie goes to the lighter class.
    while sum(counts) > servers:
        counts[min((j for j in classes if counts[j] > 1), key=lambda j: ideal[j] - counts[j])] -= 1
    return Fleet(fleet.weights, counts)


def _sweep(text: str) -> list[Amount]:
    """One size or, for `FIRST..LAST`, the first doubled again and again, and the last."""
    start, is_range, end = text.partition("..")
    first, last = Amount.parse("--sizes", start), Amount.parse("--sizes", end if is_range else start)
    if first.is_share != last.is_share or not 0 < first.value <= last.value:
        raise InputError(f"Malformed --sizes {text!r}. Sizes are above 0, and a range rises, as in 32..1024 or 1%..8%.")
    sizes, value = [], first.value
    while value < last.value:
        sizes.append(Amount(value, first.is_share))
        value *= 2
    return [*sizes, last]
