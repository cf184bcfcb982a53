"""Flags, messages and exit statuses. Nothing here loads Numba, so that `--help` is quick."""

import codecs
import glob
import io
import os
import sys
import threading
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

import wk_env
from wk_env.support.errors import InputError
from wk_programs.memory import out_of_memory_message

_PARALLEL = "Running in parallel"
_MANY_VALUES = ("--trace", "--instance")
_PLAIN_SPELLINGS = {"ℓ": "l", "ε": "eps", "≤": "<=", "≥": ">=", "–": "-", "−": "-", "×": "x", "²": "^2", "…": "..."}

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
    """Run a program. Bad input exits with status 2 and one message, and a failure of the system with status 1.

    A command finds the arguments, as they were typed, in its context's `obj`.
    """
    _tolerate_narrow_encodings()
    shorten_errors_of_threads()
    typed = sys.argv[1:] if arguments is None else arguments
    command = typer.main.get_command(app)
    command.params += typer.main.get_command(_version_app(name)).params
    try:
        command(args=_expand_paths(typed), prog_name=name, obj=typed)
    except InputError as error:
        warn(f"{name}: error: {error}")
        sys.exit(2)
    except Exception as error:
        if (message := system_failure_message(error)) is None:
            raise
        warn(f"{name}: error: {message}")
        sys.exit(1)


def system_failure_message(error: BaseException | None) -> str | None:
    """What to say of a lack of memory, a full disk or any other `OSError`. None if the error is a fault in the code."""
    if error is not None and (message := out_of_memory_message(error)):
        return message
    if not isinstance(error, OSError):
        return None
    cause = error.strerror or str(error) or type(error).__name__
    if error.filename is not None:
        cause += f": {error.filename}"
    return f"{cause}."


def shorten_errors_of_threads() -> None:
    """Give a failure of the system one line in any thread. TensorBoard's writer meets a full disk in its own."""
    if threading.excepthook is threading.__excepthook__:
        threading.excepthook = _report_error_of_thread


def _report_error_of_thread(failure: threading.ExceptHookArgs) -> None:
    if message := system_failure_message(failure.exc_value):
        warn(f"A background task failed: {message}")
    else:
        threading.__excepthook__(failure)


def say(message: object) -> None:
    print(printable(str(message)), flush=True)


def warn(message: str) -> None:
    print(printable(message) + "\n", end="", file=sys.stderr, flush=True)  # One write keeps threads' lines apart.


def printable(text: str) -> str:
    """The text with control characters and undecodable bytes spelled out, so that a file's name stays text."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def one_line(text: str) -> str:
    """`printable`, for a name in a table."""
    return printable(text).replace("\n", "\\n")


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


def _version_app(name: str) -> typer.Typer:
    """A program with the flag --version alone, which `run_app` hands on to the real one."""

    def show(is_given: bool) -> None:
        if is_given:
            say(f"{name} (wk-env) {wk_env.__version__}")
            raise typer.Exit

    flag = typer.Option(False, "--version", help="Show the version.", callback=show, is_eager=True, expose_value=False)
    app = new_app(name)

    @app.command()
    def only_version(version: bool = flag) -> None: ...

    return app


def _tolerate_narrow_encodings() -> None:
    """Spell out what the output's encoding lacks. Redirected output on Windows, for one, has no "ℓ"."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        lacking = error.object[error.start : error.end]
        return "".join(_PLAIN_SPELLINGS.get(char, ascii(char)[1:-1]) for char in lacking), error.end

    codecs.register_error("wk-env", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="wk-env")


def _expand_paths(arguments: list[str]) -> list[str]:
    """Turn `--trace a b`, and `--trace *.txt` where no shell has expanded it, into `--trace a --trace b`."""
    result: list[str] = []
    flag = None  # the flag that takes many paths, while its values last
    for argument in arguments:
        if os.name == "nt":  # Its shells leave "~" to the program too.
            argument = os.path.expanduser(argument)  # noqa: PTH111 (most arguments are not paths)
        name, has_value, value = argument.partition("=")
        if name in _MANY_VALUES:
            flag = name
            result += _each_with_flag(flag, value) if has_value else [flag]
        elif flag is not None and result[-1] == flag:
            result += _each_with_flag(flag, argument)[1:]
        elif flag is not None and (argument == "-" or not argument.startswith("-")):
            result += _each_with_flag(flag, argument)
        else:
            flag = None
            result.append(argument)
    return result


def _each_with_flag(flag: str, pattern: str) -> list[str]:
    """A file's own name wins over the pattern that it may spell."""
    matches = [] if os.path.lexists(pattern) else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
    return [part for path in matches or [pattern] for part in (flag, path)]
