"""Common units: the smallest that several sets of polygons share, where boundaries changed over time."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from ..data.names import name_key
from ..errors import InputError, counted, examples
from .matching.ids import UnitIds, looks_like_id
from .notes import Notes, option
from .options import UnitOptions, split
from .polygons.plane import Floats, Plane
from .polygons.reading import beside_units, read_polygons
from .tables.table import Codes, as_text, fields_of, find, listed, name_words, source_of
from .units import Units, select_units

#: Two polygons are of one unit if they share over this much of the smaller. Less is a sliver.
_LEAST_SHARE = 0.05
_FEWEST_UNITS = 1 / 4  # of the smallest set's polygons
_MOST_NAMES = 3
_ADDS = re.compile(
    r"(tot|total)?pop(ulation)?|people|persons|residents|inhabitants|households|homes|dwellings|housing|jobs|"
    r"voters|expected|a?land|a?water|area|n|count|total|cases|deaths|births|events|crimes|calls|crashes"
)
_DOES_NOT_ADD = re.compile(
    r"median|med|mean|avg|average|rate|pct|percent|%|share|per|density|code|id|index|income"
)


@dataclass(frozen=True, eq=False)
class CommonUnits:
    """The `sets` of polygons, with the user's `units` first, and the common `units` that they make.

    Attributes:
        periods: those that the user gave for each set but the first.
        group: for each set, each polygon's common unit, or -1.
        areas: likewise, its area.
    """

    sets: list[Units]
    periods: list[list[str]]
    group: list[Codes]
    areas: list[Floats]
    units: Units

    @property
    def members(self) -> pd.DataFrame:
        """A row for each polygon of each set: its `source`, the `periods` that it is for, and its id."""
        parts = [
            pd.DataFrame(
                {"source": source_of(own.table), "periods": periods, "member": own.ids.index[group >= 0]}
            ).set_axis(self.units.geometry.index[group[group >= 0]])
            for own, group, periods in zip(
                self.sets, self.group, ["all others", *map(", ".join, self.periods)], strict=True
            )
        ]
        return pd.concat(parts).sort_index(kind="stable")

    def largest(self) -> Codes:
        """Return each unit's largest polygon in the first set."""
        return _largest(self.group[0], self.areas[0])


def common_units(
    units: Units,
    boundaries: object,
    id: Hashable | list[Hashable],
    sizes: Sequence[object],
    encoding: str | None,
    notes: Notes,
) -> CommonUnits:
    """Overlay the sets. `sizes` name the exposures and trials, which add."""
    if not isinstance(boundaries, Mapping) or not boundaries:
        raise InputError(
            f'{option("boundaries")} gives periods their polygons, as in {{2010: "tracts.shp"}}.'
        )
    periods = [
        [as_text(p) for p in (split(key) if isinstance(key, str) else listed(key))] for key in boundaries
    ]
    sets = [units, *(_read(source, units, id, encoding, notes) for source in boundaries.values())]
    starts = np.cumsum([0, *(len(own.geometry) for own in sets)])
    plane = Plane(gpd.GeoSeries(np.concatenate([own.geometry.array for own in sets]), crs=units.geometry.crs))
    areas, (pairs, shared) = plane.areas(plane.shapes), _overlaps(plane, starts)
    linked = pairs[:, shared > _LEAST_SHARE * areas[pairs].min(axis=0)]
    links = sparse.coo_array((np.ones(linked.shape[1]), tuple(linked)), (starts[-1], starts[-1]))
    component = sparse.csgraph.connected_components(links, directed=False)[1]
    unit = pd.Index(pd.unique(component[: starts[1]])).get_indexer(component)
    _require_detail(sets, np.split(unit, starts[1:-1]))

    def by_polygon(values: np.ndarray, fill: float) -> list[Any]:
        spread = [np.full(len(own.kept), fill, values.dtype) for own in sets]
        for full, own, part in zip(spread, sets, np.split(values, starts[1:-1]), strict=True):
            full[own.kept] = part
        return spread

    merged = _merged(units, unit[: starts[1]], areas[: starts[1]], sizes, notes)
    slivers = shared[(unit[pairs[0]] != unit[pairs[1]]) & (pairs[0] < starts[1])].sum() / (len(sets) - 1)
    counts = " and ".join(f"{len(own.geometry):,}" for own in sets)
    most = max(np.bincount(own[own >= 0]).max() for own in np.split(unit, starts[1:-1]))
    notes.append(
        f"The sets of {counts} polygons make {counted(len(merged.geometry), 'common unit')}, the largest of "
        f"{counted(int(most), 'polygon')}. Overlaps under {_LEAST_SHARE:.0%} of a polygon were ignored as "
        f"slivers: {slivers / areas[: starts[1]].sum():.2%} of the area."
    )
    return CommonUnits(sets, periods, by_polygon(unit, -1), by_polygon(areas, 0), merged)


def _read(
    source: Any, units: Units, id: Hashable | list[Hashable], encoding: str | None, notes: Notes
) -> Units:
    table, shapes = read_polygons(source, "boundaries", notes, id=id, encoding=encoding)
    shapes = beside_units(shapes, units.geometry, source_of(table), notes)
    key: Any = id if isinstance(id, list) else units.ids.name
    if not all(find(table, name) for name in (key if isinstance(key, list) else [key])):
        # The Census Bureau's GEOID10 became GEOID20.
        stem = name_key(units.ids.name).rstrip("0123456789")
        key = next((f.name for f in fields_of(table) if name_key(f.name).rstrip("0123456789") == stem), None)
    west, south, east, north = units.geometry.total_bounds
    if not shapely.intersects(shapely.box(west, south, east, north), shapely.envelope(shapes.array)).any():
        raise InputError(
            f"No polygon of {source_of(table)} lies among the units. Check its place and its CRS."
        )
    choice = UnitOptions(False, None, None, False, bool(shapes.is_empty.any()), None, None, None)
    return select_units(table, shapes, key, [units.ids.name], (None, ""), choice, notes)


def _overlaps(plane: Plane, starts: np.ndarray) -> tuple[Codes, Floats]:
    """Return the pairs of polygons of different sets that meet, as (2, pairs), and their shared areas."""
    found = []
    for a, b in combinations(range(len(starts) - 1), 2):
        ours, theirs = (plane.shapes[starts[i] : starts[i + 1]] for i in (a, b))
        found.append(shapely.STRtree(theirs).query(ours, "intersects") + starts[[a, b], None])
    pairs = np.hstack(found)
    return pairs, np.nan_to_num(plane.areas(shapely.intersection(*plane.shapes[pairs])))


def _require_detail(sets: list[Units], units: list[Codes]) -> None:
    for own, unit in zip(sets, units, strict=True):
        if not (unit >= 0).any():
            raise InputError(
                f"No polygon of {source_of(own.table)} overlaps a unit. Check its place and its CRS."
            )
    coarsest = min((unit[unit >= 0] for unit in units), key=len)
    sizes = np.bincount(coarsest)
    if (sizes > 0).sum() <= max(1, _FEWEST_UNITS * len(coarsest)) or sizes.max() > max(5, len(coarsest) / 2):
        raise InputError(
            f"The sets of polygons have too few borders in common: {len(coarsest):,} polygons would collapse "
            f"into {counted(int((sizes > 0).sum()), 'unit')}, one of them of {sizes.max():,}. Place the "
            f"ratings by {option('lon')} and {option('lat')} instead, or use larger areas that did not "
            "change."
        )


def _largest(unit: Codes, areas: Floats) -> Codes:
    return pd.Series(areas)[unit >= 0].groupby(unit[unit >= 0]).idxmax().to_numpy()


def _merged(units: Units, unit: Codes, areas: Floats, sizes: Sequence[object], notes: Notes) -> Units:
    """Join the kept polygons. A unit of several goes by their first id, and the number of the rest."""
    names = units.geometry.index.to_series().groupby(unit).agg(["min", "size"])
    more = ("+" + (names["size"] - 1).astype(str)).where(names["size"] > 1, "")
    ids, largest = pd.Index(names["min"] + more, name="id"), _largest(unit, areas)
    shapes = gpd.GeoDataFrame(geometry=units.geometry.array).dissolve(unit).geometry.set_axis(ids)
    columns = None
    if units.columns is not None:
        label, summed = units.label, set(map(name_key, sizes))
        columns = pd.DataFrame(
            {
                name: _names(cells, unit) if i == label else _carried(cells, unit, largest, summed, notes)
                for i, (name, cells) in enumerate(units.columns.reset_index(drop=True).items())
            }
        ).set_axis(ids)
    water = None if units.water is None else np.bincount(unit, units.water * areas) / np.bincount(unit, areas)
    known = UnitIds.of(ids, source_of(units.table))
    table = units.table.iloc[np.flatnonzero(units.kept)[largest]]
    return replace(
        units,
        table=table,
        ids=known,
        all_shapes=shapes,
        kept=np.ones(len(ids), bool),
        geometry=shapes,
        columns=columns,
        water=water,
    )


def _names(cells: pd.Series, unit: Codes) -> pd.Series:
    def joined(own: pd.Series) -> str:
        names = sorted(set(map(as_text, own)) - {""})
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        return " / ".join(names[:_MOST_NAMES]) + more

    return cells.astype(object).groupby(unit).agg(joined)


def adds_up(name: str) -> bool:
    """Whether a column is named like a number of people or things."""
    words = name_words(name)
    return any(map(_ADDS.fullmatch, words)) and not any(map(_DOES_NOT_ADD.fullmatch, words))


def is_codes(name: str, numbers: pd.Series) -> bool:
    """Whether numbers stand for kinds or larger areas."""
    few = numbers.nunique() <= len(numbers) / 2 and numbers.max() < 1000
    return looks_like_id(name) or (few and not (numbers.dropna() % 1).any())


def _carried(cells: pd.Series, unit: Codes, largest: Codes, summed: set[str], notes: Notes) -> pd.Series:
    name, parts, numeric = str(cells.name), cells.groupby(unit), cells.dtype.kind in "iuf"
    if numeric and (name_key(name) in summed or adds_up(name)):
        notes.append(f"Added up {name!r} over each unit's polygons.")
        return parts.sum().where(parts.count() == parts.size())
    own, differ = cells.iloc[largest].reset_index(drop=True), parts.nunique() > 1
    if not differ.any():
        return own
    some = f"{name!r} differs between the polygons of {counted(int(differ.sum()), 'unit')}"
    if numeric and not is_codes(name, cells):
        notes.warn(f"{some}, such as {examples(cells[differ.to_numpy()[unit]], 2)}, so it is missing there.")
        return own.mask(differ)
    notes.append(f"{some}. Each takes its largest polygon's.")
    return own
