"""The tables that the flags of `mdgm-geo answer` ask for, with their files' names and their figures."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import mdgm_geo as mg

from .figure_options import FigureOptions
from .file_names import ALONE, areas_name, file_names

if TYPE_CHECKING:
    import pandas as pd

    from ..results.fit import Fit


class Answer(NamedTuple):
    """A table, and how to draw its maps.

    Attributes:
        sort_by: the column that puts the most notable rows first; empty to keep their order.
        plot, sources: the plot function's name, and its positional arguments.
        maps: each map's options, by the ending of its file's name.
        about: what the table is of, where its name does not say.
    """

    name: str
    table: "pd.DataFrame"
    sort_by: str
    plot: str
    sources: tuple[object, ...]
    maps: dict[str, dict[str, object]]
    about: str = ""


def all_answers(
    fit: "Fit", earlier: "Fit | None", asked: dict[str, Any], figures: FigureOptions
) -> Iterator[Answer]:
    """Yield each answer, named by its path from the model's folder. Each view has a folder of its own."""
    from ..results.views import view_at

    period, question, since = asked.get("period"), asked.get("question"), asked.get("change")
    view, over_time = view_at(fit, period, question), view_at(fit, None, question)
    periods, place = file_names(fit.data.periods), _folder_of(over_time)
    for found in _levels(view, asked, figures):
        yield found._replace(name=_folder_of(view) + found.name, about=_about_levels(view, found, asked))
    if "trend" in asked:
        yield from _trends(over_time, f"{place}trend", asked, figures)
    if earlier is not None:
        before = view_at(earlier, None, question if earlier.data.questions else None)
        yield from _changes(before, view, f"{_folder_of(view)}change", asked, figures)
    elif since in periods:
        until = view.period or fit.data.periods[-1]
        if fit.data.periods.index(since) >= fit.data.periods.index(until):
            raise mg.InputError(
                f"--change {since} must be a period before {until}. Give a later one as --period."
            )
        name = f"{place}change-{periods[since]}-to-{periods[until]}"
        yield from _changes(over_time.at(since), over_time.at(until), name, asked, figures)


def _folder_of(view: "Fit") -> str:
    chosen = ("period", view.period, view.data.periods), ("question", view.question, view.data.questions)
    parts = [f"{kind}-{file_names(labels)[label]}" for kind, label, labels in chosen if label is not None]
    return "+".join(parts) + "/" * bool(parts)


def _about_levels(view: "Fit", found: Answer, asked: dict[str, Any]) -> str:
    from ..maps.content.titles import subject

    about = f"This is of {subject(view)}." * bool(view.data.periods or view.data.questions)
    if found.plot == "plot_aggregate" and "change" in asked:
        about += " These are the areas' levels. Their change is in a file of its own, below."
    return about.strip()


def _values(fit: "Fit", given: str | None) -> Any:
    """Carried columns as Series, since an earlier run need not carry them. Anything else stays as it is."""
    from ..results.unit_columns import carried_name, series_by_id

    parts = [] if given is None else [given] if carried_name(fit.data, given) else given.split(":")
    if not parts or not all(carried_name(fit.data, part) for part in parts):
        return given
    columns = [series_by_id(fit.data, part, "by").set_axis(fit.data.geometry.index) for part in parts]
    return columns if len(columns) > 1 else columns[0]


def _groupings(fit: "Fit", asked: dict[str, Any]) -> Iterator[tuple[str, str | None]]:
    """Yield no areas, and then each item of --aggregate; each after what it adds to a file's name."""
    weighted = f"+weights-{areas_name(fit.data, asked['weights'], set())}" if "weights" in asked else ""
    yield weighted, None
    taken: set[str] = set()
    for by in dict.fromkeys(asked.get("aggregate", ())):
        yield f"+by-{areas_name(fit.data, by, taken)}{weighted}", by


def _trends(fit: "Fit", name: str, asked: dict[str, Any], figures: FigureOptions) -> Iterator[Answer]:
    from ..maps.plots.trend import MOST_AREAS

    options = {"weights": asked.get("weights"), "per": figures.options.get("per")}
    for ending, by in _groupings(fit, asked):
        table = fit.trend(by, weights=asked.get("weights"))
        about = "This is the questions' average." * (bool(fit.data.questions) and fit.question is None)
        fits_a_page = len(table) <= MOST_AREAS * len(fit.data.periods)
        about += f" It has no figure, which holds {MOST_AREAS} areas." * (not fits_a_page)
        maps = {"": options} if fits_a_page else {}
        yield Answer(name + ending, table, "", "plot_trend", (fit, by), maps, about.strip())


def _changes(
    before: "Fit", after: "Fit", name: str, asked: dict[str, Any], figures: FigureOptions
) -> Iterator[Answer]:
    from ..results.change import are_views_of_one_fit

    joint = are_views_of_one_fit(before, after)
    for ending, column in _groupings(after, asked):
        if not joint and column is None:  # weights do nothing to the units' change between two runs
            ending, by, weights = "", None, None
        else:
            by, weights = _values(after, column), _values(after, asked.get("weights"))
        options = figures.without_colours | {"by": by, "weights": weights}
        others = ["p_rise", "local"] if joint else ["p_rise"]
        maps = {"": options} | {f"-{other}": options | {"column": other} for other in others}
        table = mg.change(before, after, by=by, weights=weights)
        about = "This is the questions' average." * (bool(after.data.questions) and after.question is None)
        yield Answer(name + ending, table, "p_rise", "plot_change", (before, after), maps, about)


def _levels(fit: "Fit", asked: dict[str, Any], figures: FigureOptions) -> Iterator[Answer]:
    for level in dict.fromkeys(asked.get("exceedance", ())):
        name, table = f"exceedance-{level:.15g}", fit.exceedance(level).to_frame()
        yield Answer(
            name, table, "exceedance", "plot_exceedance", (fit, level), {"": figures.without_colours}
        )
    if "ranks" in asked:
        yield Answer("ranks", fit.ranks(), "rank", "plot_ranks", (fit,), {"": figures.view})
    taken: set[str] = set()
    for column in dict.fromkeys(asked.get("aggregate", ())):
        weights = asked.get("weights")
        table, options = fit.aggregate(column, weights=weights), {**figures.options, "weights": weights}
        name = f"aggregate-{areas_name(fit.data, column, taken, ALONE)}"
        yield Answer(name, table, "predicted", "plot_aggregate", (fit, column), {"": options})
