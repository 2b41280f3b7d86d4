"""Bringing another layer of polygons, which may cover the world, into the units' coordinates."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError

from ..errors import InputError

_GRID_SIDE = 41
_MOST_VERTICES = 50_000
_MARGIN = 0.1


def in_crs_of(layer: gpd.GeoSeries, units: gpd.GeoSeries, source: str) -> gpd.GeoSeries:
    """Return the layer in the units' CRS, row for row. Where either has no CRS, nothing is moved.

    A local CRS cannot hold the rest of the world, so what is far from the units is cut away first. A shape
    that is wholly far away becomes empty.
    """
    if layer.crs is None or units.crs is None or layer.crs == units.crs:
        return layer.set_crs(units.crs, allow_override=True)
    try:
        shapes, window = np.array(layer.array), _surroundings(units, layer)
    except ProjError:
        raise InputError(
            f"No conversion is known between the CRS of {source}, {layer.crs.name}, and the units', "
            f"{units.crs.name}. Give polygons that are in the units' CRS."
        ) from None
    if window is not None:
        boxes = shapely.envelope(shapes)
        near = shapely.intersects(window, boxes)
        partly = near & ~shapely.covers(window, boxes)
        shapes[~near] = shapely.Polygon()
        shapes[partly] = only_polygons(shapely.intersection(shapely.make_valid(shapes[partly]), window))
    # With more vertices, a long side keeps its course in the other CRS.
    step = np.nan_to_num(shapely.length(shapes)).max(initial=0) / 400 or 1.0
    moved = gpd.GeoSeries(shapely.segmentize(shapes, step), layer.index, layer.crs).to_crs(units.crs)
    if not np.isfinite(shapely.get_coordinates(moved.array)).all():
        raise InputError(
            f"Some of {source} cannot be put in the units' CRS, {units.crs.name}. Check that its "
            f"coordinates are in the CRS that it states, {layer.crs.name}."
        )
    return moved


def only_polygons(shapes: np.ndarray) -> np.ndarray:
    """Drop, in place, the stray points and lines that cutting and mending leave."""
    kinds = shapely.GeometryType
    for i in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), [kinds.POLYGON, kinds.MULTIPOLYGON])):
        parts = shapely.get_parts(shapely.get_parts(shapes[i]))
        shapes[i] = shapely.MultiPolygon(list(parts[shapely.get_type_id(parts) == kinds.POLYGON]))
    return shapes


def _surroundings(units: gpd.GeoSeries, layer: gpd.GeoSeries) -> shapely.Geometry | None:
    """A box round the units in the layer's CRS, or two where they cross its edge. None if it has no such."""
    vertices = shapely.get_coordinates(units.array)
    vertices = vertices[np.isfinite(vertices).all(axis=1)]
    if not len(vertices):
        return None
    # The grid finds a pole among the units; the vertices serve where the grid's corners are off the globe.
    grid = np.meshgrid(*np.linspace(vertices.min(axis=0), vertices.max(axis=0), _GRID_SIDE).T)
    points = np.hstack([np.reshape(grid, (2, -1)), vertices[:: 1 + len(vertices) // _MOST_VERTICES].T])
    x, y = Transformer.from_crs(units.crs, layer.crs, always_xy=True).transform(*points)
    if not (placed := np.isfinite(x) & np.isfinite(y)).any():
        return None
    x, y = np.sort(x[placed]), y[placed]
    sides = np.split(x, np.flatnonzero(np.diff(x) > np.ptp(x) / 2) + 1)
    margin = _MARGIN * np.max([sum(side[-1] - side[0] for side in sides), np.ptp(y)])
    turns = (-360, 0, 360) if layer.crs.is_geographic else (0,)  # longitudes may run from 0 to 360
    return shapely.union_all(
        [
            shapely.box(side[0] + turn - margin, y.min() - margin, side[-1] + turn + margin, y.max() + margin)
            for side in sides
            for turn in turns
        ]
    )
