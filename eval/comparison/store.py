"""Finished rows on disk, one file each, named by everything that the row depends on."""

import contextlib
from pathlib import Path

from eval.comparison.jobs import Outcome
from wk_env import InputError
from wk_env.support.storage import Format
from wk_programs.outputs import OUTPUTS, ROW_FILES

_ROW_FORMAT = Format("row", 4)


class RowStore:
    def __init__(self, out: Path, keys: set[str], *, overwrite: bool) -> None:
        """Open a folder for the rows `keys`. Without `overwrite`, refuse if that would lose earlier results."""
        self._folder = out / "rows"
        self._stale = [path for path in self._folder.glob(ROW_FILES) if path.stem not in keys]
        foreign = not self._folder.is_dir() and any((out / name).exists() for name in OUTPUTS)
        if (self._stale or foreign) and not overwrite:
            raise InputError(
                f"{out} holds results for other inputs, other flags or another version of the code. Choose another "
                "--out, or add --overwrite to replace them; rows that still apply are kept."
            )

    def load(self, key: str) -> Outcome | None:
        """The row, or None if it is missing or damaged and has to be computed."""
        with contextlib.suppress(InputError), _ROW_FORMAT.read_archive(self._path(key)) as (header, arrays):
            return Outcome(header["values"], arrays) if header["key"] == key else None
        return None

    def save(self, key: str, outcome: Outcome) -> None:
        _ROW_FORMAT.write_archive(self._path(key), {"key": key, "values": outcome.values}, outcome.arrays)

    def drop(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def drop_stale(self) -> None:
        for path in self._stale:
            path.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.npz"
