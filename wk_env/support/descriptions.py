"""Build a dataclass from a description such as `zipf:points=200,length=10000`."""

import dataclasses
import re
import typing
from collections.abc import Mapping
from typing import Any

from wk_env.support.errors import InputError, check_choice

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


def from_description(what: str, description: str, classes: Mapping[str, Any]) -> Any:
    """Read `NAME` or `NAME:PARAMETER=VALUE,...`. `what` says in an error what the names in `classes` are.

    A field that is not of a plain type has the function that reads it in its metadata, as "from_text".
    """
    name, _, settings = description.partition(":")
    check_choice(what, name, classes)
    parameters = {field.name: field for field in dataclasses.fields(classes[name])}
    if settings and not parameters:
        raise InputError(f"{name} has no parameters, so it cannot take {settings!r}.")
    arguments = {}
    for setting in filter(None, _COMMA_OUTSIDE_BRACKETS.split(settings)):
        key, _, value = (part.strip() for part in setting.partition("="))
        check_choice(f"parameter of {name}", key, parameters)
        kind = _type_of(parameters[key])
        read = parameters[key].metadata.get("from_text", kind)
        try:
            arguments[key] = read(value)
        except ValueError:
            wanted = "numbers with / between them" if kind is tuple else f"{kind.__name__} values"
            raise InputError(f"The parameter {key} of {name} takes {wanted}, not {value!r}.") from None
    return classes[name](**arguments)


def _type_of(field: dataclasses.Field[Any]) -> Any:
    """That of the default, or for `int | None = None`, int."""
    return typing.get_args(field.type)[0] if field.default is None else type(field.default)
