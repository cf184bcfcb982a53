"""The predictors of a comparison, from --predictions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from eval.comparison.amounts import Amount, swept_amounts
from eval.sources import TRACE_FILES, Source
from wk_env import InputError
from wk_env.predictions import NOISY_ORACLE, Column, Oracle, Predictor, make_predictor, with_predictions
from wk_env.problem.context import PREDICTION, shifted_predictions


def find_predictors(descriptions: Sequence[str]) -> list[Predictor]:
    """One predictor for each description, or for each level of noise that it lists."""
    predictors: list[Predictor] = []
    for description in descriptions:
        if description.startswith(NOISY_ORACLE):
            levels = swept_amounts("noise", [description.removeprefix(NOISY_ORACLE)], Amount.parse_decimal)
            predictors += [Oracle(float(level.value)) for level in levels]
        else:
            predictors.append(make_predictor(description))
    return list(dict.fromkeys(predictors))


def reading_with_columns(reading: dict[str, Any], predictors: Sequence[Predictor]) -> dict[str, Any]:
    """The options for reading traces, with the columns that hold predictions."""
    context = reading.get("context", [])
    named = {entry.partition("=")[0] for entry in context}
    missing = [f"{name}={name}" for name in _columns(predictors) if name not in named]
    return reading | {"context": [*context, *missing]} if missing else reading


def on_own_clock(source: Source, predictors: Sequence[Predictor], reading: dict[str, Any]) -> Source:
    """A file's predictions count the file's requests. Make them count those that were kept."""
    instance = source.instance
    columns = [name for name in (*_columns(predictors), PREDICTION) if name in instance.context]
    if source.origin != TRACE_FILES or not columns:
        return source
    if reading.get("sample", 1) < 1:
        raise InputError(
            f"The predictions in {instance.name} count all its requests, so they are wrong for a --sample of them. "
            "Leave out --sample, or use --predictions popularity or oracle, which predict for the sample."
        )
    offset = reading.get("offset", 0)
    shifted = {}
    for name in columns:
        times = with_predictions(instance, Column(name)).context[PREDICTION]
        shifted[name] = shifted_predictions(times, -offset)
    return replace(source, instance=instance.with_context(shifted))


def _columns(predictors: Sequence[Predictor]) -> list[str]:
    return [predictor.name for predictor in predictors if isinstance(predictor, Column)]
