"""The hidden record of which job wrote each file in a results folder."""

import hashlib
import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Self

from ..errors import InputError
from ..system.files import replacing
from .commands import without_addresses

FORMAT_VERSION = 1
WORK = ".mdgm-geo"

_ANSWER = re.compile(r"[^/]+/(exceedance-|aggregate-|ranks\.|change[.-]).*")


@dataclass(frozen=True)
class Record:
    """Files are named by their path inside the folder, as in "amrf/fit.nc".

    Attributes:
        jobs: each of our files, and the job that wrote it.
        digests: of the files as they were written, where that is known.
        models, command: those of the run of `fit` that the folder holds, if any.
        incoming: during an exchange, the files on their way in.
    """

    jobs: dict[str, str] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    models: list[str] | None = None
    command: str | None = None
    incoming: list[str] | None = None

    def only(self, names: set[str]) -> Self:
        """The record of some of the files. The run's models and command go with its files."""
        jobs = {name: job for name, job in self.jobs.items() if name in names}
        digests = {name: digest for name, digest in self.digests.items() if name in jobs}
        if "fit" in jobs.values():
            return replace(self, jobs=jobs, digests=digests)
        return type(self)(jobs, digests)


def read_record(root: Path) -> Record:
    path = root / WORK / "run.json"
    if not path.is_file():
        return Record()
    try:
        stored = json.loads(path.read_text("utf-8"))
        record = None if stored["format"] > FORMAT_VERSION else _checked(**stored)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. Delete it; it only lists the files of the last run.") from None
    if record is None:
        raise InputError(f"{root} was written by a newer mdgm-geo. Upgrade, or choose another folder.")
    return record


def _checked(
    files: list[str],
    jobs: dict[str, str] | None = None,
    digests: dict[str, str] | None = None,
    models: list[str] | None = None,
    command: str | None = None,
    incoming: list[str] | None = None,
    **_: object,
) -> Record:
    """A stored record may have no `jobs`, and its command may hold a tile server's key."""
    if not all(map(_stays_inside, [*files, *(incoming or [])])):
        raise ValueError
    by_name = {name: "answer" if _ANSWER.fullmatch(name) else "fit" if models else "map" for name in files}
    jobs = {name: (jobs or {}).get(name, job) for name, job in by_name.items()}
    return Record(jobs, dict(digests or {}), models, command and without_addresses(command), incoming)


def save_record(root: Path, record: Record) -> None:
    path = root / WORK / "run.json"
    if not record.jobs and record.incoming is None:
        path.unlink(missing_ok=True)
        return
    known = {name: value for name, value in vars(record).items() if value is not None}
    stored = {"format": FORMAT_VERSION, "files": sorted(record.jobs), **known}
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as partial:
        partial.write_text(json.dumps(stored, indent=1), "utf-8")


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stays_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts and name == str(PurePosixPath(name))
