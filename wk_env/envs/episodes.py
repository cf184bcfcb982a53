"""A batch of running episodes. It owns the arrays, and validates what goes into the compiled core."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from wk_env.envs import stepping
from wk_env.envs.regret import Accounts, OnlineBound
from wk_env.envs.rewards import reward_terms
from wk_env.envs.stepping import PROGRESS, Batch, Rules
from wk_env.observation.group import NO_REQUEST
from wk_env.observation.observer import View, new_observer
from wk_env.problem.checker import Run, check_schedule, competitive_ratio
from wk_env.problem.context import NO_CONTEXT, NO_VALUES, Context
from wk_env.problem.context_inputs import NO_TABLE, input_table
from wk_env.problem.dynamics import NOBODY, Board
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import State, check_action, opening_state
from wk_env.support.arrays import copy_into
from wk_env.support.compiled import fixed_types_for
from wk_env.support.errors import InputError

_NO_LIMIT = 2**62


class NotResetError(InputError, AttributeError):
    """It is an AttributeError too, so that asking an environment whether it has an attribute does not fail."""


class SavedEpisode(NamedTuple):
    settings: tuple[object, ...]
    instance: Instance
    optimum: float | None
    time: int
    points: int
    contents: tuple[bytes, ...]


class PlaySoFar(NamedTuple):
    """All of an episode that an online policy may know."""

    opening: State  # one object for as long as the episode only moves forward
    requests: np.ndarray  # up to the present one, if there is one
    servers: np.ndarray  # that served the earlier ones
    movers: np.ndarray  # the server that each action would move
    context: Context = NO_CONTEXT  # of the whole instance, so only the rows of `requests` may be passed on


class Meter(Protocol):
    """What counts an environment's requests and logs its episodes, whoever steps it."""

    def note_requests(self, count: int) -> None: ...

    def note_episode(self, instance: Instance, schedule: np.ndarray) -> None: ...


class Episodes:
    def __init__(
        self,
        count: int,
        base_fleet: Fleet,
        fleet: Fleet,
        view: View,
        *,
        by_class: bool = False,
        skip_hits: bool = False,
        max_steps: int | None = None,
        regret_of: OnlineBound | None = None,
    ) -> None:
        self.count = count
        self.base_fleet = base_fleet
        self.fleet = fleet
        self.view = view
        self.row_shape = view.shape(fleet)
        self.by_class = by_class
        self.num_actions = fleet.num_classes if by_class else self.row_shape[0]
        self.instances: dict[int, Instance] = {}
        self._optima: dict[int, float | None] = {}
        self._openings: dict[int, State] = {}
        self._rules = Rules(fleet.server_weights, self.num_actions, by_class, skip_hits, max_steps or _NO_LIMIT)
        self._batch = self._allocate(1, 1)
        self._accounts = None if regret_of is None else Accounts(regret_of, count)
        self._regret_reward = np.zeros(1)
        self.meter: Meter | None = None

    @property
    def times(self) -> np.ndarray:
        """How many requests each episode has served."""
        return self._batch.progress["time"].copy()

    @property
    def shown(self) -> np.ndarray:
        """The server in each row of the latest observations, of shape (episodes, rows)."""
        return self._batch.observer.shortlists.shown.copy()

    @property
    def latest_servers(self) -> np.ndarray:
        """The server that served each episode's latest request, if it has had one."""
        return self._batch.servers[np.arange(self.count), self.times - 1]

    @property
    def reward_scales(self) -> np.ndarray:
        """What each episode's reward charges for a cost of 1."""
        return -self._batch.progress["per_cost"]

    def out_of_steps(self) -> np.ndarray:
        """Which episodes have taken `max_steps` steps. `step_all` leaves them alone."""
        return self._batch.progress["steps"] >= self._rules.max_steps

    def instance(self, episode: int) -> Instance:
        if episode not in self.instances:
            raise NotResetError("No episode has begun. Call reset() first.")
        return self.instances[episode]

    def start(self, episode: int, instance: Instance, reward: str = "cost", optimum: float | None = None) -> np.ndarray:
        """Begin an episode, and return its first observation."""
        terms = reward_terms(reward, instance, optimum)
        self._load(episode, instance, optimum)
        self._openings.pop(episode, None)
        progress = self._batch.progress[episode]
        progress["length"] = len(instance)
        progress["per_cost"], progress["per_request"], progress["at_end"] = terms
        rows = np.empty(self.row_shape, np.float32)
        positions = instance.start_positions(self.fleet)
        self._core(stepping.start)(self._batch, self._rules, int(episode), positions, instance.num_points, rows)
        if self._accounts is not None:
            self._accounts.open(episode, instance)
        return rows

    def step_one(self, action: Any) -> tuple[np.ndarray, float, bool]:
        """Step the first episode. Returns the observation, the reward and whether the episode has ended."""
        index = check_action(action, self.num_actions)
        rows = np.empty(self.row_shape, np.float32)
        before = None if self.meter is None else self.times
        reward, ended, was_running = self._step_one(self._batch, self._rules, index, rows)
        if not was_running:
            raise InputError("The episode has ended or has not begun. Call reset() before step().")
        if self._accounts is not None:
            self._accounts.charge(self._batch.servers, self._batch.progress, self._regret_reward)
            reward = self._regret_reward.item()
        if before is not None:
            self._tell_meter(before, [0] if ended else [])
        return rows, reward, ended

    def step_all(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Step every running episode. The observation of one that had already ended is left unset."""
        if len(self.instances) < self.count:
            raise InputError("The episodes have not begun. Call reset() before step().")
        actions = np.asarray(actions)
        if actions.shape != (self.count,) or actions.dtype.kind not in "iu":
            raise InputError(f"Expected {self.count} integer actions, not {actions.dtype} of shape {actions.shape}.")
        rows = np.empty((self.count, *self.row_shape), np.float32)
        rewards = np.zeros(self.count)
        ended = np.zeros(self.count, np.bool_)
        before = None if self.meter is None else self.times
        step_all = self._core(stepping.step_all)
        rejected = step_all(self._batch, self._rules, actions.astype(np.int64), rows, rewards, ended)
        if rejected >= 0:
            check_action(int(actions[rejected]), self.num_actions)
        if self._accounts is not None:
            self._accounts.charge(self._batch.servers, self._batch.progress, rewards)
        if before is not None:
            self._tell_meter(before, np.flatnonzero(ended).tolist())
        return rows, rewards, ended

    def fast_forward(self, episode: int, run: Run, count: int) -> np.ndarray:
        """Serve the first `count` requests of a fresh episode as `run` did, and return the observation then."""
        if run.fleet != self.fleet or not 0 <= count < len(self.instances[episode]) - self.times[episode]:
            raise InputError("An episode can be fast-forwarded only with its own fleet, and not to its end.")
        rows = np.empty(self.row_shape, np.float32)
        self._core(stepping.fast_forward)(self._batch, self._rules, int(episode), run.servers[:count].copy(), rows)
        return rows

    def masks(self) -> np.ndarray:
        masks = np.empty((self.count, self.num_actions), np.bool_)
        self._core(stepping.fill_masks)(self._batch, self._rules, masks)
        return masks

    def state(self, episode: int, rows: np.ndarray) -> State:
        time = int(self._batch.progress["time"][episode])
        instance = self.instance(episode)
        request = int(instance.requests[time]) if time < len(instance) else NO_REQUEST
        holder = int(self._batch.board.holder[episode, request]) if request != NO_REQUEST else NOBODY
        positions = self._batch.board.position[episode].copy()
        shown = self._batch.observer.shortlists.shown[episode].copy()
        decided = self._batch.progress["decided"][episode]
        return State(
            time=time,
            request=request,
            holder=holder,
            positions=positions,
            observation=rows,
            fleet=self.fleet,
            base_fleet=self.base_fleet,
            shown_servers=shown,
            skipped_hits=tuple(instance.requests[decided:time].tolist()),
            context=instance.context.at(time) if request != NO_REQUEST else NO_VALUES,
            skipped_contexts=tuple(map(instance.context.at, range(decided, time))) if instance.context else (),
        )

    def play_so_far(self, episode: int) -> PlaySoFar:
        instance = self.instance(episode)
        if episode not in self._openings:
            self._openings[episode] = opening_state(instance, self.fleet)
        time = self._batch.progress["time"][episode]
        movers = stepping.movers_of(self._batch.observer, episode, self.by_class)
        servers = self._batch.servers[episode, :time]
        return PlaySoFar(self._openings[episode], instance.requests[: time + 1], servers, movers, instance.context)

    def schedule(self, episode: int) -> np.ndarray:
        """The server that served each request so far."""
        return self._batch.servers[episode, : self._batch.progress["time"][episode]].copy()

    def summary(self, episode: int) -> dict[str, Any]:
        """The last `info` of an episode that has ended. One that was cut short has a cost, but no ratio."""
        instance = self.instances[episode]
        schedule = self.schedule(episode)
        if len(schedule) < len(instance):
            return {"cost": check_schedule(instance.select(slice(len(schedule))), schedule, self.fleet).cost}
        cost = check_schedule(instance, schedule, self.fleet).cost
        summary = {"cost": cost}
        optimum = self._optima[episode]
        if optimum is not None:
            summary |= {"optimum": optimum, "competitive_ratio": competitive_ratio(cost, optimum)}
        if self._accounts is not None:
            summary["regret"] = float(self._accounts.by_cause(episode).sum())
        return summary

    def save(self, episode: int) -> SavedEpisode:
        """A copy of what has changed since the episode began. Points that have not yet appeared take no room."""
        instance = self.instance(episode)
        progress = self._batch.progress[episode]
        time = int(progress["time"])
        points = int(progress["points"])
        contents = tuple(part.tobytes() for part in self._changing_parts(episode, time, points))
        return SavedEpisode(self._settings(), instance, self._optima[episode], time, points, contents)

    def restore(self, episode: int, saved: SavedEpisode) -> None:
        if saved.settings != self._settings():
            raise InputError("This snapshot is of an environment with another fleet, features, shortlist or actions.")
        if self._accounts is not None:
            self._accounts.bound.check_instance(saved.instance)
        dirty = slice(saved.points, int(self._batch.progress["points"][episode]))
        if self.instances.get(episode) is not saved.instance:
            self._load(episode, saved.instance, saved.optimum)
            dirty = slice(saved.points, None)
        self._optima[episode] = saved.optimum
        self._openings.pop(episode, None)
        self._batch.board.holder[episode, dirty] = NOBODY
        self._batch.observer.points[episode, dirty].view(np.uint8)[:] = 0
        for part, content in zip(self._changing_parts(episode, saved.time, saved.points), saved.contents, strict=True):
            part.data[:] = content
        if self._accounts is not None:  # They follow from the schedule, so a snapshot need not hold them.
            self._accounts.open(episode, saved.instance)
            self._accounts.charge(self._batch.servers, self._batch.progress, np.zeros(self.count))

    def _tell_meter(self, times_before: np.ndarray, ended: list[int]) -> None:
        assert self.meter is not None
        self.meter.note_requests(int((self._batch.progress["time"] - times_before).sum()))
        for episode in ended:
            self.meter.note_episode(self.instances[episode], self.schedule(episode))

    def _changing_parts(self, episode: int, time: int, points: int) -> list[np.ndarray]:
        """As bytes, which NumPy copies faster than records."""
        board = self._batch.board
        observer = self._batch.observer
        one = slice(episode, episode + 1)
        parts = [self._batch.progress[one], self._batch.servers[episode, :time], observer.episodes[one]]
        parts += [board.position[episode], board.below[episode], board.holder[episode, :points]]
        parts += [observer.points[episode, :points], *(each[episode] for each in observer.shortlists)]
        return [part.view(np.uint8) for part in parts]

    def _settings(self) -> tuple[object, ...]:
        return self.base_fleet, self.fleet, self.view, self._rules.by_class, self._rules.skip_hits

    def _load(self, episode: int, instance: Instance, optimum: float | None) -> None:
        table = input_table(self.view.features.layout.inputs, instance.context)
        length = self._batch.requests.shape[1]
        num_points = self._batch.board.holder.shape[1]
        if len(instance) > length or instance.num_points > num_points:
            larger = self._allocate(max(len(instance), length), max(instance.num_points, num_points))
            self._batch = copy_into(larger, self._batch)
        self.instances[episode] = instance
        self._optima[episode] = optimum
        self._batch.requests[episode, : len(instance)] = instance.requests
        if table is not NO_TABLE:
            self._batch.context[episode, : len(instance)] = table

    @cached_property
    def _step_one(self) -> Callable[..., Any]:
        """Looking it up would be a tenth of each step."""
        return self._core(stepping.step_one)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_step_one"}

    def _core(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return fixed_types_for(function, self.view.features.layout)

    def _allocate(self, length: int, num_points: int) -> Batch:
        def table(columns: int) -> np.ndarray:
            return np.zeros((self.count, columns), np.int32)

        servers = self.fleet.num_servers
        inputs = len(self.view.features.layout.inputs)
        return Batch(
            requests=table(length),
            servers=table(length),
            progress=np.zeros(self.count, PROGRESS),
            board=Board(position=table(servers), holder=table(num_points) + NOBODY, below=table(servers)),
            observer=new_observer(self.view, self.fleet, num_points, self.count),
            context=np.zeros((self.count, length, inputs)) if inputs else NO_TABLE,
        )
