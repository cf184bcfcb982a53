"""The Gymnasium environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from wk_env.envs import viewer
from wk_env.envs.task import Task
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import State
from wk_env.support.errors import InputError, check_choice


class WeightedKServerEnv(gym.Env[np.ndarray, Any]):
    """The weighted k-server problem on a uniform metric.

    Requests for points arrive one at a time. If no server stands on the point, one must move there, at the cost of
    its weight.

    ## Actions
    The server to move, or with `action="class"` the class whose least recently used server moves. On a hit nothing
    moves.

    ## Observations
    One row of `wk_env.FEATURES` per server, float32 in [0, 1], flattened unless `flatten=False`.

    ## Rewards
    An episode's rewards sum to minus the competitive ratio (`"ratio"`), 1 minus the ratio (`"excess"`) or minus the
    cost (`"cost"`).

    ## End
    The last request terminates the episode. The last `info` has `cost`, and `optimum` and `competitive_ratio` when
    the reward has a denominator or `optimum` is a function.

    ## Arguments
    - `instance`: an `Instance`, or a list of them to draw from. `reset(options={"instance": ...})` plays any other.
    - `workload`, `fleet`: where instances come from otherwise; by default `"zipf"` and `"2@10,2@1"`.
    - `pool_size`: how many instances of the workload to draw from (64), or None for a new one every episode.
    - `augmentation`: see `Fleet.augment`; by default `"paper"`.
    - `reward`, `action`, `flatten`: see above.
    - `optimum`: the denominator, `"lower"`, `"upper"`, `"rounded"`, `"exact"` or a function of the instance.
    - `skip_hits`: make one step one miss.
    - `render_mode`: `"ansi"` or `"rgb_array"`.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}  # noqa: RUF012

    def __init__(self, *, render_mode: str | None = None, **task: Any) -> None:
        if render_mode is not None:
            check_choice("render mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._task = Task(1, **task)
        self._episodes = self._task.episodes
        self._rows: np.ndarray | None = None
        self.observation_space, self.action_space = self._task.observation_space, self._task.action_space

    @property
    def fleet(self) -> Fleet:
        """The servers that actions refer to, after augmentation."""
        return self._episodes.fleet

    @property
    def instance(self) -> Instance:
        """The instance being played. It holds the future, so an online policy must not read it."""
        self._current_rows()
        return self._episodes.instances[0]

    @property
    def state(self) -> State:
        """What to pass to a `Policy` in order to step it through this environment."""
        return self._episodes.state(0, self._current_rows().copy())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._rows = self._task.begin(0, self.np_random, options)
        return self._rows.reshape(self._task.shape).copy(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        self._rows, reward, ended = self._episodes.step_one(action)
        info = self._episodes.summary(0) if ended else {}
        return self._rows.reshape(self._task.shape).copy(), reward, ended, False, info

    def action_masks(self) -> np.ndarray:
        """True for the actions worth taking: all on a miss, and the one that names the holder on a hit."""
        return self._episodes.masks()[0]

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        draw = viewer.draw_text if self.render_mode == "ansi" else viewer.draw_image
        return draw(self.state, self.instance, self._episodes.schedule(0))

    def _current_rows(self) -> np.ndarray:
        if self._rows is None:
            raise InputError("No episode has begun. Call reset() first.")
        return self._rows
