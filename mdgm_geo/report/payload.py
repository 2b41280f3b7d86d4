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
from ..answers.level import has_annual_change
from ..answers.wording import area_names
from ..data.areal import names_of
from ..errors import InputError
from ..figures.content.answers import (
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
from ..figures.content.titles import area_noun, fit_labels, is_graded, of_fit
from ..figures.geometry.clipping import MapView
from ..figures.options import MapOptions
from ..posterior.areas import By, areas_of
from ..posterior.posterior import Posterior, edge_columns, predicted_columns, unit_table
from ..posterior.views import can_change, view_at
from .answers import Choice
from .changes import change_between, first_to_last, pairs_offered
from .packing import Grid, compressed, layer_payload, packed
from .unit_rows import annual_rows, data_rows, fit_rows

_MOST_FITS_IN_ALL_PAIRS = 3
_EDGE_NAMES = {
    "inclusion": "Edge inclusion",
    "prior_inclusion": "Prior edge inclusion",
    "lift": "Edge lift",
    "boundary": "Boundaries",
}
_EDGE_CAUTION = (
    "Do not read these edges as the structure of the process. Carter and Calder caution that they describe "
    "how this one sample happens to cluster, so a pattern is a hypothesis until other data show it again."
)

Entry = dict[str, object]
#: One map, or one group of the units' figures, as it is under each choice that has it.
ByChoice = Mapping[Choice, Entry]


def map_payload(
    fits: Sequence[Posterior],
    choices: list[Choice],
    answers: Mapping[Choice, Inquiry],
    by: By,
    view: MapView,
    options: MapOptions,
) -> dict[str, object]:
    """The first fit is the one that has the `answers`."""
    data, grid, labels = fits[0].data, Grid(view), fit_labels(fits) if len(fits) > 1 else [""]
    edges = [*_edge_maps(fits, labels)]
    area, names, areas = np.empty(0, np.intp), [], None
    if by is not None:
        area, index = areas_of(data, by)
        names = area_names(index)
        areas = pd.Series(np.array([*names, ""], object)[area], name=area_noun(index.names))
    shared, views = _views_payload(fits, labels, choices, answers, areas, options)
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
        "edgeFigures": [_edge_figures(fit, label) for fit, label in zip(fits, labels, strict=True)],
        **_other_changes(fits[0], labels[0], options.get("per")),
    }


def _papers_fit(fits: Sequence[Posterior]) -> Posterior | None:
    """The one whose classes and edges the paper would map: MDGM-ST, if it is there."""
    return max(
        (fit for fit in fits if not is_graded(fit)), key=lambda fit: fit.model_class.has_tree, default=None
    )


def _edge_maps(fits: Sequence[Posterior], labels: list[str]) -> Iterator[Entry]:
    papers = _papers_fit(fits) or fits[0]
    for i, (fit, label) in enumerate(zip(fits, labels, strict=True)):
        for column in drawable_edge_columns(fit):
            layer = edge_layer(fit, column, label)
            yield layer_payload(layer) | {
                "name": of_fit(_EDGE_NAMES[column], fit, label),
                "key": f"{column} {i}",
                "fit": i,
                "lines": "borders" if column == "boundary" else "links",
                "note": f"{layer.note} {_EDGE_CAUTION}".strip(),
                "more": True,
                "paper": fit is papers and column == "inclusion",
            }


def _edge_figures(fit: Posterior, label: str) -> Entry:
    """Each edge's chances, in thousandths."""
    columns = edge_columns(fit)
    rows = [
        {"name": column.replace("_", " "), "values": packed((1000 * columns[column]).round(), "<i2")}
        for column in drawable_edge_columns(fit)
    ]
    return {"heading": label, "rows": rows}


def _other_changes(fit: Posterior, label: str, per: float | None) -> Entry:
    """The views have the change from the first period to the last. These are the other pairs."""
    pairs, said = pairs_offered(fit) if can_change(fit.data) and fit.spread else ([], "")
    changes = []
    for question in (None, *fit.data.questions):
        for pair in (pair for pair in pairs if pair != first_to_last(fit.data)):
            maps, figures = change_between(view_at(fit, None, question), pair, label, per, more=False)
            changes.append({"question": question, "pair": pair, "maps": maps, "figures": _as_text(figures)})
    return {"periodPairs": pairs, "pairsNote": said, "changes": changes}


def _as_text(group: Entry) -> str:
    return compressed(json.dumps(group).encode())


def _views_payload(
    fits: Sequence[Posterior],
    labels: list[str],
    choices: list[Choice],
    answers: Mapping[Choice, Inquiry],
    areas: pd.Series | None,
    options: MapOptions,
) -> tuple[Entry, dict[Choice, Entry]]:
    """Return each map and each group of figures once, and for each choice the places of its own among them.

    The first fit is the one that has the `answers`.
    """
    data, per = fits[0].data, options.get("per")
    first = {choice: view_at(fits[0], *choice) for choice in choices}
    maps: list[ByChoice] = []
    groups: list[ByChoice] = []
    for i, (fit, label) in enumerate(zip(fits, labels, strict=True)):
        views, more = {choice: view_at(fit, *choice) for choice in choices}, i > 0
        # A model of classes shows no estimates, which take long to work out.
        estimated = fit.spread or is_graded(fit)
        whole = fit.units if estimated else unit_table(fit, {})
        tables = {
            choice: whole.assign(**predicted_columns(view)) if estimated and view is not fit else whole
            for choice, view in views.items()
        }
        own = {} if more else answers
        maps += _fit_maps(fit, label, views, tables, options, more=more, paper=fit is _papers_fit(fits))
        groups.append({c: fit_rows(views[c], label, tables[c], per, own.get(c), more=more) for c in choices})
        if not more:
            maps += _answer_maps(fit, answers, per)
            groups.append({choice: data_rows(view, per, areas) for choice, view in first.items()})
        if can_change(data) and fit.spread:
            asked = {question: view_at(fit, None, question) for question in (None, *data.questions)}
            changes = {
                q: change_between(one, first_to_last(data), label, per, more=more) for q, one in asked.items()
            }
            maps += [{choice: changes[choice[1]].maps[k] for choice in choices} for k in range(2)]
            groups.append({choice: changes[choice[1]].figures for choice in choices})
            if not more and has_annual_change(Inquiry(fit, per=per)):
                annual = {question: annual_rows(one) for question, one in asked.items()}
                groups.append({choice: annual[choice[1]] for choice in choices})
    for column in ("observed", "n_ratings"):
        kind: Entry = {"name": "Number of ratings", "more": True} if column == "n_ratings" else {}
        layers = {choice: observed_layer(view, column, per) for choice, view in first.items()}
        maps.append(_on_one_scale(layers, column, options, kind))
    maps += [dict.fromkeys(choices, difference) for difference in _differences(fits, labels, per)]
    # A map keeps its key from one choice to the next, and those for every reader are listed first.
    for key, by_choice in enumerate(maps):
        for entry in by_choice.values():
            entry.setdefault("key", str(key))
    maps.sort(key=lambda one: any(entry.get("more") for entry in one.values()))
    (units, of_units), (figures, of_figures) = _each_once(maps, choices), _each_once(groups, choices)
    shared: Entry = {"units": units, "figures": [*map(_as_text, figures)]}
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
    paper: bool,
) -> Iterator[ByChoice]:
    per = options.get("per")
    of_places = ["predicted", main_column(fit), "predicted_sd", "unexplained", "reliability"]
    for column in dict.fromkeys(of_places if fit.spread else [main_column(fit)]):
        is_main = column == leading_column(fit) and not more
        kind: Entry = {"more": not is_main, "outlined": is_main}
        kind["paper"] = paper and column == main_column(fit) and not is_main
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


def _answer_maps(fit: Posterior, answers: Mapping[Choice, Inquiry], per: float | None) -> list[ByChoice]:
    maps: list[dict[Choice, Entry]] = [{}, {}, {}]
    for choice, found in answers.items():
        if not found.fit.spread and found.threshold is None:
            continue
        for kind, layer in zip(maps, chance_layers(found, per), strict=False):
            kind[choice] = layer_payload(_of_whole(layer, fit))
        if found.ranks is not None:
            maps[2][choice] = layer_payload(_of_whole(ranks_layer(found.fit, found.ranks[0]), fit))
    return [*maps]


def _differences(fits: Sequence[Posterior], labels: list[str], per: float | None) -> Iterator[Entry]:
    for i, j in combinations(range(len(fits)), 2):
        if i == 0 or len(fits) <= _MOST_FITS_IN_ALL_PAIRS:
            try:
                difference = difference_layer(fits[i], fits[j], names=[labels[i], labels[j]], per=per)
            except InputError:  # they predict different things, so there is no such map
                continue
            yield layer_payload(difference) | {
                "more": True,
                "paper": not any(is_graded(fits[k]) for k in (i, j)),
            }
