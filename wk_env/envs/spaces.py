"""An observation space that remembers how its environment was set up.

Stable-Baselines3 saves a model's spaces with it, and nothing else of its environment. So this is how a model that was
saved and loaded can still be shown the observations that it was trained on.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from wk_env.observation.observer import View
from wk_env.problem.fleet import Fleet

_ATTRIBUTE = "wk_env_settings"


class Setup(NamedTuple):
    """What an environment shows an agent, and how it takes its actions."""

    view: View
    by_class: bool
    skip_hits: bool
    reward: str

    def num_actions(self, fleet: Fleet) -> int:
        return fleet.num_classes if self.by_class else self.view.shape(fleet)[0]


class AgentSettings(NamedTuple):
    features: tuple[str, ...]
    shortlist: int | None
    action: str
    skip_hits: bool
    sort_rows: bool = False

    @property
    def view(self) -> View:
        return View.of(self.features, self.shortlist, self.sort_rows)


def observation_space(setup: Setup, fleet: Fleet, *, flatten: bool) -> spaces.Box:
    view = setup.view
    rows, columns = view.shape(fleet)
    space = spaces.Box(0.0, 1.0, (rows * columns,) if flatten else (rows, columns), np.float32)
    # A plain dictionary on a plain Box, so that a saved model refers to no class of ours.
    action = "class" if setup.by_class else "server"
    settings = AgentSettings(view.features.names, view.shortlist, action, setup.skip_hits, view.sort_rows)
    setattr(space, _ATTRIBUTE, settings._asdict())
    return space


def settings_of(space: spaces.Space) -> AgentSettings | None:
    """None for a space from the first release, or one that a wrapper has made."""
    stored = getattr(space, _ATTRIBUTE, None)
    return None if stored is None else AgentSettings(**stored)


def setup_in(space: spaces.Space) -> Setup | None:
    """The same as a `Setup`. The space does not say what the reward is, so it is taken to depend on the future."""
    if (settings := settings_of(space)) is None:
        return None
    return Setup(settings.view, settings.action == "class", settings.skip_hits, "ratio")
