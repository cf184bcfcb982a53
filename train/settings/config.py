"""The settings of a run, from defaults, a TOML file and flags, in that order."""

import dataclasses
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from train.settings.pairs import as_toml
from wk_env.envs.registration import PRESETS, SOLVED_TASKS
from wk_env.problem.context import PREDICTION
from wk_env.support.errors import InputError, check_choice, check_integer, check_number
from wk_env.support.user_code import with_absolute_path
from wk_env.traces.options import ReadOptions

BRANCHING = "recipe"
"""How runs store the algorithm that users call branching."""

ALGORITHMS = (BRANCHING, "ppo", "dqn", "a2c")
NETWORKS = ("scoring", "mlp")
_TOML_VERSION = 4
_ENV_ARGUMENTS = (
    *("workload", "fleet", "augmentation", "reward", "optimum"),
    *("action", "skip_hits", "features", "shortlist", "sort_rows"),
)
_CHOICES = {
    "network": NETWORKS,
    "reward": ("ratio", "cost", "excess", "regret"),
    "optimum": ("lower", "upper", "rounded", "exact", "online"),
    "action": ("server", "class"),
}


@dataclass(frozen=True)
class Config(ReadOptions):
    """docs/training.md describes each setting. Those that are None get a default that `defaults.py` works out."""

    fleet: tuple[str, ...] = ()
    augmentation: str = "paper"
    workload: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()
    predictions: str | None = None
    adversary: bool = False
    points: int | None = None
    algorithm: str = BRANCHING
    network: str | None = None
    features: tuple[str, ...] = ()
    shortlist: int | None = None  # 0 shows every server
    steps: int | None = None
    seed: int = 0
    reward: str | None = None
    pool: int = 48
    piece: int | None = None
    validation: float = 0.2
    keep: str = "best"
    start: str | None = None
    width: int | None = None
    heads: int | None = None
    single_precision: bool | None = None
    imitation_steps: int = 0
    ppo_steps: int = 0
    hindsight: bool = True
    learning_rate: float | None = None
    spread: float | None = None
    trust: float | None = None
    branch_up_to: int | None = None
    env: str | None = None
    optimum: str | None = None
    action: str | None = None
    skip_hits: bool | None = None
    sort_rows: bool | None = None
    hyper: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_data()
        check_choice("algorithm", self.algorithm, ("branching", *ALGORITHMS))
        check_choice("value of keep", self.keep, ("best", "last"))
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, 0, 1)
        if self.spread is not None:
            check_number("spread", self.spread, 0, 10)
        if self.branch_up_to is not None:
            check_integer("branch_up_to", self.branch_up_to, 0)
        if self.trust is not None:
            check_number("trust", self.trust, 0)
        for name, minimum in (("seed", 0), ("pool", 1), ("imitation_steps", 0), ("ppo_steps", 0)):
            check_integer(name, getattr(self, name), minimum)
        for name, minimum in (("steps", 0), ("width", 2), ("shortlist", 0), ("points", 2), ("heads", 1), ("piece", 2)):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), minimum)
        self._check_algorithm()
        self._check_law()
        if self.steps == self.imitation_steps == self.ppo_steps == 0:
            raise InputError("steps = 0 leaves nothing to train, unless branching has imitation_steps or ppo_steps.")
        check_number("validation", self.validation, 0.01, 0.9)
        for name in ("hindsight", "adversary", "single_precision", "skip_hits", "sort_rows"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")

    @property
    def reading(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(ReadOptions)}

    @property
    def uses_law(self) -> bool:
        """Whether the workload's law is needed. Then every episode is a new instance, played as it was drawn."""
        return self.reward == "regret" or self.optimum == "online"

    @property
    def has_optional_stages(self) -> bool:
        return bool(self.imitation_steps or self.ppo_steps)

    @property
    def plays_workload_as_drawn(self) -> bool:
        """Whether one workload for each fleet is all the data that training needs."""
        is_one_each = len(self.workload) == 1 or len(self.workload) == len(self.fleet) > 1
        return is_one_each and not (self.adversary or self.has_optional_stages) and self.predictions is None

    def _check_law(self) -> None:
        if self.uses_law and not self.plays_workload_as_drawn:
            raise InputError(
                "The regret and optimum = 'online' need a law: one workload for each fleet, and no trace, predictions, "
                "adversary, imitation_steps or ppo_steps."
            )

    def _check_data(self) -> None:
        if (self.workload and self.trace) or not (self.workload or self.trace or self.adversary):
            raise InputError("Give either --workload NAME or --trace PATH to train on, or --adversary.")
        if self.trace and not self.fleet:
            raise InputError("--trace needs --fleet, as in --fleet 2@10,2@1.")
        if self.context and not self.trace:
            raise InputError("--context names columns of a trace, so it needs --trace.")
        if self.predictions is not None and (self.adversary or PREDICTION in self.context_columns):
            raise InputError("--predictions goes with neither --adversary nor a --context column called prediction.")
        if PREDICTION in self.context_columns and (self.offset or self.sample not in (None, 1)):
            raise InputError("A file's predictions count all its requests, so training takes no --offset or --sample.")
        if len(self.fleet) > 1 and len(self.workload) not in (0, 1, len(self.fleet)):
            raise InputError(f"With {len(self.fleet)} fleets, give one workload for all or one for each.")
        if self.adversary and len(self.fleet) != 1:
            raise InputError("--adversary needs one small --fleet, as in --fleet 1@10,1@1.")
        if self.points is not None and not self.adversary:
            raise InputError("--points says how many points the adversary may use, so it needs --adversary.")

    def _check_algorithm(self) -> None:
        if self.action == "class" and (self.algorithm == BRANCHING or self.network == "scoring"):
            raise InputError("The scoring network picks a server. action = 'class' needs the mlp of ppo, a2c or dqn.")
        if self.has_optional_stages and (self.skip_hits or self.sort_rows):
            raise InputError("imitation_steps and ppo_steps go with neither skip_hits nor sort_rows.")
        if self.algorithm == BRANCHING:
            if self.hyper:
                raise InputError("--hyper is for ppo, a2c and dqn. Branching has learning_rate, spread and trust.")
            if self.network == "mlp":
                raise InputError("Branching trains the scoring network. For mlp, choose --algorithm ppo, a2c or dqn.")
            return
        if self.adversary:
            raise InputError("--adversary trains with the default algorithm, branching.")
        if self.network == "scoring" and self.algorithm != "ppo":
            raise InputError(f"The scoring network is trained by branching or by ppo, not by {self.algorithm}.")
        if self.network == "mlp" and len(self.fleet) > 1:
            raise InputError(f"The stock network of {self.algorithm} serves one fleet only.")
        if self.network == "scoring" and self.skip_hits:
            raise InputError("Scoring ppo compares environments request by request, so it cannot have skip_hits.")
        if self.network == "mlp" and self.learning_rate:
            raise InputError(f"{self.algorithm} would ignore learning_rate. Give --hyper learning_rate=RATE.")
        for name in ("imitation_steps", "ppo_steps"):
            if getattr(self, name):
                raise InputError(f"{name} is a setting of branching, which {self.algorithm} would ignore.")

    def as_toml(self) -> str:
        settings = {"version": _TOML_VERSION, **dataclasses.asdict(self)}
        lines = []
        for name, value in settings.items():
            if name == "hyper" and value:  # A table must come last, as this field does.
                lines += ["", "[hyper]", *(f"{key} = {as_toml(each)}" for key, each in value.items())]
            elif value not in (None, (), {}):
                lines.append(f"{name} = {as_toml(value)}")
        return "\n".join(lines) + "\n"


def gather_settings(config_file: Path | None, flags: dict[str, Any], env_id: str | None = None) -> dict[str, Any]:
    """The settings that the user gave. A relative path in a file is relative to that file."""
    settings = {} if config_file is None else normalised(_read_toml(config_file), config_file.parent)
    given = normalised({name: value for name, value in flags.items() if value not in (None, [])}, Path.cwd())
    if "env" in settings:
        settings = _overridden(_settings_of(settings["env"]), settings)
    if env_id is not None:
        settings = _overridden(settings, _settings_of(env_id))
    return _with_predictions_read(_overridden(settings, given))


def _overridden(settings: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Later data replaces the earlier, of either kind. Hyper-parameters are replaced one by one."""
    if "workload" in later or "trace" in later:
        settings = {name: value for name, value in settings.items() if name not in ("workload", "trace")}
    if "hyper" in later:
        later = later | {"hyper": settings.get("hyper", {}) | later["hyper"]}
    return settings | later


def _with_predictions_read(settings: dict[str, Any]) -> dict[str, Any]:
    """Predictions that are a column of the trace are read as context."""
    from wk_env.predictions import Column, make_predictor  # It loads Numba, which --help should not wait for.

    if "predictions" not in settings or not isinstance(predictor := make_predictor(settings["predictions"]), Column):
        return settings
    context = (*settings.get("context", ()), f"{PREDICTION}={predictor.name}")
    return settings | {"predictions": None, "context": context}


def _settings_of(env_id: str) -> dict[str, Any]:
    """The task of a registered environment."""
    check_choice("environment id", env_id, PRESETS)
    preset = {"workload": "zipf", "features": "default", "shortlist": 0, "env": env_id} | PRESETS[env_id]
    if env_id in SOLVED_TASKS:  # There the shortlist is one of the tuned settings.
        del preset["shortlist"]
    names = ("env", "workload", "fleet", "augmentation", "features", "shortlist")
    return normalised({name: preset[name] for name in names if name in preset}, Path.cwd())


def normalised(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    result = {}
    for name, value in _with_env_arguments_unpacked(settings).items():
        check_choice("setting", name, (each.name for each in dataclasses.fields(Config)))
        if name == "hyper" and not isinstance(value, dict):
            raise InputError(f"hyper must be a table of names and values, not {value!r}.")
        if name in ("fleet", "workload", "trace", "features", "context"):
            value = tuple(value) if isinstance(value, list | tuple) else (value,)
            if not all(isinstance(each, str) for each in value):
                raise InputError(f"{name} must be text or a list of texts, not {value!r}.")
        if name == "trace":
            value = tuple(path if is_stream(path) else str((folder / path).resolve()) for path in value)
        elif name in ("features", "context"):
            value = tuple(part.strip() for listed in value for part in listed.split(","))
            if name == "features":
                value = tuple(with_absolute_path(entry, folder) for entry in value)
        elif name == "algorithm" and value == "branching":
            value = BRANCHING
        elif name == "start" and value is not None:
            value = str(value) if is_named_start(str(value), folder) else str((folder / str(value)).resolve())
        elif name in ("augmentation", "column", "repeat_column") and value is not None:
            separator = "," if name == "column" else ":"
            value = separator.join(map(str, value)) if isinstance(value, list) else str(value)
        result[name] = value
    return result


def _with_env_arguments_unpacked(settings: dict[str, Any]) -> dict[str, Any]:
    """Each argument of the environment is a setting of the same name."""
    settings = dict(settings)
    arguments = settings.pop("env_args", {})
    if not isinstance(arguments, dict):
        raise InputError(f"env_args must be a table of names and values, not {arguments!r}.")
    for name in arguments:
        check_choice("environment argument for training", name, _ENV_ARGUMENTS)
        if name in settings:
            raise InputError(f"{name} is given twice: by itself, and as an argument of the environment.")
    return settings | arguments


def from_version_1(settings: dict[str, Any]) -> dict[str, Any]:
    """The first release's settings, with what it took for granted spelled out."""
    is_branching = settings.get("algorithm", BRANCHING) == BRANCHING
    implied: dict[str, Any] = {"network": "scoring" if is_branching else "mlp", "features": ["default"], "shortlist": 0}
    implied |= {"width": 32, "spread": 0.03}
    implied |= {"reward": "cost", "start": "pretrained"} if is_branching else {}
    settings = implied | settings
    return settings | ({"start": "pretrained-v1"} if settings.get("start") == "pretrained" else {})


def is_named_start(start: str, folder: Path) -> bool:
    """Whether it is a name, perhaps a misspelt one, and not a path."""
    is_name = re.fullmatch(r"random|pretrained(-v\d+)?", start) is not None
    return is_name or (Path(start).name == start and not (folder / start).exists())


def is_stream(trace: str) -> bool:
    return trace == "-" or Path(trace).is_fifo()


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the configuration {path}: {error}") from error
    version = settings.pop("version", _TOML_VERSION)
    if version not in range(1, _TOML_VERSION + 1):
        raise InputError(f"The configuration {path} has a format version that this release does not read.")
    return from_version_1(settings) if version == 1 else settings
