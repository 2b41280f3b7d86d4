"""Gather the chosen rows' columns, and run the checks on them."""

import numpy as np
import pandas as pd

from ...data.names import name_key
from ..columns.roles import Roles
from ..columns.sources import Sources
from ..notes import Notes
from ..options import RatingOptions
from ..rows import Rows
from .layout import Layout
from .meanings import VARIABLE_NAME, doubt_counts_by_answer, doubt_variables
from .repeats import doubt_copies, doubt_repeated_population
from .restarts import doubt_restarts
from .totals import doubt_totals

_MOST_COLUMNS = 50
_CHEAP_CELLS = 5_000_000


def check_rows(
    sources: Sources, roles: Roles, rows: Rows, id_name: str, options: RatingOptions, notes: Notes
) -> None:
    table, unit = sources.ratings, pd.factorize(rows.unit)[0]
    per_unit = np.bincount(unit)
    if per_unit.max() < 2:
        return
    # Of a large table, other columns are worth reading only if it is tallied, or many units have the most
    # rows.
    full = bool(roles.denominator or options.frequency) or (per_unit == per_unit.max()).sum() > max(
        1, len(per_unit) / 3
    )
    full |= len(sources[roles.rating[0]].codes) * min(len(table.names), _MOST_COLUMNS) <= _CHEAP_CELLS
    wanted = {
        i
        for i, name in enumerate(table.names)
        if (full and i < _MOST_COLUMNS) or VARIABLE_NAME.fullmatch(name_key(name))
    }
    used = [*roles.ids, *roles.coordinates, *roles.rating, *roles.denominator, roles.period, *roles.of_terms]
    positions = {source.position for source in used if source and not source.of_units}
    rest = [*roles.coordinates, *(s for parts in roles.nested.values() for s in parts), *roles.rating[1:]]
    first = int(rows.answered.sum(axis=1).argmax())
    layout = Layout(
        unit,
        ":".join(sources[source].name for source in roles.ids) or id_name,
        rows.column(sources, roles.rating[first]),
        rows.column(sources, roles.denominator[first]) if roles.denominator else None,
        bool(roles.denominator) and roles.denominator[first].of_units,
        roles.period and rows.column(sources, roles.period),
        [(keyword, rows.column(sources, s)) for keyword, s in roles.terms if not s.of_units],
        [column.at(rows.position) for column in sources.others(sorted(wanted - positions))],
        options.decimal,
        [rows.column(sources, s) for s in rest],
    )
    doubt_restarts(layout, notes)
    totals = doubt_totals(layout, notes)
    # One fault can look like another, so only the first is named.
    if doubt_counts_by_answer(layout, notes) or totals or doubt_variables(layout, notes):
        return
    if not (full and len(table.names) <= _MOST_COLUMNS and doubt_copies(layout, notes)):
        doubt_repeated_population(layout, notes)
