"""Predictions: for each request, a guess at the time of its point's next request.

The first request of an instance has time 1. A time beyond the last request, +inf or -1 stands for never. The clock is
the instance's own, so predict after cutting a window or a sample from a trace, and not before.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from wk_env.problem.context import PREDICTION, refuse_other_marks_of_never
from wk_env.problem.instance import Instance
from wk_env.problem.next_visits import next_visits
from wk_env.support.errors import InputError, check_integer, check_number

NOISY_ORACLE = "oracle:noise="
# A policy that is given the same seed must not draw the same numbers.
_NOISE_STREAM = int.from_bytes(b"noise")


class Predictor(ABC):
    """A source of predictions. Its `str` is a description that `make_predictor` takes."""

    @abstractmethod
    def predict(self, instance: Instance, seed: int) -> np.ndarray:
        """One time for each request."""

    @property
    def uses_future(self) -> bool:
        """Whether it looks at later requests, which no real predictor can."""
        return False

    @property
    def is_random(self) -> bool:
        """Whether the seed matters."""
        return False


@dataclass(frozen=True)
class Popularity(Predictor):
    """A point that has had n of the first t requests is expected t/n requests later."""

    def predict(self, instance: Instance, seed: int) -> np.ndarray:
        by_point = np.argsort(instance.requests, kind="stable")
        totals = np.bincount(instance.requests)
        point_starts = np.repeat(totals.cumsum() - totals, totals)
        times = np.arange(1, len(instance) + 1)
        requests_so_far = np.empty(len(instance))
        requests_so_far[by_point] = times - point_starts
        return times + times / requests_so_far

    def __str__(self) -> str:
        return "popularity"


@dataclass(frozen=True)
class Oracle(Predictor):
    """The true time plus a log-normal error, exp(noise × Z) − 1, where Z is standard normal.

    Subtracting 1 changes no order, and makes a noise of 0 exact. A point that never returns has the time just after the
    last request and not +inf, so that noise can hide that too.
    """

    noise: float = 0.0

    def predict(self, instance: Instance, seed: int) -> np.ndarray:
        true_times = next_visits(instance.requests, instance.num_points).following + 1.0
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_NOISE_STREAM,)))
        with np.errstate(over="ignore"):
            return true_times + np.expm1(self.noise * rng.standard_normal(len(instance)))

    @property
    def uses_future(self) -> bool:
        return True

    @property
    def is_random(self) -> bool:
        return self.noise > 0

    def __str__(self) -> str:
        return NOISY_ORACLE + repr(self.noise).removesuffix(".0")


@dataclass(frozen=True)
class Column(Predictor):
    """Predictions that were made elsewhere, in a column of the context."""

    name: str

    def predict(self, instance: Instance, seed: int) -> np.ndarray:
        if self.name not in instance.context:
            raise InputError(
                f"{instance.name or 'The instance'} has no column {self.name!r} to take predictions from. Name a "
                f"column of the trace, popularity, oracle or {NOISY_ORACLE}LEVEL."
            )
        times = instance.context[self.name]
        if times.dtype != object:  # A column with texts is refused when it becomes the predictions.
            refuse_other_marks_of_never(times, f"The column {self.name!r} of {instance.name or 'the instance'}")
        return times

    def __str__(self) -> str:
        return f"column:{self.name}"


def make_predictor(description: str | Predictor) -> Predictor:
    """The predictor of a description that `with_predictions` takes. A `Predictor` is returned as it is."""
    if isinstance(description, Predictor):
        return description
    if not isinstance(description, str) or not description.removeprefix("column:"):
        raise InputError(f"A predictor is popularity, oracle or the name of a column, not {description!r}.")
    if description == "popularity":
        return Popularity()
    if description == "oracle":
        return Oracle()
    if not description.startswith("oracle:"):
        return Column(description.removeprefix("column:"))
    try:
        noise = float(description.removeprefix(NOISY_ORACLE))
    except ValueError:
        raise InputError(f"Malformed predictor {description!r}. Write it as in {NOISY_ORACLE}2.") from None
    return Oracle(check_number("The noise", noise, 0))


def with_predictions(instance: Instance, predictor: str | Predictor, seed: int = 0) -> Instance:
    """Give an instance the context column "prediction": when each request's point is expected next.

    Args:
        instance: the requests. The first has time 1.
        predictor: "popularity" expects a point that has had n of the first t requests at time t + t/n. "oracle" gives
            the true times, and "oracle:noise=2" adds exp(2Z) − 1 to each, with Z standard normal. **An oracle uses the
            future.** Any other text, or "column:NAME", names a context column that holds the times.
        seed: the seed of the noise. Every level of noise has the same Z.

    Returns:
        A copy with the column added or replaced. A time beyond the last request means never.

    Examples:
        >>> with_predictions(Instance("abab", "1@1"), "oracle").context["prediction"].tolist()
        [3.0, 4.0, 5.0, 5.0]
    """
    if not isinstance(instance, Instance):
        raise InputError(f"with_predictions needs a wk_env.Instance, not {type(instance).__name__}.")
    times = make_predictor(predictor).predict(instance, check_integer("The seed", seed, 0))
    return instance.with_context({PREDICTION: times})
