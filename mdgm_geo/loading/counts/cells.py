"""A table of counts as cells. A cell is a unit in a period, in one stratum, and may come in several rows.

Each row gains its `STRATUM`, the combination of its covariates' levels; its date, as a `START` and a `LENGTH`
in years; and its `KIND`, the combination of whatever else tells a cell's rows apart, such as the offence.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.ratings import distinct_rows
from ..notes import Notes
from ..options import RatingOptions
from ..panels.periods import Timeline
from ..panels.spans import Coverage, Spans, coverage, cut_short, doubt_overlaps, spans_of
from ..rows import PERIOD, answers_in
from ..tables.files import MOST_COLUMNS
from ..tables.table import (
    UNIT,
    Codes,
    Field,
    as_texts,
    combinations_of,
    distinct,
    field_of,
    fields_of,
    n_combinations,
    n_distinct,
    name_of,
    name_words,
    scalar_columns,
    with_columns,
)
from .hidden import bounds_in, counts_in

STRATUM, KIND, START, LENGTH = "stratum", "kind", "start", "length"
# Such a column holds times, but not those at which the events were counted.
_OTHER_TIME = re.compile(r"ages?|birth.*|born|dob|built|cohort|model|(updat|modif|extract|publish|releas).*")
_MOST_NUMBERED_STRATA = 30


@dataclass(frozen=True)
class Layout:
    """What a table of counts is like as a whole.

    Attributes:
        covered: how much of each period the rows cover, if dates split the cells.
        of_days: whether those dates keep to no step.
        sparse: whether a date on which nothing happened has no row.
        strata: the covariates that make the strata.
        spare: the columns that no option names, and that differ within cells.
    """

    covered: Coverage | None = None
    of_days: bool = False
    sparse: bool = False
    strata: tuple[Field, ...] = ()
    spare: tuple[Field, ...] = ()


def codes_of(rows: pd.DataFrame, *labels: str) -> Codes:
    """Number the combinations of these columns, in sorted order. One that the rows lack is constant."""
    return distinct_rows([np.zeros(len(rows), np.int8), *(rows[x].to_numpy() for x in labels if x in rows)])[
        1
    ]


def counts_of(rows: pd.DataFrame, options: RatingOptions) -> NDArray[np.float64]:
    """Return the counts as (columns of ratings, rows), with NaN for any that is hidden or missing."""
    least, most = bounds_in(rows, options)
    shown = np.array([counts_in(rows[field], options) for field in options.fields["rating"]])
    counts = np.where(np.isnan(least), shown, np.where(least == most, least, np.nan))
    return np.where(answers_in(rows, options), counts, np.nan)


def with_cells(
    rows: pd.DataFrame, timeline: Timeline | None, options: RatingOptions, notes: Notes
) -> tuple[pd.DataFrame, Timeline | None, Layout]:
    """Find what tells apart the rows of a unit in a period. The timeline learns which periods are partial."""
    cell = codes_of(rows, UNIT, PERIOD)
    if (n_cells := int(cell.max()) + 1) == len(rows):
        return rows, timeline, Layout()

    def splitting(fields: list[Field]) -> list[pd.Series]:
        columns = scalar_columns(rows, [field for field in fields if not field.of_units])
        return [column for column in columns if n_combinations(cell, column) > n_cells]

    named = {field for fields in (*options.fields.values(), options.terms) for field in fields}
    spare = splitting([field for field in fields_of(rows)[:MOST_COLUMNS] if field not in named])
    covariates, layout = splitting(options.fields["covariates"]), Layout(spare=tuple(map(field_of, spare)))
    dates = _dates(rows, [*covariates, *spare], options, notes) if not options.is_wide else None
    if dates is not None and n_combinations(cell, pd.factorize(dates.start)[0] + 1) > n_cells:
        rows = with_columns(rows, {START: dates.start, LENGTH: dates.length})
        periods = timeline.spans if timeline and timeline.spans and timeline.spans.start.min() >= 1 else None
        sparse = _is_sparse(rows, dates.of_days, options)
        covered = coverage(dates, rows[PERIOD].to_numpy(), 1, periods, sparse=sparse)
        layout = replace(layout, covered=covered, of_days=dates.of_days, sparse=sparse)
        if timeline is not None and periods is not None:
            timeline = replace(timeline, partial=cut_short(covered, timeline.labels, of_counts=True))
    date = codes_of(rows, PERIOD, START)
    strata = [c for c in covariates if n_combinations(date, c) > date.max() + 1 and _has_levels(c, options)]
    rows = with_columns(rows, {STRATUM: _sorted_codes(strata)} if strata else {})
    if not options.events and (kinds := _kinds(rows, spare, cell, options)):
        rows = with_columns(rows, {KIND: _sorted_codes(kinds)})
    return rows, timeline, replace(layout, strata=tuple(map(field_of, strata)))


def _dates(rows: pd.DataFrame, others: list[pd.Series], options: RatingOptions, notes: Notes) -> Spans | None:
    """Return the finest time that every row has. A month takes its year from another column."""
    found, period = [], rows[PERIOD].to_numpy()
    for column in (*(rows[field] for field in options.fields["period"]), *others):
        is_period = field_of(column) in options.fields["period"]
        if not is_period and any(map(_OTHER_TIME.fullmatch, name_words(name_of(column)))):
            continue
        codes, values = distinct(column)
        if (spans := spans_of(values, options.day_first, is_period=is_period)) is None:
            continue
        if not is_period:
            doubt_overlaps(values, spans, notes)
        if not np.isnan(spans.start[codes][period >= 0]).any():
            found.append(spans.take(codes))
    if not found:
        return None
    finest = min(found, key=lambda spans: np.nanmedian(spans.length))
    years = [spans.start for spans in found if np.nanmin(spans.start) >= 1]
    start = finest.start + np.floor(years[0]) if np.nanmax(finest.start) < 1 and years else finest.start
    return finest._replace(start=np.nan_to_num(start))


def _is_sparse(rows: pd.DataFrame, of_days: bool, options: RatingOptions) -> bool:
    if options.absent_bounds is not None:
        return options.absent_bounds == (0, 0)
    dates, counts = codes_of(rows, START).max() + 1, counts_of(rows, options)
    if of_days and codes_of(rows, UNIT, START).max() + 1 < 0.8 * dates * rows[UNIT].nunique():
        return True
    return (of_days or options.absent is None) and np.nanmin(counts, initial=np.inf) in (1, 2)


def _is_numbers(column: pd.Series, options: RatingOptions) -> bool:
    return bool(np.isfinite(counts_in(column, options)).mean() > 0.5)


def _has_levels(column: pd.Series, options: RatingOptions) -> bool:
    few = n_distinct(column) <= min(_MOST_NUMBERED_STRATA, len(column) / 3)
    return few or options.factor_order(name_of(column)) is not None or not _is_numbers(column, options)


def _kinds(
    rows: pd.DataFrame, spare: list[pd.Series], cell: Codes, options: RatingOptions
) -> list[pd.Series]:
    """Return the fewest columns whose levels the units share, and which tell nearly all the rows apart."""
    key, unit = codes_of(rows, UNIT, PERIOD, START, STRATUM), rows[UNIT].to_numpy()
    if key.max() + 1 == len(rows):
        return []
    fullness = {field_of(c): n_combinations(cell, c) / (cell.max() + 1) / n_distinct(c) for c in spare}
    kinds = [
        column
        for column in sorted(spare, key=lambda column: fullness[field_of(column)])
        if n_combinations(unit, column) >= 2 * n_distinct(column)
        and (fullness[field_of(column)] > 0.5 or not _is_numbers(column, options))
    ]
    if (told_apart := n_combinations(key, *kinds)) < 0.9 * len(rows):
        return []
    for column in list(kinds):
        rest = [other for other in kinds if other is not column]
        kinds = rest if n_combinations(key, *rest) == told_apart else kinds
    return kinds


def _sorted_codes(columns: list[pd.Series]) -> Codes:
    """Number the combinations by their text, so that the order of the rows leaves no trace."""
    levels = [distinct(column) for column in sorted(columns, key=name_of)]
    texts = [
        pd.factorize(pd.Series(as_texts(values)).str.casefold(), sort=True)[0][at] for at, values in levels
    ]
    return distinct_rows(texts)[1]


def with_batches(answers: pd.DataFrame, rows: pd.DataFrame, options: RatingOptions) -> pd.DataFrame:
    """Give the counts their `batch`, as `Ratings` defines it, if a cell has several."""
    row, part = answers["row"].to_numpy(), answers["part"].to_numpy()
    cell = combinations_of(codes_of(rows, UNIT, PERIOD, STRATUM)[row], part)
    if cell.max() + 1 == len(cell) or (options.trials is not None and answers["size"].max() <= 1):
        return answers
    batch = codes_of(rows, START, KIND)[row]
    alike = combinations_of(cell, batch)
    unnamed = np.bincount(alike)[alike] > 1 if options.trials is not None else np.zeros(len(cell), bool)
    if START not in rows and KIND not in rows:
        unnamed[:] = True
    rank = np.zeros(len(cell), np.int64)
    if options.trials is not None:
        order = np.lexsort([answers[name] for name in ("least", "most", "size")])
        rank[order] = pd.Series(cell[order]).groupby(cell[order]).cumcount()
    return answers.assign(batch=np.where(unnamed, -1 - rank, batch))
