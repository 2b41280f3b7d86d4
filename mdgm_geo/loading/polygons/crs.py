"""Checking and supplying a map's coordinate reference system (CRS)."""

from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pyproj

from ...errors import InputError, examples
from ..notes import Notes, option

CrsLike: TypeAlias = str | int | pyproj.CRS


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
