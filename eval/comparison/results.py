"""The finished rows of a comparison, arranged for tables and figures."""

from dataclasses import dataclass, field

from eval.comparison.contenders import Contender
from eval.comparison.jobs import Job, Outcome
from eval.comparison.plan import Plan
from wk_env import Instance
from wk_programs.parallel import Failure


@dataclass
class Results:
    plan: Plan
    outcomes: dict[str, Outcome]
    failures: dict[str, Failure]
    notes: list[str] = field(init=False, default_factory=list)
    errors: list[str] = field(init=False, default_factory=list)
    refused_everywhere: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        for contender in self.plan.contenders:
            problems = {each: self._problems(each, contender) for each in self.plan.augmentations}
            for augmentation, failed in problems.items():
                faults = [(job, failure) for job, failure in failed if not failure.is_refusal]
                if faults:
                    job, failure = faults[0]
                    self.errors.append(
                        f"{contender.name} failed in {len(faults)} of its runs at augmentation {augmentation}, first "
                        f"on {job.instance.name}: {failure.message}"
                    )
                elif failed and not contender.optional and all(problems.values()):
                    self.refused_everywhere = True
                    self.errors.append(f"{contender.name} refused: {failed[0][1].message}")
                elif failed:
                    self.notes.append(f"Left out at augmentation {augmentation}: {failed[0][1].message}")

    def bracket(self, instance: Instance, augmentation: str = "1") -> Outcome:
        return self.outcomes[self.plan.bracket(instance, augmentation).key]

    def runs(self, instance: Instance, augmentation: str, contender: Contender) -> dict[int, Outcome]:
        """The finished runs, by seed."""
        jobs = self.plan.runs(instance, augmentation, contender)
        return {job.seed: self.outcomes[job.key] for job in jobs if job.key in self.outcomes}

    def complete(self, augmentation: str) -> list[Contender]:
        """The policies that finished every instance. Only they can be ranked."""
        return [each for each in self.plan.contenders if not self._problems(augmentation, each)]

    def is_left_out(self, augmentation: str, contender: Contender) -> bool:
        return contender.optional and any(failure.is_refusal for _, failure in self._problems(augmentation, contender))

    def _problems(self, augmentation: str, contender: Contender) -> list[tuple[Job, Failure]]:
        jobs = (job for instance in self.plan.instances for job in self.plan.runs(instance, augmentation, contender))
        return [(job, self.failures[job.key]) for job in jobs if job.key in self.failures]
