"""Fill the compile cache by using each environment id and policy once. So no list of functions has to be kept up."""

import contextlib
import io
import logging
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import gymnasium as gym
import numba

import baselines
from wk_env import InputError, UnsupportedError, make_workload, rollout, with_predictions
from wk_env.envs.registration import SOLVED_TASKS
from wk_env.envs.rewards import REWARDS
from wk_env.problem.context import MissingColumnError
from wk_env.support.compiled import KEEPS_CODE
from wk_env.support.storage import atomic_write
from wk_programs.commandline import progress_bar, say
from wk_programs.parallel import Failure, run_jobs

SUITE = "quick-v1"
_OPTIMA = "the optima"
# Some policies have other code for one class, for more than two, or for classes with more servers than they look at.
_FLEETS = ("2@10,2@1", "4@1", "1@25,2@5,2@1", "120@4,8@1")
_SMALL_LAWS = ("urn:length=8", "drift:length=8,points=4,period=2")  # The states of the second mix.


def default_names() -> list[str]:
    ids = [name for name, spec in gym.registry.items() if str(spec.entry_point).startswith("wk_env.")]
    return [*ids, *baselines.POLICIES, SUITE]


def fill_cache(names: Sequence[str], processes: int | None, copy_to: Path | None) -> None:
    """Compile what these ids, policies and suite need, or `default_names` if there are none."""
    folder = _writable_cache()
    logging.getLogger("wk_env").setLevel(logging.ERROR)  # It would announce the compiling.
    names = list(dict.fromkeys(names or default_names()))
    if processes is None:
        processes = _usable_cores()
    stages = [[name for name in names if name != SUITE]]
    if SUITE in names:  # It runs every policy, so it goes last and compiles only what is left.
        stages = [[_OPTIMA, *stages[0]], [SUITE]]

    files: set[Path] = set()
    with progress_bar() as progress:
        bar = progress.add_task("Compiling", total=sum(map(len, stages)))
        for stage in stages:
            with contextlib.closing(run_jobs(_use, stage, processes)) as outcomes:
                for name, used in outcomes:
                    if isinstance(used, Failure):
                        raise InputError(f"Cannot compile {name}: {used.message}")
                    files |= used
                    progress.advance(bar)

    if copy_to is not None:
        for file in files:
            with atomic_write(copy_to / file.name) as copy:
                copy.write(file.read_bytes())
    say(f"{len(files)} functions are ready for {numba.config.CPU_NAME or 'this processor'}. The cache is {folder}.")


def _writable_cache() -> Path:
    """A first use goes on without a cache, but here that would be work for nothing."""
    if not KEEPS_CODE:
        raise InputError("Compiled code is kept only with a tested release of Numba, and without NUMBA_DISABLE_JIT.")
    from wk_env.support.compile_cache import user_folder  # It uses Numba's internals.

    folder = user_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another in NUMBA_CACHE_DIR.") from error
    return folder


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # A cluster's job may have only some of the machine's.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _use(name: str) -> set[Path]:
    """Use something once. Returns the files of all code that this process has needed so far."""
    from wk_env.support.compile_cache import used_files

    if name == _OPTIMA:
        _run_suite("light-lru")
        for workload in _SMALL_LAWS:
            baselines.best_online_cost(workload)
    elif name == SUITE:
        _run_suite("baselines")
    elif name in gym.registry:
        _play(name)
    else:
        _roll_out(name)
    return used_files


def _play(env_id: str) -> None:
    _play_episode(gym.make(env_id))
    for reward in REWARDS:
        if reward == "regret" and env_id not in SOLVED_TASKS:  # It would search for a loose bound, and then refuse.
            continue
        with contextlib.suppress(InputError):  # Not every id has every reward.
            _play_episode(gym.make(env_id, reward=reward))
    if gym.spec(env_id).vector_entry_point is not None:
        envs = gym.make_vec(env_id)
        envs.reset(seed=0)
        envs.step(envs.action_space.sample())
    if env_id in SOLVED_TASKS:
        _play_informed(SOLVED_TASKS[env_id])


def _play_informed(workload: str) -> None:
    best = baselines.best_online_cost(workload, augmentation="paper")
    instance = make_workload(workload).instance()
    assert best.policy is not None
    best.regret(instance, rollout(best.policy, instance, "paper"))


def _play_episode(env: gym.Env) -> None:
    env.reset(seed=0)
    env.get_wrapper_attr("action_masks")()
    has_ended = False
    while not has_ended:
        _, _, terminated, truncated, _ = env.step(0)
        has_ended = terminated or truncated


def _roll_out(description: str) -> None:
    policy = baselines.make(description)
    for fleet in _FLEETS:
        instance = with_predictions(make_workload("zipf:length=300").instance(fleet), "popularity")
        with contextlib.suppress(UnsupportedError, MissingColumnError):
            rollout(policy, instance)


def _run_suite(policy: str) -> None:
    from eval.cli import app

    output = io.StringIO()
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        arguments = ["run", "--suite", SUITE, "--policy", policy, "--seeds", "1", "--no-figures", "--out", out]
        status = app(arguments, standalone_mode=False, obj=arguments)
    if status:
        raise InputError(output.getvalue())
