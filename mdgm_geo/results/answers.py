"""Answers from the joint draws: exceedance chances, ranks, and means over larger areas."""

from numbers import Real

import geopandas as gpd
import numpy as np

from ..data.areal import ArealData
from ..errors import InputError
from .areas import Areas, By, ByUnit, mean_blocks
from .draws import Floats
from .estimates import summaries
from .typed_numbers import Scale
from .unit_draws import UnitDraws, blocks

# Each pass over the draws ranks this many blocks' worth of units.
_BLOCKS_PER_PASS = 32


def exceedance(draws: UnitDraws, threshold: float) -> Floats:
    if not isinstance(threshold, Real) or np.isnan(float(threshold)):
        raise InputError(f"threshold must be one number, in the units of `predicted`; not {threshold!r}.")
    parts = [(chance_above(block, threshold), block.mean(axis=0)) for _, block in draws.predicted_blocks()]
    chances, means = np.hstack(parts)
    # A threshold that some unit may pass, and some may not, is on the right scale.
    if threshold > 0 and (not (chances > 0).any() or not (chances < 1).any()):
        Scale(means, _noun(draws)).check("threshold", [threshold])
    return chances


def _noun(draws: UnitDraws) -> str:
    ratings = draws.ratings
    if ratings.exposure is not None or draws.standard.kind == "expected":
        return "rate"
    zero_one = ratings.positive is not None or (
        ratings.labels is None and np.isin(ratings.levels, (0, 1)).all()
    )
    return "share" if draws.family.outcome is None and zero_one else "value"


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
    draws: UnitDraws, predicted: Floats, data: ArealData, by: By, weights: ByUnit
) -> gpd.GeoDataFrame:
    areas = Areas.of(data, draws, ~np.isnan(predicted), by, weights)
    averaging = areas.averaging(draws)
    n_units = np.diff(averaging.indptr)
    columns = {
        "n_units": n_units,
        "n_ratings": (averaging > 0) @ data.ratings.n_ratings,
        **summaries(mean_blocks(averaging, draws.predicted, draws.size)),
        # From every draw, where the joint draws are only some of them.
        "predicted": np.where(n_units > 0, averaging @ np.nan_to_num(predicted), np.nan),
    }
    return gpd.GeoDataFrame(columns, areas.names, geometry=areas.geometry)
