"""The units: their ids, which of them the user keeps, their cleaned shapes, and the columns they carry."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..data.areal import NEARLY_ALL_WATER, renaming_note, unused_name
from ..data.names import name_key
from ..errors import InputError, counted, examples
from .columns.numbers import to_numbers
from .columns.terms import read_carried
from .matching.id_columns import key_for_units, unit_id_column, unit_key
from .matching.ids import UnitIds
from .matching.unmatched import read_ids
from .notes import Notes, option
from .options import UnitOptions
from .polygons.plane import Floats, Plane
from .polygons.reading import Polygons, beside_units, read_polygons
from .polygons.repair import clean_shapes
from .tables.table import (
    Codes,
    Mask,
    as_texts,
    distinct,
    field_of,
    fields_of,
    list_names,
    listed,
    listing,
    n_distinct,
    note_caveats,
    require,
    scalar_columns,
    source_of,
    take,
    with_columns,
)

_RESULT_COLUMNS = re.compile(r"id|n_ratings|observed|predicted.*|p_\d+|geometry|geom|fid", re.IGNORECASE)
_LAND_AREA, _WATER_AREA = "aland|arealand|landarea", "awater|areawatr|areawater|waterarea"


@dataclass(frozen=True, eq=False)
class Units:
    """All the units of a file, and the cleaned `geometry`, `columns` and `water` of those that are `kept`."""

    table: pd.DataFrame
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
    table: pd.DataFrame,
    shapes: gpd.GeoSeries,
    id: Hashable | list[Hashable],
    theirs: Collection[str] | None,
    ratings: tuple[pd.DataFrame | None, str],
    options: UnitOptions,
    notes: Notes,
) -> Units:
    """Name the units, and leave out those that the user does not want. Only the rest need to be sound.

    Where ratings are matched by id, `theirs` are the names that their ids may have. `ratings` is their table
    and the name that was given for its ids, for advice on a key of several columns.
    """
    dissolve, keep, within, drop_water, drop_empty, columns, label, decimal = options
    parts = [table[require(table, name, "id")] for name in id] if isinstance(id, list) else []
    column = unit_key(parts) if isinstance(id, list) else unit_id_column(table, id, theirs, notes)
    better_key = str if parts else partial(key_for_units, table, column, *ratings)
    if dissolve:
        if n_distinct(column) < len(column) and (advice := better_key()):
            notes.doubt(
                "merged-places",
                f"{option('dissolve', True)} would join the rows of {source_of(table)} that share an "
                f"id.{advice}",
            )
        codes, values = distinct(column)
        unit = pd.factorize(pd.Index(as_texts(values)))[0][codes]
        first = ~pd.Index(unit).duplicated()
        table, shapes = _dissolved(table, shapes, unit, notes)
        column, parts = take(column, first), [take(part, first) for part in parts]
    ids = UnitIds(column, guessed=id is None, parts=parts, better_key=better_key)
    shapes = shapes.set_axis(ids.index)
    crs = "" if shapes.crs is None else f" ({shapes.crs.name})"
    notes.append(f"Read {counted(len(shapes), 'unit')} from {source_of(table)}{crs}.")
    kept = np.ones(len(shapes), bool)

    def narrow(wanted: Mask, keyword: str, why: str) -> None:
        gone = kept & ~wanted
        kept[gone] = False
        if not kept.any():
            raise InputError(f"{option(keyword)} leaves no unit of {source_of(table)}: all are {why}.")
        some = f" ({examples(ids.index[gone])})" if 0 < gone.sum() <= 5 else ""
        notes.append(f"Left out {counted(int(gone.sum()), 'unit')} {why}{some}, keeping {int(kept.sum()):,}.")

    if keep is not None:
        narrow(
            np.bincount(read_ids(keep, "keep", ids, notes), minlength=len(kept)) > 0,
            "keep",
            "not in the list",
        )
    if drop_water:
        wet, why = _mostly_water(table, drop_water, notes)
        narrow(~wet, "drop_water", why)
    if drop_empty:
        narrow(shapely.get_num_coordinates(shapes.array) > 0, "drop_empty", "with no shape")
    if within is not None:
        narrow(_inside(shapes, within, notes), "within", "outside the study area")
    geometry = clean_shapes(shapes[kept], source_of(table), notes, shapes[~kept])
    water = None if (shares := _water_shares(table, notes)) is None else shares[kept]
    if water is not None and (wet := water >= NEARLY_ALL_WATER).any():
        notes.append(
            f"Found {counted(int(wet.sum()), 'unit')} of nearly all water: {examples(geometry.index[wet])}. "
            f"To leave such units out, set {option('drop_water', NEARLY_ALL_WATER)}."
        )
    carried, label_at = _carried_columns(table, columns, label, kept, geometry.index, decimal, notes)
    return Units(table, ids, shapes, kept, geometry, carried, water, label_at)


def _dissolved(
    table: pd.DataFrame, shapes: gpd.GeoSeries, unit: Codes, notes: Notes
) -> tuple[pd.DataFrame, gpd.GeoSeries]:
    """Make one row of all those of one unit. Where their values differ, the unit has none."""
    first, parts = ~pd.Index(unit).duplicated(), np.asarray(shapes.array)
    several = {i: rows for i, rows in pd.Series(unit).groupby(unit).indices.items() if len(rows) > 1}
    whole = parts[first]
    for i, rows in several.items():
        present = parts[rows][~shapely.is_missing(parts[rows])]
        # A collection is repaired later, with a warning.
        whole[i] = (shapely.union_all if shapely.is_valid(present).all() else shapely.geometrycollections)(
            present
        )
    notes.append(f"Dissolved the parts of {counted(len(several), 'unit')} in {source_of(table)}.")
    units, differing = take(table, first), {}
    for column in scalar_columns(table):
        codes, field = distinct(column)[0], field_of(column)
        if (differ := np.bincount(unit, codes != codes[first][unit]) > 0).any():
            units = with_columns(units, {field: units[field].mask(differ)})
            differing[field] = replace(
                field,
                caveat=f"{field.title}, differs between the parts of {counted(int(differ.sum()), 'unit')}, "
                "so it is missing there. Give every part the whole unit's value.",
            )
    return units.rename(columns=differing), gpd.GeoSeries(whole, crs=shapes.crs)


def _inside(shapes: gpd.GeoSeries, within: Polygons | shapely.Geometry, notes: Notes) -> Mask:
    """Mark the units whose internal point is in the study area, and any too broken to have one."""
    if isinstance(within, shapely.Geometry):
        area, source = gpd.GeoSeries([within], crs=shapes.crs), "the study area"
    else:
        table, area = read_polygons(within, "study area", notes)
        source = source_of(table)
    near = beside_units(area, shapes, source, notes)
    if (far := near.is_empty & ~area.is_empty).all():
        return np.zeros(len(shapes), bool)
    area = clean_shapes(near[~far], source, notes)
    # One plane for both, so that they agree about the antimeridian.
    both = Plane(gpd.GeoSeries(np.concatenate([area.array, shapes.array]), crs=shapes.crs)).shapes
    points = shapely.point_on_surface(both[len(area) :])
    found = shapely.is_missing(points) | shapely.is_empty(points)
    found[shapely.STRtree(points).query(both[: len(area)], predicate="intersects")[1]] = True
    return found


def _carried_columns(
    table: pd.DataFrame,
    wanted: object,
    label: object,
    kept: Mask,
    ids: pd.Index,
    decimal: str | None,
    notes: Notes,
) -> tuple[pd.DataFrame | None, int | None]:
    """Return these columns of the kept units, by id, under names that no result and no GeoPackage uses; and
    the place among them of the `label`, which comes first unless it is `wanted` too.
    """
    if len(listed(label)) > 1:
        raise InputError(f"{option('label')} is the name of one column.")
    labelled, label_at = [require(table, name, "label") for name in listed(label)], None
    if isinstance(wanted, str) and wanted == "all":
        fields = list(map(field_of, scalar_columns(table)))
        if lists := [field.name for field in fields_of(table) if field not in fields]:
            notes.append(f"Did not carry {list_names(lists)}, whose cells hold lists.")
    else:
        fields = list(dict.fromkeys(require(table, name, "columns") for name in listed(wanted)))
    fields = [field for field in labelled if field not in fields] + fields
    note_caveats(fields, notes)
    carried: dict[str, pd.Series] = {}
    for field in fields:
        name, cells = field.name, read_carried(table[field], decimal)[kept].set_axis(ids)
        if name.lower() == "id" and as_texts(cells) == ids.tolist():
            continue  # it is the index
        if _RESULT_COLUMNS.fullmatch(name) or name != unused_name(name, carried):
            name = unused_name(name, [*carried, *(other.name for other in fields_of(table))])
            notes.warn(renaming_note(field.name, name))
        if field in labelled:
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


def _water_shares(table: pd.DataFrame, notes: Notes) -> Floats | None:
    """Return the share of each unit that is water, where the Census's ALAND and AWATER give it."""
    land, water = _areas(table, _LAND_AREA, notes), _areas(table, _WATER_AREA, notes)
    if not (vintages := land.keys() & water.keys()):
        return None
    wet, total = water[max(vintages)], water[max(vintages)] + land[max(vintages)]
    return np.divide(wet, total, out=np.full(len(total), np.nan), where=total > 0)


def _mostly_water(table: pd.DataFrame, drop_water: bool | float, notes: Notes) -> tuple[Mask, str]:
    """Mark the units that `drop_water` leaves out, and say why."""
    if not isinstance(drop_water, int | float | np.number | np.bool_) or not 0 < drop_water <= 1:
        raise InputError(f"{option('drop_water')} is True, or a share such as 0.9; not {drop_water!r}.")
    land = list(_areas(table, _LAND_AREA, notes).values())
    if drop_water == 1 and len(land) == 1:
        return land[0] == 0, "with no land"
    if (shares := _water_shares(table, notes)) is not None:
        return shares >= drop_water, f"with {drop_water * 100:.4g}% water or more"
    raise InputError(
        f"{option('drop_water')} needs one column of land areas, such as the Census's ALAND, and for a share "
        f"also AWATER; {source_of(table)} has {listing(table)}. List the units that you want with "
        f"{option('keep')} instead."
    )


def _areas(table: pd.DataFrame, names: str, notes: Notes) -> dict[str, Floats]:
    """Return the columns with one of these names, by the year that ends the name."""
    found = {m[1]: f for f in fields_of(table) if (m := re.fullmatch(rf"(?:{names})(\d*)", name_key(f.name)))}
    note_caveats(found.values(), notes)
    return {year: to_numbers(table[field], ".") for year, field in found.items()}
