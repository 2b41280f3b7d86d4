"""What the polygons' own columns add to the results: those that are carried, and each unit's water."""

import re

import numpy as np
import pandas as pd

from ..data.areal import renaming_note, unused_name
from ..data.names import name_key
from ..errors import InputError
from .columns.reader import read_carried
from .notes import Notes, option
from .polygons.plane import Floats
from .tables.numbers import to_numbers
from .tables.table import Mask, Table, as_text, listed

_RESULT_COLUMNS = re.compile(r"id|n_ratings|observed|predicted.*|p_\d+|geometry|geom|fid", re.IGNORECASE)
_LAND_AREA, _WATER_AREA = "aland|arealand|landarea", "awater|areawatr|areawater|waterarea"


def carried_columns(
    table: Table, wanted: object, label: object, kept: Mask, ids: pd.Index, decimal: str | None, notes: Notes
) -> tuple[pd.DataFrame | None, int | None]:
    """Return these columns of the kept units, by id, under names that no result and no GeoPackage uses; and
    the place among them of the `label`, which comes first unless it is `wanted` too.
    """
    if len(listed(label)) > 1:
        raise InputError(f"{option('label')} is the name of one column.")
    labelled, label_at = [table.require(name, "label") for name in listed(label)], None
    if isinstance(wanted, str) and wanted == "all":
        positions = table.scalar_columns()
        if lists := [i for i, name in enumerate(table.names) if name and i not in positions]:
            notes.append(f"Did not carry {table.listing(lists)}, whose cells hold lists.")
    else:
        positions = list(dict.fromkeys(table.require(name, "columns") for name in listed(wanted)))
    carried: dict[str, pd.Series] = {}
    positions = [at for at in labelled if at not in positions] + list(positions)
    for at, column in zip(positions, table.read(positions), strict=True):
        name, cells = (
            column.name,
            read_carried(column, decimal, typed=table.frame is not None)[kept].set_axis(ids),
        )
        if name.lower() == "id" and list(map(as_text, cells)) == ids.tolist():
            continue  # it is the index
        if _RESULT_COLUMNS.fullmatch(name) or name != unused_name(name, carried):
            name = unused_name(name, [*carried, *table.names])
            notes.warn(renaming_note(column.name, name))
        if at in labelled:
            label_at = len(carried)
        carried[name] = cells
    return pd.DataFrame(carried) if carried else None, label_at


def clear_of_panel(columns: pd.DataFrame | None, notes: Notes) -> pd.DataFrame | None:
    """Rename the carried columns whose names the results of periods and questions use."""
    for name in [] if columns is None else list(columns):
        if columns is not None and name.lower() in ("period", "question", "reliability"):
            free = unused_name(name, columns)
            columns = columns.rename(columns={name: free})
            notes.warn(renaming_note(name, free))
    return columns


def water_shares(table: Table) -> Floats | None:
    """Return the share of each unit that is water, where the Census's ALAND and AWATER give it."""
    land, water = _areas(table, _LAND_AREA), _areas(table, _WATER_AREA)
    if not (vintages := land.keys() & water.keys()):
        return None
    wet, total = water[max(vintages)], water[max(vintages)] + land[max(vintages)]
    return np.divide(wet, total, out=np.full(len(total), np.nan), where=total > 0)


def mostly_water(table: Table, drop_water: bool | float) -> tuple[Mask, str]:
    """Mark the units that `drop_water` leaves out, and say why."""
    if not isinstance(drop_water, int | float | np.number | np.bool_) or not 0 < drop_water <= 1:
        raise InputError(f"{option('drop_water')} is True, or a share such as 0.9; not {drop_water!r}.")
    land = list(_areas(table, _LAND_AREA).values())
    if drop_water == 1 and len(land) == 1:
        return land[0] == 0, "with no land"
    if (shares := water_shares(table)) is not None:
        return shares >= drop_water, f"with {drop_water * 100:.4g}% water or more"
    raise InputError(
        f"{option('drop_water')} needs one column of land areas, such as the Census's ALAND, and for a share "
        f"also AWATER; {table.source} has {table.listing()}. List the units that you want with "
        f"{option('keep')} instead."
    )


def _areas(table: Table, names: str) -> dict[str, Floats]:
    """Return the columns with one of these names, by the year that ends the name."""
    matches = [re.fullmatch(rf"(?:{names})(\d*)", name_key(name)) for name in table.names]
    found = {match[1]: i for i, match in enumerate(matches) if match}
    columns = table.read(list(found.values()))
    return {year: to_numbers(c, ".")[c.codes] for year, c in zip(found, columns, strict=True)}
