"""Hot spots: the connected regions of units that are credibly above a level, or below it.

The units are chosen by their posterior false discovery rate (Newton et al., 2004).
"""

from dataclasses import dataclass
from numbers import Real
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..data.areal import ArealData, names_of
from ..errors import InputError
from .answers import exceedance
from .areas import default_weights, mean_blocks
from .draws import Floats
from .estimates import PREDICTED, has_prediction, summaries
from .unit_draws import UnitDraws

FALSE_SHARE = 0.1
#: Without this, many sure units would let doubtful ones in beside them.
LEAST_CHANCE = 0.8

Members = NDArray[np.intp]

# Findings, maps and the report all ask, so the answers for the map's level and the last threshold are kept.
_STANDINGS: WeakKeyDictionary[UnitDraws, dict[float | None, tuple[Floats, ...]]] = WeakKeyDictionary()


def mean_draws(draws: UnitDraws, regions: list[Members]) -> Floats:
    """The draws of each region's mean, (draw, region). Units weigh as in a larger area, or equally in a
    region where none has a weight.
    """
    weights = default_weights(draws)
    shares = [w / w.sum() for units in regions for w in [weights[units] + (not weights[units].any())]]
    starts = np.cumsum([0, *map(len, regions)])
    averaging = sparse.csr_array(
        (np.hstack(shares), np.hstack(regions), starts), (len(regions), len(weights))
    )
    return np.hstack([*mean_blocks(averaging, draws.predicted, draws.size)])


def map_level(draws: UnitDraws) -> Floats:
    """The draws of the whole map's level."""
    return mean_draws(draws, [np.flatnonzero(has_prediction(draws))])[:, 0]


@dataclass(frozen=True, eq=False)
class Standing:
    """How each unit stands to a `level`, which has a value in each draw.

    `above` and `below` are its chances, and `mean` its estimate; all are NaN for a unit with no prediction.
    """

    draws: UnitDraws
    data: ArealData
    level: Floats
    above: Floats
    below: Floats
    mean: Floats

    @classmethod
    def of(cls, draws: UnitDraws, data: ArealData, threshold: float | None = None) -> "Standing":
        """By default the level is the whole map's."""
        known = _STANDINGS.setdefault(draws, {})
        if threshold is not None and not (isinstance(threshold, Real) and threshold in known):
            exceedance(draws, threshold)  # which refuses what is no number, and warns of other units
        if threshold not in known:
            level = map_level(draws) if threshold is None else np.full(draws.size, float(threshold))
            parts = [[*sides(block, level), block.mean(axis=0)] for _, block in draws.predicted_blocks()]
            for earlier in [key for key in known if key is not None and threshold is not None]:
                del known[earlier]
            known[threshold] = (level, *np.hstack(parts))
        return cls(draws, data, *known[threshold])

    def regions(self, false_share: float = FALSE_SHARE, *, below: bool = False) -> list[Members]:
        """Each region's units, the furthest from the level first; and the largest region first."""
        units = np.flatnonzero(discoveries(self.below if below else self.above, false_share))
        pairs, n = self.data.nug.pairs, len(self.mean)
        links = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (n, n))[units][:, units]
        region = csgraph.connected_components(links, directed=False)[1]
        key = self.mean if below else -self.mean
        order = np.lexsort([key[units], region])
        found = np.split(units[order], np.flatnonzero(np.diff(region[order])) + 1) if len(units) else []
        return sorted(found, key=lambda members: (-len(members), key[members[0]]))

    def table(self, regions: list[Members]) -> gpd.GeoDataFrame:
        geometry, names = self.data.geometry, names_of(self.data).to_numpy()
        n_ratings, shapes = self.data.ratings.n_ratings, geometry.to_numpy()
        numbers = summaries([mean_draws(self.draws, regions)]) if regions else {}
        columns = {
            "name": pd.Series([names[units[0]] for units in regions], dtype=str),
            "units": pd.Series([geometry.index[units].tolist() for units in regions], dtype=object),
            "n_units": np.array([len(units) for units in regions], np.int64),
            "n_ratings": np.array([n_ratings[units].sum() for units in regions], np.int64),
            **{name: numbers.get(name, np.empty(0)) for name in PREDICTED},
        }
        outlines = [shapely.union_all(shapes[units]) for units in regions]
        table = gpd.GeoDataFrame(columns, geometry=outlines, crs=geometry.crs)
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="region"))

    def excess(self, regions: list[Members]) -> Floats:
        """The draws of how far each region is above the level, (draw, region)."""
        return mean_draws(self.draws, regions) - self.level[:, None]


def sides(values: Floats, level: Floats) -> tuple[Floats, Floats]:
    """The chances that each column of draws is above the level, and below it.

    Where all units share one value, their mean differs from it only by rounding, and none is on either side.
    """
    gaps, rounding = (
        values - level[:, None],
        1e-12 * np.abs(np.nan_to_num(level, posinf=0, neginf=0))[:, None],
    )
    unknown = np.where(np.isnan(values[0]), np.nan, 0.0)
    return (gaps > rounding).mean(axis=0) + unknown, (gaps < -rounding).mean(axis=0) + unknown


def discoveries(chances: Floats, false_share: float = FALSE_SHARE) -> NDArray[np.bool_]:
    """Mark the largest set whose expected share of false ones is under `false_share`, and whose own chances
    are above `LEAST_CHANCE`. Those with equal chances are in or out together.
    """
    if isinstance(false_share, bool) or not isinstance(false_share, Real) or not 0 < float(false_share) < 1:
        raise InputError(
            f"false_share (--false-share) must be between 0 and 1, such as 0.1 for 10%; not {false_share!r}."
        )
    doubts, counts = np.unique(1 - chances[chances > LEAST_CHANCE], return_counts=True)
    allowed = doubts[np.cumsum(doubts * counts) < false_share * np.cumsum(counts) * (1 - 1e-12)]
    return 1 - chances <= allowed.max(initial=-1.0)


def with_status(now: Standing, then: Standing, false_share: float, *, below: bool) -> gpd.GeoDataFrame:
    """The regions now, and after them the earlier regions that have no unit in one."""
    current, earlier = now.regions(false_share, below=below), then.regions(false_share, below=below)
    named = np.zeros((2, len(now.mean)), bool)
    for marks, regions in zip(named, (current, earlier), strict=True):
        marks[np.concatenate([np.empty(0, np.intp), *regions])] = True
    gone = [units for units in earlier if not named[0, units].any() and not np.isnan(now.mean[units]).any()]
    regions = current + gone
    table = now.table(regions)
    status = ["lasting" if named[1, units].any() else "new" for units in current] + ["gone"] * len(gone)
    table.insert(1, "status", pd.Series(status, table.index, dtype=str))
    rise = now.excess(regions) - then.excess(regions) if regions else np.empty((1, 0))
    table.insert(table.shape[1] - 1, "p_rise", sides(rise, np.zeros(len(rise)))[0])
    return table
