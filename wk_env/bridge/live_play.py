"""The plain loop, when the requests come one at a time.

A wrapper's `step` wants the next observation before it returns, but a policy must answer before it learns the next
request. If every wrapper is known to pass the action on untouched, the step is simply put off until that request
comes. Otherwise it runs in a thread of its own, and waits there once the action has come through the wrappers.
"""

import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from wk_env.bridge.borrowed import BorrowedEnv
from wk_env.bridge.play import Play
from wk_env.envs.evaluated import Evaluation, LiveTask, warn_of_other_reward
from wk_env.envs.layers import passes_actions_on
from wk_env.envs.live import LiveEpisode
from wk_env.problem.context import RequestContext
from wk_env.problem.dynamics import NOBODY
from wk_env.problem.policy import State, check_action
from wk_env.support.errors import InputError, UnsupportedError
from wk_env.support.in_place import Contents
from wk_env.support.pausable import Pausable

_LOCK_TYPES = (type(threading.Lock()), type(threading.RLock()))


class LivePlay:
    """One episode that begins as that of `state`. Between requests, the user's objects hold what they did before."""

    _thread: Pausable | None = None

    def __init__(
        self,
        agent: Callable[[Any], Any],
        env: BorrowedEnv,
        evaluation: Evaluation,
        state: State,
        seed: int,
        *,
        needs_reward: bool,
    ) -> None:
        if needs_reward and env.setup.reward != "cost":
            warn_of_other_reward(env.setup.reward, "one request at a time")
        self._env = env
        self._setup = evaluation.setup
        self._episode = LiveEpisode.beginning_at(state, self._setup.view)
        self._weights = state.fleet.server_weights
        self._locks = [each for each in env.objects if isinstance(each, _LOCK_TYPES)]
        self._skipped: list[tuple[int, RequestContext]] = []  # the hits since the latest step
        self._paid = 0.0  # in that step
        self._action: Any = None
        self._has_failed = False
        thread = None if all(map(passes_actions_on, env.wrappers)) else Pausable()
        wait = None if thread is None else thread.pause
        with env.holding(env.start):
            for index, host in enumerate(env.hosts):
                host._task = LiveTask(host._task, evaluation, wait, is_first=index == 0)
            self._tasks = [host._task for host in env.hosts]
            self._play = Play(agent, env, evaluation, seed)
            self._contents = Contents(env.objects)
        self._thread = thread

    def serve(self, request: int, context: RequestContext) -> int:
        """The server that serves the next request."""
        server = self._episode.holder_of(request)
        if server != NOBODY and self._setup.skip_hits:
            self._episode.present(context)
            self._skipped.append((request, context))
        else:
            action = self._next_action(self._state(request, context))
            movers = self._episode.movers(self._setup.by_class)
            mover = int(movers[check_action(action, len(movers))])
            self._paid = 0.0
            if server == NOBODY:
                server = mover
                self._paid = float(self._weights[mover])
        self._episode.serve(request, server)
        return server

    def _state(self, request: int, context: RequestContext) -> State:
        state = self._episode.state(request, context)
        if not self._skipped:
            return state
        hits, contexts = zip(*self._skipped, strict=True)
        self._skipped.clear()
        return replace(state, skipped_hits=hits, skipped_contexts=tuple(filter(None, contexts)))

    def _next_action(self, state: State) -> Any:
        """Finish the latest step with this state, and return the next action to reach the innermost environment."""
        if self._has_failed:
            raise InputError("The agent or a wrapper has failed, so this episode cannot go on.")
        for task in self._tasks:
            task.arrivals.append((state, -self._paid))
        with self._env.holding(self._contents):
            try:
                action = self._decide_now() if self._thread is None else self._run_until_paused(self._thread)
            except BaseException:
                self._has_failed = True
                if self._thread is not None:
                    self._thread.stop()
                raise
            self._contents = Contents(self._env.objects)
        return action

    def _decide_now(self) -> Any:
        play = self._play
        observation = play.reset() if self._action is None else play.step(self._action)
        self._action = play.decide(observation)
        return self._action[0] if play.is_vector else self._action

    def _run_until_paused(self, thread: Pausable) -> int:
        play = self._play
        outcome = thread.resume() if thread.is_paused else thread.run(play.reset)
        while not thread.is_paused:
            outcome = thread.run(partial(play.step, play.decide(outcome)))
        for lock in self._locks:
            if not lock.acquire(timeout=1):
                raise UnsupportedError(
                    "A wrapper holds a lock while it steps, and so would hold it between requests. Use `rollout`, or "
                    "pass an `env` without that wrapper."
                )
            lock.release()
        return outcome

    def __getstate__(self) -> object:
        if self._thread is not None and self._thread.is_paused:
            name = next(type(each).__name__ for each in self._env.wrappers if not passes_actions_on(each))
            raise UnsupportedError(
                f"This policy is paused inside a step of {name}, so it cannot be copied or pickled within an episode. "
                "Do what that wrapper does in the agent, and pass an `env` without it."
            )
        return vars(self)

    def __del__(self) -> None:
        """End the paused step, whose `finally` blocks must find this episode's state and not the user's."""
        if self._thread is None or not self._thread.is_paused or sys.is_finalizing():
            return
        # The collector may run in the very thread that the lock's owner waits for. Then this one stays paused.
        if self._env.lock.acquire(timeout=1):
            try:
                with self._env.holding(self._contents):
                    self._thread.stop()
            finally:
                self._env.lock.release()
