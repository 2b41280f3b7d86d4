"""A results folder, which holds our files beside any of the user's.

There is one rule. New files are written aside. Whatever they replace or make out of date then moves to a
numbered folder under `earlier`, which nothing deletes, and they take their places.

A hidden record says which command wrote each file, so that a later one can say what is out of date. It also
names the files on their way in, so that an exchange cut short can be undone.
"""

import filecmp
import json
import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Self

from ..errors import InputError, counted, refusal, warn
from ..upgrade import FOLDER_FORMAT, upgrade_record
from .files import PathLike, lock, replacing, require_closed, require_writable_folder, user_path, writing_to

WORK, EARLIER = ".mdgm-geo", "earlier"
#: How long a writer that holds a folder only for a moment waits for others like it.
TURN_SECONDS = 60
_MOVE_IT = "Move it, or choose another folder."


@dataclass(frozen=True)
class Record:
    """Files are named by their path inside the folder, as in "amrf/fit.nc".

    Attributes:
        files: each of our files, and its writer.
        models, command: those of the run of `fit` that the folder holds, if any.
        incoming: during an exchange, the files on their way in.
    """

    files: dict[str, str] = field(default_factory=dict)
    models: list[str] | None = None
    command: str | None = None
    incoming: list[str] | None = None

    def only(self, names: Collection[str]) -> Self:
        """The record of some of the files. The run's models and command go with its fits."""
        files = {name: writer for name, writer in self.files.items() if name in names}
        if self.models and f"{self.models[0]}/fit.nc" in files:
            return replace(self, files=files)
        return type(self)(files)


def read_record(root: Path) -> Record:
    path = root / WORK / "run.json"
    if not path.is_file():
        return Record()
    try:
        stored = json.loads(path.read_text("utf-8"))
        if stored["format"] <= FOLDER_FORMAT:
            stored = upgrade_record(stored)
            record = Record(dict(stored["files"]), stored["models"], stored["command"], stored["incoming"])
            if not all(map(_stays_inside, [*record.files, *(record.incoming or ())])):
                raise ValueError
            return record
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. Delete it; it only lists the files of the last run.") from None
    raise InputError(f"{root} was written by a newer mdgm-geo. Upgrade, or choose another folder.")


def _save_record(root: Path, record: Record) -> None:
    path = root / WORK / "run.json"
    if not record.files and record.incoming is None:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as partial:
        partial.write_text(json.dumps({"format": FOLDER_FORMAT, **asdict(record)}, indent=1), "utf-8")


def _stays_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts and name == str(PurePosixPath(name))


@contextmanager
def results_folder(
    path: PathLike, writer: str, *, earlier: Path | None = None, wait: float = 0
) -> Iterator["ResultsFolder"]:
    """Make the folder if need be, and hold it against other runs. A folder that stays empty is removed."""
    root = user_path(path)
    work = root / WORK
    made = [folder for folder in (work, root, *root.parents) if not os.path.lexists(folder)]
    with ExitStack() as tidying, ExitStack() as holding:
        tidying.callback(_remove_if_empty, made)
        try:
            work.mkdir(parents=True, exist_ok=True)
            require_writable_folder(work)
            locked = holding.enter_context(lock(work / "lock", seconds=wait))
        except TimeoutError:
            raise InputError(
                f"Another run is writing to {root}. Wait for it to end, or choose another folder. "
                f"If none is running, delete {work / 'lock'}."
            ) from None
        except OSError as error:
            cause = "a file is in the way" if isinstance(error, NotADirectoryError) else error.strerror
            raise refusal(error, f"Cannot write to the folder {root}: {cause}. Choose another.") from None
        tidying.callback(_remove_if_unused, work)
        if not locked:
            warn(
                f"The file system of {root} has no locks, so a second run there would not be noticed. "
                "Give each run a folder of its own.",
                UserWarning,
            )
        yield ResultsFolder(root, writer, earlier or root / EARLIER)


class ResultsFolder:
    """Open one with `results_folder`. `writer` is what the record calls the command that holds it."""

    def __init__(self, root: Path, writer: str, earlier: Path) -> None:
        self.root, self.writer, self.work, self.earlier = root, writer, root / WORK, earlier
        self._new, self._old = self.work / "new", self.work / "old"
        self._settle()

    def files_of(self, *writers: str) -> set[str]:
        return {name for name, writer in self.record.files.items() if writer in writers}

    def require_movable(self, names: Iterable[str]) -> None:
        """Refuse what would stop these files from leaving, or others from taking their names."""
        for name in names:
            path = self.root / name
            _require_folder(path.parent)
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a file is to go. {_MOVE_IT}")
            if os.path.lexists(path):
                _require_folder(self.earlier)
                require_closed(path)

    @contextmanager
    def writing(
        self, outdated: Collection[str] = (), *, models: list[str] | None = None, command: str | None = None
    ) -> Iterator[Path]:
        """Yield a folder to fill. Its files take their places and the `outdated` leave, all or none.

        `models` and `command` describe a new run of `fit`.
        """
        try:
            with writing_to(self.root):
                self._new.mkdir(0o700)  # until each file has its own mode
                yield self._new
                new = Record(dict.fromkeys(_files_in(self._new), self.writer), models, command)
                self._exchange(new, {*new.files, *outdated})
        finally:
            self._settle()

    def _exchange(self, new: Record, leaving: set[str]) -> None:
        self.require_movable(leaving)
        _save_record(self.root, replace(self.record, incoming=list(new.files)))
        for name in sorted(leaving):
            if os.path.lexists(self.root / name):
                _move(self.root / name, self._old / name)
        for name in new.files:
            _move(self._new / name, self.root / name)
        left, staying = self.record.only(leaving), self.record.only(self.record.files.keys() - leaving)
        _save_record(self.root, replace(new if new.models else staying, files=staying.files | new.files))
        self._remove_empty_folders(leaving)

        if left.models:
            # Whole and with its record, a run can be mapped there. The new one must not fail for that.
            with suppress(OSError):
                _save_record(self._old, left)
            return
        for name in new.files:
            old = self._old / name
            if old.is_file() and filecmp.cmp(old, self.root / name, shallow=False):
                old.unlink()

    def _settle(self) -> None:
        """Undo any exchange that did not finish, and put away what one that did has replaced."""
        found = read_record(self.root)
        self.record = replace(found, incoming=None)
        if found.incoming is not None:
            for name in found.incoming:
                if not (self._new / name).exists() and (self.root / name).exists():
                    _move(self.root / name, self._new / name)
            for name in _files_in(self._old):
                _move(self._old / name, self.root / name)
            _save_record(self.root, self.record)
            self._remove_empty_folders(found.incoming)
        if replaced := [name for name in _files_in(self._old) if not name.startswith(WORK)]:
            self._put_away(len(replaced))
        for aside in (self._new, self._old):
            shutil.rmtree(aside, ignore_errors=True)

    def _put_away(self, n_files: int) -> None:
        # After the highest, so that the numbers stay in order when the user deletes some.
        taken = [int(path.name) for path in self.earlier.glob("*") if path.name.isdecimal()]
        place = self.earlier / str(max(taken, default=0) + 1)
        _move(self._old, place)
        moved = f"Moved {counted(n_files, 'earlier file')} to {place}."
        print(moved, "Delete that folder if you do not need it.", file=sys.stderr)

    def _remove_empty_folders(self, names: Iterable[str]) -> None:
        _remove_if_empty({(self.root / name).parent for name in names} - {self.root})


def _require_folder(path: Path) -> None:
    if os.path.lexists(path) and not path.is_dir():
        raise InputError(f"{path} is a file, where a folder is to go. {_MOVE_IT}")
    if path.is_dir() and not os.access(path, os.W_OK | os.X_OK):
        raise InputError(f"There is no permission to write in {path}. Choose another folder.")


def _remove_if_unused(work: Path) -> None:
    with suppress(OSError):
        if all(entry.name == "lock" for entry in work.iterdir()):
            shutil.rmtree(work)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
