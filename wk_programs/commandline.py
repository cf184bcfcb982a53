"""Flags, messages and exit statuses. Nothing here loads Numba, so that `--help` is quick."""

import sys
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from wk_env.support.errors import InputError

_PARALLEL = "Running in parallel"
_MANY_VALUES = ("--trace", "--instance")

TraceFlag = Annotated[
    list[str] | None, typer.Option("--trace", metavar="PATH...", help="Trace files, or folders of them.")
]
JobsFlag = Annotated[int, typer.Option(help="The number of local processes.", rich_help_panel=_PARALLEL)]
SchedulerFlag = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.", rich_help_panel=_PARALLEL)
]


def new_app(description: str) -> typer.Typer:
    return typer.Typer(help=description, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def run_app(app: typer.Typer, name: str, arguments: list[str] | None = None) -> None:
    """Run a program. Bad input exits with status 2 and one message."""
    try:
        app(args=_repeat_flags(sys.argv[1:] if arguments is None else arguments), prog_name=name)
    except InputError as error:
        warn(f"{name}: error: {error}")
        sys.exit(2)


def say(message: object) -> None:
    print(printable(str(message)), flush=True)


def warn(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """The text with control characters and undecodable bytes spelled out, so that a file's name stays text."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def progress_bar(*, hidden: bool = False, animated: bool = True) -> Progress:
    """Without `animated` there is no background thread to disturb a timing."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    return Progress(
        *columns,
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        disable=hidden,
        auto_refresh=animated,
    )


def _repeat_flags(arguments: list[str]) -> list[str]:
    """Turn `--trace a b`, which is what a shell makes of `--trace *.txt`, into `--trace a --trace b`."""
    result: list[str] = []
    for argument in arguments:
        if not argument.startswith("-") and len(result) >= 2 and result[-2] in _MANY_VALUES:
            result.append(result[-2])
        result.append(argument)
    return result
