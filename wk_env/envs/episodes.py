"""A batch of running episodes. It owns the arrays, and validates what goes into the compiled core."""

from typing import Any

import numpy as np

from wk_env.envs import stepping
from wk_env.envs.rewards import reward_terms
from wk_env.envs.stepping import LENGTH, TIME, Batch, Rules
from wk_env.observation import NO_REQUEST, NUM_FEATURES, constants_for, new_history
from wk_env.problem.checker import Run, check_schedule, competitive_ratio
from wk_env.problem.dynamics import Board
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import State, check_action
from wk_env.support.arrays import copy_into
from wk_env.support.errors import InputError


class Episodes:
    def __init__(
        self, count: int, base_fleet: Fleet, fleet: Fleet, *, by_class: bool = False, skip_hits: bool = False
    ) -> None:
        self.count, self.base_fleet, self.fleet = count, base_fleet, fleet
        self.num_actions = fleet.num_classes if by_class else fleet.num_servers
        self.instances: dict[int, Instance] = {}
        self._optima: dict[int, float | None] = {}
        self._rules = Rules(
            fleet.server_weights, np.array(fleet.class_starts), constants_for(fleet), by_class, skip_hits
        )
        self._row_shape = (fleet.num_servers, NUM_FEATURES)
        self._batch = self._allocate(1, 1)

    @property
    def times(self) -> np.ndarray:
        """How many requests each episode has served."""
        return self._batch.progress[:, TIME].copy()

    @property
    def last_used(self) -> np.ndarray:
        """When each server last served, of shape (episodes, servers): -1 if it has not, or -2 if it is parked."""
        return self._batch.last_used.copy()

    def start(self, episode: int, instance: Instance, reward: str = "cost", optimum: float | None = None) -> np.ndarray:
        """Begin an episode, and return its first observation."""
        terms = reward_terms(reward, instance, optimum)
        length, num_points = self._batch.requests.shape[1], self._batch.board.holder.shape[1]
        if len(instance) > length or instance.num_points > num_points:
            larger = self._allocate(max(len(instance), length), max(instance.num_points, num_points))
            self._batch = copy_into(larger, self._batch)
        self.instances[episode], self._optima[episode] = instance, optimum
        self._batch.requests[episode, : len(instance)] = instance.requests
        self._batch.progress[episode] = 0, len(instance), 0
        self._batch.reward_terms[episode] = terms
        rows = np.empty(self._row_shape, np.float32)
        positions = instance.start_positions(self.fleet)
        stepping.start(self._batch, self._rules, int(episode), positions, instance.num_points, rows)
        return rows

    def step_one(self, action: Any) -> tuple[np.ndarray, float, bool]:
        """Step the first episode. Returns the observation, the reward and whether the episode has ended."""
        index = check_action(action, self.num_actions)
        progress = self._batch.progress
        if progress[0, TIME] >= progress[0, LENGTH]:
            raise InputError("The episode has ended or has not begun. Call reset() before step().")
        rows = np.empty(self._row_shape, np.float32)
        reward, ended = stepping.step_one(self._batch, self._rules, index, rows)
        return rows, reward, ended

    def step_all(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Step every running episode. The observation of one that had already ended is left unset."""
        if len(self.instances) < self.count:
            raise InputError("The episodes have not begun. Call reset() before step().")
        actions = np.asarray(actions)
        if actions.shape != (self.count,) or actions.dtype.kind not in "iu":
            raise InputError(f"Expected {self.count} integer actions, not {actions.dtype} of shape {actions.shape}.")
        rows = np.empty((self.count, *self._row_shape), np.float32)
        rewards, ended = np.zeros(self.count), np.zeros(self.count, np.bool_)
        rejected = stepping.step_all(self._batch, self._rules, actions.astype(np.int64), rows, rewards, ended)
        if rejected >= 0:
            check_action(int(actions[rejected]), self.num_actions)
        return rows, rewards, ended

    def fast_forward(self, episode: int, run: Run, count: int) -> np.ndarray:
        """Serve the first `count` requests of a fresh episode as `run` did, and return the observation then."""
        if run.fleet != self.fleet or not 0 <= count < len(self.instances[episode]) - self.times[episode]:
            raise InputError("An episode can be fast-forwarded only with its own fleet, and not to its end.")
        rows = np.empty(self._row_shape, np.float32)
        stepping.fast_forward(self._batch, self._rules, int(episode), run.servers[:count].copy(), rows)
        return rows

    def masks(self) -> np.ndarray:
        masks = np.empty((self.count, self.num_actions), np.bool_)
        stepping.fill_masks(self._batch, self._rules, masks)
        return masks

    def state(self, episode: int, rows: np.ndarray) -> State:
        time, instance = int(self._batch.progress[episode, TIME]), self.instances[episode]
        request = int(instance.requests[time]) if time < len(instance) else NO_REQUEST
        holder = int(self._batch.board.holder[episode, request]) if request != NO_REQUEST else -1
        positions = self._batch.board.position[episode].copy()
        return State(time, request, holder, positions, rows, self.fleet, self.base_fleet)

    def schedule(self, episode: int) -> np.ndarray:
        """The server that served each request so far."""
        return self._batch.servers[episode, : self._batch.progress[episode, TIME]].copy()

    def summary(self, episode: int) -> dict[str, Any]:
        """The last `info` of an episode that has ended."""
        cost = check_schedule(self.instances[episode], self.schedule(episode), self.fleet).cost
        optimum = self._optima[episode]
        if optimum is None:
            return {"cost": cost}
        return {"cost": cost, "optimum": optimum, "competitive_ratio": competitive_ratio(cost, optimum)}

    def _allocate(self, length: int, num_points: int) -> Batch:
        def table(columns: int, dtype: type = np.int32) -> np.ndarray:
            return np.zeros((self.count, columns), dtype)

        servers = self.fleet.num_servers
        return Batch(
            requests=table(length),
            servers=table(length),
            progress=table(3, np.int64),
            reward_terms=table(3, np.float64),
            last_used=table(servers, np.int64),
            board=Board(table(servers), table(num_points), table(servers)),
            history=new_history(num_points, (self.count,)),
        )
