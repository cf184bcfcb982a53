"""An agent as a policy that costs what stepping the agent in its environment does.

A wrapper's `step` wants the next observation before it returns, but a policy must answer before it learns the next
request. So a step is finished only when that request comes. If every wrapper is known to pass the action on untouched,
the whole step simply waits until then. Otherwise it runs in a coroutine, which pauses inside the stand-in.
"""

import copy
import inspect
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from greenlet import getcurrent, greenlet
from gymnasium.utils.env_checker import data_equivalence

from wk_env.bridge.stand_in import BorrowedEnv, Scene, first_of
from wk_env.envs.layers import passes_actions_on
from wk_env.envs.live import LiveEpisode
from wk_env.problem.context import RequestContext
from wk_env.problem.dynamics import NOBODY
from wk_env.problem.fleet import Fleet
from wk_env.problem.policy import ServesRequests, State, check_action
from wk_env.support.errors import InputError, UnsupportedError

Agent = Callable[[Any], Any]
"""From an environment's observation to its action."""

_NO_ACTION = None


class AgentPolicy(ServesRequests):
    """`baselines.make(agent, env=env)` describes it.

    Args:
        agent: is called with each observation. If it, or the object whose method it is, has a method `reset`, that is
            called before each episode, with `seed=` if it takes one.
        env: where it acts.
        deterministic: whether the agent and the wrappers ignore the seed.
        is_memoryless: if so, the agent is not asked where its answer cannot matter.
    """

    context_columns = None  # The agent and the wrappers may read any, in the environment's state.

    def __init__(self, agent: Agent, env: BorrowedEnv, *, deterministic: bool, is_memoryless: bool = False) -> None:
        self._env = env  # It comes first, so that a deep copy of the agent keeps the environment that is borrowed.
        self._agent = agent
        self.deterministic = deterministic
        self._can_wait = all(map(passes_actions_on, env.wrappers))
        self._is_memoryless = is_memoryless
        _memory_reset(agent, 0)  # Refuse now what cannot be called.

    def reset(self, state: State, seed: int) -> None:
        self._check_fleet(state.fleet)
        setup = self._env.setup
        self._episode = LiveEpisode.beginning_at(state, setup.view)
        self._weights = state.fleet.server_weights
        self._paid = 0.0  # in the latest step
        self._skipped_hits: list[int] = []  # since then
        self._skipped_contexts: list[RequestContext] = []
        self._player: _Player
        if self._can_wait:
            self._player = _WaitingPlayer(self._env, self._agent, seed, self._is_memoryless)
        elif setup.reward == "cost":
            self._player = _PausingPlayer(self._env, self._agent, seed)
        else:
            self._player = _RewardBlindPlayer(self._env, self._agent, seed)
        if reset_memory := _memory_reset(self._agent, seed):
            reset_memory()

    def serve_request(self, request: int, context: RequestContext) -> int:
        server = self._episode.holder_of(request)
        if server != NOBODY and self._env.setup.skip_hits:
            self._episode.present(context)
            self._skipped_hits.append(request)
            if context:
                self._skipped_contexts.append(context)
        else:
            server = self._step(self._episode.state(request, context))
        self._episode.serve(request, server)
        return server

    def _step(self, state: State) -> int:
        """Ask the agent, and return the server that serves the request."""
        if self._skipped_hits:
            state = replace(
                state, skipped_hits=tuple(self._skipped_hits), skipped_contexts=tuple(self._skipped_contexts)
            )
            self._skipped_contexts.clear()
            self._skipped_hits.clear()
        action = self._player.decide(self._episode, state, self._reward())
        movers = self._episode.movers(self._env.setup.by_class)
        mover = int(movers[check_action(action, len(movers))])
        self._paid = 0.0 if state.hit else self._weights[mover]
        return state.holder if state.hit else mover

    def _reward(self) -> float:
        """That of the latest step. A ratio's depends on the future, so it is as far from 0 as it can be."""
        reward = self._env.setup.reward
        if reward == "cost":
            return -float(self._paid)
        if self._paid == 0:
            return 1.0 if reward == "excess" else 0.0
        return -float(self._paid / self._weights[-1])

    def _check_fleet(self, fleet: Fleet) -> None:
        setup = self._env.setup
        rows, columns = setup.view.shape(fleet)
        shape = self._env.observation_space.shape or ()
        actions = getattr(self._env.action_space, "n", None)
        if math.prod(shape) != rows * columns or actions != (fleet.num_classes if setup.by_class else rows):
            raise InputError(
                f"This agent's environment has observations of shape {shape} and {actions} actions, which do not fit "
                f"the fleet {fleet}. Use the fleet and augmentation that it was trained with."
            )


class _Player(ABC):
    """One episode of an agent in its environment."""

    def __init__(self, env: BorrowedEnv, agent: Agent, seed: int) -> None:
        self._env = copy.deepcopy(env)
        self._agent = agent
        self._seed = seed

    def decide(self, episode: LiveEpisode, state: State, reward: float) -> Any:
        """Finish the last step with this state and reward. Returns the next action to reach the innermost layer."""
        scene = self._env.scene
        scene.episode = episode
        scene.state = state
        scene.reward = reward
        with self._env.in_use() as env:
            return self._next_action(env, scene)

    @abstractmethod
    def _next_action(self, env: Any, scene: Scene) -> Any: ...


class _WaitingPlayer(_Player):
    """It answers at once with the agent's action, and steps the wrappers when the next request has come."""

    def __init__(self, env: BorrowedEnv, agent: Agent, seed: int, is_memoryless: bool) -> None:
        super().__init__(env, agent, seed)
        self._is_memoryless = is_memoryless
        self._action: Any = _NO_ACTION

    def _next_action(self, env: Any, scene: Scene) -> Any:
        observation = _observe(env, scene, self._seed, self._action, on_step=lambda action: None)
        if self._action is _NO_ACTION or not (self._is_memoryless and scene.state.hit):
            self._action = self._agent(observation)
        return self._action if isinstance(env, gym.Env) else first_of(self._action, env.num_envs)


class _PausingPlayer(_Player):
    """It steps the wrappers in a coroutine, and answers with each action that comes out of them."""

    _coroutine: greenlet | None = None

    def _next_action(self, env: Any, scene: Scene) -> Any:
        if self._coroutine is None:
            # It must not refer to this object, or neither would ever be freed.
            self._coroutine = greenlet(partial(_play, env, scene, self._seed, self._agent))
        elif self._coroutine.dead:
            raise InputError("The agent or a wrapper has failed, so this episode cannot go on.")
        self._coroutine.parent = getcurrent()
        return self._coroutine.switch()

    def __getstate__(self) -> object:
        if self._coroutine is not None:
            name = next(type(each).__name__ for each in self._env.wrappers if not passes_actions_on(each))
            raise UnsupportedError(
                f"This policy is paused inside a step of {name}, so it cannot be copied or pickled within an episode. "
                "Do what that wrapper does in the agent, and pass an `env` without it."
            )
        return vars(self)


class _RewardBlindPlayer(_PausingPlayer):
    """For a reward that cannot be known yet. A twin of the wrappers gets NaN instead, and must do all the same."""

    def __init__(self, env: BorrowedEnv, agent: Agent, seed: int) -> None:
        self._turns: deque[tuple[Any, Any]] = deque()  # the observations and actions that the twin has yet to repeat
        super().__init__(env, partial(_act_and_note, agent, self._turns), seed)
        self._twin = _PausingPlayer(env, partial(_repeat, self._turns), seed)

    def decide(self, episode: LiveEpisode, state: State, reward: float) -> Any:
        action = super().decide(episode, state, reward)
        _require_same(self._twin.decide(episode, state, math.nan) == action and not self._turns)
        return action


def _act_and_note(agent: Agent, turns: deque[tuple[Any, Any]], observation: Any) -> Any:
    seen = copy.deepcopy(observation)
    action = agent(observation)
    turns.append((seen, copy.deepcopy(action)))
    return action


def _repeat(turns: deque[tuple[Any, Any]], observation: Any) -> Any:
    _require_same(bool(turns) and data_equivalence(turns[0][0], observation, exact=True))
    return turns.popleft()[1]


def _require_same(is_same: bool) -> None:
    if not is_same:
        raise InputError(
            "What the agent sees or does depends on the reward, or on something outside its wrappers. A ratio reward "
            "reveals the optimum, which is part of the future. Pass an `env` with reward='cost'."
        )


def _play(env: Any, scene: Scene, seed: int, agent: Agent) -> None:
    action = _NO_ACTION
    while True:
        action = agent(_observe(env, scene, seed, action, on_step=_pause))
        if action is _NO_ACTION:
            raise InputError("The agent returned None, and no action.")


def _pause(action: Any) -> None:
    caller = getcurrent().parent
    assert caller is not None
    caller.switch(action)


def _observe(env: Any, scene: Scene, seed: int, action: Any, on_step: Callable[[Any], None]) -> Any:
    """Step `env` with the action, or reset it if there has been none, and return the observation."""
    scene.on_step = on_step
    try:
        if action is not _NO_ACTION:
            observation, _, *endings, _ = env.step(action)
            if any(map(np.any, endings)):
                raise InputError("A wrapper ends the episode before the last request. Pass an `env` without it.")
            return observation
        if hasattr(type(env), "step_wait"):  # SB3's
            env.seed(seed)
            return env.reset()
        return env.reset(seed=seed)[0]
    finally:
        scene.on_step = None


def _memory_reset(agent: Agent, seed: int) -> Callable[[], object] | None:
    """The call that makes the agent forget an episode, if it has one."""
    reset = getattr(agent.__self__ if inspect.ismethod(agent) else agent, "reset", None)
    if not callable(reset):
        return None
    signature = inspect.signature(reset)
    keywords = {"seed": seed} if "seed" in signature.parameters else {}
    try:
        signature.bind(**keywords)
    except TypeError:
        raise InputError(
            f"The agent's reset{signature} is called before each episode, so it may need no argument but `seed`."
        ) from None
    return partial(reset, **keywords)
