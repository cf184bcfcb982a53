"""Which rows a comparison has."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import baselines
from eval.comparison.amounts import Amount
from eval.comparison.contenders import Contender, find_contenders
from eval.comparison.fleets import FleetChoice
from eval.comparison.jobs import Job, OptimumJob, PolicyJob
from eval.comparison.optima import Effort
from eval.sources import Source
from wk_env import Fleet, InputError, Instance
from wk_env.support.errors import check_choice
from wk_programs.provenance import digest

_DEFAULT_REFERENCE = "primal-dual"


@dataclass(frozen=True, eq=False)
class Case:
    """One instance with one base fleet and one augmentation."""

    instance: Instance
    fleet: Fleet  # the servers that the policies get
    warmup: int
    optimum: OptimumJob  # of the base fleet
    used_optimum: OptimumJob  # of `fleet`
    runs: dict[Contender, list[PolicyJob]]  # one for each seed


@dataclass(frozen=True, eq=False)
class Setting:
    """Every instance with one choice of base fleet and one augmentation. Policies are compared within a setting."""

    choice: FleetChoice
    augmentation: str
    cases: list[Case]


@dataclass(frozen=True)
class Plan:
    sources: list[Source]
    contenders: list[Contender]
    reference: Contender | None  # the policy of the paired comparison
    settings: list[Setting]
    seeds: range
    warmup: Amount

    @property
    def augmentations(self) -> list[str]:
        return list(dict.fromkeys(setting.augmentation for setting in self.settings))

    @property
    def has_several_fleets(self) -> bool:
        return len(self.settings) > len(self.augmentations)

    def with_augmentation(self, augmentation: str) -> list[Setting]:
        """One setting for each choice of base fleet."""
        return [setting for setting in self.settings if setting.augmentation == augmentation]

    def jobs(self) -> Iterator[Job]:
        """Built-in policies are quick, so they come before the offline work, which on a long trace is not."""
        cases = [case for setting in self.settings for case in setting.cases]
        yield from (job for contender in self.contenders for case in cases for job in case.runs[contender])
        yield from (job for case in cases for job in (case.optimum, case.used_optimum))


def make_plan(
    sources: list[Source],
    choices: Sequence[FleetChoice],
    *,
    policies: Sequence[str],
    skipped: Sequence[str],
    reference: str | None,
    augmentations: Sequence[str],
    seeds: range,
    warmup: Amount,
    effort: Effort,
) -> Plan:
    for name in skipped:
        check_choice("value of --skip", name, baselines.POLICIES)
    # Two ways to write the same fleets, such as the augmentations 4 and paper, are one setting.
    by_instances: dict[tuple[Instance, ...], FleetChoice] = {}
    for choice in choices:
        by_instances.setdefault(tuple(map(choice.apply, sources)), choice)
    by_fleets: dict[tuple[Fleet, ...], str] = {}
    for text in (part.strip() for listed in augmentations for part in listed.split(",")):
        by_fleets.setdefault(tuple(each.fleet.augment(text) for instances in by_instances for each in instances), text)
    contenders = find_contenders(policies, skipped)

    def case_of(instance: Instance, own_seeds: list[int], augmentation: str) -> Case:
        base, used, first = instance.fleet, instance.fleet.augment(augmentation), _warmup_of(instance, warmup)
        runs = {
            contender: [
                PolicyJob(instance=instance, fleet=used, warmup=first, contender=contender, seed=seed)
                for seed in (seeds[:1] if contender.deterministic else own_seeds)
            ]
            for contender in contenders
        }
        return Case(
            instance=instance,
            fleet=used,
            warmup=first,
            optimum=OptimumJob(instance=instance, fleet=base, warmup=first, effort=effort),
            used_optimum=OptimumJob(instance=instance, fleet=used, warmup=first, effort=effort),
            runs=runs,
        )

    settings = []
    for instances, choice in by_instances.items():
        seeded = list(zip(instances, independent_seeds(instances, seeds), strict=True))
        settings += [Setting(choice, text, [case_of(*each, text) for each in seeded]) for text in by_fleets.values()]
    return Plan(sources, contenders, _find_reference(contenders, reference), settings, seeds, warmup)


def independent_seeds(instances: Sequence[Instance], numbers: range) -> list[list[int]]:
    """For each instance, seeds that no other instance has, not even an equal one.

    With the same seeds everywhere, a lucky draw would flatter a policy on all instances at once, and no interval over
    instances could show it. The seeds follow from an instance's content, so adding another instance changes none.
    """
    copies: Counter[str] = Counter()
    seeds = []
    for instance in instances:
        copies[instance.checksum] += 1
        hashes = [digest([instance.checksum, copies[instance.checksum], number]) for number in numbers]
        seeds.append([int(each, 16) % 2**31 for each in hashes])  # Every library takes a seed of this size.
    return seeds


def _warmup_of(instance: Instance, warmup: Amount) -> int:
    if (requests := warmup.of(len(instance))) >= len(instance):
        raise InputError(f"--warmup {warmup} leaves nothing of the {len(instance):,} requests of {instance.name}.")
    return requests


def _find_reference(contenders: list[Contender], name: str | None) -> Contender | None:
    matches = [each for each in contenders if each.answers_to(name or _DEFAULT_REFERENCE)]
    if name is not None and not matches:
        names = ", ".join(each.name for each in contenders)
        raise InputError(f"--reference {name} is not in the comparison. Add it with --policy, or choose from: {names}.")
    return min(matches, key=lambda each: each.name != name, default=None)
