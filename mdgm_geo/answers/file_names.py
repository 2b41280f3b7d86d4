"""Names of files, from the user's columns, periods and questions."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from ..data.areal import ArealData
from ..posterior.areas import carried_name

#: The most that a label may take of the 255 bytes of a file's name: alone, and as one of up to four.
ALONE, AMONG_SEVERAL = 215, 45


def file_names(labels: Iterable[str], most_bytes: int = AMONG_SEVERAL) -> dict[str, str]:
    """Give each label a name that any file system tells from the others, whichever are asked for."""

    def as_compared(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold()

    plain = {
        label: re.sub(r"[^\w.-]", "_", label).encode()[:most_bytes].decode(errors="ignore")
        for label in labels
    }
    names: dict[str, str] = {}
    for label in sorted(plain, key=lambda label: plain[label] != label):
        taken = set(map(as_compared, names.values()))
        names[label] = next(name for name in _numbered(plain[label], "-") if as_compared(name) not in taken)
    return names


def areas_name(data: ArealData, by: object, flags: Mapping[str, Any], most_bytes: int = AMONG_SEVERAL) -> str:
    """Name the files of one item of --aggregate, apart from those of the items before it."""
    names: dict[object, str] = {}
    for item in dict.fromkeys([*flags.get("aggregate", ()), by]):
        name, taken = _columns_name(data, str(item), most_bytes), {one.casefold() for one in names.values()}
        names[item] = next(free for free in _numbered(name, "+") if free.casefold() not in taken)
    return names[by]


def _columns_name(data: ArealData, given: str, most_bytes: int) -> str:
    files = file_names(() if data.carried is None else data.carried.columns, most_bytes)
    parts = [given] if carried_name(data, given) else given.split(":")
    columns = [carried_name(data, part) or "" for part in parts]
    if all(columns) and len(columns) == 1:
        return files[columns[0]]
    name = (
        "+".join(map(files.__getitem__, columns))
        if all(columns)
        else re.sub(r"[^\w.-]", "+", Path(given).name)
    )
    return name.encode()[:most_bytes].decode(errors="ignore")


def _numbered(name: str, mark: str) -> Iterator[str]:
    yield name
    yield from (f"{name}{mark}{number}" for number in count(2))


def grouping_name(data: ArealData, by: object, flags: Mapping[str, Any]) -> str:
    """What larger areas and --weights add to a file's name."""
    name = "" if by is None else f"+by-{areas_name(data, by, flags)}"
    return (
        f"{name}+weights-{_columns_name(data, flags['weights'], AMONG_SEVERAL)}"
        if "weights" in flags
        else name
    )


def threshold_name(threshold: float | None) -> str:
    return "" if threshold is None else f"-{threshold:.15g}"


def change_name(data: ArealData, since: str | None = None, until: str | None = None) -> str:
    """Name the files of a change: by default, that from the first complete period to the last."""
    names, complete = file_names(data.periods), data.ratings.panel.complete
    return f"change-{names[since or complete[0]]}-to-{names[until or complete[-1]]}"
