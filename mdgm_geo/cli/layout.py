"""Which files a run has, and the writing of each."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import mdgm_geo as mg

from .figure_options import FigureOptions

if TYPE_CHECKING:
    from ..results.fit import Fit

#: Fits by the name of their model, which is also their folder's.
Fits = Mapping[str, "Fit"]
#: Each model's data, which is all that decides the names of a run's files.
DataByModel = Mapping[str, "mg.ArealData"]

GEOPACKAGE, REPORT, NOTES = "results.gpkg", "report.html", "data-notes.txt"
_EDGE_MAPS = {"edges": "inclusion", "lift": "lift", "boundary": "boundary"}


class FigureFile(NamedTuple):
    """A file's name, the plot function that draws it, whose fits it takes, and its options."""

    name: str
    plot: str
    models: Sequence[str]
    options: dict[str, object]


def data_by_model(fits: Fits) -> DataByModel:
    return {model: fit.data for model, fit in fits.items()}


def figure_files(run: DataByModel, figures: FigureOptions) -> list[FigureFile]:
    from ..models.base import Model
    from ..models.registry import MODELS

    first, *others = run
    files = []

    def add(name: str, plot: str, *shown: str, **options: object) -> None:
        files.append(FigureFile(f"{name}.{figures.format}", plot, shown, options))

    def posterior_options(model: str) -> Mapping[str, object]:
        return figures.options if MODELS.get(model, Model).graded else figures.without_colours

    add("observed", "plot_observed", first, **figures.options)
    add("ratings", "plot_observed", first, column="n_ratings", **figures.view)
    add("parameters", "plot_parameters", *run)
    for other in others:
        folder = "" if other == others[0] else f"{other}/"
        add(f"{folder}difference", "plot_difference", first, other, **figures.without_colours)
    if others:
        add("comparison", "plot_comparison", first, others[0], **posterior_options(first))
    for model, data in run.items():
        add(f"{model}/posterior", "plot_posterior", model, **posterior_options(model))
        add(f"{model}/predicted", "plot_predicted", model, **figures.options)
        add(f"{model}/trace", "plot_trace", model)
        if MODELS.get(model, Model).has_tree:
            for name, column in _EDGE_MAPS.items():
                add(f"{model}/{name}", "plot_edges", model, column=column, **figures.view)
        if _has_covariates(data):
            add(f"{model}/coefficients", "plot_coefficients", model)
            add(f"{model}/unexplained", "plot_posterior", model, column="unexplained", **figures.view)
    return files


def _has_covariates(data: "mg.ArealData") -> bool:
    from ..data.areal import ratings_of

    return bool(ratings_of(data).covariates)


def fit_names(models: Sequence[str]) -> list[str]:
    return [f"{model}/fit.nc" for model in models]


def table_names(run: DataByModel) -> list[str]:
    names = [GEOPACKAGE, NOTES]
    for model, data in run.items():
        tables = ["summary", "units", "edges"] + ["coefficients"] * _has_covariates(data)
        names += [f"{model}/{table}.csv" for table in tables]
    return names


def figure_names(run: DataByModel, figures: FigureOptions) -> list[str]:
    return [REPORT, *(file.name for file in figure_files(run, figures))]


def write_fits(folder: Path, fits: Fits, *, at_once: bool = False) -> None:
    from ..results.fit import Fit, save_at_once

    save = save_at_once if at_once else Fit.save
    for name, fit in zip(fit_names(list(fits)), fits.values(), strict=True):
        save(fit, with_parent_made(folder / name))


def write_tables(folder: Path, fits: Fits) -> None:
    from ..results.export import add_layer, write_csv

    for model, fit in fits.items():
        write_csv(fit.summary(), with_parent_made(folder / model / "summary.csv"))
        if _has_covariates(fit.data):
            write_csv(fit.coefficients(), folder / model / "coefficients.csv")
        for name in ("units", "edges"):
            table = getattr(fit, name)
            write_csv(table, folder / model / f"{name}.csv")
            add_layer(table, folder / GEOPACKAGE, f"{model}_{name}")
            del table  # before the next is built: on a large map each takes hundreds of megabytes
    data = next(iter(fits.values())).data
    (folder / NOTES).write_text("\n".join([repr(data), "", *data.notes, ""]), "utf-8", errors="replace")


def write_figures(folder: Path, fits: Fits, figures: FigureOptions, command: str | None) -> None:
    """Write the figures and the report."""
    for name, plot, models, options in figure_files(data_by_model(fits), figures):
        figures.draw(with_parent_made(folder / name), plot, *(fits[model] for model in models), **options)
    mg.write_report(list(fits.values()), folder / REPORT, command=command, **figures.for_report)


def with_parent_made(path: Path) -> Path:
    path.parent.mkdir(exist_ok=True)
    return path
