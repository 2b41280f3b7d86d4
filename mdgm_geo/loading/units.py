"""The units: their ids, which of them the user keeps, and their cleaned shapes."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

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
from .matching.keys import key_for_units, unit_key
from .notes import Notes, option
from .options import UnitOptions
from .polygons.dissolve import dissolved
from .polygons.plane import Floats
from .polygons.repair import clean_shapes
from .polygons.study_area import inside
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
    #: Which of the `columns` holds the units' names.
    label: int | None

    def renumber(self, unit: np.ndarray) -> np.ndarray:
        """Turn positions in the file into positions among the kept units."""
        return (np.cumsum(self.kept, dtype=np.int32) - 1)[unit]


def select_units(
    table: Table,
    shapes: gpd.GeoSeries,
    id: Hashable | list[Hashable],
    joined_on: Table | Hashable,
    ratings: tuple[Table | None, Hashable],
    options: UnitOptions,
    notes: Notes,
) -> Units:
    """Name the units, and leave out those that the user does not want. Only the rest need to be sound.

    `ratings` is their table and the name of its ids, for advice on a key of several columns.
    """
    dissolve, keep, within, drop_water, drop_empty, columns, label, decimal = options
    positions = [table.require(name, "id") for name in id] if isinstance(id, list) else []
    column = (
        unit_key(table.read(positions))
        if isinstance(id, list)
        else unit_id_column(table, len(shapes), id, joined_on, notes)
    )
    better_key = str if positions else partial(key_for_units, table, column, *ratings)
    if dissolve:
        if len(column.values) < len(column.codes) and (advice := better_key()):
            notes.doubt(
                "merged-places",
                f"{option('dissolve', True)} would join the rows of {table.source} that share an id.{advice}",
            )
        table, shapes, column = dissolved(table, shapes, column, notes)
    ids = UnitIds(column, guessed=id is None, parts=table.read(positions), better_key=better_key)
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
        narrow(inside(shapes, within, notes), "within", "outside the study area")
    geometry = clean_shapes(shapes[kept], table.source, notes, shapes[~kept])
    water = None if (shares := water_shares(table)) is None else shares[kept]
    if water is not None and (wet := water >= NEARLY_ALL_WATER).any():
        notes.append(
            f"Found {counted(int(wet.sum()), 'unit')} of nearly all water: {examples(geometry.index[wet])}. "
            f"To leave such units out, set {option('drop_water', NEARLY_ALL_WATER)}."
        )
    carried, label_at = carried_columns(table, columns, label, kept, geometry.index, decimal, notes)
    return Units(table, ids, shapes, kept, geometry, carried, water, label_at)
