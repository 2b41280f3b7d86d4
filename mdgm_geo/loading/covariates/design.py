"""Covariates and groups that the ratings can estimate, and the refusal of those that they cannot."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ... import limits
from ...data.covariates import Covariate, Grouping
from ...data.ratings import Ratings, distinct_rows
from ...errors import InputError, counted, examples
from ..notes import Notes, option
from ..polygons.plane import Floats

_MAX_LEVELS_PER_ROW = 0.8
# A column duplicates others if they leave less than this share of its variance, which allows for float32.
_MIN_RESIDUAL_VARIANCE = 1e-10
# So few can each have one rater by chance.
_FEW_UNITS = 10
_ROWS_AT_ONCE = 50_000


def used_levels(covariate: Covariate, unit: np.ndarray, notes: Notes) -> Covariate:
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


def used_groups(columns: list[Covariate], unit: np.ndarray, notes: Notes) -> tuple[Grouping, ...]:
    """Number from 0 the groups that have a rating. `unit` is each rating's."""
    _check_limit(len(columns), limits.MAX_GROUPINGS, f"columns in {option('groups')}")
    groups: list[Grouping] = []
    for column in columns:
        name, values = column.name, column.values
        used, member = np.unique(values[unit] if column.of_units else values, return_inverse=True)
        _check_limit(len(used), limits.MAX_GROUPS, f"groups in {name!r}")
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
        own = " They are areas, so each unit's estimate includes its area's effect." * column.of_units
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


def check_design(ratings: Ratings) -> None:
    """Refuse a covariate that the intercept and the covariates before it add up to."""
    owners = [covariate.name for covariate in ratings.covariates for _ in covariate.coefficients]
    _check_limit(len(owners), limits.MAX_COEFFICIENTS, f"coefficients for {option('covariates')}")
    _check_limit(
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


def _check_limit(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"There are {size:,} {what}, and the limit is {limit:,}. Use fewer.")
