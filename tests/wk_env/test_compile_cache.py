import errno
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import llvmlite
import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

import baselines
import wk_env
from wk_env.envs.stepping import step_one
from wk_env.observation.features import choose_features
from wk_env.observation.groups import loops
from wk_env.support import compile_cache, compiled, fingerprint, processors

HEADER = """
import enum, sys
from typing import NamedTuple
import numpy as np
from wk_env.support.compiled import compiled, compiled_in_place, inlined
"""
ADD = """
STEP = 1

@inlined
def step():
    return STEP

@compiled_in_place
def add(number):
    return number + step()
"""


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    if not hasattr(os, "fork"):
        pytest.skip("the scenarios fork")
    command = [sys.executable, Path(__file__).with_name("cache_scenarios.py")]
    folder = tmp_path_factory.mktemp("scenarios")
    return json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | {"NUMBA_OPT": "0"}))


@pytest.mark.parametrize(("writers", "loaded"), [("apart", [0, 0, 2, 2]), ("together", [0, 2, 2]), ("one", [0, 1, 2])])
def test_processes_that_share_a_cache_never_run_the_code_of_another_layout(processes, writers, loaded):
    assert {value for process in processes[writers] for value in process["values"]} == {7}
    assert [process["loaded"] for process in processes[writers]] == loaded


@pytest.mark.parametrize("edited_after", ["sample.constants", "sample.kernels"])
def test_an_edit_under_a_live_process_does_not_give_old_code_to_later_ones(processes, edited_after):
    assert processes[edited_after] == [[2, "compiled"], [1001, "compiled"], [1001, "loaded"]]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Run source as a new module of ours, with a cache of its own."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run(source, name="wk_env.sample"):
        module = ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        exec(HEADER + source, vars(module))
        return module

    return run


def add_to_one(module):
    return module.add(1), "loaded" if module.add.stats.cache_hits else "compiled"


def test_an_entry_shows_only_symbols_that_are_named_after_its_content(load, tmp_path):
    add = load(ADD).add
    assert add(3) == 4
    (entry,) = tmp_path.rglob("*.nbc")
    code = add.overloads[add.signatures[0]].library._final_module
    names = [each.name for each in [*code.functions, *code.global_variables] if each.name and not each.is_declaration]
    assert {entry.stem in name for name in names} == {True}


NESTED = """
class Pair(NamedTuple):
    left: int
    right: int

class Side(enum.IntEnum):
    LEFT = 4

TABLE = np.arange(5000)

def rule(amount):
    return inlined(lambda number: number + amount)

def both(first, second):
    return inlined(lambda number: first(second(number)))

@inlined
def look_up(pair, offset=1):
    return TABLE[pair.left + offset + Side.LEFT]

ours = sys.modules[__name__]
chosen = both(rule(10), both(rule(20), rule(30)))

@compiled
def add(pair):
    return chosen(ours.look_up(pair)) * 7
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("* 7", "* 7.0"),
        ("rule(30)", "rule(31)"),
        ("rule(20), rule(30)", "rule(30), rule(20)"),
        ("first(second(", "second(first("),
        ("np.arange(5000)", "np.where(np.arange(5000) == 2500, 0, np.arange(5000))"),
        ("LEFT = 4", "LEFT = 5"),
        ("offset=1", "offset=2"),
        ("pair.left", "pair.right"),
        ("left: int\n    right: int", "right: int\n    left: int"),
        ("@compiled", "@compiled_in_place"),
    ],
)
def test_whatever_changes_the_code_changes_its_fingerprint(load, old, new):
    def of(source):
        module = load(source)
        return fingerprint.fingerprint(module.add, [numba.typeof(module.Pair(1, 2))])

    assert of("# A comment\n" + NESTED) == of(NESTED) != of(NESTED.replace(old, new)) is not None


@pytest.mark.parametrize(
    ("source", "name"),
    [(ADD, "users_module"), (ADD.replace("@inlined", "import numba.extending as e\n@e.register_jitable"), "wk_env.x")],
)
def test_code_that_is_not_known_in_full_is_not_cached(load, tmp_path, source, name):
    assert add_to_one(load(source, name)) == (2, "compiled")
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_constant_that_changes_after_its_reader_was_compiled_does_not_reach_the_cache(load):
    source = ADD + "@compiled_in_place\ndef other():\n    return step()"
    module = load(source)
    module.other()
    module.STEP = 5  # as a reload would
    module.add(1)
    assert add_to_one(load(source.replace("STEP = 1", "STEP = 5"))) == (6, "compiled")


def test_all_of_our_compiled_code_can_be_cached():
    for package in (wk_env, baselines):
        root = Path(package.__file__).parent
        for path in root.rglob("*.py"):
            if "support.compiled import" in path.read_text():
                importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
    chosen = [getattr(baselines.make(name), "choose", None) for name in baselines.POLICIES]
    # A function with a closure may enclose what a user, or another test, has written.
    declared = [each for each in fingerprint._ingredients if callable(each) and not each.__closure__]
    ours = [each for each in declared if each.__code__.co_filename.startswith(str(root.parent))]
    ours = [each for each in ours if each.__module__.startswith(("wk_env", "baselines"))]
    assert len(ours) > 200
    assert [each for each in [*ours, *filter(None, chosen)] if fingerprint.fingerprint(each) is None] == []


def test_every_feature_group_can_be_cached_and_counts_in_the_fingerprint(monkeypatch):
    def current():
        return fingerprint.fingerprint(step_one, [numba.from_dtype(choose_features("all").layout.episode)])

    before = current()
    monkeypatch.setattr(loops, "_SAME_GAP", np.pi)
    assert before not in (None, current())


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:900] + b"\xff" * 99 + data[999:]],
)
def test_a_damaged_entry_is_replaced(load, tmp_path, damage):
    add_to_one(load(ADD))
    (entry,) = tmp_path.rglob("*.nbc")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [add_to_one(load(ADD)) for _ in range(2)] == [(2, "compiled"), (2, "loaded")]


# The levels of the x86-64 psABI up to v3, in LLVM's spelling.
V3 = "64bit cmov cx8 fxsr mmx sse sse2 cx16 sahf popcnt crc32 sse3 sse4.1 sse4.2 ssse3"
V3 = [*V3.split(), "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"]
LINUX = "x86_64-unknown-linux-gnu"


def pretend_target(monkeypatch, system=LINUX, processor="znver3", features=None, lacking=None):
    """Only names depend on it. The code is still made for this machine, so it can run."""
    features = features or ",".join(("-" if each == lacking else "+") + each for each in [*V3, "sha"])
    code_generator = type(cpu_target.target_context.codegen())
    monkeypatch.setattr(code_generator, "magic_tuple", lambda _: (system, processor, features))


@pytest.fixture
def shipped(load, tmp_path, monkeypatch):
    """The file of `add` in a wheel, on another processor that can run it, with an empty cache."""
    pretend_target(monkeypatch, processor=processors.PORTABLE_NAME, features=processors.PORTABLE_FEATURES)
    load(ADD).add(1)
    monkeypatch.setattr(compile_cache, "SHIPPED_FOLDER", (tmp_path / "compiled").rename(tmp_path / "shipped"))
    monkeypatch.setattr(numba.config, "CPU_NAME", None)
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    pretend_target(monkeypatch)
    (entry,) = tmp_path.rglob("*.nbc")
    return entry


def finds_entry(module):
    cache = compile_cache.CompileCache(module.add.py_func)
    return cache.load_overload((numba.int64,), cpu_target.target_context) is not None


def test_a_shipped_entry_loads_only_where_the_processor_has_all_of_its_features(load, shipped, monkeypatch):
    module = load(ADD)
    assert add_to_one(module) == (2, "loaded")
    for feature in V3:
        pretend_target(monkeypatch, lacking=feature)
        assert not finds_entry(module), feature
    pretend_target(monkeypatch, system="x86_64-pc-windows-msvc")
    assert not finds_entry(module)


def test_a_shipped_entry_loads_only_with_the_tools_and_settings_that_made_it(load, shipped, monkeypatch):
    module = load(ADD)
    settings = {"CPU_NAME": "generic", "CPU_FEATURES": "", "BOUNDSCHECK": 1, "OPT": 1, "LOOP_VECTORIZE": 0}
    settings |= {"DEBUG_NRT": 1, "USING_SVML": not numba.config.USING_SVML, "A_NEW_SETTING": 1}
    changes = [(numba.config, name, value) for name, value in settings.items()]
    changes += [(numba, "__version__", "0.1.0"), (llvmlite, "__version__", "0.1.0"), (np, "__version__", "3.0.0")]
    changes += [(importlib.util, "MAGIC_NUMBER", b""), (importlib.machinery, "EXTENSION_SUFFIXES", [".311d.so"])]
    for change in changes:
        with monkeypatch.context() as patch:
            patch.setattr(*change, raising=False)
            assert not finds_entry(module), change
    monkeypatch.setattr(np, "__version__", "2.99.0")
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 999)
    assert finds_entry(module)


def test_a_shipped_entry_that_is_damaged_or_has_another_name_is_passed_over(load, shipped, monkeypatch):
    other = load(ADD.replace("STEP = 1", "STEP = 5"))
    name = compile_cache.entry_name(other.add.py_func, (numba.int64,), cpu_target.target_context.codegen())
    shipped.with_stem(name).write_bytes(shipped.read_bytes())
    assert add_to_one(other) == (6, "compiled")
    shipped.write_bytes(shipped.read_bytes()[:-1])
    assert [add_to_one(load(ADD)) for _ in range(2)] == [(2, "compiled"), (2, "loaded")]


def test_an_entry_that_needs_a_missing_symbol_is_not_loaded(load, monkeypatch):
    monkeypatch.setattr(compile_cache, "_outside_symbols", lambda _: ["PyTuple_New", "a_missing_function"])
    assert [add_to_one(load(ADD)) for _ in range(2)] == [(2, "compiled")] * 2


def test_a_full_disk_only_costs_time(load, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    assert [add_to_one(load(ADD)) for _ in range(2)] == [(2, "compiled")] * 2
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_compiling_is_announced_once_and_loading_never(load, tmp_path, caplog):
    compile_cache._announce_compiling.cache_clear()
    load(ADD).add(1)
    load(ADD).add(1.0)
    compile_cache._announce_compiling.cache_clear()
    load(ADD).add(1)
    (notice,) = caplog.messages
    assert f"kept in {tmp_path}" in notice


@pytest.mark.parametrize("release", ["0.99.0", "0.60.0", "1.68.1", "0.68.0rc1", "0.68.0.dev0"])
def test_the_internals_of_an_untested_numba_are_left_alone(monkeypatch, caplog, release):
    monkeypatch.setattr(numba, "__version__", release)
    assert compiled._import_pipelines() is None
    assert f"cannot use the internals of Numba {release}" in caplog.text


def test_plain_numba_takes_over_when_an_internal_is_missing(subprogram, tmp_path):
    source = """
import numba.core.registry
del numba.core.registry.CPUDispatcher
import baselines, wk_env
print(wk_env.rollout(baselines.make("lru"), wk_env.Instance("abacab", "2@1")).cost)
"""
    result = subprogram("python", "-c", source, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    assert (result.stdout, result.stderr.count("cannot use the internals")) == ("4.0\n", 1)
    assert not list(tmp_path.rglob("*.nbc"))
