"""The tables that the flags of `mdgm-geo answer` ask for, with their files' names and their figures."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import mdgm_geo as mg

from .figure_options import FigureOptions, Plot
from .file_names import ALONE, areas_name, change_name, file_names

if TYPE_CHECKING:
    import pandas as pd

    from ..results.fit import Fit

_WIDE = ("units", "names", "n_ratings", "predicted_sd")


class Answer(NamedTuple):
    """A table, and how to draw its maps.

    Attributes:
        sort_by: the column that puts the most notable rows first; empty to keep their order.
        plot, sources: the plot function, and its positional arguments.
        maps: each map's options, by the ending of its file's name.
        about: what the table is of, where its name does not say.
        of_areas: whether its rows have shapes that are in no other file.
        unprinted: the columns that are too wide for a terminal.
    """

    name: str
    table: "pd.DataFrame"
    sort_by: str
    plot: Plot
    sources: tuple[object, ...]
    maps: dict[str, dict[str, object]]
    about: str = ""
    of_areas: bool = False
    unprinted: tuple[str, ...] = ()


def standardised(fit: "Fit", asked: dict[str, Any]) -> "Fit":
    return fit.standardised(asked["standardise"]) if "standardise" in asked else fit


def all_findings(
    fit: "Fit", asked: dict[str, Any], figures: FigureOptions, command: str | None
) -> Iterator[tuple[str, str]]:
    """Yield the path and the text of the findings: once, or once for each item of --aggregate."""
    from ..results.findings import findings_of
    from ..results.views import view_at, weighted

    view, taken = view_at(fit, asked.get("period"), asked.get("question")), set[str]()
    threshold, per = asked.get("threshold"), figures.options.get("per")
    for by in dict.fromkeys(asked.get("aggregate", [None])):
        ending = "" if by is None else f"+by-{areas_name(fit.data, by, taken)}"
        name = f"{_folder_of(view, asked)}findings{_threshold_ending(asked)}{ending}.txt"
        shown = weighted(view, asked.get("weights"), by)
        yield name, str(findings_of(shown, by=by, threshold=threshold, per=per, command=command))


def all_answers(
    fit: "Fit", earlier: "Fit | None", asked: dict[str, Any], figures: FigureOptions
) -> list[Answer]:
    """Return each answer, named by its path from the model's folder. Each view has a folder of its own."""
    from ..results.export import self_explaining
    from ..results.views import view_at

    period, question, since = asked.get("period"), asked.get("question"), asked.get("change")
    view, over_time = view_at(fit, period, question), view_at(fit, None, question)
    here, periods = _folder_of(view, asked), fit.data.periods
    found = [
        answer._replace(name=here + answer.name, about=_about_levels(view, answer, asked))
        for answer in _levels(view, asked, figures)
    ]
    until = view.period or (periods[-1] if periods else None)
    if since in periods and earlier is None and periods.index(since) >= periods.index(str(until)):
        raise mg.InputError(
            f"--change {since} must be a period before {until}. Give a later one as --period."
        )
    if "hot_spots" in asked:
        start = since if since in periods else periods[0] if periods else None
        if view.period is None or start == until:
            found.append(_hot_spots(view, None, asked, figures))
        if start != until:
            found.append(_hot_spots(over_time.at(until), start, asked, figures))
    if "trend" in asked:
        found += _trends(over_time, f"{_folder_of(over_time, asked)}trend", asked, figures)
    if earlier is not None:
        before = view_at(earlier, None, question if earlier.data.questions else None)
        found += _changes(before, view, f"{here}change", asked, figures)
    elif since in periods:
        name = _folder_of(over_time, asked) + change_name(fit.data, since, until)
        found += _changes(over_time.at(since), over_time.at(until), name, asked, figures)
    return [answer._replace(table=self_explaining(answer.table, fit)) for answer in found]


def _folder_of(view: "Fit", asked: dict[str, Any]) -> str:
    chosen = ("period", view.period, view.data.periods), ("question", view.question, view.data.questions)
    parts = [f"{kind}-{file_names(labels)[label]}" for kind, label, labels in chosen if label is not None]
    if "standardise" in asked:
        parts.insert(0, "standardised-" + file_names([name := Path(asked["standardise"]).name])[name])
    return "+".join(parts) + "/" * bool(parts)


def _subject(view: "Fit") -> str:
    from ..maps.content.titles import subject

    return f"This is of {subject(view)}." * bool(view.data.periods or view.data.questions)


def _about_levels(view: "Fit", found: Answer, asked: dict[str, Any]) -> str:
    about = _subject(view)
    if found.plot == "plot_aggregate" and "change" in asked:
        about += " These are the areas' levels. Their change is in a file of its own, below."
    return about.strip()


def _threshold_ending(asked: dict[str, Any]) -> str:
    return f"-{asked['threshold']:.15g}" if "threshold" in asked else ""


def _hot_spots(view: "Fit", since: str | None, asked: dict[str, Any], figures: FigureOptions) -> Answer:
    from ..data.areal import names_of
    from ..maps.plots.answers import plot_hot_spot_chances
    from ..results.export import as_list
    from ..results.hot_spots import Standing
    from ..results.views import weighted

    view = weighted(view, asked.get("weights"), asked.get("aggregate", [None])[0])
    options = {name: asked[name] for name in ("threshold", "false_share", "below") if name in asked}
    spots, names = view.hot_spots(since=since, **options), names_of(view.data)
    table = spots.assign(units=spots["units"].map(as_list).astype(str))
    if view.data.wording.label is not None:
        listed = [as_list(names[ids].tolist()) for ids in spots["units"]]
        table.insert(table.columns.get_loc("units") + 1, "names", listed)

    kind, side = ("cold", "below") if "below" in asked else ("hot", "above")
    name = f"{_folder_of(view, asked)}{kind}-spots{_threshold_ending(asked)}"
    name += f"+false-share-{asked['false_share']:.15g}" if "false_share" in asked else ""
    name += "" if since is None else f"+since-{file_names(view.data.periods)[since]}"
    level = f"{Standing.of(view.draws, view.data, asked.get('threshold')).level.mean():.4g}"
    level = level if "threshold" in asked else f"the whole map's level ({level})"
    about = f"{'These regions are' if len(spots) else 'No region is'} credibly {side} {level}"
    if since is not None:
        counts = ", ".join(f"{(spots['status'] == word).sum()} {word}" for word in ("new", "lasting", "gone"))
        counts += ". p_rise says how surely each changed"
        about += f", or {'were' if len(spots) else 'was'} {kind} in {since}"
        about += f": {counts}" * bool(len(spots))
    about, maps = f"{_subject(view)} {about}.".strip(), {"": figures.without_colours}
    return Answer(name, table, "", plot_hot_spot_chances, (view, spots), maps, about, True, _WIDE)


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
        yield Answer(
            name + ending, table, "p_rise", "plot_change", (before, after), maps, about, by is not None
        )


def _levels(fit: "Fit", asked: dict[str, Any], figures: FigureOptions) -> Iterator[Answer]:
    if "standardise" in asked:
        maps = {"": {"column": "predicted", "hot_spots": True, **figures.options}}
        yield Answer("estimates", fit.estimates, "predicted", "plot_posterior", (fit,), maps)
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
        yield Answer(name, table, "predicted", "plot_aggregate", (fit, column), {"": options}, of_areas=True)
