"""Create run folders, and find those to continue, without ever losing one."""

import dataclasses
import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from baselines.learned.run_folder import POLICY_FILE, RUN_FILE, RUN_FORMAT
from train.config import Config, normalised
from train.data import checksum_of, load_scenarios
from train.defaults import with_defaults
from wk_env import InputError
from wk_env.support.errors import check_integer
from wk_env.support.storage import write_text
from wk_programs.commandline import say
from wk_programs.provenance import digest, versions

CHECKPOINT_FILE, CURVE_FILE, SUMMARY_FILE, LOG_FOLDER = "checkpoint.npz", "curve.png", "summary.json", "tensorboard"
_CONFIG_FILE = "config.toml"


class RunRecord(NamedTuple):
    id: str
    config: Config
    data_checksum: str


def read_run(folder: Path) -> RunRecord:
    with RUN_FORMAT.read_json(folder / RUN_FILE) as run:
        if run["id"] != digest([run["config"], run["data"]]):
            raise InputError("its configuration has been changed since the run began")
        return RunRecord(run["id"], Config(**normalised(run["config"], folder)), run["data"])


def prepare_runs(
    out: Path, settings: dict[str, Any], seeds: int | None, *, resume: bool, overwrite: bool
) -> list[Path]:
    """The folders to train in: `out` itself or, for several seeds, one below it for each."""
    if resume and overwrite:
        raise InputError("Give --resume or --overwrite, not both.")
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file, not a folder.")
    below = sorted(path for path in out.glob("seed-*") if re.fullmatch(r"seed-\d+", path.name))
    existing = [folder for folder in (out, *below) if (folder / RUN_FILE).exists()]
    if resume and existing:
        for folder in existing:
            _check_unchanged(
                folder, {name: value for name, value in settings.items() if name != "seed" or folder == out}
            )
        return existing
    if resume and not settings:
        raise InputError(f"There is no run to resume in {out}.")
    if not overwrite and out.exists() and any(not path.name.startswith(".") for path in out.iterdir()):
        advice = "Continue it with --resume, replace it" if existing else "Write there anyway"
        raise InputError(f"{out} is not empty. {advice} with --overwrite, or choose another --out.")

    given = Config(**settings)
    scenarios = load_scenarios(given, say)
    config, data = with_defaults(given, scenarios), checksum_of(scenarios)
    numbers = range(config.seed, config.seed + (1 if seeds is None else check_integer("--seeds", seeds)))
    folders = [out] if seeds is None else [out / f"seed-{number}" for number in numbers]
    for folder in {*existing, *folders}:
        _clear(folder)
    for folder, number in zip(folders, numbers, strict=True):
        seeded = dataclasses.replace(config, seed=number)
        stored = dataclasses.asdict(seeded)
        record = {"id": digest([stored, data]), "config": stored, "data": data, "versions": versions()}
        RUN_FORMAT.write_json(folder / RUN_FILE, record)
        write_text(folder / _CONFIG_FILE, seeded.as_toml())
    return folders


def _check_unchanged(folder: Path, settings: dict[str, Any]) -> None:
    config = read_run(folder).config
    for name, value in settings.items():
        if getattr(config, name) != value:
            raise InputError(
                f"The run {folder} has {name} = {getattr(config, name)!r}, so it cannot resume with {value!r}."
            )


def _clear(folder: Path) -> None:
    """Remove what a run writes, and nothing else."""
    for name in (CHECKPOINT_FILE, POLICY_FILE, CURVE_FILE, SUMMARY_FILE, _CONFIG_FILE, RUN_FILE):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / LOG_FOLDER, ignore_errors=True)
