"""The report's maps and figures of the units, for each period and question that its reader can choose."""

import json
from collections.abc import Iterator, Sequence
from itertools import combinations

import pandas as pd

from ...errors import InputError
from ...results.change import change
from ...results.fit import Fit
from ...results.views import first_and_last, predicted_columns, view_at
from ..content.changes import change_layer, change_marks
from ..content.colour_scales import Layer
from ..content.layers import (
    difference_layer,
    main_column,
    observed_layer,
    on_one_scale,
    predicted_layer,
    predicted_title,
    unit_columns,
    unit_layer,
)
from ..options import MapOptions
from ..plots.choropleths import unrated_units
from .packing import compressed, layer_payload, packed
from .unit_rows import change_rows, data_rows, fit_rows

_MOST_FITS_IN_ALL_PAIRS = 3

#: A period and a question. None is all of them.
Choice = tuple[str | None, str | None]
#: One map, or one group of the units' figures, as it is under each choice.
ByChoice = list[dict[str, object]]


def views_payload(fits: Sequence[Fit], labels: list[str], options: MapOptions) -> dict[str, object]:
    """Each of the `views` lists its maps in `units` and its figures in `figures`, which hold each once."""
    data, per = fits[0].data, options.get("per")
    choices = [(period, question) for period in (None, *data.periods) for question in (None, *data.questions)]
    first = [view_at(fits[0], *choice) for choice in choices]
    maps: list[ByChoice] = []
    groups = [[data_rows(view, per) for view in first]]
    for fit, label in zip(fits, labels, strict=True):
        views, whole = [view_at(fit, *choice) for choice in choices], fit.units
        tables = [whole if view is fit else whole.assign(**predicted_columns(fit, view)) for view in views]
        maps += _fit_maps(fit, label, views, tables, options)
        groups.append([fit_rows(view, label, table, per) for view, table in zip(views, tables, strict=True)])
        if data.periods:
            changes = {q: _change(view_at(fit, None, q), label, per) for q in (None, *data.questions)}
            *changed, rows = map(list, zip(*(changes[question] for _, question in choices), strict=True))
            maps += changed
            groups.append(rows)
    maps += [[difference] * len(choices) for difference in _differences(fits, labels, per)]
    for column in ("observed", "n_ratings"):
        layers = on_one_scale(
            [observed_layer(view, column, per) for view in first], _colours(column, options)
        )
        maps.append([layer_payload(layer, [data]) for layer in layers])
    (units, of_units), (figures, of_figures) = _each_once(maps), _each_once(groups)
    return {
        "units": units,
        "figures": [compressed(json.dumps(group).encode()) for group in figures],
        "views": [
            {"period": period, "question": question, "units": shown, "figures": listed}
            for (period, question), shown, listed in zip(choices, of_units, of_figures, strict=True)
        ],
    }


def _each_once(things: list[ByChoice]) -> tuple[list[dict[str, object]], list[list[int]]]:
    """Return the distinct things, and the places among them of each choice's."""
    distinct = {id(one): one for thing in things for one in thing}
    place = {key: i for i, key in enumerate(distinct)}
    return list(distinct.values()), [[place[id(one)] for one in ones] for ones in zip(*things, strict=True)]


def _colours(column: str, options: MapOptions) -> MapOptions:
    """The user's colours and limits go to the maps on the scale of the ratings."""
    return options if column in ("observed", "predicted") else {}


def _fit_maps(
    fit: Fit, label: str, views: list[Fit], tables: list[pd.DataFrame], options: MapOptions
) -> Iterator[ByChoice]:
    per = options.get("per")
    for column in dict.fromkeys(
        [main_column(fit), "predicted", "predicted_sd", "unexplained", "reliability"]
    ):
        if column.startswith("predicted"):
            layers = [
                predicted_layer(
                    view, predicted_title(view, column, label), column, table[column].to_numpy(), per
                )
                for view, table in zip(views, tables, strict=True)
            ]
            layers = on_one_scale(layers, _colours(column, options))
            yield [_map(layer, [fit], [view]) for layer, view in zip(layers, views, strict=True)]
        elif column in unit_columns(fit):
            yield [_map(unit_layer(fit, column, label, per), [fit], [fit])] * len(views)


def _change(fit: Fit, label: str, per: float | None) -> list[dict[str, object]]:
    """The maps of change and of local change from the first period to the last, and then their figures."""
    ends = first_and_last(fit)
    table, maps = change(*ends), []
    for column in ("change", "local"):
        layer, marks = change_layer(*ends, table, column, per, label), change_marks(table, column)
        marked = marks._asdict() | {"signs": packed(marks.signs, "i1")}
        maps.append(_map(layer, [fit], list(ends)) | {"marks": marked})
    return [*maps, change_rows(fit, table, per)]


def _differences(fits: Sequence[Fit], labels: list[str], per: float | None) -> Iterator[dict[str, object]]:
    for i, j in combinations(range(len(fits)), 2):
        if i == 0 or len(fits) <= _MOST_FITS_IN_ALL_PAIRS:
            try:
                difference = difference_layer(fits[i], fits[j], names=[labels[i], labels[j]], per=per)
            except InputError:  # they predict different things, so there is no such map
                continue
            yield _map(difference, [fits[i], fits[j]], [fits[i]])


def _map(layer: Layer, fits: list[Fit], shown: list[Fit]) -> dict[str, object]:
    """A layer with the caveats of `fits`, and a dot where one of the views `shown` has no ratings."""
    unrated, label = unrated_units(shown)
    return layer_payload(layer, fits) | {"dots": packed(unrated, "u1"), "dotsLabel": label}
