"""Covariates, groups and survey weights: which rows have them all, and whether they can be estimated."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import limits
from ..data.covariates import Covariate, Grouping
from ..data.names import normalise
from ..data.ratings import Ratings, distinct_rows
from ..data.survey_weights import weights_vary_within_cells
from ..errors import InputError, counted, examples
from .columns.terms import read_term
from .notes import Notes, option
from .options import TERM_KEYWORDS, RatingOptions
from .panels.periods import Timeline
from .polygons.plane import Floats
from .rows import PERIOD, periods_of
from .tables.table import UNIT, Codes, Field, cells_of, take, with_columns
from .units import Units

_MAX_LEVELS_PER_ROW = 0.8
# A column duplicates others if they leave less than this share of its variance, which allows for float32.
_MIN_RESIDUAL_VARIANCE = 1e-10
# So few can each have one rater by chance.
_FEW_UNITS = 10
_ROWS_AT_ONCE = 50_000

_BY_CHANCE = 1e-3
_FULL_SHARE = 0.8

_ENOUGH_RATINGS = 10


@dataclass(frozen=True, eq=False)
class Term:
    """The label of a column of numbers that was read for the option `keyword`. A row with no value has NaN.

    Attributes:
        levels: those of a factor, which the numbers count.
        by_unit: the value of each kept unit, for a column of the polygons.
    """

    keyword: str
    name: str
    levels: tuple[str, ...] | None = None
    by_unit: Floats | None = None


def with_terms(
    rows: pd.DataFrame, units: Units, options: RatingOptions, notes: Notes
) -> tuple[pd.DataFrame, list[Term]]:
    """Add a column for each covariate, grouping, weight and frequency."""
    columns: dict[Term, Floats] = {}
    for keyword in TERM_KEYWORDS:
        for field in options.fields[keyword]:
            cells = take(units.table[field], units.kept) if field.of_units else rows[field]
            read = read_term(keyword, cells, options, notes)
            term = Term(keyword, field.name, read.levels, read.values if field.of_units else None)
            columns[term] = (
                read.values[units.renumber(rows[UNIT].to_numpy())] if field.of_units else read.values
            )
    for name, parts in options.nested.items():
        keys = np.column_stack(
            [read_term("groups", cells_of(rows, part), options, notes).values for part in parts]
        )
        known, member = ~np.isnan(keys).any(axis=1), np.full(len(keys), np.nan)
        member[known] = np.unique(keys[known], axis=0, return_inverse=True)[1].ravel()
        columns[Term("groups", name)] = member
    return with_columns(rows, columns), list(columns)


def complete_rows(
    rows: pd.DataFrame, terms: list[Term], options: RatingOptions, notes: Notes
) -> pd.DataFrame:
    """Keep the rows that have every value, and a weight above 0."""
    usable = np.ones(len(rows), bool)
    for term in terms:
        if term.keyword in ("weights", "frequency") and (zero := rows[term].to_numpy() == 0).any():
            noun = term.keyword.removesuffix("s")
            if not (usable := usable & ~zero).any():
                raise InputError(f"Every {noun} in {term.name!r} is 0. Name another column.")
            notes.append(f"Left out {counted(int(zero.sum()), 'row')} of ratings with a {noun} of 0.")
    rows = take(rows, usable)
    absent = [(field.name, rows[PERIOD].to_numpy() < 0) for field in options.fields["period"]]
    absent += [(term.name, rows[term].isna().to_numpy()) for term in terms]
    if not (lacking := {name: gaps for name, gaps in absent if gaps.any()}):
        return rows
    incomplete = np.any(list(lacking.values()), axis=0)
    each = ", ".join(f"{name!r}: {int(gaps.sum()):,}" for name, gaps in lacking.items())
    problem = (
        f"{int(incomplete.sum()):,} of {counted(len(rows), 'rating')} in "
        f"{options.fields['rating'][0].source} with a missing value ({each}; first in row "
        f"{rows.index[incomplete.argmax()]})"
    )
    codes = f" A code in {option('missing')} holds for every column, unless it is written as COLUMN=CODE."
    codes = "" if options.missing is None else codes
    if incomplete.all():
        raise InputError(f"There are {problem}, so none is left. Leave such a column out.{codes}")
    if options.incomplete == "error":
        raise InputError(
            f"There are {problem}. Fill them in, or leave those ratings out with "
            f"{option('incomplete', 'drop')}.{codes}"
        )
    notes.warn(f"Dropped the incomplete: {problem}.{codes}")
    notes.leave_out("that are incomplete", incomplete)
    return take(rows, ~incomplete)


def design_of(
    rows: pd.DataFrame, row: np.ndarray, terms: list[Term], units: Units, notes: Notes
) -> tuple[tuple[Covariate, ...], tuple[Grouping, ...], Floats | None]:
    """Return the covariates, the groups and the weights of answers, given each one's `row`."""
    if not terms:
        return (), (), None
    unit = units.renumber(rows[UNIT].to_numpy())[row]

    def named(keyword: str) -> Iterator[Covariate]:
        for term in (term for term in terms if term.keyword == keyword):
            values = rows[term].to_numpy()[row] if term.by_unit is None else term.by_unit
            yield Covariate(term.name, values, term.levels, of_units=term.by_unit is not None)

    factors = {term.name for term in terms if term.levels is not None}
    if both := [term.name for term in terms if term.keyword == "groups" and term.name in factors]:
        raise InputError(f"{both[0]!r} is in both {option('covariates')} and {option('groups')}. Choose one.")
    covariates = tuple(_used_levels(covariate, unit, notes) for covariate in named("covariates"))
    for covariate in covariates:
        _note_unknown(covariate, units, notes)
    groups, weight = _used_groups(list(named("groups")), unit, notes), None
    for term in (term for term in terms if term.keyword == "weights"):
        weight = rows[term].to_numpy()[row]
        notes.append(f"Weighted the ratings by {term.name!r}, from {weight.min():.6g} to {weight.max():.6g}.")
    return covariates, groups, weight


def _note_unknown(covariate: Covariate, units: Units, notes: Notes) -> None:
    if covariate.of_units and (unknown := np.isnan(covariate.values)).any():
        notes.append(
            f"There is no prediction for {counted(int(unknown.sum()), 'unrated unit')} where "
            f"{covariate.name!r} is missing or has a level that no rated unit has: "
            f"{examples(units.geometry.index[unknown])}. Such a unit stays in the graph."
        )


def _used_levels(covariate: Covariate, unit: np.ndarray, notes: Notes) -> Covariate:
    """Keep only the levels that some rating has, and say how the covariate enters."""
    name, values = covariate.name, covariate.values
    rated = values[np.unique(unit)] if covariate.of_units else values
    used, rows = np.unique(rated), "rated unit" if covariate.of_units else "rating"
    if len(used) == 1:
        value = used[0] if covariate.levels is None else covariate.levels[int(used[0])]
        raise InputError(
            f"The covariate {name!r} is constant: it is {examples([value])} for every {rows}, so its effect "
            f"cannot be estimated. Leave it out of {option('covariates')}."
        )
    if covariate.levels is None:
        notes.append(f"The covariate {name!r} is a number, from {used[0]:.6g} to {used[-1]:.6g}.")
        return covariate
    levels = tuple(covariate.levels[int(i)] for i in used)
    if len(levels) > min(limits.MAX_FACTOR_LEVELS, max(3, _MAX_LEVELS_PER_ROW * len(rated))):
        raise InputError(
            f"The covariate {name!r} is text with {len(levels):,} levels in {counted(len(rated), rows)}, "
            f"such as {examples(levels, 3)}. A factor needs several {rows}s a level, and the limit is "
            f"{limits.MAX_FACTOR_LEVELS} levels. For raters and the like, use {option('groups')}."
        )
    notes.append(
        f"The covariate {name!r} is a factor, with the reference level {levels[0]!r} against "
        f"{examples(levels[1:], 10)}. To set their order, list them in {option('factors')}."
    )
    positions = np.where(np.isin(values, used), np.searchsorted(used, values), np.nan)
    return replace(covariate, values=positions, levels=levels)


def _used_groups(columns: list[Covariate], unit: np.ndarray, notes: Notes) -> tuple[Grouping, ...]:
    """Number from 0 the groups that have a rating. `unit` is each rating's."""
    check_count(len(columns), limits.MAX_GROUPINGS, f"columns in {option('groups')}")
    groups: list[Grouping] = []
    for column in columns:
        name, values = column.name, column.values
        used, member = np.unique(values[unit] if column.of_units else values, return_inverse=True)
        check_count(len(used), limits.MAX_GROUPS, f"groups in {name!r}")
        if len(used) == 1:
            raise InputError(f"{name!r} puts every rating in one group. Leave it out of {option('groups')}.")
        for other in groups:
            if np.array_equal(pd.factorize(member)[0], pd.factorize(other.member)[0]):
                raise InputError(
                    f"{name!r} duplicates {other.name!r}: both make the same groups. Leave one out of "
                    f"{option('groups')}."
                )
        area = _areas(values, used) if column.of_units else None
        groups.append(Grouping(name, member.astype(np.int64), len(used), area))
        own = (
            " They are areas, so each unit's estimate includes its area's effect." if column.of_units else ""
        )
        notes.append(f"The ratings fall in {len(used):,} groups of {name!r}.{own}")
        n_rated = len(np.unique(unit))
        # A few repeated visits may be by the same raters by chance.
        by_chance = 0 < (len(unit) - n_rated) * np.log(len(used)) < np.log(1000)
        nested = max(len(used), _FEW_UNITS) < n_rated == len(distinct_rows([unit, member])[0])
        if area is None and nested and not by_chance:
            notes.doubt(
                "areas-as-raters",
                f"All the ratings of a unit are in one group of {name!r}. As a column of the ratings, it "
                "would be taken for raters, whose effects are left out of the units' estimates. If the "
                "groups are areas, such as tracts, make it a column of the polygons instead.",
            )
    return tuple(groups)


def _areas(values: Floats, used: Floats) -> NDArray[np.int64]:
    """Number each unit's area: the `used` ones first. A unit in none is an area by itself."""
    area = np.searchsorted(used, values)
    unrated = ~np.isin(values, used)
    area[unrated] = len(used) + np.unique(values[unrated], return_inverse=True, equal_nan=False)[1]
    return area.astype(np.int64)


def of_units_if_so(
    covariate: Covariate,
    field: Field,
    rows: pd.DataFrame,
    unrated: pd.DataFrame,
    timeline: Timeline | None,
    place: Codes,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> Covariate:
    """Give a covariate its values by unit, and by any period, if it has them. Unrated rows count too.

    `place` is each period's position among those that are used, or -1.
    """
    if covariate.of_units:
        return covariate
    name, needed = covariate.name, [field, UNIT, PERIOD]
    read = partial(read_term, "covariates", options=options, notes=Notes(quiet=True))
    own = read(rows[field])
    if len(unrated):
        with suppress(InputError):  # a row with no rating may hold anything
            every = pd.concat([rows[needed], unrated[needed]])
            if ((wider := read(every[field])).levels is None) == (own.levels is None):
                rows, own = every, wider
    values = own.values
    if own.levels is not None:
        known = {normalise(level): i for i, level in enumerate(covariate.levels or ())}
        positions = [known.get(normalise(level), np.nan) for level in own.levels]
        values = np.append(positions, np.nan)[np.nan_to_num(values, nan=-1).astype(int)]
    periods = periods_of(rows, timeline, options)[: None if options.is_wide else 1]
    part, row = np.nonzero((periods >= 0) & (place[periods.clip(0)] >= 0))
    unit, shape = units.renumber(rows[UNIT].to_numpy()[row]), (len(units.geometry), int(place.max()) + 1)
    tallied = bool(options.sizes or options.errors)
    table = _values_by_period(values[row], unit, place[periods[part, row]], shape, tallied=tallied)
    if table is None:
        notes.append(
            f"Took {name!r} to describe each rating, so predictions average over the whole sample's."
        )
        return covariate
    what = "a unit" if timeline is None else "a unit in a period"
    notes.append(f"Took {name!r} to describe {what}, so predictions use the unit's own value.")
    if timeline is None:
        covariate = replace(covariate, values=table[:, 0], of_units=True)
        _note_unknown(covariate, units, notes)
        return covariate
    if (unknown := np.isnan(table)).any():
        notes.append(
            f"{name!r} is unknown in {int(unknown.sum()):,} of the {counted(table.size, 'pair')} of a unit "
            f"and a period, in {examples(units.geometry.index[unknown.any(axis=1)])}."
        )
    return replace(covariate, by_period=table)


def _values_by_period(
    values: Floats, unit: NDArray[np.intp], period: NDArray[np.intp], shape: tuple[int, int], *, tallied: bool
) -> Floats | None:
    """Return the values as (unit, period), or None if they belong to single ratings.

    A cell with one row has one value whatever the column means. So it takes more rows that agree than chance
    would give, or else a table of areas: one that is `tallied`, or has one row for nearly every cell.
    """
    known = ~np.isnan(values)
    values, unit, period = values[known], unit[known], period[known]
    table, lasting = np.full(shape, np.nan), np.full(shape[0], np.nan)
    table[unit, period] = lasting[unit] = values
    if (table[unit, period] != values).any():
        return None
    filled = int((~np.isnan(table)).sum())
    n_units, n_periods = len(np.unique(unit)), len(np.unique(period))
    unchanging = n_units < filled and (lasting[unit] == values).all()
    agreeing = len(values) - (n_units if unchanging else filled)
    alike = float((pd.Series(values).value_counts(normalize=True) ** 2).sum())
    of_areas = tallied or (
        len(values) == filled >= _FULL_SHARE * n_units * n_periods and 2 * n_units > shape[0]
    )
    if not of_areas and alike**agreeing > _BY_CHANCE:
        return None
    return np.repeat(lasting[:, None], shape[1], axis=1) if unchanging else table


def check_design(ratings: Ratings) -> None:
    """Refuse a covariate that the intercept and the covariates before it add up to."""
    owners = [covariate.name for covariate in ratings.covariates for _ in covariate.coefficients]
    check_count(len(owners), limits.MAX_COEFFICIENTS, f"coefficients for {option('covariates')}")
    check_count(
        len(owners) * len(ratings.unit), limits.MAX_DESIGN_CELLS, "distinct ratings times coefficients"
    )
    if len(owners) < (1 if ratings.panel else 2):
        return
    correlation = _correlation(ratings)
    occasion = " and ".join(ratings.panel.labels)
    beside = f" with the {occasion}" if occasion else ""
    for j in range(len(owners)):
        coefficients = np.linalg.solve(correlation[:j, :j], correlation[:j, j])
        if correlation[j, j] < _MIN_RESIDUAL_VARIANCE:
            raise InputError(
                f"The covariate {owners[j]!r} is fixed by the {occasion} alone, so it is collinear with the "
                f"effect that each {occasion} has already. Leave it out of {option('covariates')}."
            )
        if correlation[j, j] - coefficients @ correlation[:j, j] < _MIN_RESIDUAL_VARIANCE:
            others = dict.fromkeys(owners[i] for i in np.flatnonzero(abs(coefficients) > 1e-4))
            if len(others) > 1:
                others.pop(owners[j], None)
            raise InputError(
                f"The covariate {owners[j]!r} duplicates {examples(others, 10)}{beside}: in the ratings, "
                "one can be worked out from the rest, so their effects cannot be told apart. Leave one out "
                f"of {option('covariates')}."
            )


def _correlation(ratings: Ratings) -> Floats:
    """Return that of the design's columns, without holding the whole design.

    With a panel, only what varies within an occasion is kept, so the diagonal is below 1.
    """
    covariates = []
    for covariate in ratings.covariates:
        values = covariate.values[ratings.unit] if covariate.of_units else covariate.values
        if covariate.levels is None:  # so that sums of squares keep their digits
            values = values / abs(values).max()
            values -= values.mean()
        covariates.append(replace(covariate, values=values))
    n_rows, products, sums = len(ratings.unit), np.zeros(()), np.zeros(())
    occasion = np.zeros(n_rows, int) if ratings.occasion is None else ratings.occasion
    sizes = np.bincount(occasion)
    for start in range(0, n_rows, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        design = np.vstack([replace(c, values=c.values[rows]).columns() for c in covariates])
        products = products + design @ design.T
        sums = sums + np.array([np.bincount(occasion[rows], column, len(sizes)) for column in design])
    sd = np.sqrt(products.diagonal() - sums.sum(axis=1) ** 2 / n_rows)
    return (products - sums / np.maximum(sizes, 1) @ sums.T) / np.outer(sd, sd)


def check_count(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"There are {size:,} {what}, and the limit is {limit:,}. Use fewer.")


def check_weights(ratings: Ratings, column: Hashable, notes: Notes) -> None:
    if ratings.weight is None or not len(ratings.unit):
        return
    idle = f"The weights in {str(column)!r} have no effect on the units' estimates"
    periods = ratings.panel.periods
    when = " in a period" if periods else ""
    if not weights_vary_within_cells(ratings):
        why, advice = f"all of a unit's ratings{when} have the same weight", ""
        if ratings.weight.min() == ratings.weight.max():
            why = "they are all equal"
        elif ratings.by_cell().n_ratings.max() == 1:
            why, advice = f"each unit has only one rating{when}", _what_was_meant(ratings)
        notes.append(f"{idle}, since {why}. Their sums only weigh the units in larger areas.{advice}")
    elif periods:
        occasions = np.arange(ratings.panel.size).reshape(ratings.panel.shape).tolist()
        parts = {period: ratings.on(own) for period, own in zip(periods, occasions, strict=True)}
        if unweighted := [
            period
            for period, part in parts.items()
            if part.count.sum() >= _ENOUGH_RATINGS and np.unique(np.asarray(part.weight)).size == 1
        ]:
            notes.doubt(
                "unweighted-period",
                f"{idle} in {examples(unweighted)}, where all are equal. If that sample needs weighting too, "
                f"its bias would pass for change: give it weights, or leave it out with {option('where')}.",
            )


def _what_was_meant(ratings: Ratings) -> str:
    """Advice for a table of one number a unit."""
    plain = ratings.exposure is None and ratings.positive is None and ratings.labels is None
    if not plain or set(ratings.levels) <= {0, 1}:
        return ""
    advice = (
        f" If they say how precise each value is, as 1/variance does, give {option('standard_error')} or "
        f"{option('margin_of_error')} in their place."
    )
    if (ratings.value == ratings.value.round()).all() and ratings.value.min() >= 0:
        advice += f" If the values are counts, give their base as {option('exposure')} or {option('trials')}."
    return advice
