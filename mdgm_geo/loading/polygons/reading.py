"""Reading polygons from whatever holds them, and their coordinate reference system (CRS)."""

import os
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from ... import limits
from ...data.projection import in_crs_of
from ...errors import InputError, examples
from ...system.files import PathLike
from ..notes import Notes, option
from ..tables.files import TableOptions, check_limit, existing_file
from ..tables.gis import GIS_SUFFIXES, parse_shapes
from ..tables.reading import TABLE_SUFFIXES, read_table
from ..tables.table import (
    GEOMETRY,
    field_of,
    list_names,
    listed,
    scalar_columns,
    shapes_of,
    source_of,
    with_fields,
)

Polygons: TypeAlias = PathLike | gpd.GeoDataFrame | gpd.GeoSeries
_SUFFIXES = {*GIS_SUFFIXES, *TABLE_SUFFIXES, ".zip", ".txt"} - {".dbf"}
_POLYGONS = ["Polygon", "MultiPolygon"]

CrsLike: TypeAlias = str | int | pyproj.CRS


def read_polygons(
    source: Polygons,
    role: str,
    notes: Notes,
    *,
    id: object = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> tuple[pd.DataFrame, gpd.GeoSeries]:
    """Return the attributes and the shapes of a file or a frame."""
    if isinstance(source, gpd.GeoSeries):
        source = source.to_frame("geometry")
    elif isinstance(source, str | os.PathLike):
        path = existing_file(source, folder_too=True)
        if path.is_file() and path.suffix.lower() not in _SUFFIXES:
            raise _no_geometry(path.name, path)
    names = [id, *id.split(",")] if isinstance(id, str) else listed(id)
    table = read_table(
        source, TableOptions(role, names, layer=layer, encoding=encoding, polygons=True), notes
    )
    shapes = shapes_of(table)
    if shapes is None:
        parsed = {
            field_of(c): s
            for c in scalar_columns(table)
            if (s := parse_shapes(c)) is not None and s.geom_type.isin(_POLYGONS).any()
        }
        if len(parsed) > 1:
            raise InputError(
                f"{source_of(table)} has several columns of polygons: {list_names(f.name for f in parsed)}. "
                "Keep one."
            )
        if not parsed:
            raise _no_geometry(source_of(table))
        field, shapes = parsed.popitem()
        table = table.drop(columns=[field])
    if len(shapes) == 0:
        raise InputError(f"There are no polygons in {source_of(table)}.")
    check_limit(source_of(table), len(shapes), limits.MAX_UNITS, "units")
    table = with_fields(table.drop(columns=GEOMETRY, errors="ignore"), of_units=True)
    return table, gpd.GeoSeries(shapes.array.copy(), index=pd.RangeIndex(len(shapes)))


def _no_geometry(name: str, path: Path | None = None) -> InputError:
    advice = f" Give {path.stem}.shp." if path and path.suffix.lower() in (".dbf", ".shx", ".prj") else ""
    return InputError(
        f"There is no geometry in {name}. The units come first, as a shapefile (zipped or not), GeoPackage, "
        f"GeoJSON, GeoParquet, GeoDataFrame, or table with a column of WKT.{advice}"
    )


def beside_units(layer: gpd.GeoSeries, units: gpd.GeoSeries, source: str, notes: Notes) -> gpd.GeoSeries:
    """Return other polygons in the units' CRS."""
    if (layer.crs is None) != (units.crs is None):
        notes.warn(f"Only one of the units and {source} has a CRS, so both are taken to be in it.")
    return in_crs_of(layer, units, source)


def parse_crs(crs: CrsLike, keyword: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"{option(keyword)} {crs!r} is no known coordinate system. Try a code such as EPSG:4326."
        ) from error


def with_crs(geometry: gpd.GeoSeries, crs: CrsLike | None, source: str, notes: Notes) -> gpd.GeoSeries:
    """Give the shapes the stated CRS where they have none, or an impossible one."""
    if crs is not None:
        stated = parse_crs(crs, "crs")
        if geometry.crs is None or _beyond_the_globe(geometry):
            geometry = geometry.set_crs(stated, allow_override=True)
        elif (
            not stated.equals(geometry.crs, ignore_axis_order=True)
            and (stated.to_epsg() or -1) != geometry.crs.to_epsg()
        ):
            raise InputError(
                f"{option('crs')} is {stated.name}, but {source} says that it is in {geometry.crs.name}. "
                "The option supplies a missing CRS and does not reproject: leave it out, or remove the "
                "file's own CRS."
            )
    if geometry.crs is None:
        notes.warn(
            f"There is no coordinate system (CRS) in {source}, so distances are in map units and no basemap "
            f"can be drawn. Supply one with {option('crs')}, or restore a shapefile's .prj file."
        )
    elif _beyond_the_globe(geometry):
        raise InputError(
            f"The CRS of {source} is {geometry.crs.name}, but its coordinates are not longitudes and "
            f"latitudes: they span {examples(geometry.total_bounds.tolist())}. Give its true CRS with "
            f"{option('crs')}, or swap its axes if latitude comes first."
        )
    return geometry


def _beyond_the_globe(geometry: gpd.GeoSeries) -> bool:
    if not geometry.crs.is_geographic:
        return False
    bounds = abs(geometry.array.bounds)
    return bool((np.isfinite(bounds) & (bounds > [361, 90.01, 361, 90.01])).any())
