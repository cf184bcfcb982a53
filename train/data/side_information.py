"""What a run does with context before it trains: it keeps predictions on each episode's clock, and counts reuse."""

import dataclasses

import numpy as np

from baselines.learned.weights import Weights
from wk_env import Instance
from wk_env.observation.features import Features
from wk_env.observation.known_values import KnownValues, learn_values
from wk_env.problem.context import PREDICTION, shifted_predictions

PREDICTED_WAIT = "prediction, as a wait"


def with_predicted_waits(trace: Instance) -> Instance:
    """Replace each predicted time by the wait until then, which stays right however the trace is cut."""
    if PREDICTION not in trace.context:
        return trace
    columns = dict(trace.context)
    columns[PREDICTED_WAIT] = columns.pop(PREDICTION) - _clock(trace)
    return trace.without_context().with_context(columns)


def with_predicted_times(episode: Instance) -> Instance:
    """The reverse, on the episode's own clock."""
    if PREDICTED_WAIT not in episode.context:
        return episode
    columns = dict(episode.context)
    columns[PREDICTION] = shifted_predictions(columns.pop(PREDICTED_WAIT), _clock(episode))
    return episode.without_context().with_context(columns)


def known_values(features: Features, traces: list[Instance], start: Weights | None) -> tuple[KnownValues, ...]:
    """What the training data, and the run that this one starts from, say about each column that the features count."""
    earlier = {each.column: each for each in start.known} if start else {}
    return tuple(learn_values(column, traces, earlier.get(column)) for column in features.counted_columns)


def with_twins_shared(start: Weights, features: Features) -> Weights:
    """Let each reuse column share its weight evenly with its new twins, which count the same by a context value.

    The network has learned from ample data what such a statistic means, which a short trace could not teach it again.
    """
    encode, *others = start.layers
    rows = dict(zip(start.features, encode.weight, strict=True))
    for name in start.features:
        twins = [f"{name}_by_{column}" for column in features.counted_columns]
        sharing = [name, *(twin for twin in twins if twin in features.names and twin not in start.features)]
        rows |= dict.fromkeys(sharing, rows[name] / len(sharing))
    names = tuple(name for name in features.names if name in rows)
    encode = encode._replace(weight=np.array([rows[name] for name in names]))
    return dataclasses.replace(start, features=names, layers=(encode, *others))


def _clock(instance: Instance) -> np.ndarray:
    return np.arange(1.0, len(instance) + 1)
