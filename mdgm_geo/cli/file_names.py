"""Names of files, from the user's columns, periods and questions."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..data.areal import ArealData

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
        choices = (plain[label] + f"-{number}" * (number > 1) for number in count(1))
        names[label] = next(name for name in choices if as_compared(name) not in taken)
    return names


def areas_name(data: "ArealData", by: str, taken: set[str], most_bytes: int = AMONG_SEVERAL) -> str:
    """Name the files of one item of --aggregate, or of --weights, and add the name to those `taken`."""
    from ..results.unit_columns import carried_name

    carried = data.carried
    files = file_names(() if carried is None else carried.columns, most_bytes)
    parts = [by] if carried_name(data, by) else by.split(":")
    columns = [carried_name(data, part) or "" for part in parts]
    name = (
        "+".join(map(files.__getitem__, columns)) if all(columns) else re.sub(r"[^\w.-]", "+", Path(by).name)
    )
    if len(parts) > 1 or not all(columns):
        name = name.encode()[:most_bytes].decode(errors="ignore")
    name = next(free for n in count(1) if (free := name + f"+{n}" * (n > 1)).casefold() not in taken)
    taken.add(name.casefold())
    return name


def change_name(data: "ArealData", since: str | None = None, until: str | None = None) -> str:
    """Name the files of a change: by default, that from the first period to the last."""
    names = file_names(data.periods)
    return f"change-{names[since or data.periods[0]]}-to-{names[until or data.periods[-1]]}"
