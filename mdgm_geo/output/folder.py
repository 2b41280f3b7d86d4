"""A results folder, which holds the files of our jobs beside any files of the user's.

A job's files are written aside, and then change places with the earlier ones by renaming. A record names the
files that are ours. It also names the files on their way in, so that an exchange cut short can be undone.
What is replaced is backed up (shelved) in a numbered folder under `earlier`, which no later job touches.
"""

import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, counted, refusal
from ..system.files import PathLike, require_closed, require_writable_folder, user_path, writing_to
from ..system.locks import hold_folder
from .record import WORK, Record, digest, read_record, save_record

SHELF = "earlier"
#: How long a job that holds a folder only for a moment waits for others like it.
TURN_SECONDS = 60


class Job(NamedTuple):
    """A writer of files. It treats those of any job that it does not name as it does the user's.

    Attributes:
        name: what the record calls it.
        overwrites: the other jobs whose files it may write again.
        outdates: the jobs whose files all leave when it writes.
        shelves_all: whether it keeps even a file that it writes again and that the user has not changed.
        spares: the endings of the files that stay although it outdates their job.
    """

    name: str
    overwrites: Collection[str] = ()
    outdates: Collection[str] = ()
    shelves_all: bool = False
    spares: tuple[str, ...] = ()


@contextmanager
def results_folder(
    path: PathLike, job: Job, *, shelf: Path | None = None, wait: float = 0
) -> Iterator["ResultsFolder"]:
    """Make the folder if need be, and hold it against other runs. A folder that stays empty is removed."""
    root = user_path(path)
    work = root / WORK
    made = [folder for folder in (work, root, *root.parents) if not os.path.lexists(folder)]
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, made)
        try:
            work.mkdir(parents=True, exist_ok=True)
            require_writable_folder(work)
            lock = hold_folder(root, work / "lock", seconds=wait)
        except OSError as error:
            cause = "a file is in the way" if isinstance(error, NotADirectoryError) else error.strerror
            raise refusal(error, f"Cannot write to the folder {root}: {cause}. Choose another.") from None
        stack.callback(_remove_if_unused, work)
        stack.enter_context(lock)
        yield ResultsFolder(root, job, shelf or root / SHELF)


def _remove_if_unused(work: Path) -> None:
    with suppress(OSError):
        if all(entry.name == "lock" for entry in work.iterdir()):
            shutil.rmtree(work)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


class ResultsFolder:
    """Open one with `results_folder`. Files are named by their path inside it, as in "amrf/fit.nc".

    Attributes:
        job: the one that writes next.
        unrecorded: set it where the job seems to have written here and left no record, as in a copy of a
            folder. Files in the way are then shelved, and not refused.
    """

    def __init__(self, root: Path, job: Job, shelf: Path) -> None:
        self.root, self.job, self.work, self.shelf = root, job, root / WORK, shelf
        self.unrecorded = False
        self._new, self._old = self.work / "new", self.work / "old"
        self._settle()

    def check(self, names: Iterable[str]) -> None:
        """Refuse now what would stop these files being written, or would cost the user a file."""
        ours = self._files_of(self.job.name, *self.job.overwrites, *self.job.outdates)
        for name in [*names, *self._files_of(*self.job.outdates)]:
            path = self.root / name
            self._require_folder(path.parent)
            if path.is_dir():
                raise _refusal(f"{path} is a folder, where a file is to go")
            if os.path.lexists(path):
                if name not in ours and not self.unrecorded:
                    raise _refusal(f"{path} is not from an earlier run, and would be overwritten")
                self._require_folder(self.shelf)
                require_closed(path)

    def _files_of(self, *jobs: str) -> set[str]:
        return {name for name, job in self.record.jobs.items() if job in jobs}

    def _require_folder(self, path: Path) -> None:
        if os.path.lexists(path) and not path.is_dir():
            raise _refusal(f"{path} is a file, where a folder is to go")
        if path.is_dir() and not os.access(path, os.W_OK | os.X_OK):
            raise InputError(f"There is no permission to write in {path}. Choose another folder.")

    @contextmanager
    def writing(self, *, models: list[str] | None = None, command: str | None = None) -> Iterator[Path]:
        """Yield a folder to fill. Its files take their places, all or none. Only `fit` gives the options."""
        try:
            with writing_to(self.root):
                self._new.mkdir(0o700)  # until each file has its own mode
                yield self._new
                digests = {name: digest(self._new / name) for name in _files_in(self._new)}
                self._exchange(Record(dict.fromkeys(digests, self.job.name), digests, models, command))
        finally:
            self._settle()

    def clear(self) -> None:
        """Remove the files that the job outdates, bar those that the user has changed."""
        with self.writing():
            pass

    def _exchange(self, new: Record) -> None:
        self.check(new.jobs)
        earlier = self.record
        outdated = [name for name in self._files_of(*self.job.outdates) if not name.endswith(self.job.spares)]
        leaving = {*new.jobs, *outdated}
        save_record(self.root, replace(earlier, incoming=list(new.jobs)))
        for name in sorted(leaving):
            if (self.root / name).is_file():
                _move(self.root / name, self._old / name)
        for name in new.jobs:
            _move(self._new / name, self.root / name)
        staying = earlier.only(earlier.jobs.keys() - leaving)
        run = new if new.models else staying
        save_record(
            self.root, replace(run, jobs=staying.jobs | new.jobs, digests=staying.digests | new.digests)
        )
        self._remove_empty_folders(leaving)

        if not self.job.shelves_all:
            # A file that leaves with nothing in its place may be missed, unless the folder is being cleared.
            for name in {*_files_in(self._old)} & {*(new.jobs or leaving)}:
                if digest(self._old / name) in (earlier.digests.get(name), new.digests.get(name)):
                    (self._old / name).unlink()
        elif _files_in(self._old):
            # With its record it is a results folder like any other. The new run must not fail for that.
            with suppress(OSError):
                save_record(self._old, earlier.only(leaving))

    def _settle(self) -> None:
        """Undo any exchange that did not finish, and shelve what one that did has replaced."""
        found = read_record(self.root)
        self.record = replace(found, incoming=None)
        if found.incoming is not None:
            for name in found.incoming:
                if not (self._new / name).exists() and (self.root / name).exists():
                    _move(self.root / name, self._new / name)
            for name in _files_in(self._old):
                _move(self._old / name, self.root / name)
            save_record(self.root, self.record)
            self._remove_empty_folders(found.incoming)
        if replaced := [name for name in _files_in(self._old) if not name.startswith(WORK)]:
            self._shelve(len(replaced))
        for aside in (self._new, self._old):
            shutil.rmtree(aside, ignore_errors=True)

    def _shelve(self, n_files: int) -> None:
        # After the highest, so that the numbers stay in order when the user deletes some.
        taken = [int(path.name) for path in self.shelf.glob("*") if path.name.isdecimal()]
        place = self.shelf / str(max(taken, default=0) + 1)
        _move(self._old, place)
        moved = f"Moved {counted(n_files, 'earlier file')} to {place}."
        print(moved, "Delete that folder if you do not need it.", file=sys.stderr)

    def _remove_empty_folders(self, names: Iterable[str]) -> None:
        _remove_if_empty({(self.root / name).parent for name in names} - {self.root})


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}. Move it, or choose another folder.")


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
