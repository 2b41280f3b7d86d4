"""The report's maps and figures of the units, for each period and question that its reader can choose."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import pandas as pd

from ...answers.inquiry import Inquiry
from ...errors import InputError
from ...results.change import change
from ...results.posterior import Posterior, predicted_columns
from ...results.views import first_and_last, view_at
from ..content.changes import change_layer, change_marks
from ..content.colour_scales import Layer
from ..content.layers import (
    PROBABILITY_COLOURS,
    difference_layer,
    exceedance_layer,
    main_column,
    observed_layer,
    on_one_scale,
    predicted_layer,
    predicted_title,
    ranks_layer,
    unit_columns,
    unit_layer,
)
from ..content.titles import estimate_title, fit_labels, of_fit, spread_caveat
from ..options import MapOptions
from ..plots.choropleths import unrated_units
from .answers import Choice, choices_of
from .packing import compressed, layer_payload, packed
from .unit_rows import change_rows, data_rows, fit_rows

_MOST_FITS_IN_ALL_PAIRS = 3

Entry = dict[str, object]
#: One map, or one group of the units' figures, as it is under each choice that has it.
ByChoice = Mapping[Choice, Entry]


def views_payload(
    fits: Sequence[Posterior], answers: Mapping[Choice, Inquiry], areas: pd.Series | None, options: MapOptions
) -> tuple[Entry, dict[Choice, Entry]]:
    """Return each map and each group of figures once, and for each choice the places of its own among them.

    The first fit is the one that has the `answers`.
    """
    data, per, choices = fits[0].data, options.get("per"), choices_of(fits[0])
    labels = fit_labels(fits) if len(fits) > 1 else [""]
    first = {choice: view_at(fits[0], *choice) for choice in choices}
    maps: list[ByChoice] = []
    groups: list[ByChoice] = []
    for i, (fit, label) in enumerate(zip(fits, labels, strict=True)):
        views, whole, more = {choice: view_at(fit, *choice) for choice in choices}, fit.units, i > 0
        tables = {
            choice: whole if view is fit else whole.assign(**predicted_columns(view))
            for choice, view in views.items()
        }
        own = {} if more else answers
        maps += _fit_maps(fit, label, views, tables, options, more=more)
        groups.append({c: fit_rows(views[c], label, tables[c], per, own.get(c), more=more) for c in choices})
        if not more:
            maps += _answer_maps(answers, per)
            groups.append({choice: data_rows(view, per, areas) for choice, view in first.items()})
        if data.periods and fit.spread:
            changes = {q: _change(view_at(fit, None, q), label, per, more) for q in (None, *data.questions)}
            *changed, rows = ({choice: changes[choice[1]][k] for choice in choices} for k in range(3))
            maps += changed
            groups.append(rows)
    for column in ("observed", "n_ratings"):
        kind = {"name": "Number of ratings", "more": True} if column == "n_ratings" else {}
        layers = [observed_layer(view, column, per) for view in first.values()]
        layers = on_one_scale(layers, _colours(column, options))
        maps.append(
            {c: layer_payload(layer, [data]) | kind for c, layer in zip(choices, layers, strict=True)}
        )
    maps += [dict.fromkeys(choices, difference) for difference in _differences(fits, labels, per)]
    # A map keeps its key from one choice to the next, and those for every reader are listed first.
    for key, by_choice in enumerate(maps):
        for entry in by_choice.values():
            entry["key"] = key
    maps.sort(key=lambda one: any(entry.get("more") for entry in one.values()))
    (units, of_units), (figures, of_figures) = _each_once(maps, choices), _each_once(groups, choices)
    shared: Entry = {"units": units, "figures": [compressed(json.dumps(group).encode()) for group in figures]}
    return shared, {choice: {"units": of_units[choice], "figures": of_figures[choice]} for choice in choices}


def _each_once(things: list[ByChoice], choices: list[Choice]) -> tuple[list[Entry], dict[Choice, list[int]]]:
    """Return the distinct things, and the places among them of each choice's."""
    distinct = {id(one): one for thing in things for one in thing.values()}
    place = {key: i for i, key in enumerate(distinct)}
    return [*distinct.values()], {c: [place[id(thing[c])] for thing in things if c in thing] for c in choices}


def _colours(column: str, options: MapOptions) -> MapOptions:
    """The user's colours and limits go to the maps on the scale of the ratings."""
    return options if column in ("observed", "predicted") else {}


def _fit_maps(
    fit: Posterior,
    label: str,
    views: dict[Choice, Posterior],
    tables: dict[Choice, pd.DataFrame],
    options: MapOptions,
    *,
    more: bool,
) -> Iterator[ByChoice]:
    per = options.get("per")
    of_places = ["predicted", main_column(fit), "predicted_sd", "unexplained", "reliability"]
    for column in dict.fromkeys(of_places if fit.spread else [main_column(fit)]):
        is_main = column == leading_column(fit) and not more
        kind: Entry = {"more": not is_main, "outlined": is_main}
        if column == "predicted":
            kind["name"] = of_fit("The estimates", fit, label)
        if column.startswith("predicted"):
            layers = [
                predicted_layer(
                    view, predicted_title(view, column, label, per), column, tables[c][column].to_numpy(), per
                )
                for c, view in views.items()
            ]
            layers = on_one_scale(layers, _colours(column, options))
            yield {c: _map(layer, [fit], [views[c]]) | kind for c, layer in zip(views, layers, strict=True)}
        elif column in unit_columns(fit):
            yield dict.fromkeys(views, _map(unit_layer(fit, column, label, per), [fit], [fit]) | kind)


def leading_column(fit: Posterior) -> str:
    """What the main map shows: each place's estimate, or else its class."""
    return "predicted" if fit.spread else main_column(fit)


def chance_layers(answers: Inquiry, per: float | None) -> list[Layer]:
    """The chance of being above the whole map's level, and then above any threshold."""
    fit, level = answers.fit, "above the whole map's level"
    title = of_fit(f"{estimate_title(fit, per)}: chance of being {level}", fit)
    words = title, f"Probability of being {level}"
    layers = [Layer(*words, answers.to_map.above, PROBABILITY_COLOURS, 0, 1, caveat=spread_caveat(fit))]
    if answers.to_threshold is not None and answers.threshold is not None:
        layers.append(exceedance_layer(fit, answers.to_threshold.above, answers.threshold, per))
    return [replace(layer, unit="%") for layer in layers]


def _answer_maps(answers: Mapping[Choice, Inquiry], per: float | None) -> list[ByChoice]:
    maps: list[dict[Choice, Entry]] = [{}, {}, {}]
    for choice, found in answers.items():
        if not found.fit.spread and found.threshold is None:
            continue
        shown = [found.fit]
        for kind, layer in zip(maps, chance_layers(found, per), strict=False):
            kind[choice] = _map(layer, shown, shown)
        if found.ranks is not None:
            maps[2][choice] = _map(ranks_layer(found.fit, found.ranks["rank"].to_numpy()), shown, shown)
    return [*maps]


def _change(fit: Posterior, label: str, per: float | None, more: bool) -> list[Entry]:
    """The maps of change and of local change from the first period to the last, and then their figures."""
    ends = first_and_last(fit)
    table, maps = change(*ends), []
    for column in ("change", "local"):
        layer, marks = change_layer(*ends, table, column, per, label), change_marks(table, column)
        marked = marks._asdict() | {"signs": packed(marks.signs, "i1")}
        maps.append(_map(layer, [fit], list(ends)) | {"marks": marked, "more": more})
    return [*maps, change_rows(fit, label, table, per, more=more)]


def _differences(fits: Sequence[Posterior], labels: list[str], per: float | None) -> Iterator[Entry]:
    for i, j in combinations(range(len(fits)), 2):
        if i == 0 or len(fits) <= _MOST_FITS_IN_ALL_PAIRS:
            try:
                difference = difference_layer(fits[i], fits[j], names=[labels[i], labels[j]], per=per)
            except InputError:  # they predict different things, so there is no such map
                continue
            yield _map(difference, [fits[i], fits[j]], [fits[i]]) | {"more": True}


def _map(layer: Layer, fits: list[Posterior], shown: list[Posterior]) -> Entry:
    """A layer with the caveats of `fits`, and a dot where one of the views `shown` has no ratings."""
    unrated, label = unrated_units(shown)
    return layer_payload(layer, fits) | {"dots": packed(unrated, "u1"), "dotsLabel": label}
