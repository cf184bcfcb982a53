"""Sweeps: settings that differ in one number only, and so make one curve of each policy."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eval.comparison.plan import Plan, Setting
from wk_env.predictions import Oracle

_WIDEST_LINEAR_RANGE = 12  # the largest value over the least positive one, on an axis that has 0 too


class Sweep(NamedTuple):
    settings: list[Setting]  # by rising value
    x: np.ndarray  # where each stands on a chart's axis
    ticks: list[str]
    x_label: str


class _Place(NamedTuple):
    """Where a setting stands on one axis."""

    value: float
    tick: str
    x_label: str
    curve: Hashable  # all else that the settings of one sweep share


def _size(setting: Setting) -> _Place | None:
    """Fleets that were named one by one make a sweep too, if they have the same weights."""
    choice = setting.choice
    label = "servers in the base fleet"
    if choice.size is not None:
        curve = (replace(choice, size=None), choice.size.is_share, setting.predictor)
        if choice.size.is_share:
            label += ", as a share of the distinct points"
        tick = str(choice.size) if choice.size.is_share else f"{choice.size.value:,}"
        return _Place(float(choice.size.value), tick, label, curve)
    if choice.fleet is None:
        return None
    servers = choice.fleet.num_servers
    return _Place(servers, f"{servers:,}", label, (choice.fleet.weights, choice.weight, setting.predictor))


def _weight(setting: Setting) -> _Place | None:
    if (weight := setting.choice.weight) is None:
        return None
    curve = (replace(setting.choice, weight=None), setting.predictor)
    return _Place(float(weight.value), str(weight), "weight of the heavy class", curve)


def _noise(setting: Setting) -> _Place | None:
    if not isinstance(setting.predictor, Oracle):
        return None
    noise = setting.predictor.noise
    return _Place(noise, f"{noise:.15g}", "noise σ of the predictions' log-normal error", setting.choice)


_AXES: dict[str, Callable[[Setting], _Place | None]] = {"size": _size, "weight": _weight, "noise": _noise}


def find_sweeps(plan: Plan, axis: str) -> list[Sweep]:
    """The sweeps along "size", "weight" or "noise". One may have a single setting."""
    curves: dict[Hashable, dict[Setting, _Place]] = defaultdict(dict)
    for setting in plan.settings:
        if place := _AXES[axis](setting):
            curves[setting.augmentation, place.curve][setting] = place
    return [_sweep(places) for places in curves.values()]


def _sweep(places: dict[Setting, _Place]) -> Sweep:
    settings = sorted(places, key=lambda setting: places[setting].value)
    values = np.array([places[setting].value for setting in settings])
    if len(set(values)) < len(values):  # Fleets of one size, in different proportions
        fleets = [str(setting.choice.fleet) for setting in settings]
        return Sweep(settings, np.arange(len(values)), fleets, "base fleet")
    ticks = [places[setting].tick for setting in settings]
    return Sweep(settings, _spaced(values), ticks, places[settings[0]].x_label)


def _spaced(values: np.ndarray) -> np.ndarray:
    """Logarithmic positions. With a 0 they are linear, or for a wide range linear only near 0."""
    if values[0] > 0:
        return np.log(values)
    if len(values) > 1 and values[-1] > _WIDEST_LINEAR_RANGE * values[1]:
        return np.arcsinh(values / values[1])
    return values
