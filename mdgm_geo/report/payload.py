"""What the report's maps draw from, for each period and question that its reader can choose.

The page's script gets shapes, shades and figures, and computes none.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from ..answers.inquiry import Inquiry
from ..answers.wording import area_names
from ..data.areal import names_of
from ..errors import InputError
from ..figures.content.answers import (
    change_layer,
    difference_layer,
    exceedance_layer,
    hot_spot_outlines,
    ranks_layer,
)
from ..figures.content.columns import (
    PREDICTED_COLUMNS,
    drawable_edge_columns,
    edge_layer,
    main_column,
    named,
    observed_layer,
    predicted_layer,
    unit_columns,
    unit_layer,
)
from ..figures.content.layer import WATER_COLOUR, Layer, on_one_scale
from ..figures.content.titles import area_noun, fit_labels, of_fit
from ..figures.geometry.clipping import MapView
from ..figures.options import MapOptions
from ..posterior.areas import By, areas_of
from ..posterior.change import change
from ..posterior.posterior import Posterior, predicted_columns
from ..posterior.views import can_change, first_and_last, view_at
from .answers import Choice, choices_of
from .packing import Grid, compressed, layer_payload, packed
from .unit_rows import change_rows, data_rows, fit_rows

_MOST_FITS_IN_ALL_PAIRS = 3

Entry = dict[str, object]
#: One map, or one group of the units' figures, as it is under each choice that has it.
ByChoice = Mapping[Choice, Entry]


def map_payload(
    fits: Sequence[Posterior], answers: Mapping[Choice, Inquiry], by: By, view: MapView, options: MapOptions
) -> dict[str, object]:
    """The first fit is the one that has the `answers`."""
    data, grid, labels = fits[0].data, Grid(view), fit_labels(fits) if len(fits) > 1 else [""]
    edges = [
        layer_payload(edge_layer(fit, column, label))
        | {"lines": "borders" if column == "boundary" else "links"}
        for fit, label in zip(fits, labels, strict=True)
        for column in drawable_edge_columns(fit)
    ]
    area, names, areas = np.empty(0, np.intp), [], None
    if by is not None:
        area, index = areas_of(data, by)
        names = area_names(index)
        areas = pd.Series(np.array([*names, ""], object)[area], name=area_noun(index.names))
    shared, views = _views_payload(fits, labels, answers, areas, options)
    for choice, found in answers.items():
        if found.fit.spread:
            outlines, note = hot_spot_outlines(found.fit, found.spots, view, options.get("per"))
            views[choice]["spots"] = grid.hot_spots(found.spots, outlines, note)
    return {
        **grid.units(),
        "lines": {kind: grid.edges(kind) for kind in sorted({str(layer["lines"]) for layer in edges})},
        "overlay": grid.overlay(),
        "ids": data.geometry.index.tolist(),
        "names": None if data.wording.label is None else names_of(data).tolist(),
        "areaNames": names,
        "areaOf": packed(area, "<i4"),
        "watery": packed(view.clipped.is_water, "u1"),
        "visible": packed(view.clipped.visible, "u1"),
        "water": WATER_COLOUR,
        "pairs": packed(data.nug.pairs, "<i4"),
        **shared,
        "views": [
            {"period": period, "question": question, **one} for (period, question), one in views.items()
        ],
        "edges": edges,
    }


def _views_payload(
    fits: Sequence[Posterior],
    labels: list[str],
    answers: Mapping[Choice, Inquiry],
    areas: pd.Series | None,
    options: MapOptions,
) -> tuple[Entry, dict[Choice, Entry]]:
    """Return each map and each group of figures once, and for each choice the places of its own among them.

    The first fit is the one that has the `answers`.
    """
    data, per, choices = fits[0].data, options.get("per"), choices_of(fits[0])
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
        if can_change(data) and fit.spread:
            changes = {q: _change(view_at(fit, None, q), label, per, more) for q in (None, *data.questions)}
            *changed, rows = ({choice: changes[choice[1]][k] for choice in choices} for k in range(3))
            maps += changed
            groups.append(rows)
    for column in ("observed", "n_ratings"):
        kind: Entry = {"name": "Number of ratings", "more": True} if column == "n_ratings" else {}
        layers = {choice: observed_layer(view, column, per) for choice, view in first.items()}
        maps.append(_on_one_scale(layers, column, options, kind))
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


def colour_options(column: str, options: MapOptions) -> MapOptions:
    """The user's colours and limits go to the maps on the scale of the ratings."""
    return options if column in ("observed", "predicted") else {}


def _of_whole(layer: Layer, fit: Posterior) -> Layer:
    """A view's layer with its whole fit's caveats. Its own would cost a check of the chains for each view."""
    return replace(layer, caveats=replace(layer.caveats, sources=[fit]))


def _on_one_scale(layers: Mapping[Choice, Layer], column: str, options: MapOptions, kind: Entry) -> ByChoice:
    scaled = on_one_scale(list(layers.values()), colour_options(column, options))
    return {choice: layer_payload(layer) | kind for choice, layer in zip(layers, scaled, strict=True)}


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
        if column in PREDICTED_COLUMNS:
            layers = {
                c: _of_whole(predicted_layer(view, column, tables[c][column].to_numpy(), per), fit)
                for c, view in views.items()
            }
            yield _on_one_scale(
                {c: named(one, fit, label) for c, one in layers.items()}, column, options, kind
            )
        elif column in unit_columns(fit):
            yield dict.fromkeys(views, layer_payload(unit_layer(fit, column, label, per)) | kind)


def leading_column(fit: Posterior) -> str:
    """What the main map shows: each place's estimate, or else its class."""
    return "predicted" if fit.spread else main_column(fit)


def chance_layers(answers: Inquiry, per: float | None) -> list[Layer]:
    """The chance of being above the whole map's level, and then above any threshold."""
    layers = [exceedance_layer(answers.fit, answers.to_map.above, None, per)]
    if answers.to_threshold is not None and answers.threshold is not None:
        layers.append(exceedance_layer(answers.fit, answers.to_threshold.above, answers.threshold, per))
    return [replace(layer, scale=replace(layer.scale, unit="%")) for layer in layers]


def _answer_maps(answers: Mapping[Choice, Inquiry], per: float | None) -> list[ByChoice]:
    maps: list[dict[Choice, Entry]] = [{}, {}, {}]
    for choice, found in answers.items():
        if not found.fit.spread and found.threshold is None:
            continue
        for kind, layer in zip(maps, chance_layers(found, per), strict=False):
            kind[choice] = layer_payload(layer)
        if found.ranks is not None:
            maps[2][choice] = layer_payload(ranks_layer(found.fit, found.ranks["rank"].to_numpy()))
    return [*maps]


def _change(fit: Posterior, label: str, per: float | None, more: bool) -> list[Entry]:
    """The maps of change and of local change from the first period to the last, and then their figures."""
    ends = first_and_last(fit)
    table = change(*ends)
    layers = [change_layer(*ends, table, column, per, label) for column in ("change", "local")]
    maps = [layer_payload(_of_whole(layer, fit)) | {"more": more} for layer in layers]
    return [*maps, change_rows(fit, label, table, per, more=more)]


def _differences(fits: Sequence[Posterior], labels: list[str], per: float | None) -> Iterator[Entry]:
    for i, j in combinations(range(len(fits)), 2):
        if i == 0 or len(fits) <= _MOST_FITS_IN_ALL_PAIRS:
            try:
                difference = difference_layer(fits[i], fits[j], names=[labels[i], labels[j]], per=per)
            except InputError:  # they predict different things, so there is no such map
                continue
            yield layer_payload(difference) | {"more": True}
