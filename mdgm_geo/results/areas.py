"""Larger areas: which units are in each, what each unit weighs there, and the draws of the areas' means."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from ..data.areal import ArealData, columns_of
from ..errors import DataWarning, InputError, counted, examples, warn
from .draws import Floats
from .panel_draws import PanelDraws
from .unit_draws import Index, UnitDraws, blocks

#: A column that `load` carried, by name, or any values by id.
ByUnit: TypeAlias = str | pd.Series | None
#: As `by`, this makes one area of the whole map, unless a carried column has that name.
WHOLE_MAP = "all"


@dataclass(frozen=True, eq=False)
class Areas:
    """`area` numbers each unit's area, with -1 for none. Only units that are `used` count in its mean."""

    data: ArealData
    names: pd.Index
    area: np.ndarray
    used: np.ndarray
    given_weights: Floats | None

    @classmethod
    def of(cls, data: ArealData, draws: UnitDraws, known: np.ndarray, by: ByUnit, weights: ByUnit) -> "Areas":
        """`known` marks the units that have a prediction. Warns of those that are left out."""
        area, names = areas_of(data, by)
        given = None if weights is None else checked_weights(data, weights, (area >= 0) & known)
        used = np.ones(len(area), bool)
        for left_out, why in [
            (area < 0, "in no area"),
            (~known, "with no prediction, for lack of a covariate"),
            (
                (default_weights(draws) == 0) & (weights is None),
                "with no ratings, and so no exposure (give weights to count them)",
            ),
        ]:
            if (left_out := left_out & used).any():
                units, ids = counted(int(left_out.sum()), "unit"), data.geometry.index[left_out]
                warn(f"The areas' values leave out {units} {why}: {examples(ids)}.", DataWarning)
                used &= ~left_out
        return cls(data, names, area, used, given)

    def averaging(self, draws: UnitDraws, order: Index = slice(None)) -> sparse.csr_array:
        """Each unit's share in each area, (area, unit), for draws that have our units at `order`."""
        weight = default_weights(draws)[order] if self.given_weights is None else self.given_weights
        rows = np.flatnonzero(self.used & (weight > 0))
        area, weight = self.area[rows], weight[rows] / weight.max()
        shares = weight / np.bincount(area, weight)[area]
        return sparse.csr_array((shares, (area, rows)), (len(self.names), len(self.area)))

    @property
    def geometry(self) -> gpd.array.GeometryArray:
        inside = self.area >= 0
        return (
            gpd.GeoDataFrame(geometry=self.data.geometry.array[inside])
            .dissolve(self.area[inside])
            .geometry.array
        )


def mean_blocks(
    averaging: sparse.csr_array, values: Callable[[Index], Floats], size: int
) -> Iterator[Floats]:
    """Yield the `size` draws of each block of areas' means, (draw, area); NaN for an area with no unit."""
    for areas in blocks(averaging.shape[0], size):
        shares = averaging[areas]
        members, means = shares.indices, np.zeros((shares.shape[0], size))
        for block in blocks(len(members), size):
            means += shares[:, members[block]] @ values(members[block]).T
        yield np.where(np.diff(shares.indptr) > 0, means.T, np.nan)


def default_weights(draws: UnitDraws) -> Floats:
    """Each unit's exposure, or else 1. On an occasion with no row, its exposure is its mean on the others."""
    ratings = draws.ratings
    if ratings.exposure is None:
        return np.ones(ratings.n_units)
    by_cell = np.bincount(
        ratings.cell, ratings.count * ratings.exposure, ratings.n_units * ratings.panel.size
    )
    table = by_cell.reshape(ratings.n_units, -1).astype(float)
    usual = table.sum(axis=1, keepdims=True) / np.maximum((table > 0).sum(axis=1, keepdims=True), 1)
    shown = list(draws.occasions) if isinstance(draws, PanelDraws) else [0]
    return np.where(table > 0, table, usual)[:, shown].mean(axis=1)


def areas_of(data: ArealData, by: ByUnit) -> tuple[np.ndarray, pd.Index]:
    """Number each unit's area, with -1 for none, and name the areas."""
    carried = columns_of(data)
    if isinstance(by, str) and by == WHOLE_MAP and (carried is None or by not in carried):
        by = pd.Series(WHOLE_MAP, data.geometry.index)
    values = _series_by_id(data, by, "by")
    area, names = pd.factorize(values, sort=True)
    if not len(names):
        raise InputError("by puts no unit in any area: all its values are missing.")
    return area, names.rename("area" if values.name is None else values.name)


def checked_weights(data: ArealData, given: ByUnit, needed: np.ndarray) -> Floats:
    weights = pd.to_numeric(_series_by_id(data, given, "weights"), errors="coerce").to_numpy(
        float, na_value=np.nan
    )
    weights = np.where(needed, weights, 0.0)
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(
            f"weights must be a number, 0 or more, for every unit; but is missing or not one for "
            f"{counted(int(wrong.sum()), 'unit')}: {examples(data.geometry.index[wrong])}."
        )
    if not weights.any():
        raise InputError("weights is 0 for every unit.")
    return weights


def _series_by_id(data: ArealData, given: ByUnit, option: str) -> pd.Series:
    ids, carried = data.geometry.index, columns_of(data)
    if isinstance(given, pd.Series):
        values = given.set_axis(given.index.map(str))
        if values.index.has_duplicates:
            twice = values.index[values.index.duplicated()]
            raise InputError(f"{option} has more than one value for {examples(twice)}. Index it by id.")
        # Row numbers can pass for ids such as 1, 2, 3, and would then be out by one.
        numbered = isinstance(given.index, pd.RangeIndex) and not values.index.isin(ids).all()
        if numbered or not values.index.isin(ids).any():
            raise InputError(
                f"{option} must be indexed by the units' ids ({examples(ids, 3)}), not by "
                f"{examples(values.index, 3)}."
            )
        return values.reindex(ids)
    if not isinstance(given, str):
        raise InputError(f"{option} is a column's name, or a Series by id; not a {type(given).__name__}.")
    if carried is None or given not in carried:
        has = "none" if carried is None else examples(carried, 20)
        raise InputError(
            f"{given!r} is not a column that the data carry; they carry {has}. Load them with "
            f"columns=[{given!r}] (--columns), or in Python give {option} as a Series by id."
        )
    return carried[given]
