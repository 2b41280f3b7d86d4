"""Finding the coordinates of a table's rows."""

import re
from contextlib import suppress
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ...data.names import name_key
from ...errors import InputError
from ..notes import option
from ..polygons.plane import Floats
from ..tables.geometry_columns import parse_shapes
from ..tables.numbers import to_numbers, written_as
from ..tables.table import Column, Table

_NUMBER = r"([-+]?\d{1,3}\.\d+)"
# It may follow an address.
_COORDINATE_PAIR = re.compile(rf"(?:^|[(\[])\s*{_NUMBER}°?\s*[,; ]\s*{_NUMBER}°?\s*[)\]]?$")
_LOCATION_NAMES = re.compile("locat|geom|wkt|point|coord|latl")


class Locations(NamedTuple):
    """Each row's point, or NaN.

    Attributes:
        position: the column that they are written in.
        either_order: whether nothing but custom says which number is the latitude.
    """

    x: Floats
    y: Floats
    crs: pyproj.CRS | None = None
    position: int | None = None
    either_order: bool = False

    def take(self, rows: np.ndarray) -> "Locations":
        return self._replace(x=self.x[rows], y=self.y[rows])


def find_locations(table: Table, units_crs: pyproj.CRS | None, *, anywhere: bool) -> Locations | None:
    """Return a table's points. Without `anywhere`, only columns with names like `location` are searched."""
    if table.shapes is not None:
        points = _of_shapes(table.shapes)
        return points and points._replace(crs=points.crs or units_crs)
    named = table.scalar_columns(
        i for i, name in enumerate(table.names) if anywhere or _LOCATION_NAMES.search(name_key(name))
    )
    columns = zip(named, table.read_or_skip(named), strict=False)
    found = [points._replace(position=i) for i, column in columns if (points := locations_in_column(column))]
    if anywhere and len(found) > 1:
        names = table.listing(points.position or 0 for points in found)
        raise InputError(
            f"{table.source} has several columns of locations: {names}. Name one as both {option('lon')} "
            f"and {option('lat')}."
        )
    return found[0] if found else None


def locations_in_column(column: Column) -> Locations | None:
    """Read `POINT (x y)` or `(latitude, longitude)`, as city data portals write them."""
    if (shapes := parse_shapes(column)) is not None:
        return _of_shapes(shapes)
    pairs = [] if column.is_numeric else [_COORDINATE_PAIR.search(text) for text in column.texts()]
    if sum(map(bool, pairs)) <= (~written_as(column)).sum() / 2:
        return None
    y, x = np.array([pair.groups() if pair else ("nan", "nan") for pair in pairs], float)[column.codes].T
    return Locations(x, y, either_order=True)


def lon_lat_columns(table: Table, decimal: str | None) -> Locations | None:
    """Read columns that are called longitude and latitude. They serve to check a join by id."""
    patterns = "lon|long|lng|longitude", "lat|latitude"
    x, y = ([i for i, name in enumerate(table.names) if re.fullmatch(p, name_key(name))] for p in patterns)
    if len(x) == len(y) == 1:
        with suppress(InputError):
            lon, lat = (to_numbers(column, decimal)[column.codes] for column in table.read(x + y))
            return Locations(lon, lat)
    return None


def _of_shapes(shapes: gpd.GeoSeries) -> Locations | None:
    """A multipoint of one point is a point."""
    cells = np.asarray(shapes.array)
    sizes = shapely.get_num_coordinates(cells)
    if sizes.max(initial=0) != 1:
        return None
    x, y = shapely.bounds(cells)[:, :2].T
    return Locations(x, y, shapes.crs)
