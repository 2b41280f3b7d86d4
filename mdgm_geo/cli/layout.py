"""Which files a run has, and the writing of each."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import mdgm_geo as mg

from .figure_options import FigureOptions

if TYPE_CHECKING:
    from ..results.fit import Fit

#: Fits by the name of their model, which is also their folder's.
Fits = Mapping[str, "Fit"]
#: Each model's data, which is all that decides the names of a run's files.
Run = Mapping[str, "mg.ArealData"]

GEOPACKAGE, REPORT, NOTES = "results.gpkg", "report.html", "data-notes.txt"
_EDGE_MAPS = {"edges": "inclusion", "lift": "lift", "boundary": "boundary"}


class Picture(NamedTuple):
    name: str
    plot: str
    models: Sequence[str]
    options: dict[str, Any]


def run_of(fits: Fits) -> Run:
    return {model: fit.data for model, fit in fits.items()}


def pictures(run: Run, look: FigureOptions) -> list[Picture]:
    from ..models.registry import MODELS, Model

    first, *others = run
    plan = []

    def add(name: str, plot: str, *shown: str, **options: Any) -> None:
        plan.append(Picture(f"{name}.{look.format}", plot, shown, options))

    def main_look(model: str) -> dict[str, Any]:
        return look.rating if MODELS.get(model, Model).graded else look.common

    add("observed", "plot_observed", first, **look.rating)
    add("ratings", "plot_observed", first, column="n_ratings", **look.place)
    add("parameters", "plot_parameters", *run)
    for other in others:
        folder = "" if other == others[0] else f"{other}/"
        add(f"{folder}difference", "plot_difference", first, other, **look.common)
    if others:
        add("comparison", "plot_comparison", first, others[0], **main_look(first))
    for model, data in run.items():
        add(f"{model}/posterior", "plot_posterior", model, **main_look(model))
        add(f"{model}/predicted", "plot_predicted", model, **look.rating)
        add(f"{model}/trace", "plot_trace", model)
        if MODELS.get(model, Model).has_tree:
            for name, column in _EDGE_MAPS.items():
                add(f"{model}/{name}", "plot_edges", model, column=column, **look.place)
        if _has_covariates(data):
            add(f"{model}/coefficients", "plot_coefficients", model)
            add(f"{model}/unexplained", "plot_posterior", model, column="unexplained", **look.place)
    return plan


def _has_covariates(data: "mg.ArealData") -> bool:
    from ..data.areal import ratings_of

    return bool(ratings_of(data).covariates)


def fit_names(models: Sequence[str]) -> list[str]:
    return [f"{model}/fit.nc" for model in models]


def table_names(run: Run) -> list[str]:
    names = [GEOPACKAGE, NOTES]
    for model, data in run.items():
        tables = ["summary", "units", "edges"] + ["coefficients"] * _has_covariates(data)
        names += [f"{model}/{table}.csv" for table in tables]
    return names


def figure_names(run: Run, look: FigureOptions) -> list[str]:
    return [REPORT, *(picture.name for picture in pictures(run, look))]


def write_fits(folder: Path, fits: Fits, *, at_once: bool = False) -> None:
    from ..results.fit import Fit, save_at_once

    save = save_at_once if at_once else Fit.save
    for name, fit in zip(fit_names(list(fits)), fits.values(), strict=True):
        save(fit, room_for(folder / name))


def write_tables(folder: Path, fits: Fits) -> None:
    from ..results.export import add_layer, write_csv

    for model, fit in fits.items():
        write_csv(fit.summary(), room_for(folder / model / "summary.csv"))
        if _has_covariates(fit.data):
            write_csv(fit.coefficients(), folder / model / "coefficients.csv")
        for name in ("units", "edges"):
            table = getattr(fit, name)
            write_csv(table, folder / model / f"{name}.csv")
            add_layer(table, folder / GEOPACKAGE, f"{model}_{name}")
            del table  # before the next is built: on a large map each takes hundreds of megabytes
    data = next(iter(fits.values())).data
    (folder / NOTES).write_text("\n".join([repr(data), "", *data.notes, ""]), "utf-8", errors="replace")


def write_figures(folder: Path, fits: Fits, look: FigureOptions, command: str | None) -> None:
    """Write the figures and the report."""
    for name, plot, models, options in pictures(run_of(fits), look):
        look.draw(room_for(folder / name), plot, *(fits[model] for model in models), **options)
    mg.write_report(list(fits.values()), folder / REPORT, command=command, **look.of_report)


def room_for(path: Path) -> Path:
    path.parent.mkdir(exist_ok=True)
    return path
