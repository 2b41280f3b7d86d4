"""Tables of counts that leave out the units with no events."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import lambertw, pdtrc

from ..errors import InputError, counted, examples
from .columns.roles import Roles
from .columns.sources import Source, Sources
from .notes import Notes, option
from .options import RatingOptions
from .rows import Rows
from .tables.numbers import to_numbers, written_as
from .tables.table import Mask, name_words
from .units import Units

_COUNT_NAME = re.compile(
    r"n|num|number|count|total|freq|observed|crime|death|burglary|robbery|theft|assault|(?!stars|status|class|.*ness).{3,}s"
)
_LONGEST_SCALE = 11


def fill_absent(
    sources: Sources,
    roles: Roles,
    rows: Rows,
    unrated: Rows,
    wanted: Mask,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> tuple[Roles, Rows]:
    """Add a row of zeros for each `wanted` unit that has none, in each period that has ratings."""
    empty = _cells_with_no_row(rows, unrated, wanted, options)
    denominator = [_on_polygons(sources, source, rows) for source in roles.denominator]
    rows = _with_empty_cells(sources, roles, rows, unrated, notes)
    if not empty.any():
        return roles, rows
    unit, period = np.nonzero(empty)
    some = f"{counted(len(np.unique(unit)), 'unit')} ({examples(units.ids.index[np.unique(unit)])})"
    for source in (*denominator, *roles.of_terms):
        if not source.of_units:
            raise InputError(
                f"{option('absent', 'zero')} adds rows for {some}, but {sources[source].name!r} is a column "
                f"of {sources.ratings.source}, and so is unknown for them. Put it on the polygons, or add "
                "the rows."
            )
    notes.append(f"Took {counted(len(unit), 'absent row')} for a count of 0, in {some}.")
    shape = len(roles.rating), len(unit)
    periods = np.broadcast_to(rows.period[:, :1] if options.is_wide else period, shape)
    answered = np.broadcast_to(rows.answered.any(axis=1)[:, None], shape)
    return replace(roles, denominator=denominator), rows.joined(
        Rows(np.full(len(unit), -1), unit, answered, periods)
    )


def _with_empty_cells(sources: Sources, roles: Roles, rows: Rows, unrated: Rows, notes: Notes) -> Rows:
    """Make an empty cell a count of 0, in a period that has counts. Each column gains a last row of 0 too."""
    every = rows.joined(unrated)
    answered = every.answered.copy()
    for cells, period, source in zip(answered, every.period, roles.rating, strict=True):
        column = sources[source]
        blank = written_as(column, {""})
        zeros = blank[column.codes[every.position]] & np.isin(period, period[cells]) & ~cells
        if zeros.any():
            notes.append(
                f"Took {counted(int(zeros.sum()), 'empty cell')} of {column.name!r} for a count of 0."
            )
        cells |= zeros
        codes = np.append(np.where(blank[column.codes], len(blank), column.codes), len(blank)).astype(
            np.int32
        )
        values = column.values.append(pd.Index([0 if column.is_numeric else "0"]))
        sources[source] = replace(
            column, codes=codes, values=values, rows=column.rows.append(pd.Index(["(absent)"]))
        )
    return replace(every, answered=answered).take(np.flatnonzero(answered.any(axis=0)))


def doubt_absent_zeros(
    sources: Sources,
    roles: Roles,
    rows: Rows,
    unrated: Rows,
    wanted: Mask,
    options: RatingOptions,
    notes: Notes,
) -> None:
    """Doubt counts with no 0, if the small ones say that about as many should be 0 as are absent."""
    if options.positive is not None or options.levels is not None or options.frequency is not None:
        return
    columns = [
        rows.take(np.flatnonzero(a)).column(sources, s)
        for a, s in zip(rows.answered, roles.rating, strict=True)
    ]
    counts = np.concatenate([to_numbers(c, options.decimal or ".")[c.codes] for c in columns])
    if (counts != np.floor(counts)).any() or np.isinf(counts).any() or counts.min() not in (1, 2):
        return
    ones, twos, threes = (int((counts == k).sum()) for k in (1, 2, 3))
    n_cells = len(np.unique(rows.unit * (rows.period.max() + 2) + rows.period[0]))
    if not roles.denominator:
        named = any(map(_COUNT_NAME.fullmatch, name_words(columns[0].name)))
        skewed = ones >= 5 and (counts.max() > _LONGEST_SCALE or ones > 2 * twos > 3 * threes > 0)
        if n_cells < len(rows.unit) or not (named or skewed):
            return
    every = rows.joined(unrated)
    blank = sum(int(written_as(c := every.column(sources, s), {""})[c.codes].sum()) for s in roles.rating)
    no_row = int(_cells_with_no_row(rows, unrated, wanted, options).sum())
    absent = blank + no_row * len(columns) * (len(counts) > 2)
    # The zeros that were not seen: Chao's bound, or what a Poisson law with its zeros cut off would have.
    mean = counts.mean()
    rate = mean + lambertw(-mean * np.exp(-mean)).real if mean > 1 else np.inf
    expected = max(ones * (ones - 1) / (twos + 1) / 2, len(counts) / np.expm1(min(rate, 50)))
    # A unit that is absent from a table of strata would need a zero in each.
    zeros = absent + no_row * (len(rows.unit) // n_cells - 1)
    if absent > (rows.timeline is not None) and (expected >= 3 or pdtrc(zeros - 1, 2 * expected) > 0.08):
        what = "unit" if rows.timeline is None or options.is_wide else "unit-period"
        lacks = [f"no row for {counted(no_row, what)}"] * bool(no_row) + [
            counted(blank, "empty cell")
        ] * bool(blank)
        notes.doubt(
            "absent-zeros",
            f"No count in {columns[0].name!r} is 0, while {sources.ratings.source} has "
            f"{' and '.join(lacks)}. If those had no events, set "
            f"{option('absent', 'zero')}; if not, {option('absent', 'unrated')}.",
        )


def _cells_with_no_row(rows: Rows, unrated: Rows, wanted: Mask, options: RatingOptions) -> Mask:
    """Mark them as (units in the file, periods). A row with a suppressed count is a row."""
    every = rows.joined(unrated)
    period = np.zeros_like(every.unit) if options.is_wide else every.period[0]
    rated = np.bincount(period[: len(rows.unit)] + 1, minlength=max(period.max(), 0) + 2)[1:] > 0
    empty = wanted[:, None] & rated
    empty[every.unit[period >= 0], period[period >= 0]] = False
    empty[every.unit[period == -1]] = False
    return empty


def _on_polygons(sources: Sources, source: Source, rows: Rows) -> Source:
    """Return the polygons' column of this name instead, if it holds the same numbers."""
    if source.of_units or (position := sources.polygons.find(sources[source].name)) is None:
        return source
    ours, theirs = (rows.column(sources, s) for s in (source, Source(position, True)))
    same = np.array_equal(to_numbers(ours, ".")[ours.codes], to_numbers(theirs, ".")[theirs.codes])
    return Source(position, True) if same else source
