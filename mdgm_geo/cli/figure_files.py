"""The figures of a run: those in its folder, and those that `map --figure` draws on request."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mdgm_geo as mg

from ..errors import examples
from ..system.files import user_path
from ..system.folder import TURN_SECONDS, results_folder
from .figure_options import FigureOptions
from .findings import Fits, best_model, companions_in, failed_companions
from .flags import FORMATS
from .withholding import guard

_EDGE_MAPS = {"edges": "inclusion", "lift": "lift", "boundary": "boundary"}
#: The figures that can show larger areas in place of the units.
_OF_AREAS = ("highest", "lowest", "trend")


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

    def draw(self, path: Path, fits: Fits, figures: FigureOptions, threshold: float | None = None) -> None:
        """`threshold` is that of any hot spots."""
        from ..posterior.views import first_and_last

        shown, options = [fits[model] for model in self.models], dict(self.options)
        if threshold is not None and "hot_spots" in options:
            options["hot_spots"] = shown[0].hot_spots(threshold)
        figures.draw(path, self.plot, *(first_and_last(shown[0]) if self.of_change else shown), **options)


def figure_files(fits: Fits, figures: FigureOptions) -> list[FigureFile]:
    """Every figure that these models and their data allow."""
    from ..answers.file_names import change_name
    from ..posterior.views import can_change

    files, per = [], figures.options.get("per")
    companions, failed = companions_in(fits), failed_companions(fits)

    def add(name: str, plot: str, *shown: str, wanted: object = True, **options: object) -> None:
        wanted = wanted and not any(model in failed for model in shown)
        files.append(FigureFile(name, plot, shown, options, plot == "plot_change", on_request=not wanted))

    def posterior_options(model: str) -> Mapping[str, object]:
        return figures.options if fits[model].model_class.graded else figures.without_colours

    of_data = next(model for model in fits if model not in companions)
    add("observed", "plot_observed", of_data, **figures.options)
    add("ratings", "plot_observed", of_data, column="n_ratings", **figures.view)
    add("graph", "plot_graph", of_data, wanted=False, **figures.view)
    add("parameters", "plot_parameters", *(model for model in fits if model not in failed))
    first, *others = companions or fits
    for other in others:
        folder = "" if other == others[0] else f"{other}/"
        add(f"{folder}difference", "plot_difference", first, other, **figures.without_colours)
    if others:
        add("comparison", "plot_comparison", first, others[0], **posterior_options(first))
    for model, fit in fits.items():
        data = fit.data
        # The figures that show units' estimates, and those of them that show how sure each is.
        estimates, intervals = model not in companions, fit.spread and model not in companions
        add(
            f"{model}/predicted", "plot_predicted", model, wanted=intervals, hot_spots=True, **figures.options
        )
        main = {"column": "predicted", "hot_spots": True, **figures.options}
        add(f"{model}/main", "plot_posterior", model, wanted=False, **main)
        # A graded model has no classes to show, so this would repeat its estimates.
        of_classes = not (fit.model_class.graded and intervals)
        add(f"{model}/posterior", "plot_posterior", model, wanted=of_classes, **posterior_options(model))
        add(f"{model}/highest", "plot_highest", model, wanted=intervals, per=per)
        add(f"{model}/lowest", "plot_highest", model, wanted=False, lowest=True, per=per)
        add(f"{model}/trace", "plot_trace", model)
        add(f"{model}/predictive-check", "plot_predictive_check", model, wanted=False)
        add(f"{model}/tree", "plot_tree", model, wanted=False, **figures.view)
        add(f"{model}/edge-panels", "plot_edge_panels", model, wanted=False, **figures.view)
        if fit.model_class.has_tree:
            for name, column in _EDGE_MAPS.items():
                add(f"{model}/{name}", "plot_edges", model, column=column, **figures.view)
        if data.ratings.covariates:
            add(f"{model}/coefficients", "plot_coefficients", model)
            unexplained = {"column": "unexplained", **figures.view}
            add(f"{model}/unexplained", "plot_posterior", model, wanted=estimates, **unexplained)
        if data.periods:
            add(f"{model}/periods", "plot_periods", model, wanted=estimates, **figures.options)
            add(f"{model}/trend", "plot_trend", model, wanted=estimates, per=per)
            for ending, column in (("", "change"), ("-local", "local")) if can_change(data) else ():
                name = f"{model}/{change_name(data)}{ending}"
                add(name, "plot_change", model, wanted=intervals, column=column, **figures.without_colours)
        if data.questions:
            across = {"across": "question", **figures.options}
            add(f"{model}/questions", "plot_periods", model, wanted=estimates, **across)
            reliability = {"column": "reliability", **figures.view}
            add(f"{model}/reliability", "plot_posterior", model, wanted=intervals, **reliability)
    return files


def figure_path(out: str, name: str, format: str) -> Path:
    """`out` is a figure's file, or the folder for it."""
    path = user_path(out)
    return path if path.suffix[1:].lower() in FORMATS else path / f"{name}.{format}"


def draw_one(
    name: str, path: Path, fits: Fits, figures: FigureOptions, view: dict[str, str], options: dict[str, Any]
) -> None:
    """`view` chooses a period or a question, and `options` go to the plot function."""
    from ..posterior.views import view_at

    file = _named(name, fits, figures)
    if "by" in options and file.name.rpartition("/")[2] not in _OF_AREAS:
        raise mg.InputError(
            f"With --figure, --by goes with {examples(_OF_AREAS)}. For outlines, use --overlay."
        )
    threshold = options.pop("threshold", None)
    if threshold is not None and "hot_spots" not in file.options:
        raise mg.InputError(
            "With --figure, --threshold goes with main or predicted, which outline hot spots."
        )
    if file.of_change and "period" in view:
        raise mg.InputError("For the change between other periods, use `mdgm-geo answer --change`.")
    views = {model: view_at(fits[model], **view) for model in file.models}
    with results_folder(path.parent, "figure", wait=TURN_SECONDS) as folder, folder.writing() as staging:
        file._replace(options=file.options | options).draw(staging / path.name, views, figures, threshold)
        guard(staging, fits, notice=False)


def _named(name: str, fits: Fits, figures: FigureOptions) -> FigureFile:
    from ..answers.file_names import change_name

    files, best = {file.name: file for file in figure_files(fits, figures)}, best_model(fits)
    short = {path.removeprefix(f"{best}/"): file for path, file in files.items()}
    choices = short | files
    if (data := fits[best].data).periods:
        choices |= {f"change{end}": short[change_name(data) + end] for end in ("", "-local")}
    if name in choices:
        return choices[name]
    others = [model for model in fits if model != best]
    raise mg.InputError(
        f"These fits have no figure {name!r}. Choose from {', '.join(n for n in short if '/' not in n)}."
        + (
            f" For another model than {best}, write its name first, as in {others[0]}/predicted."
            if others
            else ""
        )
    )
