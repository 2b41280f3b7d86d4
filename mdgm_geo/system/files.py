"""Where the package keeps its caches, writing that never leaves half a file, and locks."""

import errno
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import platformdirs

from ..errors import InputError, is_machine_fault, refusal

PathLike = str | os.PathLike[str]
#: The mode of a file that holds individual answers.
OWNER_ONLY = 0o600


def user_path(given: PathLike) -> Path:
    """Read a path that the user gave. `~` is the home folder, but a name such as `~old.csv` is kept."""
    return Path(os.path.expanduser(given))  # noqa: PTH111  (pathlib's raises an error for such a name)


def cache_folder(name: str) -> Path:
    """Return the path of one lasting cache, under `MDGM_GEO_CACHE` or the user's cache folder."""
    return user_path(os.environ.get("MDGM_GEO_CACHE") or platformdirs.user_cache_dir("mdgm-geo")) / name


@contextmanager
def writing_to(path: PathLike) -> Iterator[None]:
    """Have a fault of the machine name `path`. It would name no file, or a hidden one that is then gone."""
    try:
        yield
    except OSError as error:
        if is_machine_fault(error):
            error.filename = os.fspath(path)
        raise


@contextmanager
def replacing(path: PathLike, *, private: bool = False) -> Iterator[Path]:
    """Yield a hidden path to write to, which takes the place of `path` only if the block succeeds."""
    target = Path(path)
    partial = target.with_name(f".{target.stem}.partial-{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        with writing_to(target):
            if private:
                partial.touch(OWNER_ONLY)
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def require_writable(path: Path) -> None:
    """Raise an InputError now if `replacing(path)` would fail later."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    try:
        require_writable_folder(path.parent)
    except OSError as error:
        advice = "Choose a folder that exists and is writable."
        raise refusal(error, f"Cannot write {path}: {error.strerror}. {advice}") from None
    require_closed(path)


def require_writable_folder(folder: Path) -> None:
    """Raise the OSError that writing a file in this folder would."""
    with writing_to(folder), tempfile.TemporaryFile(dir=folder) as file:
        file.write(b"\0")


def require_closed(path: Path) -> None:
    """Raise an InputError if another program keeps the file from being moved or replaced."""
    # SQLite would replay this log into a new GeoPackage.
    held = Path(f"{path}-wal").exists()
    try:
        # Changes nothing, but Windows refuses it while a program such as Excel has the file open.
        path.rename(path)
    except PermissionError:
        held = True
    except FileNotFoundError:
        pass
    if held:
        raise InputError(f"{path} is open in another program. Close it there, or choose another folder.")


@contextmanager
def lock(path: Path, *, seconds: float) -> Iterator[bool]:
    """Hold a lock between processes, or raise TimeoutError after this long. Yield whether it is held.

    Some network drives refuse every lock, and work must still be possible there.
    """
    from filelock import FileLock

    with ExitStack() as stack:
        held = True
        try:
            stack.enter_context(FileLock(path, timeout=seconds))
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            held = False
        yield held
