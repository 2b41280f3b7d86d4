"""The options that say how the graph is built and the ratings are read."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import pandas as pd
import shapely

from ..errors import InputError
from ..system.files import PathLike
from .notes import option
from .polygons.crs import CrsLike
from .polygons.reading import Polygons
from .tables.request import Hints
from .tables.table import listed, name_key

# One value or several; one column's name or several; ids or pairs of them, listed or in a table.
Values: TypeAlias = str | float | Iterable[str | float]
Names: TypeAlias = str | Iterable[str]
Ids: TypeAlias = PathLike | pd.DataFrame | Iterable[object]


class UnitOptions(NamedTuple):
    """The options of `load` that choose the units and their columns."""

    dissolve: bool
    keep: Ids | None
    within: Polygons | shapely.Geometry | None
    drop_water: bool | float
    drop_empty: bool
    columns: Names | None


class GraphOptions(NamedTuple):
    """The options of `load` that concern the graph."""

    contiguity: object
    snap: float | None
    join_islands: bool
    add_edges: Ids | None
    remove_edges: Ids | None


@dataclass(frozen=True, kw_only=True)
class RatingOptions:
    """The options of `load` that concern the ratings."""

    ratings_id: Hashable
    lon: Hashable
    lat: Hashable
    rating: Hashable
    trials: Hashable
    exposure: Hashable
    positive: Values | None
    levels: Values | None
    missing: Values | None
    unmatched: str
    decimal: str | None
    points_crs: CrsLike | None
    covariates: Names | None
    groups: Names | None
    weights: Hashable
    where: Mapping[str, Values]
    incomplete: str

    def __post_init__(self) -> None:
        for name in ("positive", "levels", "missing", "covariates", "groups"):
            if isinstance(values := getattr(self, name), Iterator):  # it is read more than once
                object.__setattr__(self, name, list(values))
        for name in ("unmatched", "incomplete"):
            if getattr(self, name) not in ("error", "drop"):
                raise InputError(f'{option(name)} is "error" or "drop", not {getattr(self, name)!r}.')
        if not isinstance(self.where, Mapping):
            raise InputError(f'{option("where")} gives each column its values, as in {{"year": 2023}}.')
        object.__setattr__(self, "where", {name: listed(values) for name, values in self.where.items()})
        if len(listed(self.weights)) > 1:
            raise InputError(f"{option('weights')} is the name of one column.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'{option("decimal")} is "." or ",", not {self.decimal!r}.')
        if (self.lon is None) != (self.lat is None):
            raise InputError(f"Give both {option('lon')} and {option('lat')}, or neither.")
        exclusive = [("ratings_id", "lon"), ("trials", "exposure")]
        exclusive += [(a, b) for a in ("trials", "exposure") for b in ("positive", "levels")]
        for a, b in exclusive:
            if getattr(self, a) is not None and getattr(self, b) is not None:
                raise InputError(f"{option(a)} and {option(b)} cannot be used together. Leave one out.")

    @property
    def columns(self) -> dict[str, Hashable]:
        """The columns that are named, by option."""
        names = ("ratings_id", "lon", "lat", "rating", "trials", "exposure")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def _names(self) -> list[object]:
        terms = [*listed(self.covariates), *listed(self.groups), *listed(self.weights)]
        return [*self.columns.values(), *terms, *self.where]

    def missing_in(self, column: str, *, shared: bool = True) -> object:
        """Return the `missing` codes written as COLUMN=CODE for a column, and with `shared` the bare ones."""
        names = {name_key(name) for name in (column, *self._names)}
        codes, given = [], listed(self.missing)
        for item in given:
            name, equals, code = str(item).partition("=")
            if not equals or name_key(name) not in names:
                codes += [item] * shared
            elif name_key(name) == name_key(column):
                codes.append(code)
        return self.missing if shared and list(map(str, codes)) == list(map(str, given)) else codes

    def hints(self, id_names: Iterable[str], is_id: Callable[[str], bool]) -> Hints:
        """Return what to look for in the file, given the names that its id column may have."""
        words = [*listed(self.positive), *listed(self.levels), *listed(self.missing)]
        words += [value for values in self.where.values() for value in listed(values)]
        return Hints(
            self._names,
            words,
            ids=id_names if self.ratings_id is None else [],
            rating=self.rating,
            is_id=is_id,
        )
