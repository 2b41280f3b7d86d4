"""The rows that a table of counts leaves out, because they are 0 or small."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import lambertw, pdtrc

from ...errors import InputError, counted, examples
from ..columns.numbers import to_numbers, written_as
from ..notes import Notes, option
from ..options import RatingOptions
from ..rows import PERIOD, answered, answers_in, joined, rated
from ..tables.table import UNIT, Field, Mask, find, n_combinations, name_words, take, with_columns
from ..units import Units
from .hidden import bounds_in, described, with_bounds

_COUNT_NAME = re.compile(
    r"n|num|number|count|total|freq|observed|crime|death|burglary|robbery|theft|assault|(?!stars|status|class|.*ness).{3,}s"
)
_LONGEST_SCALE = 11


def with_absent(
    rows: pd.DataFrame, wanted: Mask, units: Units, options: RatingOptions, notes: Notes
) -> tuple[pd.DataFrame, RatingOptions]:
    """In each period that has counts, give bounds to each empty cell and each `wanted` unit with no row."""
    ends = options.absent_bounds
    assert ends is not None
    unit, period = np.nonzero(_cells_with_no_row(rows, wanted, options))
    answers, bounds, own_period = answers_in(rows, options), bounds_in(rows, options), rows[PERIOD].to_numpy()
    filled = np.array([written_as(rows[field], {""}) for field in options.fields["rating"]]) & ~answers
    for empty, cells, field in zip(filled, answers, options.fields["rating"], strict=True):
        empty &= np.isin(own_period, own_period[cells])
        if empty.any():
            notes.append(
                f"Took {counted(int(empty.sum()), 'empty cell')} of {field.name!r} for {described(ends)}."
            )
    if len(unit):
        options = _from_polygons(rated(rows, options), units, options)
        some = f"{counted(len(np.unique(unit)), 'unit')} ({examples(units.ids.index[np.unique(unit)])})"
        if unknown := [field for field in (*options.sizes, *options.terms) if not field.of_units]:
            raise InputError(
                f"{option('absent')} adds rows for {some}, but {unknown[0].name!r} is a column of "
                f"{unknown[0].source}, and so is unknown for them. Put it on the polygons, or add the rows."
            )
        notes.append(f"Took {counted(len(unit), 'absent row')} for {described(ends)}, in {some}.")
        place = {UNIT: np.append(rows[UNIT], unit), PERIOD: np.append(own_period, period)}
        index = pd.Index([*rows.index, *["(absent)"] * len(unit)], dtype=object, tupleize_cols=False)
        rows = rows.iloc[np.append(np.arange(len(rows)), np.zeros_like(unit))].set_axis(index)
        rows = joined(with_columns(rows, place), units, options)
        filled = np.hstack([filled, np.repeat(answers.any(axis=1)[:, None], len(unit), axis=1)])
    answers = np.pad(answers, ((0, 0), (0, len(unit)))) | filled
    bounds = np.pad(bounds, ((0, 0), (0, 0), (0, len(unit))), constant_values=np.nan)
    bounds[:, filled] = np.array(ends)[:, None]
    return with_bounds(
        with_columns(rows, {answered(i): own for i, own in enumerate(answers)}), bounds
    ), options


def _from_polygons(rows: pd.DataFrame, units: Units, options: RatingOptions) -> RatingOptions:
    """Take the trials or the exposure from the polygons, if they have the same numbers under its name."""

    def twin(field: Field) -> Field:
        if field.of_units or (theirs := find(units.table, field.name)) is None:
            return field
        cells = units.table[theirs].iloc[rows[UNIT].to_numpy()]
        return theirs if np.array_equal(to_numbers(rows[field], "."), to_numbers(cells, ".")) else field

    sizes = {keyword: list(map(twin, options.fields[keyword])) for keyword in ("trials", "exposure")}
    return replace(options, fields={**options.fields, **sizes})


def doubt_absent(rows: pd.DataFrame, wanted: Mask, options: RatingOptions, notes: Notes) -> None:
    """Doubt counts with no 0, if the small ones say that about as many should be 0 as are absent."""
    if options.positive is not None or options.levels is not None or options.frequency is not None:
        return
    fields, answers = options.fields["rating"], answers_in(rows, options)
    if re.search("(?i)show (suppressed|zero values): *false", rows.attrs.get("footer", "")) and (
        _cells_with_no_row(rows, wanted, options).any()
    ):
        notes.doubt(
            "hidden-counts",
            f"The footer of {fields[0].source} says that rows are left out. Set {option('absent', (0, 9))}.",
        )
    if not np.isnan(bounds_in(rows, options)).all():
        return
    columns = [take(rows[field], own) for field, own in zip(fields, answers, strict=True)]
    counts = np.concatenate([to_numbers(column, options.decimal or ".") for column in columns])
    if (counts != np.floor(counts)).any() or np.isinf(counts).any() or counts.min() not in (1, 2):
        return
    ones, twos, threes = (int((counts == k).sum()) for k in (1, 2, 3))
    places = take(rows[[UNIT, PERIOD]], answers.any(axis=0))
    n_cells = n_combinations(places[UNIT].to_numpy(), places[PERIOD].to_numpy() + 1)
    if not options.sizes:
        named = any(map(_COUNT_NAME.fullmatch, name_words(fields[0].name)))
        skewed = ones >= 5 and (counts.max() > _LONGEST_SCALE or ones > 2 * twos > 3 * threes > 0)
        if n_cells < len(places) or not (named or skewed):
            return
    blank = sum(int(written_as(rows[field], {""}).sum()) for field in fields)
    no_row = int(_cells_with_no_row(rows, wanted, options).sum())
    absent = blank + (no_row * len(fields) if len(counts) > 2 else 0)
    # The zeros that were not seen: Chao's bound, or what a Poisson law with its zeros cut off would have.
    mean = counts.mean()
    rate = mean + lambertw(-mean * np.exp(-mean)).real if mean > 1 else np.inf
    expected = max(ones * (ones - 1) / (twos + 1) / 2, len(counts) / np.expm1(min(rate, 50)))
    # A unit that is absent from a table of strata would need a zero in each.
    zeros = absent + no_row * (len(places) // n_cells - 1)
    if absent > (0 if options.period is None else 1) and (
        expected >= 3 or pdtrc(zeros - 1, 2 * expected) > 0.08
    ):
        lacks = (
            [f"no row for {counted(no_row, 'unit-period' if options.fields['period'] else 'unit')}"]
            if no_row
            else []
        )
        if blank:
            lacks.append(counted(blank, "empty cell"))
        notes.doubt(
            "absent-zeros",
            f"No count in {fields[0].name!r} is 0, while {fields[0].source} has {' and '.join(lacks)}. If "
            f"those had no events, set {option('absent', 'zero')}; if not, {option('absent', 'unrated')}.",
        )


def _cells_with_no_row(rows: pd.DataFrame, wanted: Mask, options: RatingOptions) -> Mask:
    """Mark them as (units in the file, periods). A row with a suppressed count is a row."""
    unit, period = rows[UNIT].to_numpy(), rows[PERIOD].to_numpy()
    has_counts = np.isin(np.arange(max(period.max(), 0) + 1), period[answers_in(rows, options).any(axis=0)])
    empty = wanted[:, None] & has_counts
    empty[unit[period >= 0], period[period >= 0]] = False
    empty[unit[period == -1]] = False
    return empty
