"""The Gymnasium environment."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import CloudpickleWrapper

from wk_env.envs import viewer
from wk_env.envs.episodes import Episodes, SavedEpisode
from wk_env.envs.rewards import Denominator
from wk_env.envs.task import Instances, Task
from wk_env.envs.time_limit import step_limit_of
from wk_env.observation.features import FeatureChoice
from wk_env.problem.fleet import Augmentation, Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import State
from wk_env.support.errors import InputError, check_choice
from wk_env.workloads import Workload


class Snapshot(NamedTuple):
    episode: SavedEpisode
    reward: str
    rows: np.ndarray
    random_state: Mapping[str, Any]


class WeightedKServerEnv(gym.Env[np.ndarray, Any]):
    """The weighted k-server problem on a uniform metric.

    Requests for points arrive one at a time. If no server stands on the point, one must move there, at the cost of
    its weight.

    ## Actions
    The row of the server to move, or with `action="class"` the class whose least recently used server moves. On a hit
    nothing moves.

    ## Observations
    One row of `feature_names` for each server shown, float32 in [0, 1], flattened unless `flatten=False`.

    ## Rewards
    An episode's rewards sum to minus the competitive ratio (`"ratio"`), 1 minus the ratio (`"excess"`), minus the
    cost (`"cost"`) or, on a solved workload, minus the regret (`"regret"`), whose last `info` has `regret`.

    ## End
    The last request terminates the episode. The last `info` has `cost`, and `optimum` and `competitive_ratio` when
    the reward has a denominator or `optimum` is a function. One that a step limit cuts short has `cost` alone.

    ## Arguments
    - `instance`: an `Instance` or its file, or a list of these to draw from.
      `reset(options={"instance": ...})` plays any other.
    - `workload`, `fleet`: where instances come from otherwise; by default `"zipf"` and `"2@10,2@1"`.
    - `pool_size`: how many instances of the workload to draw from (64), or None for a new one every episode.
    - `augmentation`: see `Fleet.augment`; by default `"paper"`.
    - `reward`, `action`, `flatten`: see above.
    - `optimum`: the denominator, `"lower"`, `"upper"`, `"rounded"`, `"exact"` or a function of the instance.
      `"rounded"` can change with the release of highspy. `"online"` is the bound on every online policy's expected
      cost, with the augmented fleet.
    - `skip_hits`: make one step one miss.
    - `features`: names of columns or of groups, `FeatureGroup`s, or "all"; by default the columns `wk_env.FEATURES`.
    - `shortlist`: show at most so many servers of each class; by default all, so that a row's number is its server's.
    - `sort_rows`: sort each class's rows by their columns, which helps a network that is not shared between rows.
    - `estimator`: the entry point that computes the named denominators; by default that of `WeightedKServer-v0`.
    - `render_mode`: `"ansi"` or `"rgb_array"`.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}  # noqa: RUF012

    def __init__(
        self,
        *,
        instance: Instances | None = None,
        workload: Workload | str | None = None,
        fleet: Fleet | str | None = None,
        augmentation: Augmentation = "paper",
        reward: str = "ratio",
        optimum: str | Denominator = "lower",
        action: str = "server",
        skip_hits: bool = False,
        flatten: bool = True,
        pool_size: int | None = 64,
        features: FeatureChoice = None,
        shortlist: int | None = None,
        sort_rows: bool = False,
        estimator: str | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            check_choice("render mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._task = Task(
            1,
            instance=instance,
            workload=workload,
            fleet=fleet,
            augmentation=augmentation,
            reward=reward,
            optimum=optimum,
            action=action,
            skip_hits=skip_hits,
            flatten=flatten,
            pool_size=pool_size,
            features=features,
            shortlist=shortlist,
            sort_rows=sort_rows,
            estimator=estimator,
        )
        self._steps_left = math.inf
        self._rows = np.zeros(self._episodes.row_shape, np.float32)
        self.observation_space = self._task.observation_space
        self.action_space = self._task.action_space

    @property
    def _episodes(self) -> Episodes:
        return self._task.episodes

    @property
    def fleet(self) -> Fleet:
        """The servers that the agent moves, after augmentation."""
        return self._episodes.fleet

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of an observation, in order."""
        return self._episodes.view.features.names

    @property
    def shown_servers(self) -> np.ndarray:
        """The server in each row of the latest observation."""
        return self._episodes.shown[0]

    @property
    def instance(self) -> Instance:
        """The instance being played. It holds the future, so an online policy must not read it."""
        return self._task.look_ahead("instance").instance(0)

    @property
    def state(self) -> State:
        """The present request, and where the servers stand. To let a `Policy` act, use `PolicyAgent`."""
        return self._episodes.state(0, self._rows.copy())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: decides which instances this and later episodes play.
            options: `{"instance": ...}` plays an `Instance` or its file, which must have this environment's base
                fleet. A number plays that instance of the pool.

        Returns:
            The first observation, and an empty `info`.
        """
        super().reset(seed=seed)
        self._rows = self._task.begin(0, self.np_random, options)
        self._steps_left = step_limit_of(self)
        return self._rows.reshape(self._task.shape).copy(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Serve the present request and, with `skip_hits`, the hits after it.

        Args:
            action: the row or the class to move. On a hit it must be in range, but nothing moves.

        Returns:
            The observation, the reward, whether that was the last request, False for truncation, and the `info`.
        """
        task = self._task
        self._rows, reward, ended = task.episodes.step_one(action)
        self._steps_left -= 1
        info = task.episodes.summary(0) if ended or self._steps_left <= 0 else {}
        return self._rows.reshape(task.shape).copy(), reward, ended, False, info

    def action_masks(self) -> np.ndarray:
        """True for the actions worth taking: all on a miss, and the one that names the holder on a hit."""
        return self._episodes.masks()[0]

    def render(self) -> Any:
        """Where the servers have stood lately, as text or as an image. None without a `render_mode`."""
        if self.render_mode is None:
            return None
        draw = viewer.draw_text if self.render_mode == "ansi" else viewer.draw_image
        return draw(self.state, self._episodes.instance(0), self._episodes.schedule(0))

    def _for_another_process(self) -> CloudpickleWrapper:
        """This environment, in a form that a pipe takes even if `optimum` is a lambda."""
        return CloudpickleWrapper(self)  # type: ignore[arg-type]

    def snapshot(self) -> Snapshot:
        """The whole state of the environment, to `restore` any number of times. Wrappers are not part of it."""
        saved = self._task.look_ahead("snapshot").save(0)
        return Snapshot(saved, self._task.reward, self._rows, self.np_random.bit_generator.state)

    def restore(self, snapshot: Snapshot) -> np.ndarray:
        """Go back to a snapshot of this environment or of one like it.

        Args:
            snapshot: what `snapshot` returned.

        Returns:
            The observation at that moment.
        """
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"restore needs what snapshot() returned, not {type(snapshot).__name__}.")
        if snapshot.reward != self._task.reward:
            raise InputError(f"This snapshot is of an environment with the reward {snapshot.reward!r}.")
        self._task.look_ahead("restore").restore(0, snapshot.episode)
        self._rows = snapshot.rows
        self.np_random.bit_generator.state = snapshot.random_state
        return self._rows.reshape(self._task.shape).copy()
