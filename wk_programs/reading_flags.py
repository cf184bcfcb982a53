"""The flags that say how to read a trace, written once for every command that reads one."""

import contextlib
import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from typing import Annotated, Any

from typer import Option

from wk_env.problem.context import PredictionWarning
from wk_env.traces import FORMATS, TraceWarning
from wk_env.traces.options import listed
from wk_programs.commandline import say

_option = functools.partial(Option, rich_help_panel="Reading traces")
_FLAGS: dict[str, Any] = {
    "column": Annotated[
        list[str] | None,
        _option(help="The column of the ids: a name, or an index from 0. Several, as in volume,block, make one id."),
    ],
    "format": Annotated[
        str | None, _option(help=f"{', '.join(FORMATS)}, or the type of raw ids, as in '>i4'. Detected if absent.")
    ],
    "header": Annotated[bool | None, _option("--header/--no-header", help="Whether the first row is a header.")],
    "limit": Annotated[int | None, _option(help="Keep at most so many requests of each file.")],
    "offset": Annotated[int | None, _option(help="Skip so many requests of each file.")],
    "delimiter": Annotated[str | None, _option(help="The character between fields, or 'tab' or 'space'.")],
    "block_size": Annotated[int | None, _option(help="Group addresses into blocks of this size, such as 64 or 4096.")],
    "repeat_column": Annotated[str | None, _option(help="The column that says how many times each row is requested.")],
    "sample": Annotated[float | None, _option(help="Keep this share of the ids, such as 0.01, chosen by a hash.")],
    "context_columns": Annotated[  # A command may have Typer's own context as a parameter.
        list[str] | None,
        _option("--context", help="Columns to keep beside the ids, as in pc,tenant. NAME=COLUMN renames one."),
    ],
    "join": Annotated[bool | None, _option("--join", help="Read all the files as the parts of one trace.")],
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `reading` by the flags. It gets those that were given, by `ReadOptions`' names."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        values = {name: arguments.pop(name) for name in _FLAGS}
        given = {name: value for name, value in values.items() if value is not None}
        if "column" in given:
            given["column"] = ",".join(given["column"])
        if "context_columns" in given:
            given["context"] = listed(",".join(given.pop("context_columns")))
        with _notes_as_plain_lines():
            command(**arguments, reading=given)

    own = [each for name, each in inspect.signature(command).parameters.items() if name != "reading"]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    return with_flags


@contextlib.contextmanager
def _notes_as_plain_lines() -> Iterator[None]:
    """Print each warning about the data as a note, without the place in our code that Python would add."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if issubclass(category, TraceWarning | PredictionWarning):
            say(f"note: {message}")
        else:
            show_other(message, category, *rest, **named)

    with warnings.catch_warnings(action="always", category=TraceWarning):
        warnings.showwarning = show
        yield
