"""Locks between processes, on file systems that have them."""

import sys
import tempfile
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

from ..errors import InputError, warn


def lock(path: Path, *, seconds: float) -> AbstractContextManager[object]:
    """Return a lock that raises TimeoutError after waiting this long; where none can be had, a stand-in."""
    from filelock import FileLock

    return FileLock(path, timeout=seconds) if _can_lock(path.parent) else nullcontext()


def hold_folder(folder: Path, lock_file: Path, *, seconds: float) -> ExitStack:
    """Keep other runs out of `folder`, from now until the end of a `with` block on the result."""
    held = lock(lock_file, seconds=seconds)
    if isinstance(held, nullcontext):
        warn(
            f"The file system of {folder} has no locks, so a second run there would not be noticed. "
            "Give each run a folder of its own.",
            UserWarning,
        )
    stack = ExitStack()
    try:
        stack.enter_context(held)
    except TimeoutError:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it to end, or choose another folder."
        ) from None
    return stack


def _can_lock(folder: Path) -> bool:
    """Try a file that nobody else has. filelock takes some refusals for a lock that another process holds."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
