"""Making every unit one valid, flat polygon or multipolygon."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely import GeometryType

from ... import limits
from ...errors import InputError, counted, examples
from ..notes import Notes, option
from ..tables.table import Mask
from .plane import Plane, Shapes

_POLYGONAL = [GeometryType.POLYGON, GeometryType.MULTIPOLYGON]


def clean_shapes(
    geometry: gpd.GeoSeries,
    source: str,
    notes: Notes,
    left_out: Iterable[shapely.Geometry | None] | None = None,
) -> gpd.GeoSeries:
    """Repair what can be repaired, and refuse the rest. `geometry` is indexed by id.

    No repair takes land from another shape, even from one of those that are `left_out`.
    """
    ids, shapes = geometry.index, np.array(geometry.array)

    def units(which: Mask) -> str:
        return f"{counted(int(which.sum()), 'unit')} ({examples(ids[which])})"

    def refuse(
        which: Mask, problem: str, fix: str = "Mend or remove those rows", by: str = option("keep")
    ) -> None:
        if which.any():
            raise InputError(f"In {source}, {problem}: {units(which)}. {fix}, or leave them out with {by}.")

    refuse(
        shapely.is_missing(shapes) | shapely.is_empty(shapes),
        "the geometry is empty or missing",
        "If the file was cut short, fetch it again. Otherwise remove those rows",
        option("drop_empty", True),
    )
    other = ~np.isin(shapely.get_type_id(shapes), [*_POLYGONAL, GeometryType.GEOMETRYCOLLECTION])
    kinds = ", ".join(sorted({shape.geom_type for shape in shapes[other]}))
    refuse(other, f"there are points or lines ({kinds}) where polygons are needed", "Give each unit's area")
    refuse(~np.isfinite(shapely.length(shapes)), "some coordinates are not finite numbers")

    has_z_or_m = shapely.has_z(shapes) | shapely.has_m(shapes)
    if has_z_or_m.any():
        shapes[has_z_or_m] = shapely.force_2d(shapes[has_z_or_m])
        notes.append(f"Ignored the Z or M values of {counted(int(has_z_or_m.sum()), 'unit')}.")
    shapes = _unwrapped(shapes, geometry, notes)

    broken = ~shapely.is_valid(shapes) | (shapely.get_type_id(shapes) == GeometryType.GEOMETRYCOLLECTION)
    if broken.any():
        reason = shapely.is_valid_reason(shapes[broken][0]).partition("[")[0].lower()
        shapes[broken] = _repaired(
            np.array([*shapes, *([] if left_out is None else left_out)], object), np.flatnonzero(broken)
        )
        refuse(shapely.is_empty(shapes), "some shapes have no area")
        cause = "a geometry collection" if reason == "valid geometry" else reason
        notes.warn(
            f"Repaired the invalid shapes of {units(broken)} in {source}; the first fault was {cause}."
        )

    outlines = pd.DataFrame(np.column_stack([shapely.bounds(shapes), shapely.area(shapes)]))
    copies = outlines.duplicated(keep=False).to_numpy(copy=True)
    # The two halves of a square have the same bounds and area, but not the same centroid.
    centres = pd.DataFrame(shapely.get_coordinates(shapely.centroid(shapes[copies])))
    copies[copies] = centres.duplicated(keep=False).to_numpy()
    if copies.any() and left_out is not None:
        advice = "If each row is a rating, give one polygon a unit, and the ratings as a table of their own"
        refuse(copies & (centres.value_counts().max() > limits.MAX_COPIES), "one shape is repeated", advice)
        notes.doubt("same-shape", f"In {source}, {units(copies)} have the same shape as another. {advice}.")
    return gpd.GeoSeries(shapes, index=ids, crs=geometry.crs, name="geometry")


def _unwrapped(shapes: Shapes, geometry: gpd.GeoSeries, notes: Notes) -> Shapes:
    """A ring that steps from 179 to -179 degrees would otherwise be drawn right round the world."""

    def widths(shapes: Shapes) -> np.ndarray:
        return np.diff(shapely.bounds(shapes)[:, ::2])[:, 0]

    if geometry.crs is None or not geometry.crs.is_geographic:
        return shapes
    if (widths(shapely.get_parts(shapes[widths(shapes) > 180])) > 180).any():
        unwrapped = Plane(gpd.GeoSeries(shapes, crs=geometry.crs)).shapes
        if widths(unwrapped).max() <= 180:
            notes.warn("Some shapes cross the antimeridian, so longitudes now run from 0 to 360.")
            return unwrapped
    return shapes


def _repaired(shapes: Shapes, broken: np.ndarray) -> list[shapely.Geometry]:
    """Repair the `broken` shapes, without letting one gain land that another shape covers."""
    tree, repaired = shapely.STRtree(shapes), []
    for i in broken:
        shape = _polygons(shapely.make_valid(shapes[i], method="structure", keep_collapsed=False))
        gained = shape - _surely_inside(shapes[i])
        others = [_surely_inside(shapes[j]) for j in tree.query(gained) if j != i]
        repaired.append(_polygons(shape - _polygons(gained & shapely.union_all(others))) if others else shape)
    return repaired


def _surely_inside(shape: shapely.Geometry) -> shapely.Geometry:
    """Return what is inside an outer ring, and also inside an odd number of rings."""
    shape = shapely.force_2d(shape)
    if shape.is_valid:
        return _polygons(shape)
    rings = shapely.get_exterior_ring(shapely.get_parts(shapely.get_parts(shape)))
    outer = shapely.union_all(
        [_polygons(shapely.make_valid(shapely.Polygon(ring))) for ring in rings if ring]
    )
    return _polygons(_polygons(shapely.make_valid(shape)) & outer)


def _polygons(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shape)
    return shapely.union_all(parts[np.isin(shapely.get_type_id(parts), _POLYGONAL)])
