"""Run every measure, and print the table."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from eval.report.tables import Table
from eval.speed.environments import measure_environments
from eval.speed.replay import measure_growth, measure_replay
from eval.speed.timing import Ratio
from wk_env.support.errors import check_integer
from wk_programs.commandline import progress_bar, say


def measure_speed(trace: Path | None, repeats: int, *, training: bool) -> None:
    check_integer("--repeats", repeats)
    with tempfile.TemporaryDirectory() as name, progress_bar(animated=False) as bar:
        folder = Path(name)
        parts = [measure_replay(trace, folder, repeats), measure_environments(repeats), measure_growth(folder, repeats)]
        parts += [_measure_training(folder)] if training else []
        task, ratios = bar.add_task("Measuring", total=len(parts)), list[Ratio]()
        for part in parts:
            ratios += part
            bar.update(task, advance=1, refresh=True)
    title = f"Medians of {repeats} runs after a warm-up. Replayed trace: {trace or 'synthetic'}"
    Table(title, ["measure", "first", "second", "ratio", "target", ""], [ratio.row() for ratio in ratios]).print()


def _measure_training(folder: Path) -> Iterator[Ratio]:
    if importlib.util.find_spec("stable_baselines3") is None:
        say("The 'train' extra is not installed, so the training run is left out.")
        return
    # Each run is a new process, so it has no cached estimates. -P keeps a user's own train.py from being run instead.
    command = [sys.executable, "-P", "-m", "train", "--workload", "zipf", "--overwrite", "--out", str(folder / "run")]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    for start in ("first run, which compiles", "later run"):
        subprocess.run(command, env=environment, check=True, capture_output=True)
        seconds = json.loads((folder / "run" / "summary.json").read_text())["seconds"]
        simulated = seconds["environment"] + seconds["estimator"]
        yield Ratio(f"Environment and estimator / default training, {start}", simulated, seconds["total"], "s", 0.25)
