"""The plain loop, when the requests come one at a time.

A wrapper's `step` wants the next observation before it returns, but a policy must answer before it learns the next
request. If every wrapper is known to pass the action on untouched, the step is simply put off until that request
comes. Otherwise it runs in a thread of its own, and waits there once the action has come through the wrappers.
"""

import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from wk_env.bridge.borrowed import BorrowedEnv
from wk_env.bridge.play import Play
from wk_env.bridge.tasks import ArrivingEpisodes, EvaluatedTask
from wk_env.envs.layers import passes_actions_on
from wk_env.envs.live import LiveEpisode
from wk_env.envs.spaces import Setup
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

    def __init__(self, agent: Callable[[Any], Any], env: BorrowedEnv, setup: Setup, state: State, seed: int) -> None:
        self._env = env
        self._setup = setup
        self._episode = LiveEpisode.beginning_at(state, self._setup.view)
        self._locks = [each for each in env.objects if isinstance(each, _LOCK_TYPES)]
        self._skipped: list[tuple[int, RequestContext]] = []  # the hits since the latest step
        self._paid = 0.0  # in that step
        self._has_failed = False
        self._members: list[ArrivingEpisodes] = []
        with env.holding(env.start):
            self._play = Play(agent, env, seed)
            for host in env.hosts:
                episodes = ArrivingEpisodes(host._task, self._play, state.fleet)
                host._task = EvaluatedTask(host._task, self._play, episodes, is_first=host is env.hosts[0])
                self._members.append(episodes)
            self._contents = Contents(env.objects)
        if not all(map(passes_actions_on, env.wrappers)):
            self._thread = Pausable()
            self._members[0].wait = self._thread.pause  # The other members only repeat the first.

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
                self._paid = float(self._episode.fleet.server_weights[mover])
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
        for member in self._members:
            member.arrivals.append((state, -self._paid))
        with self._env.holding(self._contents):
            try:
                action = self._play_on()
            except BaseException:
                self._has_failed = True
                if self._thread is not None:
                    self._thread.stop()
                raise
            self._contents = Contents(self._env.objects)
        return action

    def _play_on(self) -> Any:
        play = self._play
        thread = self._thread
        if thread is None:
            return play.decide(play.observe())
        outcome = thread.resume() if thread.is_paused else thread.run(play.observe)
        while not thread.is_paused:
            play.decide(outcome)
            outcome = thread.run(play.observe)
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
