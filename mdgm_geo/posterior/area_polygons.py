"""Larger areas that are given as polygons: what each is called, and which units it holds."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..data.areal import ArealData, unused_name
from ..data.names import name_key
from ..data.projection import only_polygons
from ..errors import InputError, counted, examples
from ..loading.matching.ids import looks_like_id
from ..loading.notes import Notes
from ..loading.polygons.plane import Plane
from ..loading.polygons.reading import Polygons, beside_units, read_polygons
from ..loading.tables.table import (
    ROW_COUNTERS,
    distinct,
    find,
    listing,
    name_of,
    require,
    scalar_columns,
    source_of,
)

# A unit with less than this share in its area straddles. Two files' drawings of one border differ by less.
_WHOLLY = 0.9
_TAKEN = ("period", "change", "local", "n_units", "n_ratings", "predicted", "geometry", "geom", "fid")


def names_from_polygons(
    data: ArealData, source: Polygons, columns: list[str], *, quiet: bool
) -> list[pd.Series]:
    """Return the name of each unit's area, as one Series by id for each column that names the polygons.

    A unit goes whole to the area that holds most of it, and to none if over half its land is outside all.
    """
    notes = Notes(quiet=quiet)
    table, shapes = read_polygons(source, "by", notes)
    keys = polygon_names(source, table, columns, len(shapes))
    number = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    first_rows = np.unique(number, return_index=True)[1]
    parts = _overlaps(data, beside_units(shapes, data.geometry, source_of(table), notes), number)

    ids, water = data.geometry.index, data.water
    land = np.ones(len(ids)) if water is None else 1 - np.nan_to_num(water)
    covered = np.bincount(parts["unit"], parts["share"], len(ids))
    best = parts.sort_values("share", ascending=False, kind="stable").drop_duplicates("unit")
    best = best[(covered >= land / 2)[best["unit"]]].set_index("unit").sort_index()
    if best.empty:
        raise InputError(
            f"No unit lies mostly in the polygons of {source_of(table)}. They must be larger areas that "
            "cover the units, in the CRS that they state."
        )
    share = best["share"] / np.maximum(covered, land)[best.index]
    if len(split := share[share < _WHOLLY].sort_values(kind="stable")):
        notes.warn(
            f"The areas of {source_of(table)} cut across {counted(len(split), 'unit')} of {len(ids):,}: "
            f"{examples(ids[split.index])}. Each counts whole in the area that holds most of it, which is as "
            f"little as {split.iloc[0]:.0%}. The areas' shapes in the result are those of their units."
        )
    on_map = parts.groupby("area")["of_area"].sum()
    if len(empty := on_map.index[on_map > 0.5].difference(best["area"])):
        notes.warn(
            f"No unit lies mostly in {counted(len(empty), 'area')} of {source_of(table)}, so the result has "
            f"no row for {examples(keys.iloc[first_rows[empty], -1])}."
        )
    named = keys.iloc[first_rows[best["area"]]].set_axis(ids[best.index]).convert_dtypes().reindex(ids)
    return [cells.rename(unused_name(str(name), _TAKEN)) for name, cells in named.items()]


def _overlaps(data: ArealData, shapes: gpd.GeoSeries, number: np.ndarray) -> pd.DataFrame:
    """A row for each unit and area that overlap, with the `share` of the unit and that `of_area`."""
    # One plane for both, so that they agree about the antimeridian.
    both = Plane(gpd.GeoSeries(np.concatenate([shapes.array, data.geometry.array]), crs=shapes.crs)).shapes
    areas, units = (
        only_polygons(shapely.make_valid(both[: len(shapes)])),
        shapely.make_valid(both[len(shapes) :]),
    )
    shapely.prepare(areas)
    row, unit = shapely.STRtree(units).query(areas, predicate="intersects")
    size, cut = shapely.area(units[unit]), ~shapely.covers(areas[row], units[unit])
    size[cut] = shapely.area(shapely.intersection(areas[row[cut]], units[unit[cut]]))
    parts = pd.DataFrame({"unit": unit, "area": number[row], "share": size / shapely.area(units[unit])})
    parts["of_area"] = size / np.bincount(number, shapely.area(areas))[number[row]]
    return parts[size > 0].groupby(["unit", "area"], as_index=False).sum()


def polygon_names(source: Polygons, table: pd.DataFrame, columns: list[str], n_rows: int) -> pd.DataFrame:
    """Name the rows by the `columns`, by a frame's own index, or else by a column that tells them apart."""
    index = source.index if isinstance(source, pd.Series | pd.DataFrame) else pd.RangeIndex(1, n_rows + 1)
    by_index = index.to_frame(index=False).set_axis([name or "area" for name in index.names], axis=1)
    if any(index.names) or index.dtype.kind not in "iu":
        return by_index
    if absent := [name for name in columns if find(table, name) is None]:
        raise InputError(f"{source_of(table)} has no column {absent[0]!r}. Its columns are {listing(table)}.")
    read = [table[require(table, name, "by")] for name in columns] or scalar_columns(table)
    plain = {name_of(column): distinct(column) for column in read}
    cells = pd.DataFrame({name: values.array.take(codes) for name, (codes, values) in plain.items()})
    if columns:
        return cells
    # Areas and lengths tell rows apart too, and name nothing.
    usable = [name for name in cells if cells[name].dtype.kind != "f" or not (cells[name] % 1).any()]
    usable = [name for name in usable if name_key(name) not in ROW_COUNTERS]
    unique = [name for name in usable if cells[name].is_unique and cells[name].notna().all()]
    unique.sort(key=lambda n: ("name" not in name_key(n), not looks_like_id(n), cells[n].dtype.kind in "iuf"))
    if unique or len(usable) == 1:
        return cells[(unique or usable)[:1]]
    if not usable:
        return by_index
    raise InputError(
        f"No one column of {source_of(table)} tells its polygons apart; it has {listing(table)}. Name the "
        "columns after the file, as in areas.gpkg:county:district, or make them a frame's index."
    )
