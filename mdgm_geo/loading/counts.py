"""Tables of counts: successes of trials, events over an exposure, and the zeros that a table leaves out."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import lambertw, pdtrc

from ..data.names import name_key
from ..errors import InputError, counted, examples
from .columns.numbers import percentages, to_numbers, written_as
from .columns.terms import read_counts, read_numbers
from .notes import Notes, option
from .options import RatingOptions
from .polygons.plane import Floats
from .rows import PERIOD, answered, answers_in, joined, rated
from .tables.table import (
    UNIT,
    Field,
    Mask,
    field_of,
    find,
    is_numeric,
    n_combinations,
    name_of,
    name_words,
    refuse,
    take,
    texts_of,
    title_of,
    with_columns,
)
from .units import Units

_RATE_WORDS = {"%", "pct", "percent", "percentage", "rate", "proportion", "prevalence"}

_COUNT_NAME = re.compile(
    r"n|num|number|count|total|freq|observed|crime|death|burglary|robbery|theft|assault|(?!stars|status|class|.*ness).{3,}s"
)
_LONGEST_SCALE = 11


def with_trials(
    answers: pd.DataFrame, rating: pd.Series, size: pd.Series, decimal: str | None, notes: Notes
) -> pd.DataFrame:
    """Make each answer two: a `count` of ones, and one of zeros."""
    trials = read_counts(size, decimal, notes)
    count = _successes(rating, trials, name_of(size), decimal, notes)
    refuse(
        rating, count > trials, f"is more than the row's trials in {name_of(size)!r}. Are the two swapped?"
    )
    answers = pd.concat(
        [answers.assign(value=1.0, count=count), answers.assign(value=0.0, count=trials - count)]
    )
    return answers[answers["count"] > 0] if trials.any() else answers


def with_exposure(
    answers: pd.DataFrame, rating: pd.Series, size: pd.Series, decimal: str | None, notes: Notes
) -> pd.DataFrame:
    """Give each answer its number of events as its `value`, and its `exposure`."""
    refuse(
        rating,
        percentages(rating),
        f"is a percentage, and not a count. If it is one of {name_of(size)!r}, set "
        f"{option('trials', name_of(size))} in place of the exposure.",
    )
    count, exposure = _counts(rating, decimal, notes), _exposure(size, decimal, notes)
    empty = (exposure == 0) & (count == 0)
    refuse(size, ~(exposure > 0) & (~empty | empty.all()), "is no exposure. Each count needs one above 0.")
    if empty.any():
        notes.append(f"Skipped {counted(int(empty.sum()), 'row')} with a count of 0 over an exposure of 0.")
    return take(answers.assign(value=count, exposure=exposure), ~empty)


def _counts(rating: pd.Series, decimal: str | None, notes: Notes) -> Floats:
    count, words = read_counts(rating, decimal, notes, per_column=False), name_words(name_of(rating))
    if {*words} & _RATE_WORDS or re.search(r"per[ _]?10", name_of(rating).lower()):
        notes.doubt(
            "rate-as-count",
            f"{title_of(rating)}, is named like a percentage or a rate, and not a count. If it is one, "
            "work out the counts, and name their column.",
        )
    return count


def _successes(rating: pd.Series, trials: Floats, name: str, decimal: str | None, notes: Notes) -> Floats:
    """Return the counts. Percentages are turned into counts of the trials."""
    if not (shares := percentages(rating)).any():
        return _counts(rating, decimal, notes)
    bare = ~shares & ~written_as(rating, {"0"})
    refuse(rating, bare, "is a count, in a column that also holds percentages. Keep rows of one kind.")
    percent = read_numbers(rating, decimal, notes, per_column=False)
    refuse(rating, (percent < 0) | (percent > 100), "is not a percentage from 0 to 100. Correct it.")
    notes.warn(
        f"{title_of(rating)}, holds percentages, which are not counts. Each was read as that share of "
        f"{name!r}, and rounded to a whole count."
    )
    return np.round(percent * trials / 100)


def _exposure(column: pd.Series, decimal: str | None, notes: Notes) -> Floats:
    """A population of 1,200 has no decimals, and those that are all written like 1.200 pass for decimals."""
    name, texts = name_key(name_of(column)), [] if is_numeric(column) else texts_of(column)
    is_population = bool(re.search("pop|habit|resident|einwohner", name)) and "." not in "".join(texts)
    numbers = read_numbers(column, decimal, notes, whole=is_population)
    settled = decimal or field_of(column).file_decimal == "." or re.search("exp|^e$|area|km", name)
    if (
        texts
        and not settled
        and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts)
        and numbers.max() < 1000
    ):
        notes.doubt(
            "decimal-mark",
            f"{title_of(column)}, holds such as {texts[0]!r}, where the point may be a decimal mark. "
            f"If it groups thousands, set {option('decimal', ',')}; if not, {option('decimal', '.')}.",
        )
    return numbers


def with_absent_zeros(
    rows: pd.DataFrame, wanted: Mask, units: Units, options: RatingOptions, notes: Notes
) -> tuple[pd.DataFrame, RatingOptions]:
    """In each period that has counts, give a 0 to each empty cell, and to each `wanted` unit with no row."""
    unit, period = np.nonzero(_cells_with_no_row(rows, wanted, options))
    answers, n_rows, own_period = answers_in(rows, options), len(rows), rows[PERIOD].to_numpy()
    zeros = np.array([written_as(rows[field], {""}) for field in options.fields["rating"]]) & ~answers
    for empty, cells, field in zip(zeros, answers, options.fields["rating"], strict=True):
        empty &= np.isin(own_period, own_period[cells])
        if empty.any():
            notes.append(
                f"Took {counted(int(empty.sum()), 'empty cell')} of {field.name!r} for a count of 0."
            )
    columns = {field: rows[field] for field in options.fields["rating"]}
    if len(unit):
        options = _from_polygons(rated(rows, options), units, options)
        some = f"{counted(len(np.unique(unit)), 'unit')} ({examples(units.ids.index[np.unique(unit)])})"
        if unknown := [field for field in (*options.sizes, *options.terms) if not field.of_units]:
            raise InputError(
                f"{option('absent', 'zero')} adds rows for {some}, but {unknown[0].name!r} is a column of "
                f"{unknown[0].source}, and so is unknown for them. Put it on the polygons, or add the rows."
            )
        notes.append(f"Took {counted(len(unit), 'absent row')} for a count of 0, in {some}.")
        place = {UNIT: np.append(rows[UNIT], unit), PERIOD: np.append(own_period, period)}
        index = pd.Index([*rows.index, *["(absent)"] * len(unit)], dtype=object, tupleize_cols=False)
        rows = joined(pd.DataFrame(place, index), units, options)
    filled: dict[object, object] = {}
    for i, (field, column) in enumerate(columns.items()):
        values = pd.Series(np.asarray(column)).reindex(range(len(rows)))
        zero = np.append(zeros[i], np.full(len(rows) - n_rows, answers[i].any()))
        filled[field] = values.mask(zero, 0) if is_numeric(values) else values.astype(object).mask(zero, "0")
        filled[answered(i)] = zero | np.pad(answers[i], (0, len(rows) - n_rows))
    return with_columns(rows, filled), options


def _from_polygons(rows: pd.DataFrame, units: Units, options: RatingOptions) -> RatingOptions:
    """Take the trials or the exposure from the polygons, if they have the same numbers under its name."""

    def twin(field: Field) -> Field:
        if field.of_units or (theirs := find(units.table, field.name)) is None:
            return field
        cells = units.table[theirs].iloc[rows[UNIT].to_numpy()]
        return theirs if np.array_equal(to_numbers(rows[field], "."), to_numbers(cells, ".")) else field

    sizes = {keyword: list(map(twin, options.fields[keyword])) for keyword in ("trials", "exposure")}
    return replace(options, fields={**options.fields, **sizes})


def doubt_absent_zeros(rows: pd.DataFrame, wanted: Mask, options: RatingOptions, notes: Notes) -> None:
    """Doubt counts with no 0, if the small ones say that about as many should be 0 as are absent."""
    if options.positive is not None or options.levels is not None or options.frequency is not None:
        return
    fields, answers = options.fields["rating"], answers_in(rows, options)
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
