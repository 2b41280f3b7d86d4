"""The units: their ids, which of them the user keeps, and their cleaned shapes."""

from collections.abc import Hashable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..data.areal import NEARLY_ALL_WATER
from ..errors import InputError, counted, examples
from .attributes import carried_columns, mostly_water, water_shares
from .matching.id_columns import unit_id_column
from .matching.id_lists import read_ids
from .matching.ids import UnitIds
from .notes import Notes, option
from .options import UnitOptions
from .polygons.dissolve import dissolved
from .polygons.plane import Floats, Plane
from .polygons.reading import Polygons, read_polygons
from .polygons.repair import clean_shapes
from .tables.table import Mask, Table


@dataclass(frozen=True, eq=False)
class Units:
    """All the units of a file, and the cleaned `geometry`, `columns` and `water` of those that are `kept`."""

    table: Table
    ids: UnitIds
    all_shapes: gpd.GeoSeries
    kept: Mask
    geometry: gpd.GeoSeries
    columns: pd.DataFrame | None
    water: Floats | None

    def renumber(self, unit: np.ndarray) -> np.ndarray:
        """Turn positions in the file into positions among the kept units."""
        return (np.cumsum(self.kept, dtype=np.int32) - 1)[unit]


def select_units(
    table: Table,
    shapes: gpd.GeoSeries,
    id: Hashable,
    joined_on: Table | Hashable,
    options: UnitOptions,
    notes: Notes,
) -> Units:
    """Name the units, and leave out those that the user does not want. Only the rest need to be sound."""
    dissolve, keep, within, drop_water, drop_empty, columns = options
    column = unit_id_column(table, len(shapes), id, joined_on, notes)
    if dissolve:
        table, shapes, column = dissolved(table, shapes, column, notes)
    ids = UnitIds(column, guessed=id is None)
    shapes = shapes.set_axis(ids.index)
    crs = "" if shapes.crs is None else f" ({shapes.crs.name})"
    notes.append(f"Read {counted(len(shapes), 'unit')} from {table.source}{crs}.")
    kept = np.ones(len(shapes), bool)

    def narrow(wanted: Mask, keyword: str, why: str) -> None:
        gone = kept & ~wanted
        kept[gone] = False
        if not kept.any():
            raise InputError(f"{option(keyword)} leaves no unit of {table.source}: all are {why}.")
        some = f" ({examples(ids.index[gone])})" if 0 < gone.sum() <= 5 else ""
        notes.append(f"Left out {counted(int(gone.sum()), 'unit')} {why}{some}, keeping {int(kept.sum()):,}.")

    if keep is not None:
        narrow(
            np.bincount(read_ids(keep, "keep", ids, notes), minlength=len(kept)) > 0,
            "keep",
            "not in the list",
        )
    if drop_water:
        wet, why = mostly_water(table, drop_water)
        narrow(~wet, "drop_water", why)
    if drop_empty:
        narrow(shapely.get_num_coordinates(shapes.array) > 0, "drop_empty", "with no shape")
    if within is not None:
        narrow(_inside(shapes, within, notes), "within", "outside the study area")
    geometry = clean_shapes(shapes[kept], table.source, notes, shapes[~kept])
    water = None if (shares := water_shares(table)) is None else shares[kept]
    if water is not None and (wet := water >= NEARLY_ALL_WATER).any():
        notes.append(
            f"Found {counted(int(wet.sum()), 'unit')} of nearly all water: {examples(geometry.index[wet])}. "
            f"To leave such units out, set {option('drop_water', NEARLY_ALL_WATER)}."
        )
    carried = carried_columns(table, columns, kept, geometry.index, notes)
    return Units(table, ids, shapes, kept, geometry, carried, water)


def _inside(shapes: gpd.GeoSeries, within: Polygons | shapely.Geometry, notes: Notes) -> Mask:
    """Mark the units whose internal point is in the study area, and any too broken to have one."""
    if isinstance(within, shapely.Geometry):
        area, source = gpd.GeoSeries([within], crs=shapes.crs), "the study area"
    else:
        table, area = read_polygons(within, "study area", notes)
        source = table.source
    if area.crs is not None and shapes.crs is not None:
        area = area if area.crs == shapes.crs else _densified(area).to_crs(shapes.crs)
    elif area.crs != shapes.crs:
        notes.doubt(
            f"Only one of the units and {source} has a CRS, so both were taken to be in the same one."
        )
    area = clean_shapes(area.set_crs(shapes.crs, allow_override=True), source, notes)
    # One plane for both, so that they agree about the antimeridian.
    both = Plane(gpd.GeoSeries(np.concatenate([area.array, shapes.array]), crs=shapes.crs)).shapes
    points = shapely.point_on_surface(both[len(area) :])
    inside = shapely.is_missing(points) | shapely.is_empty(points)
    inside[shapely.STRtree(points).query(both[: len(area)], predicate="intersects")[1]] = True
    return inside


def _densified(area: gpd.GeoSeries) -> gpd.GeoSeries:
    """Add vertices, so that a box's sides keep their course in another CRS."""
    longest = np.nan_to_num(shapely.length(np.asarray(area.array))).max()
    return area.segmentize(longest / 400) if longest > 0 else area
