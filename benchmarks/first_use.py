"""The processor time of a start, and of steps once running, beside an earlier release with everything compiled.

    python benchmarks/first_use.py CHECKOUT [--wheel FILE] [--cases step rollout run running] [--repeats 3]

The time of a start is that of a whole process and its workers. "Wheel" rows begin with an empty cache each time, and
"checkout" rows with a full one. All run with this Python's libraries, unless --earlier-python names another.
"""

import argparse
import compileall
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.table import Table

import baselines
from eval.speed.earlier_release import Installation, compare_running
from eval.speed.timing import Ratio

_ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("wk_env", "baselines", "wk_programs", "train", "eval")
_CASES = ("step", "rollout", "run", "running")
_NO_LOSS = 1.05  # Equal code differs by a few percent from run to run.

_FIRST_STEP = """
import gymnasium as gym, wk_env
env = gym.make("WeightedKServer-v0")
env.reset(seed=0)
env.step(0)
"""
_ROLLOUT = f"""{_FIRST_STEP}
import baselines
wk_env.rollout(baselines.make("pretrained"), wk_env.make_workload("zipf").instance("2@10,2@1"))
"""
_RUN = ["-m", "eval", "run", "--suite", "quick-v1", "--out", "results"]


class Start(NamedTuple):
    installation: Installation
    arguments: list[str]  # of Python
    empties_cache: bool = False


class Row(NamedTuple):
    title: str
    start: Start
    target: float


def output_of(start: Start) -> str:
    installation = start.installation
    with tempfile.TemporaryDirectory() as folder:
        if start.empties_cache:
            installation = installation._replace(cache=Path(folder, "cache"))
        command = [installation.python, "-P", *start.arguments]
        process = subprocess.run(command, cwd=folder, env=installation.variables(), capture_output=True, text=True)
    if process.returncode != 0:
        sys.exit(f"The code in {installation.code} failed:\n{process.stderr}")
    return process.stdout


def processor_seconds(start: Start) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output_of(start)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime - before.ru_utime) + (after.ru_stime - before.ru_stime)


def compare_starts(rows: list[Row], earlier: Start, repeats: int) -> Iterator[Ratio]:
    """After a run that fills each kept cache, they take turns, so that a slow spell of the machine hits them alike."""
    starts = [earlier, *(row.start for row in rows)]
    for start in starts:
        if not start.empties_cache:
            output_of(start)
    seconds: list[list[float]] = [[] for _ in starts]
    for _ in range(repeats):
        for start, times in zip(starts, seconds, strict=True):
            times.append(processor_seconds(start))
    then, *medians = map(statistics.median, seconds)
    for row, now in zip(rows, medians, strict=True):
        yield Ratio(row.title, now, then, "s", row.target)


def skip_new_policies(earlier: Installation) -> list[str]:
    known = output_of(Start(earlier, ["-c", "import baselines; print(*baselines.POLICIES)"])).split()
    return [f"--skip={name}" for name in baselines.POLICIES if name not in known]


def measure(case: str, wheel: Installation, ours: Installation, earlier: Installation, repeats: int) -> Iterator[Ratio]:
    if case == "running":
        return compare_running(wheel, earlier, 3 * repeats, _NO_LOSS)
    if case == "run":
        arguments = [*_RUN, *skip_new_policies(earlier)]
        rows = [
            Row("The quick suite, wheel", Start(wheel, arguments, empties_cache=True), 0.7),
            Row("With --no-figures, wheel", Start(wheel, [*arguments, "--no-figures"], empties_cache=True), 0.35),
        ]
        return compare_starts(rows, Start(earlier, _RUN), repeats)
    title, program, target = {
        "step": ("Import, reset and step", _FIRST_STEP, 0.4),
        "rollout": ("And a pretrained rollout", _ROLLOUT, 0.45),
    }[case]
    arguments = ["-c", program]
    rows = [
        Row(f"{title}, wheel", Start(wheel, arguments, empties_cache=True), target),
        Row(f"{title}, checkout", Start(ours, arguments), target),
    ]
    return compare_starts(rows, Start(earlier, arguments), repeats)


def install_wheel(wheel: Path | None, folder: Path) -> Installation:
    if wheel is None:
        subprocess.run(["bash", ".ci/build-wheel", folder / "dist"], cwd=_ROOT, check=True)
        (wheel,) = (folder / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "code")
    compileall.compile_dir(folder / "code", quiet=1)  # as pip does
    return Installation(folder / "code", folder / "cache")


def install_checkout(checkout: Path, folder: Path, python: str) -> Installation:
    """A copy, so that one that is read-only has its bytecode too."""
    for package in _PACKAGES:
        if (checkout / package).is_dir():
            shutil.copytree(checkout / package, folder / "code" / package, copy_function=shutil.copyfile)
    compileall.compile_dir(folder / "code", quiet=1)
    return Installation(folder / "code", folder / "cache", python)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path, help="a checkout of the earlier release")
    parser.add_argument("--wheel", type=Path, help="what `make wheel` built from this code. It is built if absent")
    parser.add_argument("--earlier-python", default=sys.executable, help="the earlier release's own Python")
    parser.add_argument("--cases", nargs="+", choices=_CASES, default=_CASES)
    parser.add_argument("--repeats", type=int, default=3, help="the median of so many is shown")
    options = parser.parse_args()
    if not (options.checkout / "wk_env" / "__init__.py").is_file():
        parser.error(f"{options.checkout} is not a checkout of wk-env")
    if options.wheel is not None and not zipfile.is_zipfile(options.wheel):
        parser.error(f"{options.wheel} is not a wheel")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")

    table = Table("Processor time", "This code", "Earlier", "Ratio", "Target", "")
    with tempfile.TemporaryDirectory() as folder:
        wheel = install_wheel(options.wheel, Path(folder, "wheel"))
        ours = install_checkout(_ROOT, Path(folder, "ours"), sys.executable)
        earlier_python = str(Path(options.earlier_python).absolute())
        earlier = install_checkout(options.checkout, Path(folder, "earlier"), earlier_python)
        for case in options.cases:
            for ratio in measure(case, wheel, ours, earlier, options.repeats):
                table.add_row(*ratio.row())
        has_jax = ["-c", "import importlib.util; print('yes' if importlib.util.find_spec('jax') else 'no', end='')"]
        table.caption = f"JAX, which slows CVXPY's import: {output_of(Start(ours, has_jax))} here, "
        table.caption += f"{output_of(Start(earlier, has_jax))} for the earlier release."
    Console().print(table)


if __name__ == "__main__":
    main()
