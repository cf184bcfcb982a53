"""What a method is trained on and tested on. The suite's tasks, budget, test instances and tracks never change."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import baselines
from eval.comparison.amounts import Amount, swept_amounts
from wk_env import Fleet, InputError, Instance, Workload, make_workload
from wk_env.envs.registration import PRESETS, SOLVED_TASKS, TENANT_OF_POINT, TENANT_OF_REQUEST
from wk_env.observation.features import choose_features
from wk_env.support.errors import check_choice
from wk_env.workloads import DEFAULT_FLEET

SUITE = "solved-v1"
SUITE_IDS = (
    "WeightedKServer-Recency-v0",
    "WeightedKServer-Loop-v0",
    "WeightedKServer-Popularity-v0",
    "WeightedKServer-Tenants-v0",
    "WeightedKServer-TenantTiers-v0",
)
BUDGET = 1_000_000
REWARDS = ("regret", "ratio")
OBSERVATIONS = ("state", "features", "identities")

_TEST_REQUESTS = 64_000
_TEST_INSTANCES = range(8, 65)


@dataclass(frozen=True)
class Track:
    """What a method learns from."""

    reward: str
    observation: str

    def __str__(self) -> str:
        return f"{self.reward}, {self.observation}"


@dataclass(frozen=True)
class Task:
    """An environment id and, for a solved one, perhaps another heavy weight."""

    id: str
    weight: float | None = None

    def __post_init__(self) -> None:
        check_choice("environment id", self.id, PRESETS)
        if self.weight is not None and not self.is_solved:
            raise InputError(f"--weights goes with the solved ids, and {self.id} is not one.")
        self.workload  # noqa: B018  It checks the weight.

    def __str__(self) -> str:
        name = SOLVED_TASKS.get(self.id, self.id)
        return name if self.weight is None else f"{name}:weight={self.weight!r}".removesuffix(".0")

    @property
    def is_solved(self) -> bool:
        return self.id in SOLVED_TASKS

    @property
    def workload(self) -> Workload:
        return make_workload(str(self) if self.is_solved else PRESETS[self.id].get("workload", "zipf"))

    @property
    def base_fleet(self) -> Fleet:
        return Fleet.parse(PRESETS[self.id].get("fleet") or self.workload.own_fleet or DEFAULT_FLEET)

    @property
    def augmentation(self) -> str | float:
        return PRESETS[self.id].get("augmentation", "paper")

    @cached_property
    def best(self) -> baselines.BestOnlineCost | None:
        if not self.is_solved:
            return None
        return baselines.best_online_cost(self.workload, self.base_fleet, self.augmentation)

    def instances(self, stream: str = "test") -> list[Instance]:
        """Environments draw from the stream "train", which shares no random numbers with these."""
        workload = self.workload
        wanted = _TEST_REQUESTS // len(workload.instance(self.base_fleet, 0, stream=stream))
        count = min(max(wanted, _TEST_INSTANCES[0]), _TEST_INSTANCES[-1])
        return [workload.instance(self.base_fleet, seed, stream=stream) for seed in range(count)]

    def nearest(self, track: Track) -> Track:
        """An id that is not solved has neither a regret nor a law's state."""
        if self.is_solved:
            return track
        return Track("ratio", "features" if track.observation == "state" else track.observation)

    def arguments(self, track: Track) -> dict[str, Any]:
        """For `gym.make`, beside the id."""
        arguments: dict[str, Any] = {"reward": track.reward, "features": self._features(track.observation)}
        if self.weight is not None:
            arguments["workload"] = str(self)
        return arguments

    def track_of(self, reward: str, columns: Sequence[str], asked: Track) -> Track:
        """That of an environment with this reward and these columns. "excess" is the ratio plus a constant."""
        reward = "ratio" if reward == "excess" else reward
        for observation in (asked.observation, *OBSERVATIONS):
            track = self.nearest(Track(reward, observation))
            if set(columns) <= set(choose_features(self._features(track.observation)).names):
                return Track(reward, track.observation)
        return Track(reward, "other columns")

    def _features(self, observation: str) -> tuple[str, ...]:
        own = tuple(PRESETS[self.id].get("features", ["default"]))
        has_tenants = TENANT_OF_REQUEST[0] in own
        if observation == "identities":
            tenant = TENANT_OF_REQUEST if has_tenants else ()
            return ("cheapness", "place", "identities", "identity_bits", *tenant)
        if observation == "features" and self.is_solved:
            return ("default", *TENANT_OF_POINT, *TENANT_OF_REQUEST) if has_tenants else ("default",)
        return own


def tasks_of(ids: Sequence[str], weight_lists: Sequence[str]) -> list[Task]:
    """Each id with each of the values of --weights, if there are any."""
    weights = [float(amount.value) for amount in swept_amounts("--weights", weight_lists, Amount.parse_decimal)]
    tasks = []
    for plain in map(Task, ids):
        for weight in weights or plain.base_fleet.weights[:1]:
            tasks.append(plain if weight == plain.base_fleet.weights[0] else Task(plain.id, weight))
    return list(dict.fromkeys(tasks))
