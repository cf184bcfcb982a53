"""Atomic writes, and the two versioned containers that every stored format uses: JSON and NumPy archives."""

import contextlib
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from wk_env.support.errors import InputError

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def atomic_write(path: PathLike, *, overwrite: bool = True) -> Iterator[IO[bytes]]:
    """Open a binary file that appears under its name only once it is complete."""
    path = Path(path)
    if not overwrite:
        refuse_existing(path)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or ask to overwrite it.")


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode(errors="backslashreplace"))


@dataclass(frozen=True)
class Format:
    """A stored format: its name, and the newest version that this release reads and the one that it writes."""

    name: str
    version: int

    def write_json(self, path: PathLike, content: Mapping[str, Any]) -> None:
        write_text(path, json.dumps(self._stamped(content), indent=1) + "\n")

    @contextlib.contextmanager
    def read_json(self, path: PathLike) -> Iterator[dict[str, Any]]:
        """Yield the content. Whatever the caller finds missing or malformed in it is reported as damage."""
        with self._reporting_damage(path):
            yield self._checked(json.loads(Path(path).read_bytes()))

    def write_archive(
        self, path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray], *, overwrite: bool = True
    ) -> None:
        members: dict[str, Any] = {"header": np.frombuffer(json.dumps(self._stamped(header)).encode(), np.uint8)}
        members.update(arrays)
        with atomic_write(path, overwrite=overwrite) as file:
            np.savez_compressed(file, **members)

    @contextlib.contextmanager
    def read_archive(self, path: PathLike) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
        """Yield the header and the arrays, as `read_json` does. Nothing is unpickled."""
        with self._reporting_damage(path):
            with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
            yield self._checked(json.loads(arrays.pop("header").tobytes())), arrays

    def _stamped(self, content: Mapping[str, Any]) -> dict[str, Any]:
        return {"format": f"wk-env {self.name}", "version": self.version, **content}

    def _checked(self, content: dict[str, Any]) -> dict[str, Any]:
        if content["format"] != f"wk-env {self.name}":
            raise InputError(f"it holds the format {content['format']!r}")
        if content["version"] not in range(1, self.version + 1):
            raise InputError(
                f"it has format version {content['version']!r} and this release reads up to {self.version}; "
                "upgrade wk-env"
            )
        return content

    @contextlib.contextmanager
    def _reporting_damage(self, path: PathLike) -> Iterator[None]:
        prefix = f"Cannot read {path} as a wk-env {self.name} file"
        try:
            yield
        except InputError as error:
            raise InputError(f"{prefix}: {str(error).rstrip('.')}.") from error
        except OSError as error:
            raise InputError(f"{prefix}: {error.strerror or error}.") from error
        except KeyError as error:
            raise InputError(f"{prefix}: it is damaged, {error} is missing.") from error
        except (ValueError, TypeError, AttributeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{prefix}: it is damaged ({error}).") from error
