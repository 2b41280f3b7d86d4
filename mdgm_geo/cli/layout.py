"""Which files a run has, and the writing of each."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import mdgm_geo as mg

from .figure_options import FigureOptions

if TYPE_CHECKING:
    import pandas as pd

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
    #: Whether it takes a fit's first and last periods, in place of the fit.
    of_change: bool = False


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
        if data.periods:
            add(f"{model}/periods", "plot_periods", model, **figures.options)
            add(f"{model}/trend", "plot_trend", model, per=figures.options.get("per"))
            for name, column in (("change", "change"), ("change-local", "local")):
                add(f"{model}/{name}", "plot_change", model, column=column, **figures.without_colours)
                files[-1] = files[-1]._replace(of_change=True)
        if data.questions:
            add(f"{model}/questions", "plot_periods", model, across="question", **figures.options)
            add(f"{model}/reliability", "plot_posterior", model, column="reliability", **figures.view)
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
    return names + estimate_names(run)


def estimate_names(run: DataByModel) -> list[str]:
    return [f"{model}/{table}.csv" for model, data in run.items() for table in _estimate_tables(data)]


def _estimate_tables(data: "mg.ArealData") -> dict[str, Callable[["Fit"], "pd.DataFrame"]]:
    """The tables by period and question that these data have, and how to make each."""
    from ..results.views import first_and_last

    tables: dict[str, Callable[[Fit], pd.DataFrame]] = {"estimates": lambda fit: fit.estimates}
    if data.periods:
        tables |= {"trend": lambda fit: fit.trend(), "change": lambda fit: mg.change(*first_and_last(fit))}
        if data.questions:
            tables["trend-questions"] = _trend_by_question
    return tables


def _trend_by_question(fit: "Fit") -> "pd.DataFrame":
    import pandas as pd

    return pd.concat({name: fit.at(question=name).trend() for name in fit.data.questions}, names=["question"])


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
    write_estimates(folder, fits)
    data = next(iter(fits.values())).data
    (folder / NOTES).write_text("\n".join([repr(data), "", *data.notes, ""]), "utf-8", errors="replace")


def write_estimates(folder: Path, fits: Fits) -> None:
    from ..results.export import write_csv

    for model, fit in fits.items():
        for name, table_of in _estimate_tables(fit.data).items():
            write_csv(table_of(fit), with_parent_made(folder / model / f"{name}.csv"))


def write_figures(folder: Path, fits: Fits, figures: FigureOptions, command: str | None) -> None:
    """Write the figures and the report."""
    from ..results.views import first_and_last

    for name, plot, models, options, of_change in figure_files(data_by_model(fits), figures):
        shown = first_and_last(fits[models[0]]) if of_change else [fits[model] for model in models]
        figures.draw(with_parent_made(folder / name), plot, *shown, **options)
    mg.write_report(list(fits.values()), folder / REPORT, command=command, **figures.for_report)


def with_parent_made(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
