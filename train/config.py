"""The settings of a run, from defaults, a TOML file and flags, in that order."""

import dataclasses
import json
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wk_env.support.errors import InputError, check_choice, check_integer, check_number

ALGORITHMS = ("recipe", "ppo", "dqn", "a2c")
_TOML_VERSION = 1


@dataclass(frozen=True)
class Config:
    """docs/training.md describes each setting."""

    fleet: tuple[str, ...] = ()
    augmentation: str = "paper"
    workload: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()
    column: str | None = None
    format: str | None = None
    header: bool | None = None
    limit: int | None = None
    offset: int = 0
    algorithm: str = "recipe"
    steps: int | None = None
    seed: int = 0
    reward: str | None = None
    pool: int = 48
    validation: float = 0.2
    start: str | None = None
    width: int = 32
    imitation_steps: int = 0
    ppo_steps: int = 0
    hindsight: bool = True
    learning_rate: float | None = None
    spread: float = 0.03

    def __post_init__(self) -> None:
        if bool(self.workload) == bool(self.trace):
            raise InputError("Give either --workload NAME or --trace PATH to train on.")
        if self.trace and not self.fleet:
            raise InputError("--trace needs --fleet, as in --fleet 2@10,2@1.")
        if len(self.fleet) > 1 and len(self.workload) not in (0, 1, len(self.fleet)):
            raise InputError(f"With {len(self.fleet)} fleets, give one workload for all or one for each.")
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        if self.reward is not None:
            check_choice("reward", self.reward, ("ratio", "cost", "excess"))
        if self.start is not None:
            check_choice("start", self.start, ("pretrained", "random"))
        if self.steps is not None:
            check_integer("steps", self.steps, 0)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, 0, 1)
        for name, minimum in (("seed", 0), ("pool", 1), ("width", 2), ("imitation_steps", 0), ("ppo_steps", 0)):
            check_integer(name, getattr(self, name), minimum)
        if self.algorithm != "recipe":
            self._check_stock()
        if self.steps == self.imitation_steps == self.ppo_steps == 0:
            raise InputError("steps = 0 leaves nothing to train, unless the recipe has imitation_steps or ppo_steps.")
        check_number("validation", self.validation, 0.01, 0.9)
        check_number("spread", self.spread, 0, 10)
        for name in ("header", "hindsight"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")

    def _check_stock(self) -> None:
        if len(self.fleet) > 1:
            raise InputError(f"The stock network of {self.algorithm} serves one fleet only.")
        if self.start == "pretrained":
            raise InputError(f"The stock network of {self.algorithm} cannot start from the pretrained policy.")
        for name in ("imitation_steps", "ppo_steps", "learning_rate"):
            if getattr(self, name):
                raise InputError(f"{name} is a setting of the recipe, which stock {self.algorithm} would ignore.")

    def as_toml(self) -> str:
        # JSON's strings, numbers and lists are valid TOML.
        settings = {"version": _TOML_VERSION, **dataclasses.asdict(self)}
        given = {name: value for name, value in settings.items() if value not in (None, ())}
        return "".join(f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in given.items())


def gather_settings(config_file: Path | None, flags: dict[str, Any]) -> dict[str, Any]:
    """The settings that the user gave. A relative trace path in a file is relative to that file."""
    settings = {} if config_file is None else normalised(_read_toml(config_file), config_file.parent)
    given = normalised({name: value for name, value in flags.items() if value not in (None, [])}, Path.cwd())
    if "workload" in given or "trace" in given:
        settings = {name: value for name, value in settings.items() if name not in ("workload", "trace")}
    return settings | given


def normalised(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    result = {}
    for name, value in settings.items():
        check_choice("setting", name, (field.name for field in dataclasses.fields(Config)))
        if name in ("fleet", "workload", "trace"):
            value = tuple(value) if isinstance(value, list | tuple) else (value,)
            if not all(isinstance(each, str) for each in value):
                raise InputError(f"{name} must be text or a list of texts, not {value!r}.")
        if name == "trace":
            value = tuple(str((folder / path).resolve()) for path in value)
        elif name in ("augmentation", "column") and value is not None:
            value = ":".join(map(str, value)) if isinstance(value, list) else str(value)
        result[name] = value
    return result


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the configuration {path}: {error}") from error
    if settings.pop("version", _TOML_VERSION) != _TOML_VERSION:
        raise InputError(f"The configuration {path} has a format version that this release does not read.")
    return settings
