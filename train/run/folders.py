"""Create run folders, and find those to continue, without ever losing one."""

import dataclasses
import json
import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines.learned.run_folder import POLICY_FILE, PRETRAINED, RUN_FILE, RUN_FORMAT, SUMMARY_FILE
from train.data.scenarios import checksum_of, load_scenarios
from train.settings.config import Config, from_version_1, is_stream, normalised
from train.settings.defaults import with_data_defaults, with_defaults
from train.settings.start import START_FILE, starting_weights
from wk_env import InputError
from wk_env.observation.features import choose_features, unknown_columns
from wk_env.support.errors import check_integer
from wk_env.support.storage import atomic_write, write_text
from wk_env.traces import Trace, load_traces
from wk_env.traces.options import ReadOptions
from wk_programs.commandline import say
from wk_programs.provenance import digest, versions

CHECKPOINT_FILE = "checkpoint.npz"
CURVE_FILE = "curve.png"
LOG_FOLDER = "tensorboard"
POOL_FILE = "adversary.npz"
_CONFIG_FILE = "config.toml"
_MOST_SEEDS = 1000  # Each holds a lock, and a process may often have only 1,024 open files.


class RunRecord(NamedTuple):
    id: str
    config: Config
    data_checksum: str


def read_run(folder: Path) -> RunRecord:
    with RUN_FORMAT.read_json(folder / RUN_FILE) as run:
        if run["id"] != digest([run["config"], run["data"]]):
            raise InputError("its configuration has been changed since the run began")
        settings = from_version_1(run["config"]) if run["version"] == 1 else run["config"]
        record = RunRecord(run["id"], Config(**normalised(settings, folder)), run["data"])
    # Only columns count, so that no file is run because a stored run names it.
    missing = unknown_columns(name for name in record.config.features if name != "default")
    if missing:
        raise InputError(
            f"The run {folder} reads columns that are not known here: {', '.join(missing)}. If they are your own, give "
            "the --features that it began with."
        )
    return record


def prepare_runs(
    out: Path, settings: dict[str, Any], seeds: int | None, *, resume: bool, overwrite: bool
) -> list[Path]:
    """The folders to train in: `out` itself or, for several seeds, one below it for each."""
    if resume and overwrite:
        raise InputError("Give --resume or --overwrite, not both.")
    if seeds is not None and check_integer("--seeds", seeds) > _MOST_SEEDS:
        raise InputError(
            f"--seeds is the number of runs to train, at most {_MOST_SEEDS:,}. For one run with the seed {seeds}, "
            f"give --seed {seeds}."
        )
    below = sorted(path for path in out.glob("seed-*") if re.fullmatch(r"seed-\d+", path.name))
    existing = [folder for folder in (out, *below) if (folder / RUN_FILE).exists()]
    if resume and existing:
        for folder in existing:
            fixed = {name: value for name, value in settings.items() if name != "seed" or folder == out}
            _check_unchanged(folder, fixed)
        return existing
    if resume and not settings:
        raise InputError(f"There is no run to resume in {out}.")
    if not overwrite and out.exists() and any(not path.name.startswith(".") for path in out.iterdir()):
        advice = "Continue it with --resume, replace it" if existing else "Write there anyway"
        raise InputError(f"{out} is not empty. {advice} with --overwrite, or choose another --out.")

    given = with_data_defaults(_with_streams_saved(Config(**settings), out))
    start = starting_weights(given)  # before anything is cleared, since it may be this very run
    scenarios = load_scenarios(given, say)
    if start is not None:
        start = start.for_fleets(scenario.fleet for scenario in scenarios)
    config = with_defaults(given, scenarios, start)
    data = checksum_of(scenarios)
    numbers = range(config.seed, config.seed + (seeds or 1))
    folders = [out]
    if seeds is not None:
        folders = [out / f"seed-{number}" for number in numbers]
    for folder in {*existing, *folders}:
        _clear(folder)
    for folder, number in zip(folders, numbers, strict=True):
        seeded = dataclasses.replace(config, seed=number)
        stored = dataclasses.asdict(seeded)
        record = {"id": digest([stored, data]), "config": stored, "data": data, "versions": versions()}
        if start is not None:
            start.save(folder / START_FILE)
        RUN_FORMAT.write_json(folder / RUN_FILE, record)
        write_text(folder / _CONFIG_FILE, seeded.as_toml())
    return folders


def _with_streams_saved(config: Config, out: Path) -> Config:
    """A pipe can be read only once, and a run reads its data whenever it goes on. So keep the requests in `out`."""
    if not any(map(is_stream, config.trace)):
        return config
    paths = []
    for index, trace in enumerate(load_traces(config.trace, **config.reading)):
        say(trace)
        paths.append(str(_save_trace(trace, out.resolve() / f"trace-{index}")))
    reading = ReadOptions()
    if config.context:
        entries = tuple(f"{name}={index}" for index, name in enumerate(config.context_columns, 1))
        reading = ReadOptions(column="0", context=entries)
    return dataclasses.replace(config, trace=tuple(paths), **dataclasses.asdict(reading))


def _save_trace(trace: Trace, stem: Path) -> Path:
    """An array of labels or, with context, JSON rows of a label and its values."""
    path = stem.with_suffix(".json" if trace.context else ".npy")
    with atomic_write(path) as file:
        if trace.context:
            columns = [column.tolist() for column in (trace.requests, *trace.context.values())]
            file.write(json.dumps(list(zip(*columns, strict=True))).encode())
        else:
            np.save(file, trace.requests)
    return path


def _check_unchanged(folder: Path, settings: dict[str, Any]) -> None:
    config = read_run(folder).config
    for name, value in settings.items():
        stored = getattr(config, name)
        if name == "env" and stored is None:  # Earlier runs did not record it. What it sets is compared anyway.
            continue
        if name == "hyper":
            value = stored | value
        if name == "features":
            stored = choose_features(stored).names
            value = choose_features(value).names
        if stored != value and not (name == "start" and value == "pretrained" and stored in PRETRAINED):
            raise InputError(f"The run {folder} has {name} = {stored!r}, so it cannot resume with {value!r}.")


def _clear(folder: Path) -> None:
    """Remove what a run writes, and nothing else."""
    for name in (CHECKPOINT_FILE, POLICY_FILE, CURVE_FILE, SUMMARY_FILE, START_FILE, POOL_FILE, _CONFIG_FILE, RUN_FILE):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / LOG_FOLDER, ignore_errors=True)
