"""Predictions that are no future time: -1 for never, other marks, and waits."""

import math

import numpy as np
import pytest

import baselines
from tests.cases import DATA
from tests.trace_files import load
from train.data.side_information import with_predicted_times, with_predicted_waits
from wk_env import Cache, InputError, Instance, make_workload, read_trace, rollout, with_predictions

pytestmark = pytest.mark.filterwarnings("error:Some predictions lie before")
INSTANCE = make_workload("zipf:length=200,points=60").instance("5@1")


def with_never_as(mark, instance=INSTANCE):
    times = with_predictions(instance, "oracle").context["prediction"]
    return np.where(times > len(instance), mark, times)


def test_minus_one_is_never_for_rules_and_caches():
    times = with_never_as(-1).astype(int)
    optimum = baselines.exact_optimum(INSTANCE).cost
    assert rollout(baselines.make("blind-oracle"), INSTANCE.with_context({"prediction": times})).cost == optimum
    cache = Cache(baselines.make("blind-oracle"), "5@1")
    for point, time in zip(INSTANCE.requests, times, strict=True):
        cache.request(point, {"prediction": time})
    assert cache.cost == optimum


def test_minus_one_is_never_on_a_real_trace(traces):
    instance = Instance(read_trace(traces / "citibike" / "2017-01.txt", limit=5000), "100@1")
    instance = instance.with_context({"prediction": with_never_as(-1, instance)})
    assert rollout(baselines.make("blind-oracle"), instance).cost == 1780


@pytest.mark.parametrize("column", ["prediction", "next"])
def test_a_file_may_mark_never_with_minus_one_only(tmp_path, column):
    def predictions(mark):
        trace = load(tmp_path, "a.csv", f"key,{column}\na,3\nb,{mark}\na,{mark}\n", context=column)
        return with_predictions(trace.instance("1@1"), column).context["prediction"].tolist()

    assert predictions(-1) == [3, math.inf, math.inf]
    for mark in (0, -2, -(2**63)):
        with pytest.raises(InputError, match=f"predicts the time {mark}.*write inf or -1"):
            predictions(mark)


@pytest.mark.parametrize("times", [with_never_as(0), with_never_as(math.inf) - np.arange(1, 201)], ids=["0", "waits"])
def test_predictions_in_the_past_are_warned_of(times):
    with pytest.warns(UserWarning, match="not a wait"):
        INSTANCE.with_context({"prediction": times})
    with pytest.warns(UserWarning, match="not a wait"):
        Cache(baselines.make("blind-oracle"), "5@1").request("a", {"prediction": 0})


@pytest.mark.parametrize("predictor", ["popularity", "oracle:noise=100"])
def test_our_own_predictions_pass_on_any_clock(predictor):
    waits = with_predicted_waits(with_predictions(INSTANCE, predictor))
    assert (with_predicted_times(waits.select(slice(50, None))).context["prediction"] > 0).all()


def test_an_overdue_prediction_does_not_become_never_on_a_later_clock():
    with pytest.warns(UserWarning, match="lie before"):
        waits = with_predicted_waits(Instance("abc", "1@1", context={"prediction": [9, 9, 1]}))
        episode = with_predicted_times(waits.select(slice(2, None)))
    assert episode.context["prediction"] == pytest.approx([-1])


def test_an_instance_that_was_stored_with_minus_one_opens():
    instance = Instance.load(DATA / "never-as-minus-one.npz")
    assert instance == Instance("aba", "1@1", context={"prediction": [3, math.inf, math.inf]})
