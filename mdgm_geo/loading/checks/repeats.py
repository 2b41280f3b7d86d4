"""Rows that are in the table twice, and one population on several rows."""

import numpy as np

from ...data.names import name_key
from ...errors import counted, examples
from ..matching.id_columns import is_row_counter
from ..notes import Notes, option
from ..tables.table import ROW_COUNTERS
from .layout import Layout, crossed, is_time, n_distinct

_ENOUGH_ROWS, _ENOUGH_TALLIES = 10, 3
_NEARLY_ALL, _FULL_SHARE = 0.9, 0.8


def doubt_copies(layout: Layout, notes: Notes) -> bool:
    """Doubt a table if every row has its copy, or if rows too detailed to agree by chance do."""
    used = [
        layout.rating,
        layout.denominator,
        layout.period,
        *(column for _, column in layout.terms),
        *layout.rest,
    ]
    spare = [c for c in layout.others if not (is_row_counter(c) and name_key(c.name) in ROW_COUNTERS)]
    columns = [*filter(None, used), *spare]
    kind = crossed(layout.unit, columns)
    copies, first = np.bincount(kind), np.unique(kind, return_index=True)[1]
    tallied = layout.denominator is not None or bool(layout.named("frequency"))
    enough, n_copied = _ENOUGH_TALLIES if tallied else _ENOUGH_ROWS, int((copies > 1).sum())
    if n_copied < enough:
        return False
    # A column that tells nearly all the rows apart, and is not merely the unit's own.
    detailed = [c for c in columns if len(np.unique(c.codes[first])) >= _NEARLY_ALL * len(first)]
    n_units = int(layout.unit.max()) + 1
    again = np.ones(len(kind), bool)
    again[first] = False
    if np.gcd.reduce(copies) > 1:
        evident = (
            len(first) - n_units >= _ENOUGH_ROWS
            or layout.rating in detailed
            or (tallied and bool(detailed) and len(layout.rating.values) > 2)
        )
        evident &= int(copies.min()) <= 3
    else:  # a part of the table, again in the same order
        run = again[1:] & again[:-1] & (np.diff(first[kind]) == 1)
        longest = np.diff(np.flatnonzero(np.r_[True, ~run, True])).max()
        evident = longest >= enough and any(
            c is layout.rating or n_distinct(layout.unit, c) > n_units for c in detailed
        )
    if evident:
        row, rows = int(again.argmax()), layout.rating.rows
        notes.doubt(
            "copied-rows",
            f"In {layout.rating.source}, {int(again.sum()):,} of {counted(len(kind), 'row')} repeat another "
            f"in every column, as row {rows[row]} does row {rows[first[kind[row]]]}, and would count twice. "
            "If the table was pasted or joined twice, remove the duplicates.",
            again,
        )
    return bool(evident)


def doubt_repeated_population(layout: Layout, notes: Notes) -> bool:
    """A population counts once for each year, but not once for each kind of offence."""
    over, n_rows = layout.denominator, len(layout.unit)
    if over is None or n_rows == n_distinct(layout.cell) or (len(over.values) < 2 and not layout.on_polygons):
        return False
    times = [column for column in layout.others if is_time(column)]
    cell = crossed(layout.cell, [*times, *layout.named("covariates", "groups")])
    n_cells = n_distinct(cell)
    several = int((np.bincount(cell) > 1).sum())
    kinds = [
        c
        for c in layout.others
        if len(c.values) <= n_rows / 2 and n_distinct(cell, c) - n_cells > several / 2
    ]
    kinds = [c for c in kinds if layout.on_polygons or not is_row_counter(c)]
    repeated = several > 1 and n_distinct(cell, over) - n_cells <= (1 - _NEARLY_ALL) * several
    if repeated and kinds:
        kind = min(kinds, key=lambda column: -n_distinct(cell, column))
        levels = sorted(kind.texts())
        if not layout.on_polygons and np.isfinite(layout.numbers(kind)).all() and kind.counts().std() > 0:
            return False
        rows = f"each {kind.name!r} ({examples(levels)})"
        fix = f"Choose one with {option('where', {kind.name: levels[:1]})}, or add up the counts first."
    elif layout.on_polygons and (
        several or n_rows < _FULL_SHARE * n_distinct(layout.cell) * np.bincount(layout.cell).max()
    ):
        rows, fix = (
            "each of a unit's rows",
            "Add up each unit's counts first, in each period if there are any.",
        )
    else:
        if layout.on_polygons:
            notes.append(f"The polygons' {over.name!r} counts once for each of a unit's rows.")
        return False
    notes.doubt(
        "repeated-exposure",
        f"One {over.name!r} is repeated for {rows}, and would count several times: the rates would be those "
        f"of the average row, and not of all together. {fix}",
    )
    return True
