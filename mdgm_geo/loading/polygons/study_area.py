"""Which units lie in a study area, which may be a layer of the whole world."""

import geopandas as gpd
import numpy as np
import shapely

from ...data.projection import in_crs_of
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
    if (area.crs is None) != (shapes.crs is None):
        notes.warn(f"Only one of the units and {source} has a CRS, so both were taken to be in the same one.")
    near = in_crs_of(area, shapes, source)
    if (far := near.is_empty & ~area.is_empty).all():
        return np.zeros(len(shapes), bool)
    area = clean_shapes(near[~far], source, notes)
    # One plane for both, so that they agree about the antimeridian.
    both = Plane(gpd.GeoSeries(np.concatenate([area.array, shapes.array]), crs=shapes.crs)).shapes
    points = shapely.point_on_surface(both[len(area) :])
    found = shapely.is_missing(points) | shapely.is_empty(points)
    found[shapely.STRtree(points).query(both[: len(area)], predicate="intersects")[1]] = True
    return found
