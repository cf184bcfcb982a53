"""Context follows its requests into training and validation data."""

import io
import math
import sys

import numpy as np
import pytest

from train.data.scenarios import load_scenarios
from train.data.side_information import PREDICTED_WAIT
from train.data.trace_split import without_repeats
from train.run.folders import prepare_runs, read_run
from train.settings.config import Config, gather_settings
from wk_env import Instance


@pytest.mark.parametrize("files", [1, 5])
def test_context_follows_the_validation_split(tmp_path, files):
    keys = np.random.default_rng(0).integers(5, size=(files, 60))
    for file, own in enumerate(keys):
        (tmp_path / f"{file}.csv").write_text("t,key\n" + "".join(f"{60 * file + t},{k}\n" for t, k in enumerate(own)))
    for scenario in load_scenarios(Config(fleet=("2@1", "1@5,1@1"), trace=(str(tmp_path),), context=("t",))):
        for instance in (*scenario.pool, *(each.instance for each in scenario.held_out)):
            assert instance.without_context() == Instance(keys.ravel()[instance.context["t"]], instance.fleet)
        trained = {time for each in scenario.pool for time in each.context["t"]}
        assert not trained & {time for each, first in scenario.held_out for time in each.context["t"][first:]}


def test_a_run_of_repeats_keeps_its_first_values_and_its_last_prediction():
    trace = Instance("aaba", "1@1", context={"pc": [1, 2, 3, 4], PREDICTED_WAIT: [1, 3, math.inf, math.inf]})
    expected = Instance("aba", "1@1", context={"pc": [1, 3, 4], PREDICTED_WAIT: [3, math.inf, math.inf]})
    assert without_repeats(trace) == expected


def test_a_piped_trace_keeps_its_context(tmp_path, monkeypatch):
    text = "key,pc,op,next\n" + "7,0xffffffff81000001,gét,2.5\n8,0x40,007,inf\n" * 9
    (tmp_path / "a.csv").write_text(text, "utf-8")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    runs = []
    for name, trace in (("file", str(tmp_path / "a.csv")), ("pipe", "-")):
        settings = gather_settings(None, {"fleet": "1@1", "trace": trace, "context": "pc,op,prediction=next"})
        runs += map(read_run, prepare_runs(tmp_path / name, settings, None, resume=False, overwrite=False))
    assert runs[0].data_checksum == runs[1].data_checksum
    assert list(load_scenarios(runs[1].config)[0].pool[0].context) == ["pc", "op", "prediction"]
