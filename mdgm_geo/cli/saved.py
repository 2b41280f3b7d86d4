"""Saved fits, for the commands that work from them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

import mdgm_geo as mg

from ..system.folder import ResultsFolder, read_record, results_folder
from . import layout
from .flags import LOADING, Flags, flag

INCOMPLETE = "incomplete"
#: The commands whose files are made from a run's fits, and so go out of date with them.
FIT, MAP, ANSWER = RUN_WRITERS = "fit", "map", "answer"

WORDING = LOADING.only("title", "quantity")
FRAMING = Flags(
    standardise=flag(
        "FILE|own|expected",
        "Average the ratings' covariates another way: over a FILE of strata with their weight, or with id "
        "too over each unit's make-up; own, so that rates times exposures are totals; or expected, for the "
        "ratio to expected (SMR).",
    ),
    area_weights=flag(
        "COLUMN",
        "A column of UNITS that weighs the units in larger areas, in hot spots and in the whole map.  "
        "[default: their exposure, trials or survey weights, or else equal]",
    ),
    ci=flag(
        "LEVEL",
        "The chance that each interval holds, as in 0.95: in the findings, the report and table.csv. Columns "
        "that end in _q05 and _q95 stay as they are.  [default: 0.9]",
        type=float,
    ),
)


@contextmanager
def saved_run(
    results: Sequence[Path], out: str | None, writer: str
) -> Iterator[tuple[ResultsFolder, layout.Fits, bool]]:
    """Yield the folder to write to, the fits, and whether that is the folder that they are in."""
    source = _folder_among(results)
    target = out or source
    if target is None:
        raise mg.InputError("Give --out, a folder for the figures of these fits.")
    # Held before reading, so that a run that is just finishing cannot mix its fits with the earlier ones.
    with results_folder(target, writer) as folder:
        in_place = source is not None and source.samefile(folder.root)
        if not in_place and any(folder.root.glob("*/fit.nc")):
            raise mg.InputError(f"{folder.root} holds the fits of a run of its own. Give another --out.")
        yield folder, read_fits(results), in_place


def check_framing(data: "mg.ArealData", flags: dict[str, Any]) -> None:
    """Refuse before any sampling what `framed` would refuse after it."""
    import numpy as np

    from ..posterior.areas import WHOLE_MAP, areas_of, checked_weights
    from ..posterior.standards.standard import averaged_covariates
    from ..posterior.standards.tables import read_standard

    if (weights := flags.get("area_weights")) is not None:
        checked_weights(data, weights, np.asarray(areas_of(data, flags["by"] or WHOLE_MAP)[0] >= 0))
    if (standard := flags.get("standardise")) is None:
        return
    if not averaged_covariates(data.ratings):
        raise mg.InputError(
            "There is nothing to standardise: --standardise needs a covariate of the ratings, such as age. "
            "Name its column with --covariates."
        )
    if standard.strip().lower() not in ("own", "expected"):
        read_standard(standard, data, data.ratings)


def framed(fits: layout.Fits, flags: dict[str, Any], least: int) -> layout.Fits:
    """Apply those of `FRAMING` that are given, and withhold what rests on fewer than `least`."""
    from ..posterior.views import suppressed, weighted, with_ci

    given, views = FRAMING.given(flags), {}
    for model, fit in fits.items():
        view = with_ci(suppressed(fit, least), given.get("ci"))
        view = view.standardised(given["standardise"]) if "standardise" in given else view
        views[model] = weighted(view, given.get("area_weights"), flags.get("by"))
    return views


def as_shown(fits: layout.Fits, flags: dict[str, Any], least: int) -> layout.Fits:
    """Put saved fits in the user's words, and frame them."""
    from ..data.areal import reworded

    if words := WORDING.given(flags):
        fits = {model: copy(fit) for model, fit in fits.items()}
        for fit in fits.values():
            fit.data = reworded(fit.data, **words)
    return framed(fits, flags, least)


def _folder_among(results: Sequence[Path]) -> Path | None:
    return results[0] if len(results) == 1 and results[0].is_dir() else None


def _fit_files(source: Path) -> list[Path]:
    """Return a run's fits, in the order in which they were made."""
    from ..sampling.settings import COMPANIONS

    models = read_record(source).models
    if models is None:
        found = {path.parent.name for path in source.glob("*/fit.nc")}
        models = [model for model in COMPANIONS if model in found] + sorted(found - {*COMPANIONS})
    if not models:
        stopped = source / INCOMPLETE
        advice = (
            f"A stopped run is in {stopped}." if stopped.is_dir() else "Name the --out of an earlier fit."
        )
        raise mg.InputError(f"{source} holds no saved fit, such as mdgm-graded/fit.nc. {advice}")
    return [source / model / "fit.nc" for model in models]


def read_fits(results: Sequence[Path]) -> layout.Fits:
    """Read a results folder, or fit.nc files."""
    source, fits = _folder_among(results), {}
    for file in results if source is None else _fit_files(source):
        fit = mg.read_fit(file)
        if fit.model in fits:
            raise mg.InputError(f"{file} is a second fit of {fit.model}. Map each to an --out of its own.")
        fits[fit.model] = fit
    return fits
