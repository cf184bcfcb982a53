"""The folder that a training run leaves, as far as using its policy goes. Nothing in it is ever unpickled."""

import contextlib
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path

from baselines.learned.weights import Weights
from wk_env import InputError
from wk_env.support.storage import Format, PathLike

RUN_FORMAT = Format("run", 4)
RUN_FILE = "run.json"
POLICY_FILE = "policy.npz"
SUMMARY_FILE = "summary.json"  # Training writes it last.

PRETRAINED = ("pretrained-v1", "pretrained-v2", "pretrained-v3", "pretrained-v4")
"""The shipped policies. "pretrained" names the last."""


def load_weights(source: PathLike) -> Weights:
    """The weights of a shipped policy, of a run folder, or of a weights file."""
    source = PRETRAINED[-1] if source == "pretrained" else source
    path = Path(__file__).with_name(f"{source}.npz") if source in PRETRAINED else Path(source)
    if not path.exists():
        raise InputError(f"There is no run folder or weights file {path}.")
    if not path.is_dir():
        _refuse_sb3_zip(path)
        return Weights.load(path)
    if not (path / RUN_FILE).exists():
        raise InputError(f"{path} is not the folder of a training run: it has no {RUN_FILE}.")
    with RUN_FORMAT.read_json(path / RUN_FILE) as run:
        run_id = run["id"]
    if not (path / POLICY_FILE).exists():
        raise InputError(f"The run {path} has no {POLICY_FILE}. Continue it with: wk-train --resume --out {path}")
    weights = Weights.load(path / POLICY_FILE)
    if weights.run_id != run_id:
        raise InputError(f"{path / POLICY_FILE} does not match {path / RUN_FILE}: it comes from another run.")
    return weights


def weights_for(source: PathLike, columns: Collection[str], width: int | None = None) -> Weights:
    """As `load_weights`, but "pretrained" is the latest version that fits `width` and needs no other columns."""
    if source == "pretrained":
        latest = latest_within(width)
        for name in reversed(PRETRAINED[: PRETRAINED.index(latest) + 1]):
            weights = load_weights(name)
            if set(weights.features) <= set(columns):
                if name != latest:
                    advice = f"Give the environment features='all' for {latest}, or name {name} to keep it."
                    warnings.warn(f"With these features, 'pretrained' is {name}. {advice}", stacklevel=3)
                return weights
    return load_weights(source)


def latest_within(width: int | None) -> str:
    """The pretrained policy for a network of this width, which may have been chosen for an earlier, narrower one."""
    for name in reversed(PRETRAINED):
        if width is None or load_weights(name).width <= width:
            return name
    return PRETRAINED[-1]


def _refuse_sb3_zip(path: Path) -> None:
    names: list[str] = []
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "_stable_baselines3_version" in names or "policy.pth" in names:
        raise InputError(
            f"{path} is a Stable-Baselines3 model. Loading one can run code, so do that yourself: in Python, "
            "baselines.make(PPO.load(path)); for --policy, put `model = PPO.load(path)` in mine.py and give "
            "mine.py:model."
        )
