"""Which polygons are neighbours and how much border they share, on maps whose borders need not coincide."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from ...graphs.nug import NUG
from .plane import Floats, Plane
from .sides import facing_sides, match_sides

PairKeys = NDArray[np.int64]
# Offsets below this share of `Plane.rounding` are floating-point noise.
_NOISE = 1e-3
# An overlap is a border if it is about ten times as long as wide, or covers this share of either unit.
_SLIVER_RATIO = 12
_LARGE_OVERLAP = 0.1

# Gaps up to a street's width are reported, unless the units themselves are small.
_NEAR_METRES = 25.0
_NEAR_SHARE = 1 / 8
_HUGE_VERTEX_FACTOR = 50  # times the median number of vertices


def border_lengths(geometry: gpd.GeoSeries, pairs: ArrayLike, tolerance: float) -> Floats:
    """Return each pair's shared border in metres: 0 at a corner, and for pairs that do not touch.

    `pairs` holds positions in `geometry`. Borders nearer than `tolerance` metres count as shared.
    """
    return Borders(Plane(geometry), tolerance).measure(pair_keys(pairs, len(geometry)))[0]


def pair_keys(pairs: ArrayLike, n_units: int) -> PairKeys:
    """Return one number for each pair of units, the same in both directions."""
    a, b = np.asarray(pairs, np.int64).reshape(-1, 2).T
    return np.minimum(a, b) * n_units + np.maximum(a, b)


def key_pairs(keys: PairKeys, n_units: int) -> NDArray[np.int64]:
    """Undo `pair_keys`."""
    return np.column_stack(np.divmod(keys, n_units))


class Borders:
    """Every stretch along which two units run together. Pairs of units are given by `pair_keys`.

    Attributes:
        close: the pairs that share a border, or come within the tolerance across a gap.
        bridged: the pairs whose border is shared only thanks to the tolerance.
        near: for pairs that would share a border at a tolerance of `max_gap`, the gap between them.
    """

    def __init__(self, plane: Plane, tolerance: float, max_gap: float = 0.0) -> None:
        self._plane, self._n_units = plane, len(plane.shapes)
        noise = plane.rounding * _NOISE
        self._tolerance = max(tolerance, noise)
        max_gap = max(max_gap, self._tolerance)

        pairs, lengths, unmatched_sides = match_sides(plane)
        apart = pairs[:, 0] != pairs[:, 1]
        exact = pd.Series(lengths[apart]).groupby(pair_keys(pairs[apart], self._n_units)).sum()
        del pairs, lengths

        merge = {"touching": "sum", "shared": "sum", "near": "sum", "gap": "max", "distance": "min"}
        found = [pd.DataFrame(columns=list(merge), index=pd.Index([], np.int64), dtype=float)]
        for units, facing in facing_sides(plane, unmatched_sides, max_gap, bend=tolerance > 0):
            near = facing.within(max_gap)
            columns = {
                "touching": facing.within(noise),
                "shared": facing.within(self._tolerance),
                "near": near,
                "gap": np.minimum(facing.widest, max_gap) * (near > 0),
                "distance": facing.distance,
            }
            rows = pd.DataFrame(columns, index=pair_keys(units, self._n_units))
            found.append(rows[facing.distance <= max_gap].groupby(level=0).agg(merge))
        inexact = pd.concat(found).groupby(level=0).agg(merge)
        keys = inexact.index.to_numpy()

        exact = exact[exact > noise]
        certain = (inexact["touching"] > self._longest_corner(keys, min(self._tolerance, plane.rounding))) | (
            inexact.index.isin(exact.index)
        )
        shared = certain | (inexact["shared"] > self._longest_corner(keys, self._tolerance))
        self._lengths = exact.add(inexact["shared"][shared], fill_value=0.0)
        self.close: PairKeys = np.union1d(self._lengths.index, keys[inexact["distance"] <= self._tolerance])
        self.bridged: PairKeys = keys[shared & ~certain]
        self.near: pd.Series = inexact["gap"][inexact["near"] > self._longest_corner(keys, max_gap)]

    def measure(self, keys: PairKeys) -> tuple[Floats, NDArray[np.bool_]]:
        """Return each pair's border length, and whether it overlaps by more than the tolerance instead."""
        lengths = self._lengths.reindex(keys, fill_value=0.0).to_numpy(float, copy=True)
        rows = np.flatnonzero(lengths == 0)
        pairs = key_pairs(keys[rows], self._n_units)
        overlap = shapely.relate_pattern(*self._plane.shapes[pairs.T], "2********")
        rows, pairs = rows[overlap], pairs[overlap]

        common = shapely.intersection(*self._plane.shapes[pairs.T])
        area = np.nan_to_num(self._plane.areas(common))
        bounds = np.nan_to_num(shapely.bounds(common))
        extent = self._plane.lengths(bounds.reshape(-1, 2, 2))
        long_enough = extent > self._longest_corner(keys[rows], self._tolerance)
        sliver = long_enough & (extent**2 > _SLIVER_RATIO * area)
        large = area > _LARGE_OVERLAP * self._plane.widths[pairs].min(axis=1) ** 2
        lengths[rows] = extent * (sliver | large)
        overlapping = np.zeros(len(keys), bool)
        overlapping[rows] = area > extent * self._tolerance
        return lengths, overlapping

    def _longest_corner(self, keys: PairKeys, tolerance: float) -> Floats:
        """Return the longest border that moving two corners by the tolerance could have made."""
        narrower = self._plane.widths[key_pairs(keys, self._n_units)].min(axis=1)
        return np.minimum(2 * tolerance, narrower / 4)


class Contacts(NamedTuple):
    """How the units of a map meet. Pairs of units are given by `pair_keys`.

    Attributes:
        borders: pairs that share a stretch of border: the rook edges.
        corners: pairs that meet only at points.
        bridged: the borders that are shared across a gap or an overlap within the tolerance.
        overlaps: pairs that overlap by more than the tolerance.
        near, gaps: pairs that run along each other beyond the tolerance, and how many metres apart.
    """

    borders: PairKeys
    corners: PairKeys
    bridged: PairKeys
    overlaps: PairKeys
    near: PairKeys
    gaps: Floats


def find_contacts(plane: Plane, tolerance: float) -> Contacts:
    """Find the units that meet, counting borders nearer than `tolerance` metres as shared.

    libpysal finds the polygons that touch or overlap. Its rook tests need shared vertices or exactly
    collinear sides, so borders are told from corners by measuring them, which also finds those across gaps.
    """
    max_gap = plane.typical_width * _NEAR_SHARE
    max_gap = max(
        min(max_gap, _NEAR_METRES) if plane.on_earth else max_gap, min(2 * tolerance, plane.typical_width / 2)
    )
    borders = Borders(plane, tolerance, max_gap)
    keys = np.union1d(_touching(plane), borders.close)
    lengths, overlapping = borders.measure(keys)
    near = borders.near[~borders.near.index.isin(keys[lengths > 0])]
    return Contacts(
        keys[lengths > 0],
        keys[lengths == 0],
        borders.bridged,
        keys[overlapping],
        near.index.to_numpy(),
        near.to_numpy(),
    )


def _touching(plane: Plane) -> PairKeys:
    from libpysal.graph import Graph  # slow to import

    # A sea round the whole map would be walked once for every unit, so such shapes do their own search.
    n_vertices = shapely.get_num_coordinates(plane.shapes)
    is_huge = n_vertices > _HUGE_VERTEX_FACTOR * np.median(n_vertices)
    usual, huge = np.flatnonzero(~is_huge), np.flatnonzero(is_huge)
    index = Graph.build_fuzzy_contiguity(gpd.GeoSeries(plane.shapes[usual])).adjacency.index
    a, b = (usual[index.get_level_values(level)] for level in (0, 1))
    # Each edge is there twice, and an island is its own neighbour.
    pairs = np.column_stack([a[a < b], b[a < b]])
    if len(huge):
        i, j = shapely.STRtree(plane.shapes).query(plane.shapes[huge], predicate="intersects")
        pairs = np.vstack([pairs, np.column_stack([huge[i], j])[huge[i] != j]])
    return pair_keys(pairs, len(plane.shapes))


def shortest_links(plane: Plane, keys: PairKeys, rank: NDArray[np.intp]) -> tuple[PairKeys, Floats]:
    """Return the edges that join each component to its nearest until one is left, and their metres.

    This is Boruvka's algorithm. Among equally near units, the lowest `rank` wins.
    """
    n_units = len(plane.shapes)
    shapes = plane.conformal()
    links, metres = np.empty(0, np.int64), np.empty(0)
    while (component := NUG(n_units, key_pairs(np.append(keys, links), n_units)).components).any():
        outlying = component != np.bincount(component).argmax()
        found = []
        # Any two components differ in some bit of their numbers, so these few searches try them all.
        for bit in range(int(component.max()).bit_length()):
            for side in (0, 1):
                here = (component >> bit) & 1 == side
                sources, targets = np.flatnonzero(here & outlying), np.flatnonzero(~here)
                if len(sources):
                    i, j = shapely.STRtree(shapes[targets]).query_nearest(shapes[sources])
                    found.append(np.column_stack([sources[i], targets[j]]))
        pairs = np.concatenate(found)
        distance = plane.conformal_metres(shapely.shortest_line(*shapes[np.sort(pairs).T]))
        order = np.lexsort((pair_keys(rank[pairs], n_units), distance.astype(np.float32)))
        best = order[np.unique(component[pairs[order, 0]], return_index=True)[1]]
        new, first = np.unique(pair_keys(pairs[best], n_units), return_index=True)
        links, metres = np.append(links, new), np.append(metres, distance[best][first])
    return links, metres
