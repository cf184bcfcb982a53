"""Named benchmark suites. A released version never changes: a change gets the next version."""

from typing import NamedTuple

from wk_env import InputError, Instance, make_workload
from wk_env.support.errors import check_choice
from wk_programs.commandline import say
from wk_programs.provenance import digest


class Suite(NamedTuple):
    entries: tuple[tuple[str, str | None], ...]  # a workload, and a fleet unless the workload has its own
    seeds: int
    checksum: str


_FAMILIES = ("uniform", "zipf", "drift", "cyclic", "scan", "markov", "bursts", "revisit")

SUITES = {
    "quick-v1": Suite(
        tuple((f"{name}:length=400", "2@10,2@1") for name in _FAMILIES), 1, "b55819512a96290a1c941b6b7aa83dec"
    ),
    "standard-v1": Suite(
        (*((name, "2@10,2@1") for name in _FAMILIES), ("zipf:points=128", "1@25,2@5,2@1")),
        5,
        "53692d2c94fcc3ee9e956379c32df709",
    ),
    "hard-v1": Suite(
        (
            ("vertex-cover:heavy=3", None),
            ("vertex-cover:heavy=2", None),
            ("gap-two-class", None),
            ("gap-two-class:weight=100,sweeps=100,repeats=6", None),
            ("gap-two-class:points=8,weight=6,sweeps=3,repeats=1", None),
            ("gap-recursive:scale=16,repeats=16", None),
            ("gap-recursive:shrink=3,scale=12,repeats=6", None),
        ),
        1,
        "30e2819895df997e213bb83a732fec83",
    ),
}
_LATEST = {name.rpartition("-")[0]: name for name in SUITES}


def load_suite(name: str, fleet: str | None = None) -> list[Instance]:
    """The suite's instances, from the "test" stream of seeds. `fleet` replaces that of its random workloads."""
    check_choice("suite", name, [*_LATEST, *SUITES])
    name = _LATEST.get(name, name)
    suite, instances, checksums = SUITES[name], [], []
    for description, default_fleet in suite.entries:
        for seed in range(suite.seeds):
            instance = make_workload(description).instance(default_fleet, seed)
            instance.name = f"{description}#{seed}" if default_fleet else description
            checksums.append(instance.checksum)
            instances.append(instance.with_fleet(fleet) if fleet and default_fleet else instance)
    if digest(checksums) != suite.checksum:
        raise InputError(
            f"The suite {name} came out with the checksum {digest(checksums)} here, not {suite.checksum}, so its "
            "results would not be comparable with anyone else's."
        )
    fleets = ", ".join(dict.fromkeys(str(instance.fleet) for instance in instances))
    say(f"Suite {name}: {len(instances)} instances, checksum {suite.checksum}, fleets {fleets}")
    return instances
