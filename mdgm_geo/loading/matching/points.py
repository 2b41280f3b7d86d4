"""Placing ratings in units by their coordinates."""

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from ...errors import InputError, counted
from ..notes import Notes, option
from ..polygons.crs import CrsLike, parse_crs
from ..polygons.plane import Floats, Plane
from ..units import Units
from .ids import NO_UNIT
from .locations import Locations

_POINTS_AT_ONCE = 200_000
_POINTS_CHECKED = 2000
_MISPLACED_DISTANCE = 0.1  # of the median unit's width


def place_points(
    points: Locations, crs: CrsLike | None, source: str, units: Units, notes: Notes
) -> NDArray[np.int32]:
    """Return the unit that each point is in, or `NO_UNIT`. On a border, the id that sorts first wins."""
    locator, x, y = _Locator(units, crs or points.crs), points.x, points.y
    unit, shared = locator.locate(x, y)
    inside = int((unit != NO_UNIT).sum())
    outside = (unit == NO_UNIT) & ~np.isnan(x + y)
    swapped = int((locator.locate(y[outside], x[outside])[0] != NO_UNIT).sum())
    if swapped > inside and points.either_order:
        notes.append(f"Read the pairs in {source} as longitude and then latitude, which puts them in units.")
        return place_points(Locations(y, x), crs, source, units, notes)
    if swapped > inside:
        raise InputError(
            f"The axes in {source} look swapped: {counted(inside, 'point')} fall in a unit, and {swapped:,} "
            f"more would with the two exchanged. Exchange {option('lon')} and {option('lat')}."
        )
    if outside.any() and not inside:
        first = int(outside.argmax())
        west, south, east, north = units.geometry.total_bounds
        raise InputError(
            f"No point in {source} falls in a unit: all are outside. One is at ({x[first]:.8g}, "
            f"{y[first]:.8g}), taken as {locator.crs_name}; the units span ({west:.8g}, {south:.8g}) to "
            f"({east:.8g}, {north:.8g}). Check the signs, give the points' CRS with {option('points_crs')}, "
            f"or a missing one for the units with {option('crs')}."
        )
    if swapped:
        notes.append(
            f"In {source}, {counted(swapped, 'point')} outside every unit would be in one with the axes "
            "swapped."
        )
    if shared:
        notes.append(f"Gave {counted(shared, 'point')} on a border to the unit whose id sorts first.")
    return unit


def count_misplaced(
    points: Locations, unit: NDArray[np.int32], crs: CrsLike | None, units: Units
) -> tuple[int, int]:
    """Of some points that lie in any unit, return how many are far from their `unit`, and how many in all."""
    rows = np.flatnonzero(unit != NO_UNIT)
    rows = rows[:: len(rows) // _POINTS_CHECKED + 1]
    try:
        locator = _Locator(units, crs or (None if units.geometry.crs is None else points.crs))
    except InputError:  # they cannot be compared, and the user asked for no such thing
        return 0, 0
    x, y = points.x[rows], points.y[rows]
    placed = locator.locate(x, y)[0] != NO_UNIT
    return int(locator.far_from(x[placed], y[placed], unit[rows[placed]]).sum()), int(placed.sum())


class _Locator:
    """A point-in-polygon search, for points in the coordinate system `crs`."""

    def __init__(self, units: Units, crs: CrsLike | None) -> None:
        target = units.geometry.crs
        if crs is not None and target is None:
            raise InputError(
                f"{option('points_crs')} needs the units to have a CRS too. Give it with {option('crs')}."
            )
        origin = None if target is None else parse_crs("EPSG:4326" if crs is None else crs, "points_crs")
        self.crs_name = "the units' own coordinates" if origin is None else origin.name
        self._transformer = None
        if origin != target:
            try:
                self._transformer = pyproj.Transformer.from_crs(origin, target, always_xy=True)
            except pyproj.exceptions.ProjError as error:
                raise InputError(
                    f"Points in {self.crs_name} cannot be moved into {target.name}. Check "
                    f"{option('points_crs')}."
                ) from error

        shapes = units.all_shapes.copy()
        shapes.array[units.kept] = units.geometry.array
        # In order of preference: a kept unit before one that is left out, and then by id.
        self._order = np.lexsort((units.ids.rank, ~units.kept))
        plane = Plane(shapes)
        self._shapes = plane.shapes[self._order]
        self._bounds = shapely.bounds(self._shapes)
        self._wraps = plane.geographic and np.nanmax(self._bounds[:, 2]) > 180
        self._tolerance = Plane(units.geometry).rounding / plane.scale(np.zeros(1)).max()

    def _projected(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self._transformer is not None and len(x):
            x, y = np.reshape(self._transformer.transform(np.squeeze(x), np.squeeze(y)), (2, -1))
        return np.where(x < 0, x + 360, x) if self._wraps else x, y

    def far_from(self, x: Floats, y: Floats, unit: NDArray[np.int32]) -> NDArray[np.bool_]:
        shapes, width = (
            self._shapes[self._order.argsort()[unit]],
            np.nanmedian(shapely.area(self._shapes)) ** 0.5,
        )
        return shapely.distance(shapes, shapely.points(*self._projected(x, y))) > _MISPLACED_DISTANCE * width

    def locate(self, x: Floats, y: Floats) -> tuple[NDArray[np.int32], int]:
        """Return each point's unit, and how many points are in more than one."""
        x, y = self._projected(x, y)
        unit, shared = np.full(len(x), NO_UNIT, np.int32), 0
        # Points are taken in strips from west to east, so that each polygon meets few batches.
        order = np.argsort(x)
        order = order[(np.isfinite(x) & np.isfinite(y))[order]]
        for start in range(0, len(order), _POINTS_AT_ONCE):
            rows = order[start : start + _POINTS_AT_ONCE]
            west, east = x[rows[0]] - self._tolerance, x[rows[-1]] + self._tolerance
            near = np.flatnonzero((self._bounds[:, 2] >= west) & (self._bounds[:, 0] <= east))
            points = shapely.points(x[rows], y[rows])
            shape, point = shapely.STRtree(points).query(self._shapes[near], predicate="intersects")
            hits = np.bincount(point, minlength=len(rows))
            shared += int((hits > 1).sum())
            # Rounding can leave a point on a border just outside both sides of it.
            lost = np.flatnonzero(hits == 0)
            beside, stray = shapely.STRtree(points[lost]).query(
                self._shapes[near], "dwithin", self._tolerance
            )
            best = np.full(len(rows), len(self._order))
            np.minimum.at(best, np.append(point, lost[stray]), near[np.append(shape, beside)])
            unit[rows] = np.append(self._order, NO_UNIT)[best]
        return unit, shared
