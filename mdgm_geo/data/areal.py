"""Polygons, their graph and their ratings, ready to fit."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ..errors import DataWarning, counted, warn
from ..graphs.nug import NUG
from ..system.pickling import PickledWithoutCaches
from .ratings import Ratings

#: From this share of water on, a unit is pointed out on loading, and muted on maps.
NEARLY_ALL_WATER = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class ArealData(PickledWithoutCaches):
    """What `load` returns. Make one with `load`, `simulate` or `datasets`, not by calling the class.

    Attributes:
        geometry: the polygons, indexed by text `id`, in the file's order.
        nug: the graph; its unit i is row i of `geometry`.
        contiguity: where the graph came from: "rook", "queen" or "custom".
        notes: what was read, matched, skipped and repaired, one sentence each.
        simulated: whether the ratings are simulated. Every figure and summary then says so.
    """

    geometry: gpd.GeoSeries
    nug: NUG
    _ratings: Ratings
    contiguity: str = "rook"
    notes: tuple[str, ...] = ()
    simulated: bool = False
    # Borders nearer than this counted as shared: metres, or map units where there is no CRS.
    _tolerance: float = 0.0
    # Pairs of units that come close without being neighbours.
    _near_misses: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 2), np.int64))
    # The polygons' own columns that the user carries into the results, by id.
    _columns: pd.DataFrame | None = None
    # The share of each unit that is water, where the polygons say; NaN for a unit of no stated area.
    _water: NDArray[np.float64] | None = None
    _weights_column: Hashable = None

    def __post_init__(self) -> None:
        # Only results with covariates have this column, and data gain those by several ways.
        if self._columns is None or not self._ratings.covariates:
            return
        for name in [name for name in self._columns if name.lower() == "unexplained"]:
            free = unused_name(name, self._columns)
            object.__setattr__(self, "_columns", self._columns.rename(columns={name: free}))
            object.__setattr__(self, "notes", (*self.notes, renaming_note(name, free)))
            warn(self.notes[-1], DataWarning)

    @property
    def units(self) -> gpd.GeoDataFrame:
        """One row per unit: `n_ratings`, `observed` (the mean rating after recoding) and carried columns."""
        columns = {"n_ratings": self._ratings.n_ratings, "observed": self._ratings.observed}
        table = pd.DataFrame(columns, index=self.geometry.index)
        table = pd.concat([table, self._columns], axis=1)
        return gpd.GeoDataFrame(table, geometry=self.geometry.array.copy())

    @property
    def edges(self) -> gpd.GeoDataFrame:
        """One line per edge, from a point inside `id_a` to a point inside `id_b`."""
        ids, pairs = self.geometry.index, self.nug.pairs
        lines = shapely.linestrings(self._points[pairs])
        columns = {"id_a": ids[pairs[:, 0]], "id_b": ids[pairs[:, 1]]}
        return gpd.GeoDataFrame(columns, geometry=lines, crs=self.geometry.crs)

    @cached_property
    def _points(self) -> NDArray[np.float64]:
        """A point inside each unit, (units, 2): the centroid, unless that falls outside."""
        shapes = self.geometry.to_numpy()
        points = shapely.centroid(shapes)
        outside = ~shapely.contains(shapes, points)
        points[outside] = shapely.point_on_surface(shapes[outside])
        return shapely.get_coordinates(points)

    def __repr__(self) -> str:
        nug, per_unit = self.nug, self._ratings.n_ratings
        islands = f" ({counted(len(nug.islands), 'island')})" if len(nug.islands) else ""
        positive = self._ratings.positive
        coding = "" if positive is None else f" (positive: {', '.join(map(self._ratings.label, positive))})"
        rated = f"{counted(int(per_unit.sum()), 'rating')} of {self._ratings.name}{coding}"
        terms = {
            "Covariates": [covariate.name for covariate in self._ratings.covariates],
            "Groups": [f"{group.name} ({group.size:,})" for group in self._ratings.groups],
            "Weights": [str(self._weights_column or "survey weights")] * (self._ratings.weight is not None),
        }
        return (
            f"{'Simulated areal' if self.simulated else 'Areal'} data: {counted(nug.n_units, 'unit')}, "
            f"{counted(nug.n_edges, f'{self.contiguity} edge')}, "
            f"{counted(nug.n_components, 'component')}{islands}\n"
            f"{rated if per_unit.any() else 'No ratings'}; "
            f"{counted(int((per_unit == 0).sum()), 'unrated unit')}"
        ) + "".join(f"\n{title}: {', '.join(names)}" for title, names in terms.items() if names)


def unused_name(name: str, taken: Iterable[object]) -> str:
    """Put `unit_` before a column's name until it is free. A GeoPackage does not tell capitals apart."""
    names = {str(other).lower() for other in taken}
    while name.lower() in names:
        name = f"unit_{name}"
    return name


def renaming_note(name: str, carried_as: str) -> str:
    return f"The column {name!r} is carried as {carried_as!r}, since the results use its name."


# The rest of the package reads the data's private parts through these, which keeps them off the public class.


def ratings_of(data: ArealData) -> Ratings:
    return data._ratings


def inner_points(data: ArealData) -> NDArray[np.float64]:
    return data._points


def border_tolerance(data: ArealData) -> float:
    return data._tolerance


def columns_of(data: ArealData) -> pd.DataFrame | None:
    return data._columns


def weights_column(data: ArealData) -> Hashable:
    return data._weights_column


def water_share(data: ArealData) -> NDArray[np.float64] | None:
    return data._water


def near_misses_of(data: ArealData) -> NDArray[np.int64]:
    return data._near_misses
