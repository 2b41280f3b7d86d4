"""Larger areas and regions: which units are in each, and what each unit weighs there."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..data.areal import ArealData, unused_name
from ..data.names import matching_names
from ..errors import DataWarning, InputError, counted, examples, warn
from .area_names import doubts_of_namesakes, doubts_of_spelling
from .draws import Floats
from .unit_draws import Index, UnitDraws

#: A column that `load` carried, by name, or any values by id.
ByUnit: TypeAlias = str | pd.Series | None
#: Larger areas: each unit's, a key of several such, or their polygons.
By: TypeAlias = ByUnit | Sequence[str | pd.Series] | os.PathLike[str] | gpd.GeoDataFrame
Members: TypeAlias = NDArray[np.intp]
#: As `by`, this makes one area of the whole map, unless a carried column has that name.
WHOLE_MAP = "all"
_FILE_ENDINGS = (".shp", ".gpkg", "json", ".zip", "parquet", ".fgb", ".kml", ".kmz", ".gdb", ".csv")


def carried_name(data: ArealData, name: str) -> str | None:
    """Find a column as `load` does, or else under the `unit_` that `load` put before its name."""
    carried = data.carried
    names = [] if carried is None else list(carried.columns)
    spellings = ["unit_" * times + name for times in range(3)]
    # Of `Ward` and `ward`, the second is carried as `unit_ward`. So exact spellings go first.
    if exact := [spelling for spelling in spellings if spelling in names]:
        return exact[0]
    for spelling in spellings:
        found = [names[i] for i in matching_names(spelling, names)]
        if len(found) > 1:
            raise InputError(f"{name!r} could mean the columns {examples(found)}. Spell one of them exactly.")
        if found:
            return found[0]
    return None


def series_by_id(data: ArealData, given: object, option: str) -> pd.Series:
    ids, carried = data.geometry.index, data.carried
    if isinstance(given, pd.Series):
        values = given.set_axis(given.index.map(str))
        if values.index.has_duplicates:
            twice = values.index[values.index.duplicated()]
            raise InputError(f"{option} has more than one value for {examples(twice)}. Index it by id.")
        # Row numbers can pass for ids such as 1, 2, 3, and would then be out by one.
        numbered = isinstance(given.index, pd.RangeIndex) and not values.index.isin(ids).all()
        if numbered or not values.index.isin(ids).any():
            raise InputError(
                f"{option} must be indexed by the units' ids ({examples(ids, 3)}), not by "
                f"{examples(values.index, 3)}."
            )
        return values.reindex(ids)
    if not isinstance(given, str):
        raise InputError(f"{option} is a column's name, or a Series by id; not a {type(given).__name__}.")
    if carried is None or (name := carried_name(data, given)) is None:
        has = "none" if carried is None else examples(carried, 20)
        raise InputError(
            f"{given!r} is not a column that the data carry; they carry {has}. Load them with "
            f"columns=[{given!r}] (--columns), or in Python give {option} as a Series by id."
        )
    return carried[name]


def in_python(given: object, values: pd.Series, option: str) -> str:
    """Write the Series that an option stands for, for advice."""
    return f"fit.units[{values.name!r}]" if isinstance(given, str) else option


def checked_weights(data: ArealData, given: ByUnit, needed: np.ndarray) -> Floats:
    cells = series_by_id(data, given, "weights")
    weights = np.zeros(len(cells))
    weights[needed] = _numbers(cells[needed], in_python(given, cells, "weights"))
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        held = cells[wrong].dropna().unique().tolist()
        raise InputError(
            f"weights must be a number, 0 or more, for every unit; but is missing or not one for "
            f"{counted(int(wrong.sum()), 'unit')}: {examples(cells.index[wrong])}"
            f"{f' (with {examples(held)})' if held else ''}. Correct those; a weight of 0 leaves a unit out."
        )
    if not weights.any():
        raise InputError("weights is 0 for every unit.")
    return weights


def _numbers(cells: pd.Series, written: str) -> Floats:
    """Read text such as `1,200` as `load` does. What is no number becomes NaN."""
    from ..loading.columns.numbers import to_numbers
    from ..loading.tables.table import Field, new_column, texts_of

    plain = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    if cells.dtype.kind in "biuf" or cells.empty:
        return plain
    column = new_column(cells, Field(str(cells.name or "weights"), "weights"), cells.index)
    try:
        return np.where(np.isnan(numbers := to_numbers(column, None)), plain, numbers)
    except InputError:
        marked = [text for text in texts_of(column) if "," in text or "." in text]
    mark = "," if any("," in text for text in marked) else "."
    text = f"{written}.astype(str)"
    doubt = f"In weights, {examples(marked, 3)} could hold decimals or thousands"
    thousands = f"If {mark!r} marks thousands, give weights={text}.str.replace({mark!r}, '')"
    if np.isfinite(plain).all():
        warn(f"{doubt}, and were read as decimals. {thousands}.", DataWarning)
        return plain
    raise InputError(
        f"{doubt}. {thousands}; if decimals, weights={text}.str.replace('.', '').str.replace(',', '.')"
        ".astype(float). Or load the data with decimal= (--decimal), and fit again."
        if mark == ","
        else f"{doubt}, and some cells hold no number. Give weights as a Series of numbers by id."
    )


@dataclass(frozen=True, eq=False)
class Places:
    """Sets of units that do not overlap: larger areas, regions, or the whole map.

    Attributes:
        place: each unit's, as a position in `index`, or -1 for none.
        used: whether the unit counts in its place's mean.
        weights: None where they are each view's own, as exposures are.
        never_empty: whether the units count equally in a place where none has a weight.
        corrected: whether each place is corrected by its own ratings. Regions are not: the ratings chose
            them, and would count twice.
    """

    data: ArealData
    index: pd.Index
    place: np.ndarray
    used: np.ndarray
    weights: Floats | None = None
    never_empty: bool = False
    corrected: bool = True

    @classmethod
    def regions(cls, data: ArealData, regions: Sequence[Members]) -> "Places":
        place = np.full(len(data.geometry), -1)
        for number, units in enumerate(regions):
            place[units] = number
        index = pd.RangeIndex(1, len(regions) + 1, name="region")
        return cls(data, index, place, place >= 0, never_empty=True, corrected=False)

    @classmethod
    def areas(cls, data: ArealData, draws: UnitDraws, known: np.ndarray, by: By, weights: ByUnit) -> "Places":
        """`known` marks the units that have a prediction. Warns of those that are left out."""
        area, names = areas_of(data, by, quiet=False)
        ratings, fixed = draws.ratings, None
        lacking = f"ratings, and so no {'trials' if ratings.of_trials else 'exposure'}"
        given = weights is not None or draws.unit_weights is not None
        if weights is not None:
            fixed = checked_weights(data, weights, (area >= 0) & known)
        elif not given and ratings.weight is not None and ratings.exposure is None and draws.make_up is None:
            fixed = _survey_weights(draws, np.where(known, area, -1), names)
            lacking = "respondents, and so no survey weight"
        used = np.ones(len(area), bool)
        weightless = ((default_weights(draws) if fixed is None else fixed) == 0) & (not given)
        needed = "a covariate" if draws.make_up is None else "a covariate or a make-up"
        for left_out, why in [
            (area < 0, "in no area"),
            (~known, f"with no prediction, for lack of {needed}"),
            (weightless, f"with no {lacking} (give weights to count them)"),
        ]:
            if (left_out := left_out & used).any():
                units, ids = counted(int(left_out.sum()), "unit"), data.geometry.index[left_out]
                warn(f"The areas' values leave out {units} {why}: {examples(ids)}.", DataWarning)
                used &= ~left_out
        return cls(data, names, area, used, fixed)

    def shares(self, draws: UnitDraws, order: Index = slice(None)) -> sparse.csr_array:
        """Each unit's share in each place, (place, unit), for draws that have our units at `order`."""
        weight = default_weights(draws)[order] if self.weights is None else self.weights
        if self.never_empty:
            weight = np.where(np.isin(self.place, self.place[weight > 0]), weight, 1.0)
        rows = np.flatnonzero(self.used & (weight > 0))
        place, weight = self.place[rows], weight[rows] / weight.max()
        shares = weight / np.bincount(place, weight)[place]
        return sparse.csr_array((shares, (place, rows)), (len(self.index), len(self.place)))

    @property
    def geometry(self) -> gpd.array.GeometryArray:
        inside = self.place >= 0
        shapes = self.data.geometry.array[inside]
        return (
            gpd.GeoDataFrame(geometry=shapes).dissolve(self.place[inside]).geometry.array
            if len(shapes)
            else shapes
        )


def default_weights(draws: UnitDraws) -> Floats:
    """Each unit's summed survey weights, times any exposure; or else its exposure or trials; or else 1."""
    if draws.unit_weights is not None:
        return draws.unit_weights
    ratings = draws.ratings
    if ratings.weight is not None:
        # Over all occasions: one wave's sums are so noisy that their swings would pass for change.
        usual = np.bincount(ratings.unit, ratings.population, ratings.n_units) / ratings.panel.size
    else:
        usual = (
            ratings.cell_exposures[:, list(draws.averaged)].mean(axis=1)
            if ratings.of_trials or ratings.columns("exposure", "denominator")
            else np.ones(ratings.n_units)
        )
    return draws.area_weights(usual)


def default_weighting(draws: UnitDraws) -> str:
    """Say how `default_weights` weighs the units."""
    if draws.unit_weights is not None:
        return "with the given weights"
    if draws.weighs_units:
        return f"weighted by their {'expected counts' if draws.standard.kind == 'expected' else 'sizes'}"
    if draws.ratings.weight is not None:
        return "weighted by survey weights"
    if draws.ratings.of_trials:
        return "weighted by trials"
    return "counted equally" if draws.ratings.exposure is None else "weighted by exposure"


def _survey_weights(draws: UnitDraws, area: np.ndarray, names: pd.Index) -> Floats:
    """The summed weights; but in an area with no respondents at all, equal ones, with a warning."""
    weights = default_weights(draws)
    unsurveyed = (area >= 0) & ~np.isin(area, area[weights > 0])
    if len(empty := names[np.unique(area[unsurveyed])]):
        warn(
            f"There are no respondents in {counted(len(empty), 'area')}, whose units therefore count "
            f"equally: {examples(empty)}. Give weights, such as populations, to weigh them.",
            DataWarning,
        )
    return np.where(unsurveyed, weights.max() or 1.0, weights)


def areas_of(data: ArealData, by: By, *, quiet: bool = True) -> tuple[np.ndarray, pd.Index]:
    """Number each unit's area, with -1 for none, and name the areas."""
    carried, given = data.carried, []
    if isinstance(by, str) and by == WHOLE_MAP and (carried is None or by not in carried):
        keys = [pd.Series(WHOLE_MAP, data.geometry.index)]
    elif polygons := as_polygons(data, by):
        from .area_polygons import names_from_polygons

        keys = names_from_polygons(data, *polygons, quiet=quiet)
    else:
        given = _key_parts(data, by)
        keys = [series_by_id(data, part, "by") for part in given]
    keys = [key.mask(key.astype(str).str.strip() == "") for key in keys]
    area, names = _numbered(keys)
    if given and not quiet:
        for i, (part, key) in enumerate(zip(given, keys, strict=True)):
            written = in_python(part, key, "by" if len(keys) == 1 else f"by[{i}]")
            for doubt in doubts_of_spelling(key, written, "by=" if len(keys) == 1 else "in its place "):
                warn(doubt, DataWarning)
        columns = [str(key.name) if isinstance(p, str) else None for p, key in zip(given, keys, strict=True)]
        for doubt in doubts_of_namesakes(data, area, names, columns):
            warn(doubt, DataWarning)
    return area, names


def as_polygons(data: ArealData, by: By) -> tuple[gpd.GeoDataFrame | Path, list[str]] | None:
    """Return the frame or the file that `by` is, and any columns named after it, as `FILE:COLUMN`."""
    if isinstance(by, gpd.GeoDataFrame | gpd.GeoSeries):
        return by, []
    if isinstance(by, os.PathLike):
        return Path(by), []
    if not isinstance(by, str) or all(carried_name(data, str(part)) for part in _key_parts(data, by)):
        return None
    return polygon_file(by)


def polygon_file(by: str) -> tuple[Path, list[str]] | None:
    """Read `FILE[:COLUMN]`, or return None if the text names no file."""
    found = re.fullmatch(r"(.+?\.[A-Za-z]\w{1,9})((?::[^:]+)*)", by)
    # A column can be called `ward.name`, so a file that is not there must have a known ending.
    if found and (found[1].lower().endswith(_FILE_ENDINGS) or os.path.lexists(os.path.expanduser(found[1]))):  # noqa: PTH111
        return Path(found[1]), found[2].split(":")[1:]
    return None


def _key_parts(data: ArealData, by: By) -> list[object]:
    if isinstance(by, str):
        return [by] if carried_name(data, by) or not all(by.split(":")) else [*by.split(":")]
    if not isinstance(by, list | tuple):
        return [by]
    are_keys = (isinstance(p, pd.Series) or (isinstance(p, str) and carried_name(data, p)) for p in by)
    if not by or (len(by) == len(data.geometry) and not all(are_keys)):
        raise InputError(
            "by is a column's name, a list of such names, or a Series by id; not a list of values."
        )
    return list(by)


def _numbered(keys: list[pd.Series]) -> tuple[np.ndarray, pd.Index]:
    """A unit that lacks any part of the key is in no area."""
    known = np.all([key.notna() for key in keys], axis=0)
    if not known.any():
        raise InputError("by puts no unit in any area: all its values are missing.")
    if len(keys) == 1:
        area, names = pd.factorize(keys[0], sort=True)
        return area, names.rename("area" if keys[0].name is None else keys[0].name)
    titles: list[str] = []
    for key in keys:
        titles.append(unused_name("area" if key.name is None else str(key.name), titles))
    codes = np.column_stack([pd.factorize(key, sort=True)[0] for key in keys])[known]
    _, first, position = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    area = np.full(len(known), -1)
    area[known] = position.ravel()
    return area, pd.MultiIndex.from_arrays([key[known].iloc[first] for key in keys], names=titles)
