"""Answers from the joint draws: exceedance chances, ranks, and means over larger areas."""

from numbers import Real

import geopandas as gpd
import numpy as np

from ..data.areal import ArealData, ratings_of
from ..errors import InputError
from .areas import Areas, ByUnit, mean_blocks
from .draws import Floats
from .estimates import summaries
from .unit_draws import UnitDraws, blocks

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
    areas = Areas.of(data, draws, ~np.isnan(predicted), by, weights)
    averaging = areas.averaging(draws)
    n_units = np.diff(averaging.indptr)
    columns = {
        "n_units": n_units,
        "n_ratings": (averaging > 0) @ ratings_of(data).n_ratings,
        **summaries(mean_blocks(averaging, draws.predicted, draws.size)),
        # From every draw, where the joint draws are only some of them.
        "predicted": np.where(n_units > 0, averaging @ np.nan_to_num(predicted), np.nan),
    }
    return gpd.GeoDataFrame(columns, areas.names, geometry=areas.geometry)
