"""Columns of the ratings that describe a unit, or a unit in a period, such as that year's pollution."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.covariates import Covariate
from ...data.names import normalise
from ...errors import InputError, counted, examples
from ..columns.reader import read_term
from ..columns.roles import Roles
from ..columns.sources import Sources
from ..notes import Notes
from ..options import RatingOptions
from ..panels.occasions import Positions
from ..polygons.plane import Floats
from ..rows import Rows
from ..units import Units
from .terms import note_unknown

_BY_CHANCE = 1e-3
_FULL_SHARE = 0.8
_OF_RATINGS = "Took {!r} to describe each rating, so predictions average over the whole sample's."


def with_periods(
    covariate: Covariate,
    sources: Sources,
    roles: Roles,
    rows: Rows,
    place: Positions,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> Covariate:
    """Give a covariate its values by unit and period, if it has them. Rows with no rating count too."""
    if covariate.of_units:
        return covariate
    rows, values = _in_every_row(covariate, sources, roles, rows, options)
    periods = rows.period if options.is_wide else rows.period[:1]
    part, row = np.nonzero((periods >= 0) & (place[periods.clip(0)] >= 0))
    shape = len(units.geometry), int(place.max()) + 1
    unit, tallied = units.renumber(rows.unit[row]), bool(roles.denominator or roles.error)
    table = _values_by_period(values[row], unit, place[periods[part, row]], shape, tallied=tallied)
    if table is None:
        notes.append(_OF_RATINGS.format(covariate.name))
        return covariate
    notes.append(
        f"Took {covariate.name!r} to describe a unit in a period, so predictions use the unit's own value."
    )
    if (unknown := np.isnan(table)).any():
        notes.append(
            f"{covariate.name!r} is unknown in {int(unknown.sum()):,} of the {counted(table.size, 'pair')} "
            f"of a unit and a period, in {examples(units.geometry.index[unknown.any(axis=1)])}."
        )
    return replace(covariate, by_period=table)


def as_units_own(
    covariate: Covariate,
    sources: Sources,
    roles: Roles,
    rows: Rows,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> Covariate:
    """In a table of estimates, a column with one value for each unit describes the unit."""
    if covariate.of_units:
        return covariate
    rows, values = _in_every_row(covariate, sources, roles, rows, options)
    unit, shape = units.renumber(rows.unit), (len(units.geometry), 1)
    table = _values_by_period(values, unit, np.zeros_like(unit), shape, tallied=True)
    if table is None:
        notes.append(_OF_RATINGS.format(covariate.name))
        return covariate
    notes.append(f"Took {covariate.name!r} to describe a unit, so predictions use the unit's own value.")
    covariate = replace(covariate, values=table[:, 0], of_units=True)
    note_unknown(covariate, units, notes)
    return covariate


def _in_every_row(
    covariate: Covariate, sources: Sources, roles: Roles, rows: Rows, options: RatingOptions
) -> tuple[Rows, Floats]:
    """Read a covariate again, in the rows with no rating too if that can be done. Return the rows used."""
    source = next(s for k, s in roles.terms if k == "covariates" and sources[s].name == covariate.name)
    quiet, rated = Notes(quiet=True), rows.take(np.flatnonzero(rows.answered.any(axis=0)))
    read = own = read_term("covariates", rated.column(sources, source), options, quiet)
    with suppress(InputError):  # a row with no rating may hold anything
        wider = read_term("covariates", rows.column(sources, source), options, quiet)
        read = wider if (wider.levels is None) == (own.levels is None) else own
    values = read.values
    if read.levels is not None:
        known = {normalise(level): i for i, level in enumerate(covariate.levels or ())}
        positions = [known.get(normalise(level), np.nan) for level in read.levels]
        values = np.append(positions, np.nan)[np.nan_to_num(values, nan=-1).astype(int)]
    return rated if read is own else rows, values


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
