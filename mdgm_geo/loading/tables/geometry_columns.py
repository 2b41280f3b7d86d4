"""Shapes that are written in a table's cells."""

import re
from contextlib import suppress

import geopandas as gpd
import numpy as np
import shapely

from .numbers import written_as
from .table import Column, as_text

_SRID = re.compile(r"^srid=(\d+);", re.IGNORECASE)


def parse_shapes(column: Column) -> gpd.GeoSeries | None:
    """Return each row's shape, if most cells are WKT, WKB or GeoJSON. A cell that is not has none."""
    cells = [] if column.is_numeric else column.values.tolist()
    filled = [cell for cell, blank in zip(cells, written_as(column), strict=False) if not blank][:20]
    if sum(_shape(cell) is not None for cell in filled) <= len(filled) / 2:
        return None
    srid = _SRID.match(as_text(filled[0]))
    shapes = np.array([_shape(cell) for cell in cells], object)
    return gpd.GeoSeries(shapes[column.codes], crs=int(srid[1]) if srid else None)


def _shape(cell: object) -> shapely.Geometry | None:
    text = "" if isinstance(cell, bytes) else _SRID.sub("", as_text(cell))
    with suppress(shapely.errors.ShapelyError, UnicodeError, NotImplementedError), np.errstate(all="ignore"):
        if isinstance(cell, bytes) or re.fullmatch("0[01][0-9A-Fa-f]{40,}", text):
            return shapely.from_wkb(text or cell, on_invalid="fix")
        return (
            shapely.from_geojson(text) if text.startswith("{") else shapely.from_wkt(text, on_invalid="fix")
        )
    return None
