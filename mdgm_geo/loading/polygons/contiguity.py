"""Rook and queen neighbours of polygons, and the shortest links between a map's pieces."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from ...graphs.nug import NUG
from .borders import Borders, PairKeys, key_pairs, pair_keys
from .plane import Floats, Plane

# Gaps up to a street's width are reported, unless the units themselves are small.
_NEAR_METRES = 25.0
_NEAR_SHARE = 1 / 8
_HUGE_VERTEX_FACTOR = 50  # times the median number of vertices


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
