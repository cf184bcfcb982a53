"""Keep two commands from writing to one folder at once."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from wk_env.support.errors import InputError

_LOCK_FILE = ".lock"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and hold it. The operating system frees the lock when the process ends, however it ends.

    A folder that was created here and is still empty afterwards is removed again, so that bad input leaves nothing.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file, not a folder.")
    is_new, lock = not folder.exists(), filelock.FileLock(folder / _LOCK_FILE, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another command is writing to {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    try:
        yield
    finally:
        if is_new and [path.name for path in folder.glob("*")] == [_LOCK_FILE]:
            with contextlib.suppress(OSError):  # Windows cannot remove a file that is open.
                (folder / _LOCK_FILE).unlink()
                folder.rmdir()
        lock.release()
