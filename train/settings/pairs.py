"""Settings as text: the NAME=VALUE of a flag, and TOML. Neither is ever run as code."""

import json
import tomllib
from collections.abc import Sequence
from typing import Any

from wk_env.support.errors import InputError


def read_pairs(flag: str, pairs: Sequence[str] | None) -> dict[str, Any] | None:
    """None if the flag was not given. A value is read as in TOML, or else stays text."""
    if not pairs:
        return None
    values: dict[str, Any] = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        if not name or not text:
            raise InputError(f"{flag} takes NAME=VALUE, not {pair!r}.")
        if name in values:
            raise InputError(f"{flag} gives {name} twice.")
        values[name] = _value_of(text)
    return values


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {as_toml(each)}" for name, each in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)  # JSON's strings, numbers and lists are valid TOML.


def _value_of(text: str) -> Any:
    if text in ("True", "False"):
        return text == "True"
    try:
        parsed = tomllib.loads(f"value = {text}")
    except tomllib.TOMLDecodeError:
        return text
    return parsed["value"] if len(parsed) == 1 else text
