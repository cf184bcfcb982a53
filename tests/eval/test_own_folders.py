"""Policies from several folders, whose modules have the same names."""

import importlib
import sys

import pytest

import baselines
from eval.cli import main
from eval.comparison.contenders import find_contenders
from tests.eval.comparisons import rows
from wk_env import InputError, Instance, rollout
from wk_env.support.user_code import forget_user_code

INSTANCE = Instance("abcab", "2@10,2@1")
POLICY = """
import pathlib, sys
{at_the_top}

class Fixed:
    deterministic = True
    def reset(self, state, seed): pass
    def act(self, state):
        {in_act}
        return SERVER
"""
OWN_PATH = "sys.path.insert(0, str(pathlib.Path(__file__).parent / 'src')); "


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    forget_user_code()


def experiment(folder, server, settings="config.py", at_the_top="from config import SERVER", in_act=""):
    (folder / settings).parent.mkdir(parents=True, exist_ok=True)
    (folder / settings).write_text(f"SERVER = {server}")
    (folder / "mine.py").write_text(POLICY.format(at_the_top=at_the_top, in_act=in_act))
    return f"{folder}/mine.py:Fixed"


@pytest.mark.parametrize(
    "layout",
    [
        ("config.py", "from config import SERVER", ""),
        ("config.py", "", "from config import SERVER"),
        ("config/__init__.py", "from config import SERVER", ""),
        ("config/values.py", "from config.values import SERVER", ""),
        ("src/config.py", OWN_PATH + "from config import SERVER", ""),
        ("src/config.py", OWN_PATH, "from config import SERVER"),
    ],
)
def test_each_folder_gets_its_own_modules(program, tmp_path, monkeypatch, layout):
    INSTANCE.save("instance.npz")
    one = experiment(tmp_path / "one", 3, *layout)
    two = experiment(tmp_path / "two", 0, *layout)
    monkeypatch.syspath_prepend(tmp_path / "one")  # as `python -m eval` does when it is started there
    flags = ("--policy", one, "--policy", two, "--augmentation", 1, "--no-figures")
    assert program(main, "run", "--instance", "instance.npz", *flags, "--out", "out")[0] == 0
    assert [row["cost"] for row in rows(tmp_path / "out")] == ["5.0", "50.0"]


def test_a_missing_module_is_not_taken_from_another_folder(tmp_path):
    baselines.make(experiment(tmp_path / "one", 3))
    with pytest.raises(InputError, match="No module named 'config'"):
        baselines.make(experiment(tmp_path / "two", 0, settings="misnamed.py"))


def test_the_callers_module_neither_replaces_the_folders_nor_is_replaced(tmp_path, monkeypatch):
    experiment(tmp_path, 3)
    monkeypatch.syspath_prepend(tmp_path)
    callers = importlib.import_module("config")
    try:
        policies = [baselines.make(each) for each in (experiment(tmp_path / "two", 0), "mine.py:Fixed")]
        assert [rollout(policy, INSTANCE).cost for policy in policies] == [50, 5]
        assert sys.modules["config"] is callers
    finally:
        del sys.modules["config"]


def test_a_worker_that_outlives_an_edit_to_an_installed_module_refuses(tmp_path, monkeypatch):
    experiment(tmp_path / "installed", 3, settings="installed_config.py")
    monkeypatch.syspath_prepend(tmp_path / "installed")
    policy = experiment(tmp_path / "one", 0, at_the_top="from installed_config import SERVER")
    (contender,) = find_contenders([policy])
    with contender.built() as built:
        assert rollout(built, INSTANCE).cost == 5
    (tmp_path / "installed/installed_config.py").unlink()
    try:
        with pytest.raises(InputError, match=r"installed_config\.py has changed"):
            find_contenders([policy])
    finally:
        del sys.modules["installed_config"]
