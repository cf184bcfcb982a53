"""The weights that a run starts from. A run keeps a copy, so it can resume whatever becomes of the original."""

import math
from pathlib import Path

from baselines.learned.run_folder import PRETRAINED, latest_within, load_weights
from baselines.learned.weights import Weights
from train.settings.config import BRANCHING, Config
from wk_env import InputError
from wk_env.observation.features import choose_features
from wk_env.support.errors import check_choice

START_FILE = "start.npz"


def start_name(config: Config) -> str:
    """A path, the numbered name of a shipped policy, or "random"."""
    start = config.start or ("pretrained" if config.algorithm == BRANCHING and not config.adversary else "random")
    if config.start is None and start == "pretrained" and config.features:
        shown = set(choose_features(config.features).names)
        start = start if shown >= set(load_weights(start).features) else "random"
    if start == "pretrained":
        return latest_within(config.width)
    if not Path(start).is_absolute():
        check_choice("start or run folder", start, ("random", "pretrained", *PRETRAINED))
    return start


def starting_weights(config: Config) -> Weights | None:
    """None for a random start."""
    if (name := start_name(config)) == "random":
        return None
    weights = load_weights(name)
    stock = "relu" if config.algorithm == "dqn" else "tanh"
    wanted = {"scoring": ["scoring"], "mlp": [stock], None: [stock, "scoring"]}[config.network]
    allowed = {BRANCHING: ["scoring"], "ppo": wanted}.get(config.algorithm, [stock])
    if weights.architecture not in allowed:
        raise InputError(
            f"{name} has a {weights.architecture!r} network. This run trains a {allowed[0]!r} network, so it cannot "
            "start from it."
        )
    if weights.architecture == "scoring" and (config.width or math.inf) < weights.width:
        raise InputError(f'{name} has width {weights.width}. Width {config.width} needs start = "random".')
    return weights


def stored_start(folder: Path, config: Config) -> Weights | None:
    """A run of the first release has no copy, and can only have started from a shipped policy."""
    return Weights.load(folder / START_FILE) if (folder / START_FILE).exists() else starting_weights(config)
