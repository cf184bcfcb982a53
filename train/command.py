"""Prepare the run folders, train each, and say how it went."""

import contextlib
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from train.run.folders import prepare_runs, read_run
from train.run.verdict import verdict
from wk_env.observation.feature_files import register_feature_files
from wk_programs.commandline import progress_bar, say, shorten_errors_of_threads, warn
from wk_programs.locking import locked, locked_by_worker, wait_for_worker
from wk_programs.parallel import Failure, check_parallelism, run_jobs, stop_if_abandoned


def train_in(
    out: Path,
    settings: dict[str, Any],
    seeds: int | None,
    *,
    resume: bool,
    overwrite: bool,
    processes: int,
    scheduler: str | None,
) -> int:
    """Returns the exit status."""
    check_parallelism(processes, scheduler)
    feature_files = [entry for entry in settings.get("features", ()) if ":" in entry]
    register_feature_files(feature_files)
    with contextlib.ExitStack() as locks:
        # The folder of one seed can be another command's --out.
        held = {out, *filter(Path.is_dir, out.glob("seed-*"))}
        for folder in sorted(held):
            locks.enter_context(locked(folder))
        folders = prepare_runs(out, settings, seeds, resume=resume, overwrite=overwrite)
        for folder in set(folders) - held:
            locks.enter_context(locked(folder))
        try:
            return _train_all(folders, feature_files, processes, scheduler)
        except KeyboardInterrupt:
            if scheduler is not None:
                warn("Waiting for the workers to finish their round. Press Ctrl-C again to leave them to it.")
            with contextlib.suppress(KeyboardInterrupt):
                for folder in folders:
                    wait_for_worker(folder)
            warn(f"Interrupted. Continue with: wk-train --resume --out {shlex.quote(str(out))}")
            return 130


def _train_all(folders: list[Path], feature_files: list[str], processes: int, scheduler: str | None) -> int:
    from train.run.loop import train_run

    status = 0
    in_process = processes == 1 and scheduler is None
    train = partial(_holding_folder, partial(train_run, feature_files=feature_files, show_progress=in_process))
    finishing = run_jobs(train, [folder.resolve() for folder in folders], processes, scheduler)
    with contextlib.closing(finishing), progress_bar(hidden=in_process) as bar:
        for folder, result in bar.track(finishing, len(folders), description="Training seeds"):
            if isinstance(result, Failure):
                warn(f"wk-train: error: {result.message} (in {folder})")
                status = max(status, 2 if result.is_bad_input else 1)
                continue
            say(f"Trained {folder} for {result['steps']:,} steps in {result['seconds']['total']:.0f} s.")
            for line in verdict(result, read_run(folder).config.start):
                say(line)
    return status


def _holding_folder(train: Callable[[Path], dict[str, Any]], folder: Path) -> dict[str, Any]:
    shorten_errors_of_threads()  # This may be a worker.
    with locked_by_worker(folder):
        stop_if_abandoned()  # The command may have ended, and seen no worker, just before the lock was taken.
        return train(folder)
