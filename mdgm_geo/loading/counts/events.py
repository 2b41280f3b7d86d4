"""Tables with a row for each event, such as calls or crashes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.names import name_key
from ...errors import InputError
from ..columns.terms import read_counts
from ..notes import Notes, option
from ..options import RatingOptions
from ..rows import PERIOD
from ..tables.table import UNIT, fields_of, n_combinations, scalar_columns
from .cells import LENGTH, START, STRATUM, Layout, codes_of
from .hidden import counts_in, with_bounds

_TALLY_NAME = re.compile("n|counts?|cnt|freq|frequency|cases|deaths|events|incidents|calls|crimes")
_ENOUGH_ONES = 100


def counted_events(
    rows: pd.DataFrame, layout: Layout, options: RatingOptions, notes: Notes
) -> tuple[pd.DataFrame, Layout, RatingOptions]:
    """Return a row for each cell that has events, with their number."""
    cell = codes_of(rows, UNIT, PERIOD, STRATUM)
    for field in (f for f in options.terms if not f.of_units and f not in options.fields["frequency"]):
        if n_combinations(cell, rows[field]) > cell.max() + 1:
            raise InputError(
                f"{field.title}, describes each event, and nothing says how much was at risk at each of its "
                f"values. Leave it out; or choose one kind of event with {option('where')}."
            )
    each = [read_counts(rows[field], options.decimal, notes) for field in options.fields["frequency"]]
    if not each:
        _doubt_tallies(rows, options, notes)
    totals = np.bincount(cell, each[0] if each else None).astype(float)
    rows = rows.iloc[np.unique(cell, return_index=True)[1]].drop(columns=[START, LENGTH], errors="ignore")
    layout = replace(layout, covered=None if options.period is None else layout.covered, spare=())
    options = replace(options, frequency=None, fields={**options.fields, "frequency": []})
    return with_bounds(rows, np.array([[totals], [totals]])), layout, options


def _doubt_tallies(rows: pd.DataFrame, options: RatingOptions, notes: Notes) -> None:
    named = [f for f in fields_of(rows) if not f.of_units and _TALLY_NAME.fullmatch(name_key(f.name))]
    for field, column in zip(named, scalar_columns(rows, named), strict=False):
        counts = counts_in(column, options)
        if (counts >= 0).all() and not (counts % 1).any() and (counts > 1).mean() > 0.02:
            notes.doubt(
                "counts-by-answer",
                f"{field.title}, looks like the number of events that each row stands for. If it is, set "
                f"{option('frequency', field.name)}.",
            )


def doubt_ones(rows: pd.DataFrame, options: RatingOptions, notes: Notes) -> None:
    """Doubt a column of ones that stands in for a rating. Its mean is 1 wherever anything happened."""
    field, *others = options.fields["rating"]
    if others or options.is_counts or not options.may_be_counts or len(rows) < _ENOUGH_ONES:
        return
    if all((counts_in(own, options) == 1).all() for own in (rows[field].head(_ENOUGH_ONES), rows[field])):
        notes.doubt(
            "rows-as-events",
            f"{field.title}, is 1 in every row, so no unit could differ from another. If each row is an "
            f"event, set {option('events', True)} in place of the rating.",
        )
