"""`--suppress`: a folder says in a file what it withholds, so that readers and later commands both know."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from ..output.folder import SHELF, ResultsFolder
from .options import Flags, flag

if TYPE_CHECKING:
    from ..results.fit import Fit

NOTICE = "withheld.txt"

WITHHOLDING = Flags(
    suppress=flag(
        "N",
        "Withhold the observed values that rest on fewer than N ratings or events, from every file but "
        "fit.nc. Later commands on that folder do the same, unless given 0.",
        type=click.IntRange(0),
    )
)


def withheld(fits: Mapping[str, "Fit"], least: int) -> dict[str, "Fit"]:
    from ..results.suppression import suppressed

    return {model: suppressed(fit, least or None) for model, fit in fits.items()}


def _notice(least: int) -> str:
    return f"Observed values that rest on fewer than {least} ratings or events are withheld"


def write_notice(folder: Path, least: int) -> None:
    if least:
        (folder / NOTICE).write_text(
            f"{_notice(least)} (--suppress {least}).\n"
            "Any fit.nc still holds every answer: do not share it.\n"
            "`mdgm-geo map` and `mdgm-geo answer` read this file, and withhold the same values.\n",
            "utf-8",
        )


def withheld_in(folder: Path) -> int:
    """The N of the --suppress that a folder was made with, or 0."""
    if not (path := folder / NOTICE).is_file():
        return 0
    if found := re.search(r"\(--suppress (\d+)\)", path.read_text("utf-8", errors="replace")):
        return int(found[1])
    raise InputError(f"{path} no longer says what is withheld. Delete it, and give --suppress N.")


def least_shown(given: int | None, results: Sequence[Path], out: Path) -> int:
    """--suppress as given; or else the strictest that the fits' folders, or `out`, were made with."""
    if given is not None:
        return given
    folders = [path if path.is_dir() else path.resolve().parent.parent for path in results]
    return max(map(withheld_in, [*folders, out]))


def what_to_share(folder: ResultsFolder, least: int) -> str:
    """Say, once a command has written, what its folder withholds and where those values still are."""
    if not least:
        return ""
    root, jobs = folder.root, set(folder.record.jobs.values())
    writers = sorted(jobs & {"fit", "map"}) if withheld_in(root) < least else []
    writers += ["cv"] * ("cross-validation" in jobs)
    unsafe = [f"the files that `{job}` wrote" for job in writers] + [f"{SHELF}/"] * (root / SHELF).is_dir()
    text = f"{_notice(least)}."
    if any(root.glob("*/fit.nc")):
        text += " But fit.nc still holds every answer: do not share it."
    return text + f" They may also be in {' and in '.join(unsafe)}." * bool(unsafe)
