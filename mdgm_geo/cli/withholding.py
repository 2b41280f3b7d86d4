"""`--suppress`: a folder says in a file what it withholds, so that readers and later commands both know."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from ..system.files import OWNER_ONLY
from ..system.folder import EARLIER, ResultsFolder
from .flags import Flags, flag

if TYPE_CHECKING:
    from ..fitted import Fit

NOTICE = "withheld.txt"

WITHHOLDING = Flags(
    suppress=flag(
        "N",
        "Withhold the observed values that rest on fewer than N ratings or events, from every file but "
        "fit.nc; 0 withholds nothing. Later commands on that folder do the same.  [default: 5 where each "
        "row is one person's answer or one event, and otherwise 0]",
        type=click.IntRange(0),
    )
)


def _notice(least: int) -> str:
    return f"Observed values that rest on fewer than {least} ratings or events are withheld"


def write_notice(folder: Path, least: int | None) -> None:
    if least is not None:
        (folder / NOTICE).write_text(
            f"{_notice(least) if least else 'Nothing is withheld'} (--suppress {least}).\n"
            "Any fit.nc holds every answer: do not share it.\n"
            "`mdgm-geo map` and `mdgm-geo answer` read this file, and withhold the same values.\n",
            "utf-8",
        )


def guard(staging: Path, fits: Mapping[str, "Fit"], *, notice: bool = True) -> None:
    """Say what a folder's new files withhold. If they show individual answers, only their owner may read."""
    from ..posterior.views import shows_answers

    least = max(fit.data.ratings.least_shown for fit in fits.values())
    shown = any(map(shows_answers, fits.values()))
    if notice and (least or shown):
        write_notice(staging, least)
    for path in staging.rglob("*") if shown else ():
        if path.is_file():
            path.chmod(OWNER_ONLY)


def withheld_in(folder: Path) -> int | None:
    """The N of the --suppress that a folder was made with, if it says."""
    if not (path := folder / NOTICE).is_file():
        return None
    if found := re.search(r"\(--suppress (\d+)\)", path.read_text("utf-8", errors="replace")):
        return int(found[1])
    raise InputError(f"{path} no longer says what is withheld. Delete it, and give --suppress N.")


def least_shown(given: int | None, fits: Mapping[str, "Fit"], results: Sequence[Path], out: Path) -> int:
    """--suppress as given. Or else that of `out` or the default, but no less than the fits' folders'."""
    from ..posterior.views import least_by_default

    if given is not None:
        return given
    if (least := withheld_in(out)) is None:
        least = max(least_by_default(fit.data, fit.family) for fit in fits.values())
    folders = [path if path.is_dir() else path.resolve().parent.parent for path in results]
    return max(least, *(withheld_in(folder) or 0 for folder in folders))


def what_to_share(folder: ResultsFolder, least: int) -> str:
    """Say, once a command has written, what its folder withholds and where those values still are."""
    if not least:
        return ""
    unsafe = []
    if (withheld_in(folder.root) or 0) < least:
        unsafe += [f"the files that `{writer}` wrote" for writer in ("fit", "map") if folder.files_of(writer)]
    if folder.files_of("cross-validation"):
        unsafe.append("the files that `cv` wrote")
    if folder.earlier.is_dir():
        unsafe.append(f"{EARLIER}/")
    text = f"{_notice(least)}."
    if any(folder.root.glob("*/fit.nc")):
        text += " But fit.nc still holds every answer: do not share it."
    if unsafe:
        text += f" They may also be in {' and in '.join(unsafe)}."
    return text
