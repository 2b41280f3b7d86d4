"""Polygons, their graph and their ratings, ready to fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ..errors import DataWarning, counted, warn
from ..graphs.nug import NUG
from ..system.process import PickledWithoutCaches
from .ratings import Ratings
from .wording import Wording

#: From this share of water on, a unit is pointed out on loading, and muted on maps.
NEARLY_ALL_WATER = 0.9
UNEXPLAINED = ("unexplained", "unexplained_q05", "unexplained_q95")


@dataclass(frozen=True, eq=False, repr=False)
class ArealData(PickledWithoutCaches):
    """Polygons, their graph of neighbours and their ratings, ready for ``fit``.

    Get one from ``load``, ``simulate`` or ``datasets``; do not call the class. Print it for a summary. Its
    properties ``units`` and ``edges`` give the data as tables.

    Attributes
    ----------
    geometry : geopandas.GeoSeries
        The polygons, indexed by text ``id``, in the order of the file.
    nug : mdgm_geo.graphs.NUG
        The graph of neighbours, which the paper calls the natural undirected graph. Its unit i is row i of
        ``geometry``.
    contiguity : {"rook", "queen", "custom"}
        How the neighbours were defined.
    notes : tuple of str
        What was read, matched, skipped and repaired, warnings included. A fit keeps them.
    simulated : bool
        Whether the ratings are simulated. Every figure and summary then says so.
    members : pandas.DataFrame or None
        With ``boundaries``, the polygons of each set that make up each unit, indexed by the unit's ``id``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()
    >>> data
    Simulated areal data: 615 units, 1,595 rook edges, 1 component
    9,469 ratings of garbage; 34 unrated units
    >>> data.geometry.index[0], data.contiguity, data.nug.n_edges
    ('SIM001', 'rook', 1595)
    """

    geometry: gpd.GeoSeries
    nug: NUG
    ratings: Ratings
    contiguity: str = "rook"
    notes: tuple[str, ...] = ()
    simulated: bool = False
    # Borders nearer than this counted as shared: metres, or map units where there is no CRS.
    tolerance: float = 0.0
    # Pairs of units that come close without being neighbours.
    near_misses: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 2), np.int64))
    # The polygons' own columns that the user carries into the results, by id.
    carried: pd.DataFrame | None = None
    # The share of each unit that is water, where the polygons say; NaN for a unit of no stated area.
    water: NDArray[np.float64] | None = None
    wording: Wording = field(default_factory=Wording)
    members: pd.DataFrame | None = None
    # What `Fit.at` chose, in a view's data.
    period: str | None = None
    question: str | None = None

    def __post_init__(self) -> None:
        # Only results with covariates have these columns, and data gain those by several ways.
        if self.carried is None or not self.ratings.covariates:
            return
        for name in [name for name in self.carried if name.lower() in UNEXPLAINED]:
            free = unused_name(name, self.carried)
            if name == self.wording.label:
                object.__setattr__(self, "wording", replace(self.wording, label=free))
            object.__setattr__(self, "carried", self.carried.rename(columns={name: free}))
            object.__setattr__(self, "notes", (*self.notes, renaming_note(name, free)))
            warn(self.notes[-1], DataWarning)

    @property
    def periods(self) -> list[str]:
        """The periods' labels, in order of time. Empty where there are none."""
        return list(self.ratings.panel.periods)

    @property
    def questions(self) -> list[str]:
        """The questions' names, in the order given. Empty where there is only one."""
        return list(self.ratings.panel.questions)

    @property
    def units(self) -> gpd.GeoDataFrame:
        """The units as a table, with a summary of their ratings.

        Returns
        -------
        geopandas.GeoDataFrame
            A new table with one row for each unit, indexed by ``id``. Its columns are:

            - ``n_ratings``: the number of ratings.
            - ``observed``: the mean rating after recoding, or the count per unit of exposure. It uses any
              survey weights, and is NaN for an unrated unit and for one with a hidden count.
            - any ``columns`` that ``load`` was asked to carry.
            - ``geometry``: the polygon.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> units = mg.datasets.load_example().units
        >>> list(units.columns)
        ['n_ratings', 'observed', 'geometry']
        >>> len(units.query("n_ratings == 0"))
        34
        """
        columns = {"n_ratings": self.ratings.n_ratings, "observed": self.ratings.observed}
        table = pd.DataFrame(columns, index=self.geometry.index)
        table = pd.concat([table, self.carried], axis=1)
        return gpd.GeoDataFrame(table, geometry=self.geometry.array.copy())

    @property
    def edges(self) -> gpd.GeoDataFrame:
        """The pairs of neighbours as a table, with a line for each.

        Returns
        -------
        geopandas.GeoDataFrame
            A new table with one row for each edge of the graph. Its columns are:

            - ``id_a``, ``id_b``: the two units.
            - ``geometry``: a line from a point inside the first to a point inside the second.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> edges = mg.datasets.load_example().edges
        >>> len(edges), list(edges.columns)
        (1595, ['id_a', 'id_b', 'geometry'])
        """
        ids, pairs = self.geometry.index, self.nug.pairs
        lines = shapely.linestrings(self.inner_points[pairs])
        columns = {"id_a": ids[pairs[:, 0]], "id_b": ids[pairs[:, 1]]}
        return gpd.GeoDataFrame(columns, geometry=lines, crs=self.geometry.crs)

    @cached_property
    def inner_points(self) -> NDArray[np.float64]:
        """A point inside each unit, (units, 2): the centroid, unless that falls outside."""
        shapes = self.geometry.to_numpy()
        points = shapely.centroid(shapes)
        outside = ~shapely.contains(shapes, points)
        points[outside] = shapely.point_on_surface(shapes[outside])
        return shapely.get_coordinates(points)

    def __repr__(self) -> str:
        nug, per_unit = self.nug, self.ratings.n_ratings
        islands = f" ({counted(len(nug.islands), 'island')})" if len(nug.islands) else ""
        positive = self.ratings.positive
        coding = "" if positive is None else f" (positive: {', '.join(map(self.ratings.label, positive))})"
        rated = f"{counted(int(per_unit.sum()), 'rating')} of {self.ratings.name}{coding}"
        periods = self.periods if len(self.periods) <= 6 else [*self.periods[:2], "...", self.periods[-1]]
        hidden = int(self.ratings.hidden.sum())
        terms: dict[str, Sequence[str]] = {
            f"{len(self.periods)} periods": periods,
            "Covered only in part": self.ratings.panel.partial,
            "Hidden": [f"{counted(hidden, 'count')}, known within bounds"] if hidden else [],
            "Questions": self.questions,
            "Covariates": [covariate.name for covariate in self.ratings.covariates],
            "Groups": [f"{group.name} ({group.size:,})" for group in self.ratings.groups],
            "Weights": [self.wording.weights or "survey weights"] if self.ratings.weight is not None else [],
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


def reworded(data: ArealData, *, title: str | None = None, quantity: str | None = None) -> ArealData:
    """The same data under other words. What is not given stays."""
    given = {name: text for name, text in {"title": title, "quantity": quantity}.items() if text is not None}
    return replace(data, wording=replace(data.wording, **given)) if given else data


def written_name(name: object) -> str:
    return f"{name:.15g}" if isinstance(name, float) else " ".join(str(name).split())


def names_of(data: ArealData) -> pd.Series:
    """What a reader calls each unit, by id: its label, with its id where labels repeat; or else its id."""
    ids = data.geometry.index.to_series().rename("name")
    if data.wording.label is None or data.carried is None:
        return ids
    column = data.carried[data.wording.label]
    labels = column.map(written_name).astype(str)
    labels = labels.where(~labels.duplicated(keep=False), labels + " (" + ids + ")")
    return labels.where(column.notna() & (column.astype(str).str.strip() != ""), ids).rename("name")
