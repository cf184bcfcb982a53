"""Imitate the offline schedule, in the states that the learner itself gets into (DAgger)."""

from collections import deque
from typing import Any

import numpy as np
import torch

from baselines import estimate_optimum
from baselines.learned.network import ServerScoringPolicy
from train.algorithms.optional_stages.hindsight import HINDSIGHT_COLUMNS, WithHindsight
from train.data.scenarios import Scenario
from wk_env.observation.observer import View

_LEARNING_RATE = 3e-3
_BATCH = 256
_REUSE = 3
_SAMPLES_KEPT = 1_600_000  # rows, one per server and miss


class Teacher:
    def __init__(self, scenario: Scenario, view: View) -> None:
        fleet = scenario.fleet
        classes = []
        # Advice needs a good schedule, not a tight bound, and this method finds one sooner than the LP does.
        method = "auto" if fleet.num_classes == 1 else "lagrangian"
        for instance in scenario.pool:
            schedule = estimate_optimum(instance.with_fleet(fleet), gap=0.03, method=method).schedule
            classes.append(fleet.server_classes[schedule.servers])
        self._class_of_row = view.row_classes(fleet)
        self._class_of_request = np.concatenate(classes)
        self._class_size = np.array(fleet.counts)[self._class_of_row]

    def advise(self, env: WithHindsight) -> np.ndarray:
        """A distribution over the servers of the class that the schedule uses, by how long each would stand idle.

        Its peak is Belady's choice. Naming only that one would waste what the other servers' waits have to teach.
        """
        last_used = env.last_used
        now = env.now[:, None]
        needed_at = last_used + env.gap[last_used]
        is_needed = (last_used >= 0) & np.isfinite(needed_at)
        # A server is as good as free if the schedule next serves its point from another class.
        is_needed &= self._class_of_request[np.where(is_needed, needed_at, 0).astype(np.int64)] == self._class_of_row
        wait = np.where(is_needed, needed_at - now, 1e9) + 1e-3
        # Beyond the time in which a class turns over, one long wait is as good as another.
        idle = (wait / (wait + self._class_size)) ** 2
        idle[last_used < 0] = 1e9
        idle[self._class_of_request[now] != self._class_of_row] = 0
        return idle / idle.sum(axis=1, keepdims=True)


class Lessons:
    """The recent misses of one scenario, with the teacher's advice."""

    def __init__(self, env: Any, hindsight: WithHindsight, teacher: Teacher) -> None:
        self._env = env
        self._hindsight = hindsight
        self._teacher = teacher
        self._observations = env.reset()
        self._steps: deque[tuple[torch.Tensor, torch.Tensor]] = deque(
            maxlen=max(64, _SAMPLES_KEPT // self._observations[..., 0].size)
        )

    def collect(self, policy: ServerScoringPolicy, steps: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Step every environment `steps` times, and return all the rows and advice that are kept."""
        for _ in range(steps):
            rows = torch.as_tensor(self._observations[..., :-HINDSIGHT_COLUMNS])
            advice = torch.as_tensor(self._teacher.advise(self._hindsight)).float()
            missed = torch.as_tensor(~self._hindsight.is_hit)
            self._steps.append((rows[missed], advice[missed]))
            with torch.no_grad():  # Sharpened, to stay near the states that greedy actions lead to.
                actions = torch.distributions.Categorical(logits=4 * policy.mlp_extractor.actor(rows)).sample()
            self._observations = self._env.step(actions.numpy())[0]
        return torch.cat([rows for rows, _ in self._steps]), torch.cat([advice for _, advice in self._steps])


def imitate(policy: ServerScoringPolicy, all_lessons: list[Lessons], steps: int, samples: int, progress: float) -> None:
    """One round, which collects `samples` steps in all and then fits the actor to what is kept."""
    collected = [lessons.collect(policy, steps) for lessons in all_lessons]
    datasets = [(rows, advice) for rows, advice in collected if len(rows)]
    policy.optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - progress)
    for update in range(max(40, _REUSE * samples // _BATCH) if datasets else 0):
        rows, advice = datasets[update % len(datasets)]
        batch = torch.randint(len(rows), (_BATCH,))
        loss = torch.nn.functional.cross_entropy(policy.mlp_extractor.actor(rows[batch]), advice[batch])
        policy.optimizer.zero_grad()
        loss.backward()
        policy.optimizer.step()
