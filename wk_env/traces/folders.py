"""From the paths that a user gave to the files that hold traces."""

import json
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from wk_env.support.errors import InputError
from wk_env.support.storage import PathLike
from wk_env.traces.errors import TraceWarning
from wk_env.traces.partitions import changing_columns
from wk_env.traces.source import STANDARD_INPUT, content_suffix, open_source

_SIDE_NAMES = frozenset(
    (
        *("readme", "license", "licence", "copying", "notice", "citation", "changelog", "authors", "notes", "makefile"),
        *("metadata", "manifest", "checksums", "md5sums", "sha1sums", "sha256sums", "sha512sums", "requirements"),
        *("thumbs",),
    )
)
_SIDE_SUFFIXES = frozenset(
    (
        *(".md", ".rst", ".tex", ".bib", ".cff", ".pdf", ".html", ".png", ".jpg", ".jpeg", ".svg", ".docx"),
        *(".yaml", ".yml", ".toml", ".ini", ".cfg", ".xml", ".py", ".pyc", ".ipynb", ".sh"),
        *(".md5", ".sha1", ".sha256", ".sha512", ".crc", ".sig", ".asc", ".bak", ".swp", ".lock", ".crdownload"),
    )
)
_ARCHIVES_OF_A_RUN = ("policy.npz", "start.npz", "checkpoint.npz", "adversary.npz")  # beside wk-train's run.json
_TENSORBOARD_LOG = "events.out.tfevents."
_MOST_NAMED = 10
_PART_NAME = re.compile(r"part[-_.]?(r-|m-)?\d")


class Found(NamedTuple):
    path: Path
    notes: tuple[str, ...]  # The first trace of a folder carries the notes on the folder.
    is_in_folder: bool = False


def find_traces(paths: Iterable[PathLike]) -> list[Path]:
    """Each file, and the files in and below each folder in order of name. "-" stands for standard input.

    Hidden files are left out. So are side files such as READMEs, with a `TraceWarning`.

    Args:
        paths: files and folders.
    """
    found = find_with_notes(paths, join=False)
    for each in found:
        for note in each.notes:
            warnings.warn(note, TraceWarning, stacklevel=2)
    return [each.path for each in found]


def find_with_notes(paths: Iterable[PathLike], *, join: bool) -> list[Found]:
    """With `join`, the numbers in a folder's names count by their value, so part-2 comes before part-10."""
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    found: dict[Path, Found] = {}
    for path in map(Path, paths):
        for each in _at(path, join):
            key = each.path.resolve()
            earlier = found.get(key, each)
            found[key] = earlier._replace(notes=earlier.notes or each.notes)
    return list(found.values())


def note_on_parts(files: list[Path], *, join: bool) -> tuple[str, ...]:
    """Say so if the files look like one data set that is read apart, or joined out of order."""
    if join:
        return _notes_on_order(files)
    parts = [file for file in files if _PART_NAME.match(file.name) or file.parent.suffix == ".parquet"]
    note = "each file is a trace of its own, from a cold start. To read the parts of a data set as one, give --join"
    return (note,) if len(parts) > 1 else ()


def _notes_on_order(parts: list[Path]) -> tuple[str, ...]:
    notes = []
    if parts == sorted(parts) != sorted(parts, key=_natural_order):
        notes.append("the parts are joined in the order given, which is not that of their numbers")
    for name in changing_columns(parts):
        notes.append(
            f"the parts are joined one {name!r} after another, so unless that is a time, the requests are not in order "
            f"of time. Equal ids in these folders are one point unless --column lists {name!r} before the ids' column"
        )
    return tuple(notes)


def _natural_order(path: Path) -> list[list[str | int]]:
    """Each part of the path as texts, with the numbers between them."""
    key = []
    for part in path.parts:
        pieces: list[str | int] = list(re.split(r"([0-9]+)", part))
        pieces[1::2] = map(int, pieces[1::2])
        key.append(pieces)
    return key


def _at(path: Path, join: bool) -> list[Found]:
    if path != STANDARD_INPUT and path.is_dir():
        return _in_folder(path, join)
    if path != STANDARD_INPUT and not path.exists():
        raise InputError(f"There is no file or folder {path}.")
    return [Found(path, ())]


def _in_folder(folder: Path, join: bool) -> list[Found]:
    traces: list[Path] = []
    skipped: list[Path] = []
    for file in sorted(folder.rglob("*"), key=_natural_order if join else None):
        parts = file.relative_to(folder).parts
        if any(part.startswith(".") or part == "__MACOSX" for part in parts):
            continue
        if file.is_symlink() and not file.exists():
            raise InputError(f"{file} is a link to nothing. Fetch its target, or remove it.")
        if not file.is_file():
            continue
        if file == STANDARD_INPUT:  # A file that is called "-"
            file = file.absolute()
        # Spark, Hadoop and pyarrow keep their markers and unfinished parts under such names.
        is_bookkeeping = file.suffix != ".npz" and any(part.startswith("_") for part in parts)
        if is_bookkeeping or _is_side_file(file):
            skipped.append(file)
        else:
            traces.append(file)
    notes = (_note_on_skipped(folder, skipped),) if skipped else ()
    if not traces:
        raise InputError("; ".join([f"The folder {folder} holds no traces", *notes]) + ".")
    first, *others = (Found(file, (), is_in_folder=True) for file in traces)
    return [first._replace(notes=notes), *others]


def _note_on_skipped(folder: Path, files: list[Path]) -> str:
    names = ", ".join(str(file.relative_to(folder)) for file in files[:_MOST_NAMED])
    if len(files) > _MOST_NAMED:
        names += f" and {len(files) - _MOST_NAMED:,} more"
    return f"skipped side files in {folder}: {names}. To read such a file, give its own path"


def _is_side_file(file: Path) -> bool:
    name = file.name.lower()
    suffix = content_suffix(file)
    if suffix == ".npz":  # A saved instance may have any name, unless it lies in a training run.
        return name in _ARCHIVES_OF_A_RUN and file.with_name("run.json").exists()
    is_backup = name.endswith("~") or name.startswith("~$")
    is_named_so = file.stem.lower() in _SIDE_NAMES or name.startswith(("readme", _TENSORBOARD_LOG))
    return is_backup or is_named_so or suffix in _SIDE_SUFFIXES or (suffix == ".json" and _is_one_object(file))


def _is_one_object(file: Path) -> bool:
    """Settings and descriptions are one JSON object, where a trace is an array or many objects."""
    try:
        with open_source(file) as source:
            return isinstance(json.loads(source.text_head), dict)
    except (OSError, ValueError, RecursionError):
        return False  # Reading it as a trace will say what is wrong.
