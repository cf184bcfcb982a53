"""Fails when a name, argument, flag, setting or id of the first release disappears or changes its default."""

import dataclasses
import functools
import importlib
import inspect
import json

import gymnasium as gym
import pytest
import typer.main

import baselines
import eval.cli
import train.cli
import wk_env
from tests.cases import DATA
from train.config import Config
from wk_env.envs.task import TaskArguments
from wk_env.traces.options import ReadOptions

RELEASED = json.loads((DATA / "released" / "surface.json").read_text())


def check_parameters(released, function):
    now = inspect.signature(function).parameters
    now = {name: each for name, each in now.items() if name != "self"}
    if function in (wk_env.read_trace, wk_env.traces.load_trace):  # They pass their keywords on.
        now |= {name: each for name, each in inspect.signature(ReadOptions).parameters.items() if name not in now}
    for position, (name, kind, default) in enumerate(released):
        assert name in now
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (list(now).index(name), now[name].kind.name) == (position, kind)
        assert default is None or repr(now[name].default) == default
    added = [each for name, each in now.items() if name not in [each[0] for each in released]]
    assert all(each.default is not each.empty or each.kind.name.startswith("VAR") for each in added)


@pytest.mark.parametrize("module", sorted({name.partition(":")[0] for name in RELEASED["names"]}))
def test_names_and_their_arguments(module):
    loaded = importlib.import_module(module)
    for name, parameters in RELEASED["names"].items():
        if name.startswith(f"{module}:"):
            path = name.partition(":")[2].split(".")
            assert path[0] in loaded.__all__
            found = functools.reduce(getattr, path, loaded)
            if parameters is not None:
                check_parameters(parameters, found)


def test_flags_and_settings():
    commands = {f"wk-eval {name}": each for name, each in typer.main.get_command(eval.cli.app).commands.items()}
    commands["wk-train"] = typer.main.get_command(train.cli.app)
    for name, flags in RELEASED["flags"].items():
        assert set(flags) <= {flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)}
    assert set(RELEASED["settings"]) <= {field.name for field in dataclasses.fields(Config)}


def test_ids_and_other_names():
    check_parameters(RELEASED["environment arguments"], wk_env.WeightedKServerEnv)
    assert {name for name, _, _ in RELEASED["environment arguments"]} <= set(TaskArguments.__annotations__)
    assert set(RELEASED["ids"]) <= set(gym.registry)
    assert baselines.POLICIES[: len(RELEASED["policies"])] == tuple(RELEASED["policies"])
    assert set(RELEASED["formats"]) <= set(wk_env.traces.FORMATS)
    assert tuple(RELEASED["features"]) == wk_env.FEATURES
    assert all(isinstance(wk_env.make_workload(name), wk_env.Workload) for name in RELEASED["workloads"])
