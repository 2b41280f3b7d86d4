"""Maps of the answers: exceedance chances, ranks, hot spots, larger areas and change."""

from dataclasses import replace
from typing import Unpack

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from ...data.areal import NEARLY_ALL_WATER, ArealData
from ...data.ratings import Ratings
from ...errors import InputError
from ...graphs.nug import NUG
from ...posterior import questions, standings
from ...posterior.areas import By, ByUnit, Places, areas_of
from ...posterior.change import change
from ...posterior.posterior import Posterior
from ..content.answers import (
    CHANGE_COLUMNS,
    LOCAL_COLUMNS,
    RANKS,
    annual_layer,
    change_layer,
    exceedance_layer,
    hot_spot_layer,
    ranks_layer,
    with_hot_spots,
)
from ..content.columns import PREDICTED_COLUMNS, named, predicted_layer
from ..content.layer import Layer, Marked, with_colour_options
from ..content.titles import area_noun
from ..drawing.map_axes import draw_map
from ..geometry.clipping import MapView
from ..options import MapOptions, checked_fit, require_column, with_options


@with_options(MapOptions)
def plot_exceedance(
    fit: Posterior,
    threshold: float,
    *,
    by: By = None,
    weights: ByUnit = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map each unit's chance of being above a threshold, from ``Fit.exceedance``.

    A fit without ``spread`` assumes one rate for a whole class, so its answers are too sure, and the map
    says so.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    threshold : float
        In the units of ``predicted``: 0.3 for 30%, and 0.012 for 1,200 per 100,000. ``per`` changes only
        how the map writes it.
    by : str, pandas.Series, list, path or GeoDataFrame, optional
        Larger areas to map in place of the units, as for ``plot_aggregate``.
    weights : str or pandas.Series, optional
        What each unit weighs in its area, as for ``plot_aggregate``.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> ax = mg.plot_exceedance(fit, 0.3)
    >>> ax.get_title().splitlines()[0]
    'Garbage, share: chance of being above 30%'
    """
    chances = standings.exceedance(checked_fit(fit), threshold, by, weights)
    layer = exceedance_layer(fit, chances.to_numpy(), threshold, options.get("per"), _noun(chances.index, by))
    return _draw_places(layer, fit, by, options, ax, title)


def _noun(index: pd.Index, by: By) -> str:
    return "" if by is None else area_noun(index.names)


def _draw_places(
    layer: Layer,
    fit: Posterior,
    by: By,
    options: MapOptions,
    ax: Axes | None = None,
    title: str | None = None,
) -> Axes:
    """Draw a layer of the units, or of the larger areas in their order."""
    places = fit.data
    if by is not None:
        area, index = areas_of(fit.data, by)
        shapes = Places(fit.data, index, area, area >= 0).geometry
        places = _areas_as_data(gpd.GeoDataFrame(index=index, geometry=shapes), fit.data, by)
        rated = np.bincount(area[area >= 0], fit.data.ratings.n_ratings[area >= 0], len(index))
        layer = replace(layer, unrated=Marked(rated == 0, "No ratings"))
    return draw_map(with_colour_options(layer, options), MapView(places, options, fit.data), ax, title)


@with_options(MapOptions, without=["per"])
def plot_ranks(
    fit: Posterior,
    *,
    column: str = "rank",
    by: By = None,
    weights: ByUnit = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the units' ranks, from ``Fit.ranks``. Rank 1 is the highest, and the darkest.

    Without ``spread``, all the units of a class tie in every draw, and the map says so.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    column : {"rank", "rank_q05", "rank_q95"}, default "rank"
        The median of a unit's rank over the draws, or an end of its 90% interval.
    by : str, pandas.Series, list, path or GeoDataFrame, optional
        Larger areas to map in place of the units, as for ``plot_aggregate``.
    weights : str or pandas.Series, optional
        What each unit weighs in its area, as for ``plot_aggregate``.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> ax = mg.plot_ranks(fit)
    >>> ax.get_title().splitlines()[0]
    'Garbage, share: ranks'
    """
    require_column(column, list(RANKS))
    ranks = standings.ranks(checked_fit(fit), by, weights)
    layer = ranks_layer(fit, ranks[column].to_numpy(), column, _noun(ranks.index, by))
    return _draw_places(layer, fit, by, options, ax, title)


def plot_annual_change(
    fit: Posterior, table: pd.DataFrame, by: By, title: str | None = None, **options: Unpack[MapOptions]
) -> Axes:
    """Map a table from `Fit.annual_change`."""
    percent, p_rise = table[["percent", "p_rise"]].to_numpy().T
    layer = annual_layer(fit, percent, p_rise, options.get("per"), _noun(table.index, by))
    return _draw_places(layer, fit, by, options, title=title)


def plot_hot_spot_chances(fit: Posterior, spots: pd.DataFrame, **options: Unpack[MapOptions]) -> Axes:
    """Outline a table from `fit.hot_spots`, on the chances that it was chosen by."""
    standing = questions.against(fit, spots.attrs["threshold"])
    view, per = MapView(fit.data, options), options.get("per")
    layer = hot_spot_layer(fit, spots, standing.below if spots.attrs["below"] else standing.above, per)
    return draw_map(with_hot_spots(layer, fit, spots, view, per), view)


@with_options(MapOptions)
def plot_aggregate(
    fit: Posterior,
    by: By,
    *,
    weights: ByUnit = None,
    column: str = "predicted",
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the means of larger areas, from ``Fit.aggregate``.

    A fit without ``spread`` assumes one rate for a whole class, so its answers are too sure, and the map
    says so.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    by : str, pandas.Series, list, path or GeoDataFrame
        The larger areas, as for ``Fit.aggregate``: a carried column, a Series by id, a list, or polygons.
    weights : str or pandas.Series, optional
        Each unit's weight, as a column or a Series. By default units weigh their summed survey weights, or
        else their exposure, or else equally.
    column : {"predicted", "predicted_sd", "predicted_q05", "predicted_q95"}, default "predicted"
        The area's estimate, ``predicted``, its posterior standard deviation, or an end of its 90%
        interval.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Warns
    -----
    DataWarning
        Names the units that are left out: those in no area, those with no prediction and, where exposure is
        the weight, those with no ratings.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> x = fit.data.geometry.bounds["minx"]
    >>> side = (x > x.median()).map({False: "west", True: "east"}).rename("side")
    >>> ax = mg.plot_aggregate(fit, side)
    >>> ax.get_title().splitlines()[0]
    'Garbage, share, by side'
    """
    require_column(column, list(PREDICTED_COLUMNS))
    areas = questions.aggregate(checked_fit(fit), by, weights=weights)
    layer = predicted_layer(
        fit, column, areas[column].to_numpy(), options.get("per"), area_noun(areas.index.names)
    )
    return _draw_places(named(layer, fit), fit, by, options, ax, title)


@with_options(MapOptions)
def plot_change(
    before: Posterior,
    after: Posterior,
    *,
    column: str = "change",
    by: By = None,
    weights: ByUnit = None,
    mark: bool = True,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the change between two periods, from ``change``. Red is a rise.

    A triangle marks each change that is credible: its direction has a chance of 95% or more. The scale
    stretches to the largest change, credible or not, so read the marks and the numbers.

    Parameters
    ----------
    before, after : Fit
        Two views of one fit, from ``Fit.at``; or two independent fits of the same units and quantity. Compare
        two fits of the same ratings with ``plot_difference``.
    column : str, default "change"
        What to map. The last two kinds need two views of one fit.

        - ``"change"``, ``"change_q05"``, ``"change_q95"``: ``predicted`` in ``after`` minus that in
          ``before``, and the ends of its 90% interval.
        - ``"p_rise"``: the chance that it rose.
        - ``"local"``, ``"local_q05"``, ``"local_q95"``: the change beyond the median unit's. It is drawn as
          a ratio of odds or of rates, where 1 is typical; or, for ``gaussian``, as a difference.
        - ``"p_local_rise"``: the chance that the change is above the median unit's.
    by : str, pandas.Series, list, path or GeoDataFrame, optional
        Larger areas to map in place of the units, as for ``plot_aggregate``.
    weights : str or pandas.Series, optional
        What each unit weighs in its area, as for ``plot_aggregate``.
    mark : bool, default True
        Whether to mark the credible changes.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Raises
    ------
    InputError
        If the fits are of different units, or of different quantities, such as a chance and a mean; or if
        two separate fits are asked for change beyond the median unit's.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> units, field = mg.simulate.lattice(4, 4), [0] * 8 + [1] * 8
    >>> first = mg.simulate.ratings(units, field, eta=[0.2, 0.6], n_ratings=30, seed=1)
    >>> second = mg.simulate.ratings(units, field, eta=[0.2, 0.8], n_ratings=30, seed=2)
    >>> before = mg.fit(first, name="2022", seed=1, progress=False)
    >>> after = mg.fit(second, name="2023", seed=1, progress=False)
    >>> ax = mg.plot_change(before, after, column="p_rise")
    >>> ax.get_title().splitlines()[0]
    'Rating, share: change from 2022 to 2023'
    """
    require_column(column, [*CHANGE_COLUMNS, *LOCAL_COLUMNS])
    table = change(before, after, by=by, weights=weights)
    if column not in table:
        raise InputError(
            f"column={column!r} needs two periods of one fit, and these are separate fits. Load both samples "
            "with period= (--period), and give fit.at(first) and fit.at(last)."
        )
    areas = "" if by is None else area_noun(table.index.names)
    layer = change_layer(before, after, table, column, options.get("per"), by=areas)
    layer = with_colour_options(layer if mark else replace(layer, changes=None), options)
    places = before.data if by is None else _areas_as_data(table, before.data, by)
    return draw_map(layer, MapView(places, options, before.data), ax, title)


def _areas_as_data(areas: gpd.GeoDataFrame, data: ArealData, by: By) -> ArealData:
    """Larger areas in the form that a map is drawn from. One with land does not take in its open water."""
    geometry = areas.geometry.set_axis(pd.Index(map(str, areas.index)))
    drawn = ArealData(geometry, NUG(len(areas), []), Ratings.tally(len(areas), [], []))
    if (water := data.water) is None:
        return drawn
    area, shapes, water = areas_of(data, by)[0], data.geometry.to_numpy(), np.nan_to_num(water)
    at_sea = (water >= NEARLY_ALL_WATER) & np.isin(area, area[water < NEARLY_ALL_WATER]) & (area >= 0)
    inside, geometry = (area >= 0) & ~at_sea, geometry.copy()
    for coastal in np.unique(area[at_sea]):
        geometry.iloc[coastal] = shapely.union_all(shapes[inside & (area == coastal)])
    size = shapely.area(shapes)[inside]
    wet = np.bincount(area[inside], size * water[inside])
    return replace(drawn, geometry=geometry, water=wet / np.bincount(area[inside], size))
