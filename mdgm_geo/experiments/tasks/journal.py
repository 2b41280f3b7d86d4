"""Finished tasks on disk: a line of JSON for the settings, then one for each task.

A line counts once its newline is written, so a kill in mid-write costs that task and no other. Each line
starts with a checksum of its rest.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...data.areal import ArealData
from ...errors import FitWarning, InputError, counted, refusal, warn
from ...system.files import PathLike, replacing, writing_to
from ...system.folder import ResultsFolder, results_folder
from ...upgrade import TASKS_FORMAT, upgrade_lines, upgrade_tasks

FILE_NAME = "tasks.jsonl"

_LINE = re.compile(rb'{"check":"(\w{16})",(.*?)\r?')

#: What must be the same for a run to resume. `job` names the kind of run.
RunSettings = Mapping[str, str | int]
#: The `version` of the package that ran a task, and its `result`, as returned or as JSON gives it back.
FinishedTask = dict[str, Any]


class Journal:
    """The tasks finished so far under one `seed`. With no `folder` they are kept in memory only."""

    def __init__(self, seed: int | None, folder: ResultsFolder | None = None) -> None:
        self.seed = int(np.random.default_rng().integers(2**32)) if seed is None else int(seed)
        self.finished: dict[str, FinishedTask] = {}
        self.folder = folder

    def add(self, key: str, task: FinishedTask) -> None:
        if self.folder is not None:
            _append(self.folder.root / FILE_NAME, _line({"task": key, **task}))
        self.finished[key] = task


@contextmanager
def open_journal(
    out: PathLike | None, settings: RunSettings, seed: int | None, data: ArealData | None = None
) -> Iterator[Journal]:
    """Start or resume the journal in the folder `out`. With no `seed`, a resumed run keeps its own.

    `data` are those that the settings hold a fingerprint of, if any.
    """
    if out is None:
        yield Journal(seed)
        return
    with results_folder(out, str(settings["job"])) as folder:
        path = folder.root / FILE_NAME
        folder.require_movable(folder.files_of(folder.writer))
        try:
            if not path.exists():
                seeded = {**settings, "seed": Journal(seed).seed}
                _write(path, {"mdgm_geo_tasks": TASKS_FORMAT, "settings": seeded}, {})
            journal = _resume(folder, settings, seed, data)
        except OSError as error:
            raise refusal(error, f"Cannot save to {out}: {error.strerror}. Choose another folder.") from None
        try:
            yield journal
        finally:
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _resume(
    folder: ResultsFolder, settings: RunSettings, seed: int | None, data: ArealData | None
) -> Journal:
    """Read the whole lines, and leave the file ready for the next."""
    path = folder.root / FILE_NAME
    *lines, unfinished = path.read_bytes().split(b"\n")
    first, *records = upgrade_lines(lines, list(map(_checked, lines))) or [None]
    stored_header = _checked_header(first, path)
    whole = [record for record in records if record and record.keys() >= {"task", "version", "result"}]
    stored = {record["task"]: {"version": record["version"], "result": record["result"]} for record in whole}
    header, tasks = upgrade_tasks(stored_header, stored, settings, data)
    saved = header["settings"]
    _require_same_settings(saved, {**settings, "seed": saved["seed"] if seed is None else int(seed)}, path)

    if damaged := len(records) - len(whole):
        warn(f"Skipped {counted(damaged, 'damaged line')} of {path}. Missing tasks run again.", FitWarning)
    if outdated := len(stored) - len(tasks):
        warn(
            f"The model has changed for {counted(outdated, 'fit')} in {path}, to be made again from seed "
            f"{saved['seed']}. The old file is kept in {folder.earlier}.",
            FitWarning,
        )
    if outdated or header != stored_header:
        with folder.writing() as staging:
            _write(staging / FILE_NAME, header, tasks)
    else:
        os.truncate(path, path.stat().st_size - len(unfinished))
    journal = Journal(saved["seed"], folder)
    journal.finished.update(tasks)
    return journal


def _checked_header(header: dict[str, Any] | None, path: Path) -> dict[str, Any]:
    if header is None or "mdgm_geo_tasks" not in header or "seed" not in header.get("settings", ()):
        raise InputError(
            f"{path} is not a task file of mdgm-geo, or its first line is damaged. Choose another folder."
        )
    if header["mdgm_geo_tasks"] > TASKS_FORMAT:
        raise InputError(f"{path} was written by a newer mdgm-geo. Upgrade to resume it.")
    return header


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


def _line(content: Mapping[str, object]) -> bytes:
    rest = json.dumps(content, separators=(",", ":")).encode().removeprefix(b"{")
    return b'{"check":"%b",%b\n' % (_checksum(rest), rest)


def _checked(line: bytes) -> dict[str, Any] | None:
    """The content of a line, if it passes its checksum."""
    if (found := _LINE.fullmatch(line)) and found[1] == _checksum(found[2]):
        return json.loads(b"{" + found[2])
    return None


def _checksum(text: bytes) -> bytes:
    return hashlib.sha256(text).hexdigest()[:16].encode()


def _write(path: Path, header: Mapping[str, object], tasks: Mapping[str, FinishedTask]) -> None:
    lines = [_line(header), *(_line({"task": key, **task}) for key, task in tasks.items())]
    with replacing(path, private=True) as partial:
        partial.write_bytes(b"".join(lines))


def _append(path: Path, line: bytes) -> None:
    end = path.stat().st_size
    try:
        with writing_to(path), path.open("ab") as file:
            file.write(line)
    except OSError:
        os.truncate(path, end)
        raise
