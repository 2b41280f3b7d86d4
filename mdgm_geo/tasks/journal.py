"""Finished tasks on disk: a line of JSON for the settings, then one for each task.

A line counts once its newline is written, so a kill in mid-write costs that task and no other. In
format 2, each line starts with a checksum of its rest. A journal of format 1 stays so, and gains such lines.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypedDict

import numpy as np

from ..errors import FitWarning, InputError, counted, refusal, warn
from ..output.folder import Job, ResultsFolder, results_folder
from ..system.files import PathLike, replacing, writing_to
from ..version import __version__

FORMAT = 2
FILE_NAME = "tasks.jsonl"

_CHECKSUMMED_LINE = re.compile(rb'{"check":"(\w{16})",(.*?)\r?\n')
_FORMAT_1_KEYS = {"mdgm_geo_tasks", "settings", "task", "version", "result"}

#: What must be the same for a run to resume. `job` names the kind of run.
RunSettings = Mapping[str, str | int]


class FinishedTask(TypedDict):
    """`result` is what the task's function returned, or that as JSON gives it back."""

    version: str
    result: Any


class Journal:
    """The tasks finished so far under one `seed`. With no `folder` they are kept in memory only."""

    def __init__(self, seed: int | None, folder: ResultsFolder | None = None) -> None:
        self.seed = int(np.random.default_rng().integers(2**32)) if seed is None else int(seed)
        self.finished: dict[str, FinishedTask] = {}
        self.folder = folder

    def add(self, key: str, record: FinishedTask) -> None:
        if self.folder is not None:
            _append(self.folder.root / FILE_NAME, _line({"task": key, **record}))
        self.finished[key] = record


@contextmanager
def open_journal(
    out: PathLike | None, settings: RunSettings, seed: int | None, results: Collection[str] = ()
) -> Iterator[Journal]:
    """Start or resume the journal in the folder `out`. With no `seed`, a resumed run keeps its own.

    `results` names the files that the run will write at its end, so that a clash is found before any work.
    """
    if out is None:
        yield Journal(seed)
        return
    with results_folder(out, Job(str(settings["job"]))) as folder, ExitStack() as stack:
        path = folder.root / FILE_NAME
        # A journal with no record of any results is a copy, or is from version 0.2.0 or before.
        folder.unrecorded = path.exists() and folder.job.name not in folder.record.jobs.values()
        try:
            if not path.exists():
                folder.check(results)
                header = {"mdgm_geo_tasks": FORMAT, "settings": {**settings, "seed": Journal(seed).seed}}
                with replacing(path, private=True) as partial:
                    partial.write_bytes(_line(header))
            file = stack.enter_context(path.open("rb+"))
        except OSError as error:
            raise refusal(error, f"Cannot save to {out}: {error.strerror}. Choose another folder.") from None
        version, saved_seed, saved = _read_header(file, path)
        _require_same_settings(saved, {**settings, "seed": saved_seed if seed is None else int(seed)}, path)
        folder.check(results)
        journal = Journal(saved_seed, folder)
        journal.finished.update(_read_tasks(file, path, version))
        try:
            yield journal
        finally:
            os.fsync(file.fileno())


def doubt_other_versions(records: list[FinishedTask]) -> None:
    """Say when saved tasks, or a cluster's workers, come from another release."""
    others = sorted({record["version"] for record in records} - {__version__})
    if others:
        warn(
            f"Some fits were made by mdgm-geo {', '.join(others)}, and this is {__version__}. They are used "
            "as they are, but this release may draw other numbers from the same seed.",
            FitWarning,
        )


def _line(content: Mapping[str, object]) -> bytes:
    rest = json.dumps(content, separators=(",", ":")).encode().removeprefix(b"{")
    return b'{"check":"%b",%b\n' % (_checksum(rest), rest)


def _checksum(text: bytes) -> bytes:
    return hashlib.sha256(text).hexdigest()[:16].encode()


def _is_intact(line: bytes, record: Mapping[str, object], version: int) -> bool:
    if checked := _CHECKSUMMED_LINE.fullmatch(line):
        return checked[1] == _checksum(checked[2])
    return version == 1 and line.endswith(b"\n") and record.keys() <= _FORMAT_1_KEYS


def _append(path: Path, line: bytes) -> None:
    end = path.stat().st_size
    try:
        with writing_to(path), path.open("ab") as file:
            file.write(line)
    except OSError:
        os.truncate(path, end)
        raise


def _read_header(file: BinaryIO, path: Path) -> tuple[int, int, RunSettings]:
    """Return the file's format version, its seed and its settings."""
    line = file.readline()
    with suppress(json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        header = json.loads(line)
        version = header["mdgm_geo_tasks"]
        if version > FORMAT:
            raise InputError(f"{path} was written by a newer mdgm-geo. Upgrade to resume it.")
        if _is_intact(line, header, version):
            return version, header["settings"]["seed"], header["settings"]
    raise InputError(
        f"{path} is not a task file of mdgm-geo, or its first line is damaged. Choose another folder."
    )


def _require_same_settings(saved: RunSettings, wanted: RunSettings, path: Path) -> None:
    differences = [
        f"{name} is {saved.get(name, 'not set')} there and {value} here"
        for name, value in wanted.items()
        if saved.get(name) != value
    ]
    if differences:
        raise InputError(
            f"{path.parent} holds results from other settings: {'; '.join(differences)}. "
            "Use the same settings to resume, or choose another folder."
        )


def _read_tasks(file: BinaryIO, path: Path, version: int) -> dict[str, FinishedTask]:
    """Read the whole lines, and leave the file ready for the next."""
    tasks: dict[str, FinishedTask] = {}
    damaged, end = 0, file.tell()
    for line in file:
        if not line.endswith(b"\n"):
            break
        end += len(line)
        try:
            record = json.loads(line)
            if not _is_intact(line, record, version):
                raise ValueError
            tasks[record["task"]] = {"version": record["version"], "result": record["result"]}
        except (ValueError, KeyError, TypeError, AttributeError):
            damaged += 1
    file.seek(end)
    file.truncate()
    if damaged:
        warn(f"Skipped {counted(damaged, 'damaged line')} of {path}. Missing tasks run again.", FitWarning)
    return tasks
