"""Stage 1: imitate the offline schedule, in the states that the learner itself gets into (DAgger)."""

from collections import deque
from typing import Any

import numpy as np
import torch

from baselines import estimate_optimum
from baselines.learned.network import ON_REQUEST, ServerScoringPolicy
from train.data import Scenario
from train.hindsight import WithHindsight
from wk_env import FEATURES

_LEARNING_RATE, _BATCH, _REUSE = 3e-3, 256, 3
_SAMPLES_KEPT = 1_600_000  # rows, one per server and miss


class Teacher:
    def __init__(self, scenario: Scenario) -> None:
        fleet, classes = scenario.fleet, []
        # Advice needs a good schedule, not a tight bound, and this method finds one sooner than the LP does.
        method = "auto" if fleet.num_classes == 1 else "lagrangian"
        for instance in scenario.pool:
            schedule = estimate_optimum(instance.with_fleet(fleet), gap=0.03, method=method).schedule
            classes.append(fleet.server_classes[schedule.servers])
        self._class_of_server, self._class_of_request = fleet.server_classes, np.concatenate(classes)

    def advise(self, env: WithHindsight) -> np.ndarray:
        """True for the servers to move: in the class that the schedule uses, the one that it has least use for."""
        last_used = env.last_used
        needed_at = last_used + env.gap[last_used]
        is_needed = (last_used >= 0) & np.isfinite(needed_at)
        next_class = self._class_of_request[np.where(is_needed, needed_at, 0).astype(np.int64)]
        # Best to move is a parked server, then one never needed again, then one whose point another class takes over.
        tier = np.select([last_used < 0, ~is_needed, next_class != self._class_of_server], [3, 2, 1], 0)
        uselessness = tier * len(env.gap) + np.where(is_needed, needed_at, 0)
        uselessness[self._class_of_request[env.now][:, None] != self._class_of_server] = -1
        return uselessness == uselessness.max(axis=1, keepdims=True)


class Lessons:
    """The recent misses of one scenario, with the teacher's advice."""

    def __init__(self, env: Any, hindsight: WithHindsight, teacher: Teacher) -> None:
        self._env, self._hindsight, self._teacher = env, hindsight, teacher
        self._observations = env.reset()
        self._steps: deque[tuple[torch.Tensor, torch.Tensor]] = deque(
            maxlen=max(64, _SAMPLES_KEPT // self._observations[..., 0].size)
        )

    def collect(self, policy: ServerScoringPolicy, steps: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Step every environment `steps` times, and return all the rows and advice that are kept."""
        for _ in range(steps):
            rows = torch.as_tensor(self._observations[..., : len(FEATURES)])
            advice = torch.as_tensor(self._teacher.advise(self._hindsight)).float()
            missed = rows[..., ON_REQUEST].amax(dim=1) == 0
            self._steps.append((rows[missed], (advice / advice.sum(dim=1, keepdim=True))[missed]))
            with torch.no_grad():  # Sharpened, to stay near the states that greedy actions lead to.
                actions = torch.distributions.Categorical(logits=2 * policy.mlp_extractor.actor(rows)).sample()
            self._observations = self._env.step(actions.numpy())[0]
        return torch.cat([rows for rows, _ in self._steps]), torch.cat([advice for _, advice in self._steps])


def imitate(policy: ServerScoringPolicy, all_lessons: list[Lessons], steps: int, samples: int, progress: float) -> None:
    """One round, which collects `samples` steps in all and then fits the actor to what is kept."""
    datasets = [dataset for lessons in all_lessons if len((dataset := lessons.collect(policy, steps))[0])]
    policy.optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - progress)
    for update in range(max(40, _REUSE * samples // _BATCH) if datasets else 0):
        rows, advice = datasets[update % len(datasets)]
        batch = torch.randint(len(rows), (_BATCH,))
        loss = torch.nn.functional.cross_entropy(policy.mlp_extractor.actor(rows[batch]), advice[batch])
        policy.optimizer.zero_grad()
        loss.backward()
        policy.optimizer.step()
