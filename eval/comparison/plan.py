"""Which rows a comparison has."""

from collections.abc import Iterator
from dataclasses import dataclass

from eval.comparison.contenders import Contender, code_fingerprint, find_contenders
from eval.comparison.jobs import Job
from wk_env import Instance
from wk_env.support.errors import check_integer


@dataclass(frozen=True)
class Plan:
    instances: list[Instance]
    contenders: list[Contender]
    augmentations: list[str]
    seeds: range

    def bracket(self, instance: Instance, augmentation: str = "1") -> Job:
        return Job(instance, instance.fleet.augment(augmentation), code_fingerprint())

    def runs(self, instance: Instance, augmentation: str, contender: Contender) -> list[Job]:
        fleet, seeds = instance.fleet.augment(augmentation), self.seeds[: 1 if contender.deterministic else None]
        return [Job(instance, fleet, code_fingerprint(), contender, seed) for seed in seeds]

    def jobs(self) -> Iterator[Job]:
        for instance in self.instances:
            yield self.bracket(instance)
            for augmentation in self.augmentations:
                yield self.bracket(instance, augmentation)
                for contender in self.contenders:
                    yield from self.runs(instance, augmentation, contender)


def make_plan(instances: list[Instance], policies: list[str], augmentations: list[str], seed: int, seeds: int) -> Plan:
    # Two ways to write the same fleets, such as 4 and paper, are one setting.
    distinct: dict[object, str] = {}
    for text in (part.strip() for listed in augmentations for part in listed.split(",")):
        distinct.setdefault(tuple(instance.fleet.augment(text) for instance in instances), text)
    first = check_integer("--seed", seed, 0)
    seed_range = range(first, first + check_integer("--seeds", seeds))
    return Plan(instances, find_contenders(policies), list(distinct.values()), seed_range)
