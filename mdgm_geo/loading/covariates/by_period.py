"""Columns of the ratings that describe a unit in a period, such as that year's pollution."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..polygons.plane import Floats

_BY_CHANCE = 1e-3
_FULL_SHARE = 0.8


def values_by_period(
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
