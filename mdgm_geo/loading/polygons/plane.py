"""Metres on a map in any coordinate system.

Polygons are never reprojected to be compared: that would bend borders which are straight in the file, and
no one projection suits a continent. Small offsets are scaled to metres where they lie.
"""

from collections.abc import Iterator
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

Shapes = NDArray[np.object_]
Floats = NDArray[np.float64]

EARTH_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669438
# Rounding to six decimals of a degree can part a vertex from its neighbour's side by 16 cm.
_ROUNDING_METRES = 0.2
_ROUNDING_SHARE = 1 / 500
_VERTICES_AT_ONCE = 200_000


class Plane:
    """Polygons and their scale. Where there is no CRS, a map unit stands for a metre.

    Attributes:
        shapes: the polygons; those of a map across the antimeridian have longitudes from 0 to 360.
    """

    def __init__(self, geometry: gpd.GeoSeries) -> None:
        crs = geometry.crs
        self.on_earth: bool = crs is not None and (crs.is_geographic or crs.is_projected)
        self.geographic: bool = crs is not None and crs.is_geographic
        # Radians per unit on a geographic map, metres per unit on any other.
        self._unit: float = crs.axis_info[0].unit_conversion_factor if self.on_earth else 1.0
        self.shapes: Shapes = np.asarray(geometry.array)
        if self.geographic and _crosses_antimeridian(self.shapes):
            self.shapes = shapely.transform(self.shapes, lambda xy: xy + (xy < 0) * [360.0, 0.0])

    def scale(self, y: Floats) -> Floats:
        """Return the metres in one unit of x and of y at each of these heights on the map, as (n, 2)."""
        if not self.geographic:
            return np.full((len(y), 2), self._unit)
        latitude = np.clip(y * self._unit, -1.57, 1.57)
        w_squared = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
        radii = [np.cos(latitude) / np.sqrt(w_squared), (1 - _ECCENTRICITY_SQUARED) / w_squared**1.5]
        return np.column_stack(radii) * EARTH_RADIUS * self._unit

    def lengths(self, ends: Floats) -> Floats:
        """Return the metres along short segments, given as (n, 2 ends, 2)."""
        steps = (ends[:, 1] - ends[:, 0]) * self.scale((ends[:, 0, 1] + ends[:, 1, 1]) / 2)
        return np.hypot(*steps.T)

    def areas(self, shapes: Shapes) -> Floats:
        """Return square metres."""
        bounds = shapely.bounds(shapes)
        return shapely.area(shapes) * self.scale((bounds[:, 1] + bounds[:, 3]) / 2).prod(axis=1)

    @cached_property
    def widths(self) -> Floats:
        """The side of a square as large as each unit."""
        return np.sqrt(self.areas(self.shapes))

    @cached_property
    def typical_width(self) -> float:
        return float(np.median(self.widths))

    @property
    def rounding(self) -> float:
        """The widest gap or overlap that is put down to rounded coordinates."""
        share = self.typical_width * _ROUNDING_SHARE
        return min(share, _ROUNDING_METRES) if self.on_earth else share

    def conformal(self) -> Shapes:
        """Return shapes on which the nearest in map units is the nearest on the ground."""
        if not self.geographic:
            return self.shapes

        def mercator(xy: Floats) -> Floats:
            x, y = xy.T * self._unit
            return np.column_stack([x, np.arcsinh(np.tan(np.clip(y, -1.57, 1.57)))])

        return shapely.transform(self.shapes, mercator)

    def conformal_metres(self, lines: Shapes) -> Floats:
        """Return the metres along lines drawn between `conformal` shapes."""
        if not self.geographic:
            return shapely.length(lines) * self._unit
        bounds = shapely.bounds(lines)
        return shapely.length(lines) * EARTH_RADIUS / np.cosh((bounds[:, 1] + bounds[:, 3]) / 2)


def batches(shapes: Shapes) -> Iterator[slice]:
    """Cut the shapes into runs whose coordinates take little memory."""
    batch = np.cumsum(shapely.get_num_coordinates(shapes), dtype=np.int64) // _VERTICES_AT_ONCE
    cuts = [0, *(np.flatnonzero(np.diff(batch)) + 1), len(shapes)]
    return map(slice, cuts[:-1], cuts[1:])


def _crosses_antimeridian(shapes: Shapes) -> bool:
    """Whether the map is in one piece only when longitudes run from 0 to 360."""
    bounds = shapely.bounds(shapes)
    if not ((bounds[:, 0] < -90).any() and (bounds[:, 2] > 90).any()):
        return False
    # Such a map leaves the Greenwich meridian alone, and a map of the world does not.
    return not any((abs(shapely.get_coordinates(shapes[run])[:, 0]) < 15).any() for run in batches(shapes))
