"""Keep two commands from writing to one folder at once."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from wk_env.support.errors import InputError
from wk_programs.commandline import warn

_LOCK_FILE = ".lock"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and hold it. The operating system frees the lock when the process ends, however it ends.

    Folders that were created here and are still empty afterwards are removed again, so that bad input leaves nothing.
    """
    lock = filelock.FileLock(folder / _LOCK_FILE, blocking=False)
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"--out {folder} is a file, not a folder.")
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
        if not (folder / _LOCK_FILE).exists():  # Its holder was just removing it.
            lock.release()
            lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another command is writing to {folder}. Wait for it, or choose another --out.") from None
    except NotImplementedError:  # Some network file systems have no locks.
        warn(f"Warning: {folder} cannot be locked. Make sure that no other command writes to it.")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    try:
        yield
    finally:
        # Once the lock is released, the file may be another command's. Windows deletes it on release.
        with contextlib.suppress(OSError):
            (folder / _LOCK_FILE).unlink()
        lock.release()
        with contextlib.suppress(OSError):
            for path in created:
                path.rmdir()
