"""Answers from the joint draws: exceedance chances, ranks, and means over larger areas."""

from numbers import Real
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from ..data.areal import ArealData, columns_of, ratings_of
from ..errors import DataWarning, InputError, counted, examples, warn
from .draws import Floats
from .unit_draws import UnitDraws, blocks

#: A column that `load` carried, by name, or any values by id.
ByUnit: TypeAlias = str | pd.Series | None

# Each pass over the draws ranks this many blocks' worth of units.
_BLOCKS_PER_PASS = 32


def exceedance(draws: UnitDraws, threshold: float) -> Floats:
    if not isinstance(threshold, Real) or np.isnan(float(threshold)):
        raise InputError(f"threshold must be one number, in the units of `predicted`; not {threshold!r}.")
    return np.concatenate([chance_above(block, threshold) for _, block in draws.predicted_blocks()])


def chance_above(block: Floats, threshold: float) -> Floats:
    """The share of each column's draws that are above the threshold; NaN for a unit with no prediction."""
    return np.where(np.isnan(block[0]), np.nan, (block > threshold).mean(axis=0))


def ranks(draws: UnitDraws, predicted: Floats) -> dict[str, Floats]:
    """Each unit's median rank and its 90% interval.

    Units that tie in a draw could hold any of the places that they share. So the rank takes the middle one,
    the interval's start the first, and its end the last.
    """
    known = np.flatnonzero(~np.isnan(predicted))
    table = np.full((3, len(predicted)), np.nan)
    for block in blocks(len(known), -(-draws.size // _BLOCKS_PER_PASS)):
        table[:, known[block]] = _rank_quantiles(draws, known, block)
    return dict(zip(("rank", "rank_q05", "rank_q95"), table, strict=True))


def _rank_quantiles(draws: UnitDraws, known: np.ndarray, block: slice) -> Floats:
    """The rank and its interval for a `block` of the `known` units, (3, unit)."""
    first, last = np.empty((2, len(known[block]), draws.size), np.int32)
    for draw, values in enumerate(draws.predicted_draws()):
        _, tie, sizes = np.unique(-values[known], return_inverse=True, return_counts=True)
        last[:, draw] = np.cumsum(sizes)[tie[block]]
        first[:, draw] = last[:, draw] - sizes[tie[block]] + 1
    parts = [
        [
            np.median(first[units] + last[units], axis=1) / 2,
            np.quantile(first[units], 0.05, axis=1, method="lower"),
            np.quantile(last[units], 0.95, axis=1, method="higher"),
        ]
        for units in blocks(len(first), draws.size)
    ]
    return np.hstack(parts)


def aggregate(
    draws: UnitDraws, predicted: Floats, data: ArealData, by: ByUnit, weights: ByUnit
) -> gpd.GeoDataFrame:
    area, names = areas_of(data, by)
    ids, weight = data.geometry.index, _weights(data, weights, (area >= 0) & ~np.isnan(predicted))
    used = np.ones(len(ids), bool)
    for left_out, why in [
        (area < 0, "in no area"),
        (np.isnan(predicted), "with no prediction, for lack of a covariate"),
        (
            (weight == 0) & (weights is None),
            "with no ratings, and so no exposure (give weights to count them)",
        ),
    ]:
        if (left_out := left_out & used).any():
            units = counted(int(left_out.sum()), "unit")
            warn(f"The areas' values leave out {units} {why}: {examples(ids[left_out])}.", DataWarning)
            used &= ~left_out
    rows = np.flatnonzero(used & (weight > 0))
    weight = weight[rows] / weight.max()
    shares = weight / np.bincount(area[rows], weight)[area[rows]]
    averaging = sparse.csr_array((shares, (area[rows], rows)), (len(names), len(ids)))

    n_units = np.diff(averaging.indptr)
    summaries = np.hstack(
        [_sd_and_interval(draws, averaging[areas]) for areas in blocks(len(names), draws.size)]
    )
    values = np.where(n_units > 0, [averaging @ np.nan_to_num(predicted), *summaries], np.nan)
    columns = {
        "n_units": n_units,
        "n_ratings": (averaging > 0) @ ratings_of(data).n_ratings,
        **dict(zip(("predicted", "predicted_sd", "predicted_q05", "predicted_q95"), values, strict=True)),
    }
    return gpd.GeoDataFrame(columns, names, geometry=_dissolve(data.geometry, area).array)


def _sd_and_interval(draws: UnitDraws, averaging: sparse.csr_array) -> Floats:
    """The sd and the 90% interval of some areas' means, (3, area). `averaging` is (area, unit)."""
    members, means = averaging.indices, np.zeros((averaging.shape[0], draws.size))
    for block in blocks(len(members), draws.size):
        means += averaging[:, members[block]] @ draws.predicted(members[block]).T
    return np.vstack([means.std(axis=1), np.quantile(means, [0.05, 0.95], axis=1)])


def areas_of(data: ArealData, by: ByUnit) -> tuple[np.ndarray, pd.Index]:
    """Number each unit's area, with -1 for none, and name the areas."""
    values = _series_by_id(data, by, "by")
    area, names = pd.factorize(values, sort=True)
    if not len(names):
        raise InputError("by puts no unit in any area: all its values are missing.")
    return area, names.rename("area" if values.name is None else values.name)


def _dissolve(geometry: gpd.GeoSeries, area: np.ndarray) -> gpd.GeoSeries:
    """Join the shapes of each area, in the order of the areas' numbers."""
    return gpd.GeoDataFrame(geometry=geometry.array[area >= 0]).dissolve(area[area >= 0]).geometry


def _weights(data: ArealData, given: ByUnit, needed: np.ndarray) -> Floats:
    ratings = ratings_of(data)
    if given is None:
        if ratings.exposure is None:
            return np.ones(ratings.n_units)
        return np.bincount(ratings.unit, ratings.count * ratings.exposure, ratings.n_units).astype(float)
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
