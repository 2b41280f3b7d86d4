"""Finished tasks on disk: a line of JSON for the settings, then one for each task.

A line counts once its newline is written, so a kill in mid-write costs that task and no other. Since
format 2, each line starts with a checksum of its rest. A journal of format 1 stays so, and gains such lines.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import FitWarning, InputError, counted, refusal, warn
from ..output.folder import Job, ResultsFolder, results_folder
from ..system.files import PathLike, replacing, writing_to
from ..version import __version__

FORMAT = 2
FILE_NAME = "tasks.jsonl"

_CHECKED = re.compile(rb'{"check":"(\w{16})",(.*?)\r?\n')
_FORMAT_1_NAMES = {"mdgm_geo_tasks", "settings", "task", "version", "result"}

Record = dict[str, Any]


class Journal:
    """The tasks finished so far under one `seed`. With no `folder` they are kept in memory only."""

    def __init__(self, seed: int | None, folder: ResultsFolder | None = None) -> None:
        self.seed = int(np.random.default_rng().integers(2**32)) if seed is None else int(seed)
        self.finished: dict[str, Record] = {}
        self.folder = folder

    def add(self, key: str, record: Record) -> None:
        if self.folder is not None:
            _append(self.folder.root / FILE_NAME, _line({"task": key, **record}))
        self.finished[key] = record


@contextmanager
def open_journal(
    out: PathLike | None, settings: Record, seed: int | None, results: Collection[str] = ()
) -> Iterator[Journal]:
    """Start or resume the journal in the folder `out`. With no `seed`, a resumed run keeps its own.

    `settings` names its `job`. `results` are the files that it will write at its end, to be checked now.
    """
    if out is None:
        yield Journal(seed)
        return
    with results_folder(out, Job(settings["job"])) as folder, ExitStack() as stack:
        path = folder.root / FILE_NAME
        # A journal with no record of any results is a copy, or is from version 0.2.0 or before.
        folder.unrecorded = path.exists() and folder.job.name not in folder.record.jobs.values()
        try:
            if not path.exists():
                folder.check(results)
                header = {"mdgm_geo_tasks": FORMAT, "settings": {**settings, "seed": Journal(seed).seed}}
                with replacing(path) as partial:
                    partial.write_bytes(_line(header))
            file = stack.enter_context(path.open("rb+"))
        except OSError as error:
            raise refusal(error, f"Cannot save to {out}: {error.strerror}. Choose another folder.") from None
        version, saved = _saved_settings(file, path)
        _refuse_others(saved, {**settings, "seed": saved["seed"] if seed is None else int(seed)}, path)
        folder.check(results)
        journal = Journal(saved["seed"], folder)
        journal.finished.update(_saved_tasks(file, path, version))
        try:
            yield journal
        finally:
            os.fsync(file.fileno())


def warn_of_other_versions(records: list[Record]) -> None:
    """Say when saved tasks, or a cluster's workers, come from another release."""
    others = sorted({record["version"] for record in records} - {__version__})
    if others:
        warn(
            f"Some fits were made by mdgm-geo {', '.join(others)}, and this is {__version__}. They are used "
            "as they are, but this release may draw other numbers from the same seed.",
            FitWarning,
        )


def _line(content: Record) -> bytes:
    rest = json.dumps(content, separators=(",", ":")).encode().removeprefix(b"{")
    return b'{"check":"%b",%b\n' % (_checksum(rest), rest)


def _checksum(text: bytes) -> bytes:
    return hashlib.sha256(text).hexdigest()[:16].encode()


def _is_sound(line: bytes, record: Record, version: int) -> bool:
    if checked := _CHECKED.fullmatch(line):
        return checked[1] == _checksum(checked[2])
    return version == 1 and line.endswith(b"\n") and record.keys() <= _FORMAT_1_NAMES


def _append(path: Path, line: bytes) -> None:
    end = path.stat().st_size
    try:
        with writing_to(path), path.open("ab") as file:
            file.write(line)
    except OSError:
        os.truncate(path, end)
        raise


def _saved_settings(file: BinaryIO, path: Path) -> tuple[int, Record]:
    line = file.readline()
    with suppress(json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        header = json.loads(line)
        version = header["mdgm_geo_tasks"]
        if version > FORMAT:
            raise InputError(f"{path} was written by a newer mdgm-geo. Upgrade to resume it.")
        if _is_sound(line, header, version):
            return version, {"seed": header["settings"]["seed"], **header["settings"]}
    raise InputError(
        f"{path} is not a task file of mdgm-geo, or its first line is damaged. Choose another folder."
    )


def _refuse_others(saved: Record, wanted: Record, path: Path) -> None:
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


def _saved_tasks(file: BinaryIO, path: Path, version: int) -> dict[str, Record]:
    """Read the whole lines, and leave the file ready for the next."""
    tasks, damaged, end = {}, 0, file.tell()
    for line in file:
        if not line.endswith(b"\n"):
            break
        end += len(line)
        try:
            record = json.loads(line)
            if not _is_sound(line, record, version):
                raise ValueError
            tasks[record["task"]] = {"version": record["version"], "result": record["result"]}
        except (ValueError, KeyError, TypeError, AttributeError):
            damaged += 1
    file.seek(end)
    file.truncate()
    if damaged:
        warn(f"Skipped {counted(damaged, 'damaged line')} of {path}. Missing tasks run again.", FitWarning)
    return tasks
