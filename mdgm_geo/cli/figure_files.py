"""The figures of a run: those in its folder, and those that `map --figure` draws on request."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import mdgm_geo as mg

from ..errors import examples
from ..system.files import user_path
from ..system.folder import TURN_SECONDS, results_folder
from . import sheets
from .figure_options import FigureOptions
from .findings import Fits, best_model, companions_in, failed_companions
from .flags import FORMATS
from .withholding import guard

if TYPE_CHECKING:
    from ..answers.inquiry import Drawing

_EDGE_MAPS = {"edges": "inclusion", "lift": "lift", "boundary": "boundary"}
#: The figures that can show larger areas in place of the units.
_OF_AREAS = ("highest", "lowest")


class FigureFile(NamedTuple):
    """A figure's path without its ending, the plot function that draws it, whose fits it takes, and how.

    Attributes:
        on_request: whether it is left out of the folder.
    """

    name: str
    plot: str
    models: Sequence[str]
    options: dict[str, object]
    on_request: bool = False

    def draw(self, path: Path, fits: Fits, figures: FigureOptions, threshold: float | None = None) -> None:
        """`threshold` is that of any hot spots."""
        shown, options = [fits[model] for model in self.models], dict(self.options)
        if threshold is not None and "hot_spots" in options:
            from ..posterior.questions import hot_spots

            options["hot_spots"] = hot_spots(shown[0], threshold)
        figures.draw(path, self.plot, *shown, **options)


def figure_files(fits: Fits, figures: FigureOptions) -> list[FigureFile]:
    """Every figure that these models and their data allow, bar those that come with an answer's table."""
    from ..data.survey_weights import users_covariates

    files, per = [], figures.options.get("per")
    companions, failed = companions_in(fits), failed_companions(fits)

    def add(name: str, plot: str, *shown: str, wanted: object = True, **options: object) -> None:
        wanted = wanted and not any(model in failed for model in shown)
        files.append(FigureFile(name, plot, shown, options, on_request=not wanted))

    def posterior_options(model: str) -> Mapping[str, object]:
        return figures.options if fits[model].model_class.graded else figures.without_colours

    of_data = next(model for model in fits if model not in companions)
    add("observed", "plot_observed", of_data, **figures.options)
    add("ratings", "plot_observed", of_data, wanted=False, column="n_ratings", **figures.view)
    add("graph", "plot_graph", of_data, wanted=False, **figures.view)
    # Of one model, the boxes say no more than parameters.csv.
    several = len(fits) - len(companions) > 1
    add("parameters", "plot_parameters", *(model for model in fits if model not in failed), wanted=several)
    first, *others = companions or fits
    for other in others:
        folder = "" if other == others[0] else f"{other}/"
        add(f"{folder}difference", "plot_difference", first, other, **figures.without_colours)
    if others:
        add("comparison", "plot_comparison", first, others[0], wanted=False, **posterior_options(first))
    for model, fit in fits.items():
        data, graded = fit.data, fit.model_class.graded
        # The figures that show units' estimates, and those of them that show how sure each is.
        estimates, intervals = model not in companions, fit.spread and model not in companions
        add(
            f"{model}/predicted", "plot_predicted", model, wanted=intervals, hot_spots=True, **figures.options
        )
        main = {"column": "predicted", "hot_spots": True, **figures.options}
        add(f"{model}/main", "plot_posterior", model, wanted=False, **main)
        # A graded model has no classes to show, so this would repeat its estimates.
        of_classes = not (graded and intervals)
        add(f"{model}/posterior", "plot_posterior", model, wanted=of_classes, **posterior_options(model))
        add(f"{model}/highest", "plot_highest", model, wanted=intervals, per=per)
        add(f"{model}/lowest", "plot_highest", model, wanted=False, lowest=True, per=per)
        add(f"{model}/trace", "plot_trace", model, wanted=estimates or fit.problems)
        add(f"{model}/predictive-check", "plot_predictive_check", model, wanted=False)
        add(f"{model}/tree", "plot_tree", model, wanted=False, **figures.view)
        add(f"{model}/edge-panels", "plot_edge_panels", model, wanted=False, **figures.view)
        if fit.model_class.has_tree:
            for name, column in _EDGE_MAPS.items():
                # The paper's maps are of classes; a graded model's tree says nothing of its estimates.
                papers = not graded and (estimates or name == "edges")
                add(f"{model}/{name}", "plot_edges", model, wanted=papers, column=column, **figures.view)
        if users_covariates(data.ratings):
            add(f"{model}/coefficients", "plot_coefficients", model, wanted=estimates)
            unexplained = {"column": "unexplained", **figures.view}
            add(f"{model}/unexplained", "plot_posterior", model, wanted=estimates, **unexplained)
        if data.periods:
            add(f"{model}/periods", "plot_periods", model, wanted=estimates, **figures.options)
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

    best, threshold = best_model(fits), options.pop("threshold", None)
    files = {file.name: file for file in figure_files(fits, figures)}
    file = files.get(name) or files.get(f"{best}/{name}")
    if threshold is not None and (file is None or "hot_spots" not in file.options):
        raise mg.InputError(
            "With --figure, --threshold goes with main or predicted, which outline hot spots."
        )
    if file is not None and "by" in options and file.name.rpartition("/")[2] not in _OF_AREAS:
        raise mg.InputError(
            f"With --figure, --by goes with {examples(_OF_AREAS)}, and those of trends and change. For "
            "outlines, use --overlay."
        )
    views = {model: view_at(fit, **view) for model, fit in fits.items()}
    with results_folder(path.parent, "figure", wait=TURN_SECONDS) as folder, folder.writing() as staging:
        if file is None:
            drawing = _of_an_answer(name, views, best, options.pop("by", None), [*files])
            sheets.draw(staging / path.name, drawing, figures, options)
        else:
            file._replace(options=file.options | options).draw(staging / path.name, views, figures, threshold)
        guard(staging, fits, notice=False)


def _of_an_answer(name: str, fits: Fits, best: str, by: str | None, others: list[str]) -> "Drawing":
    """Find a figure of the trend or the change. Its name may leave out the periods: `change-local`."""
    from ..answers.change import change_sheets
    from ..answers.inquiry import Inquiry
    from ..answers.level import annual_sheets, has_annual_change, trend_sheets
    from ..posterior.views import can_change

    model, _, short = name.rpartition("/")
    fit = fits.get(model or best, fits[best])
    asked, makers = Inquiry(fit, by), {}
    if fit.data.periods:
        makers["trend"] = trend_sheets
    if has_annual_change(asked):
        makers["annual-change"] = annual_sheets
    if can_change(fit.data):
        asked = replace(asked, flags={"change": fit.data.ratings.panel.complete[0]})
        makers["change"] = change_sheets
    for kind in (kind for kind in makers if short.startswith(kind) and (model or best) in fits):
        if kind == "change" and fit.period is not None:
            raise mg.InputError("For the change between other periods, use `mdgm-geo answer --change`.")
        sheet = next(makers[kind](asked))
        for ending, drawing in sheet.drawings.items():
            if short in (kind + ending, sheet.name + ending):
                return drawing
        if not sheet.drawings:
            raise mg.InputError(sheet.about)
    names = [one.removeprefix(f"{best}/") for one in others] + [*makers]
    names += ["change-local"] if "change" in makers else []
    advice = [
        f"These fits have no figure {name!r}. Choose from {', '.join(n for n in names if '/' not in n)}."
    ]
    if other := next((model for model in fits if model != best), None):
        advice.append(f"For another model than {best}, write its name first, as in {other}/predicted.")
    raise mg.InputError(" ".join(advice))
