"""One episode of a vector form, as `get_attr` and `call` show it."""

import numpy as np

from wk_env.envs.task import Task
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance


class Member:
    """The attributes of `WeightedKServerEnv` that make sense for one episode of a batch."""

    render_mode = None

    def __init__(self, task: Task, index: int) -> None:
        self._task = task
        self._index = index

    @property
    def fleet(self) -> Fleet:
        return self._task.episodes.fleet

    @property
    def feature_names(self) -> tuple[str, ...]:
        return self._task.episodes.view.features.names

    @property
    def shown_servers(self) -> np.ndarray:
        return self._task.episodes.shown[self._index]

    @property
    def instance(self) -> Instance:
        return self._task.look_ahead("instance").instance(self._index)

    def action_masks(self) -> np.ndarray:
        return self._task.episodes.masks()[self._index]
