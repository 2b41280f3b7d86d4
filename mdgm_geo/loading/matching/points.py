"""Finding the coordinates of a table's rows, and placing them in units."""

import re
from contextlib import suppress
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from ...data.names import name_key
from ...errors import InputError, counted
from ..columns.numbers import to_numbers, written_as
from ..notes import Notes, option
from ..polygons.plane import Floats, Plane
from ..polygons.reading import CrsLike, parse_crs
from ..tables.gis import parse_shapes
from ..tables.reading import widened
from ..tables.table import (
    Field,
    as_texts,
    distinct,
    field_of,
    fields_of,
    is_numeric,
    list_names,
    scalar_columns,
    shapes_of,
    source_of,
)
from ..units import Units
from .ids import NO_UNIT

_NUMBER = r"([-+]?\d{1,3}\.\d+)"
# It may follow an address.
_COORDINATE_PAIR = re.compile(rf"(?:^|[(\[])\s*{_NUMBER}°?\s*[,; ]\s*{_NUMBER}°?\s*[)\]]?$")
LOCATION_NAME = re.compile("locat|geom|wkt|point|coord|latl")

_POINTS_AT_ONCE = 50_000
_POINTS_CHECKED = 2000
_MISPLACED_DISTANCE = 0.1  # of the median unit's width


class Locations(NamedTuple):
    """Each row's point, or NaN.

    Attributes:
        field: the column that they are written in.
        either_order: whether nothing but custom says which number is the latitude.
    """

    x: Floats
    y: Floats
    crs: pyproj.CRS | None = None
    field: Field | None = None
    either_order: bool = False

    def take(self, rows: np.ndarray) -> "Locations":
        return self._replace(x=self.x[rows], y=self.y[rows])


def find_locations(table: pd.DataFrame, units_crs: pyproj.CRS | None, *, anywhere: bool) -> Locations | None:
    """Return a table's points. Without `anywhere`, only columns with names like `location` are searched."""
    if (shapes := shapes_of(table)) is not None:
        points = _of_shapes(shapes)
        return points and points._replace(crs=points.crs or units_crs)
    table = widened(table) if anywhere else table
    named = [f for f in fields_of(table) if anywhere or LOCATION_NAME.search(name_key(f.name))]
    found = {field_of(c): points for c in scalar_columns(table, named) if (points := locations_in_column(c))}
    if anywhere and len(found) > 1:
        raise InputError(
            f"{source_of(table)} has several columns of locations: {list_names(f.name for f in found)}. Name "
            f"one as both {option('lon')} and {option('lat')}."
        )
    return next((points._replace(field=field) for field, points in found.items()), None)


def locations_in_column(column: pd.Series) -> Locations | None:
    """Read `POINT (x y)` or `(latitude, longitude)`, as city data portals write them."""
    if is_numeric(column):
        return None
    if (shapes := parse_shapes(column)) is not None:
        return _of_shapes(shapes)
    codes, values = distinct(column)
    pairs = [_COORDINATE_PAIR.search(text) for text in as_texts(values)]
    if sum(map(bool, pairs)) <= (~written_as(values)).sum() / 2:
        return None
    y, x = np.array([pair.groups() if pair else ("nan", "nan") for pair in pairs], float)[codes].T
    return Locations(x, y, either_order=True)


def lon_lat_columns(table: pd.DataFrame, decimal: str | None) -> Locations | None:
    """Read columns that are called longitude and latitude. They serve to check a join by id."""
    patterns = "lon|long|lng|longitude", "lat|latitude"
    x, y = ([f for f in fields_of(table) if re.fullmatch(p, name_key(f.name))] for p in patterns)
    if len(x) == len(y) == 1:
        with suppress(InputError):
            return Locations(to_numbers(table[x[0]], decimal), to_numbers(table[y[0]], decimal))
    return None


def _of_shapes(shapes: gpd.GeoSeries) -> Locations | None:
    """A multipoint of one point is a point."""
    cells = np.asarray(shapes.array)
    sizes = shapely.get_num_coordinates(cells)
    if sizes.max(initial=0) != 1:
        return None
    x, y = shapely.bounds(cells)[:, :2].T
    return Locations(x, y, shapes.crs)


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
