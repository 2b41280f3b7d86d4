"""Which units lie in a study area, which may be a layer of the whole world."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer

from ..notes import Notes
from ..tables.table import Mask
from .plane import Plane
from .reading import Polygons, read_polygons
from .repair import clean_shapes


def inside(shapes: gpd.GeoSeries, within: Polygons | shapely.Geometry, notes: Notes) -> Mask:
    """Mark the units whose internal point is in the study area, and any too broken to have one."""
    if isinstance(within, shapely.Geometry):
        area, source = gpd.GeoSeries([within], crs=shapes.crs), "the study area"
    else:
        table, area = read_polygons(within, "study area", notes)
        source = table.source
    if area.crs is not None and shapes.crs is not None:
        if (area := _near(area, shapes)).empty:
            return np.zeros(len(shapes), bool)
        area = area if area.crs == shapes.crs else _densified(area).to_crs(shapes.crs)
    elif area.crs != shapes.crs:
        notes.doubt(
            f"Only one of the units and {source} has a CRS, so both were taken to be in the same one."
        )
    area = clean_shapes(area.set_crs(shapes.crs, allow_override=True), source, notes)
    # One plane for both, so that they agree about the antimeridian.
    both = Plane(gpd.GeoSeries(np.concatenate([area.array, shapes.array]), crs=shapes.crs)).shapes
    points = shapely.point_on_surface(both[len(area) :])
    found = shapely.is_missing(points) | shapely.is_empty(points)
    found[shapely.STRtree(points).query(both[: len(area)], predicate="intersects")[1]] = True
    return found


def _near(area: gpd.GeoSeries, shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Cut a wide layer down to the units' surroundings, since a local CRS cannot hold the rest."""
    bounds, geographic = area.total_bounds, area.crs.is_geographic
    wide = bounds[2] - bounds[0] > (20 if geographic else 2e6)
    if not wide or (geographic and abs(bounds).max() > 180.001) or not np.isfinite(shapes.total_bounds).all():
        return area
    west, south, east, north = Transformer.from_crs(shapes.crs, area.crs, always_xy=True).transform_bounds(
        *shapes.total_bounds
    )
    if not np.isfinite([west, south, east, north]).all():
        return area
    pad = (north - south) / 10
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    window = shapely.union_all([shapely.box(a - pad, south - pad, b + pad, north + pad) for a, b in spans])
    near = np.asarray(area.array)[shapely.intersects(shapely.envelope(area.array), window)]
    far = ~shapely.covers(window, shapely.envelope(near)) & (shapely.get_dimensions(near) == 2)
    pieces = shapely.get_parts(shapely.get_parts(shapely.intersection(shapely.make_valid(near[far]), window)))
    return gpd.GeoSeries([*near[~far], *pieces[shapely.area(pieces) > 0]], crs=area.crs)


def _densified(area: gpd.GeoSeries) -> gpd.GeoSeries:
    """Add vertices, so that a box's sides keep their course in another CRS."""
    longest = np.nan_to_num(shapely.length(np.asarray(area.array))).max()
    return area.segmentize(longest / 400) if longest > 0 else area
