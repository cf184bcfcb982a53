"""The folder that a training run leaves, as far as using its policy goes. Nothing in it is ever unpickled."""

from pathlib import Path

from baselines.learned.weights import Weights
from wk_env import InputError
from wk_env.support.storage import Format, PathLike

RUN_FORMAT = Format("run", 1)
RUN_FILE, POLICY_FILE = "run.json", "policy.npz"

_PRETRAINED = Path(__file__).with_name("pretrained.npz")


def load_weights(source: PathLike) -> Weights:
    """The weights of "pretrained", of a run folder, or of a weights file."""
    path = _PRETRAINED if source == "pretrained" else Path(source)
    if not path.exists():
        raise InputError(f"There is no run folder or weights file {path}.")
    if not path.is_dir():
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
