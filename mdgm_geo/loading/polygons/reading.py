"""Reading polygons, from whatever holds them."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import pandas as pd

from ... import limits
from ...errors import InputError
from ...system.files import PathLike
from ..file_checks import check_limit, existing_file
from ..notes import Notes
from ..tables.archives import TABLE_SUFFIXES
from ..tables.formats import open_table
from ..tables.geometry_columns import parse_shapes
from ..tables.gis import GIS_SUFFIXES
from ..tables.request import Hints
from ..tables.table import Table, listed

Polygons: TypeAlias = PathLike | gpd.GeoDataFrame | gpd.GeoSeries

_SUFFIXES = {*GIS_SUFFIXES, *TABLE_SUFFIXES, ".zip", ".txt"} - {".dbf"}
_POLYGONS = ["Polygon", "MultiPolygon"]


def read_polygons(
    source: Polygons,
    role: str,
    notes: Notes,
    *,
    id: object = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> tuple[Table, gpd.GeoSeries]:
    """Return the attributes and the shapes of a file or a frame."""
    if isinstance(source, gpd.GeoSeries):
        source = source.to_frame("geometry")
    elif isinstance(source, str | os.PathLike):
        path = existing_file(source, folder_too=True)
        if path.is_file() and path.suffix.lower() not in _SUFFIXES:
            raise _no_geometry(path.name, path)
    names = [id, *id.split(",")] if isinstance(id, str) else listed(id)
    table = open_table(source, role, Hints(names), notes, layer=layer, encoding=encoding, polygons=True)
    shapes = table.shapes
    if shapes is None:
        columns = dict(zip(table.scalar_columns(), table.read(table.scalar_columns()), strict=True))
        parsed = {
            i: s
            for i, c in columns.items()
            if (s := parse_shapes(c)) is not None and s.geom_type.isin(_POLYGONS).any()
        }
        if len(parsed) > 1:
            raise InputError(
                f"{table.source} has several columns of polygons: {table.listing(parsed)}. Keep one."
            )
        if not parsed:
            raise _no_geometry(table.source)
        position, shapes = parsed.popitem()
        table = replace(table, names=[name * (i != position) for i, name in enumerate(table.names)])
    if len(shapes) == 0:
        raise InputError(f"There are no polygons in {table.source}.")
    check_limit(table.source, len(shapes), limits.MAX_UNITS, "units")
    return table, gpd.GeoSeries(shapes.array.copy(), index=pd.RangeIndex(len(shapes)))


def _no_geometry(name: str, path: Path | None = None) -> InputError:
    advice = f" Give {path.stem}.shp." if path and path.suffix.lower() in (".dbf", ".shx", ".prj") else ""
    return InputError(
        f"There is no geometry in {name}. The units come first, as a shapefile (zipped or not), GeoPackage, "
        f"GeoJSON, GeoParquet, GeoDataFrame, or table with a column of WKT.{advice}"
    )
