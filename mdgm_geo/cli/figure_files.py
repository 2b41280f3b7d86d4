"""The figures of a run: those in its folder, and those that `map --figure` draws on request."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import mdgm_geo as mg

from .figure_options import FigureOptions
from .file_names import change_name

if TYPE_CHECKING:
    from ..results.fit import Fit

_EDGE_MAPS = {"edges": "inclusion", "lift": "lift", "boundary": "boundary"}


class FigureFile(NamedTuple):
    """A figure's path without its ending, the plot function that draws it, whose fits it takes, and how.

    Attributes:
        of_change: whether it takes a fit's first and last periods, in place of the fit.
        on_request: whether it is left out of the folder.
    """

    name: str
    plot: str
    models: Sequence[str]
    options: dict[str, object]
    of_change: bool = False
    on_request: bool = False

    def draw(
        self, path: Path, fits: Mapping[str, "Fit"], figures: FigureOptions, threshold: float | None = None
    ) -> None:
        """`threshold` is that of any hot spots."""
        from ..results.views import first_and_last

        shown, options = [fits[model] for model in self.models], dict(self.options)
        if threshold is not None and "hot_spots" in options:
            options["hot_spots"] = shown[0].hot_spots(threshold)
        figures.draw(path, self.plot, *(first_and_last(shown[0]) if self.of_change else shown), **options)


def figure_files(run: Mapping[str, "mg.ArealData"], figures: FigureOptions) -> list[FigureFile]:
    """Every figure that these models and their data allow."""
    from ..data.areal import ratings_of
    from ..models.base import Model
    from ..models.registry import MODELS

    first, *others = run
    files, per = [], figures.options.get("per")

    def add(name: str, plot: str, *shown: str, **options: object) -> None:
        of_change, on_request = (bool(options.pop(kind, False)) for kind in ("of_change", "on_request"))
        files.append(FigureFile(name, plot, shown, options, of_change, on_request))

    def posterior_options(model: str) -> Mapping[str, object]:
        return figures.options if MODELS.get(model, Model).graded else figures.without_colours

    add("observed", "plot_observed", first, **figures.options)
    add("ratings", "plot_observed", first, column="n_ratings", **figures.view)
    add("parameters", "plot_parameters", *run)
    add("graph", "plot_graph", first, on_request=True, **figures.view)
    for other in others:
        folder = "" if other == others[0] else f"{other}/"
        add(f"{folder}difference", "plot_difference", first, other, **figures.without_colours)
    if others:
        add("comparison", "plot_comparison", first, others[0], **posterior_options(first))
    for model, data in run.items():
        add(f"{model}/predicted", "plot_predicted", model, hot_spots=True, **figures.options)
        main = {"column": "predicted", "hot_spots": True, **figures.options}
        add(f"{model}/main", "plot_posterior", model, on_request=True, **main)
        add(f"{model}/posterior", "plot_posterior", model, **posterior_options(model))
        add(f"{model}/highest", "plot_highest", model, per=per)
        add(f"{model}/lowest", "plot_highest", model, on_request=True, lowest=True, per=per)
        add(f"{model}/trace", "plot_trace", model)
        add(f"{model}/predictive-check", "plot_predictive_check", model, on_request=True)
        add(f"{model}/tree", "plot_tree", model, on_request=True, **figures.view)
        add(f"{model}/edge-panels", "plot_edge_panels", model, on_request=True, **figures.view)
        if MODELS.get(model, Model).has_tree:
            for name, column in _EDGE_MAPS.items():
                add(f"{model}/{name}", "plot_edges", model, column=column, **figures.view)
        if ratings_of(data).covariates:
            add(f"{model}/coefficients", "plot_coefficients", model)
            add(f"{model}/unexplained", "plot_posterior", model, column="unexplained", **figures.view)
        if data.periods:
            add(f"{model}/periods", "plot_periods", model, **figures.options)
            add(f"{model}/trend", "plot_trend", model, per=per)
            for ending, column in (("", "change"), ("-local", "local")):
                name = f"{model}/{change_name(data)}{ending}"
                add(name, "plot_change", model, of_change=True, column=column, **figures.without_colours)
        if data.questions:
            add(f"{model}/questions", "plot_periods", model, across="question", **figures.options)
            add(f"{model}/reliability", "plot_posterior", model, column="reliability", **figures.view)
    return files
