"""Maps of the answers: exceedance chances, ranks and larger areas."""

from dataclasses import replace
from typing import Unpack

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from ...data.areal import NEARLY_ALL_WATER, ArealData
from ...data.ratings import Ratings
from ...graphs.nug import NUG
from ...results import questions
from ...results.areas import By, areas_of
from ...results.posterior import Posterior
from ...results.unit_columns import ByUnit
from ..arguments import checked_fit, require_column
from ..content.colour_scales import with_colour_options
from ..content.layers import (
    PREDICTED_COLUMNS,
    RANKS,
    exceedance_layer,
    predicted_layer,
    predicted_title,
    ranks_layer,
)
from ..content.titles import area_noun, spread_caveat
from ..drawing.map_axes import MapAxes
from ..geometry.clipping import MapView
from ..options import MapOptions, with_options
from .choropleths import draw_map


@with_options(MapOptions)
def plot_exceedance(
    fit: Posterior,
    threshold: float,
    *,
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
    chances = questions.exceedance(checked_fit(fit), threshold).to_numpy()
    return draw_map(exceedance_layer(fit, chances, threshold, options.get("per")), [fit], ax, title, options)


@with_options(MapOptions, without=["per"])
def plot_ranks(
    fit: Posterior,
    *,
    column: str = "rank",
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
    ranks = questions.ranks(checked_fit(fit))[column].to_numpy()
    return draw_map(ranks_layer(fit, ranks, column), [fit], ax, title, options)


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
        The area's weighted mean of ``predicted``, its posterior standard deviation, or an end of its 90%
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
    require_column(column, PREDICTED_COLUMNS)
    areas = questions.aggregate(checked_fit(fit), by, weights=weights)
    heading = predicted_title(fit, column, per=options.get("per"), by=area_noun(areas.index.names))
    layer = predicted_layer(fit, heading, column, areas[column].to_numpy(), options.get("per"))
    layer = with_colour_options(layer, options)
    map_ax = MapAxes(MapView(areas_as_data(areas, fit.data, by), options, fit.data), ax)
    map_ax.fill_units(layer)
    map_ax.add_dots((areas["n_ratings"] == 0).to_numpy(), "No ratings")
    map_ax.hatch_water()
    return map_ax.finish(layer.title if title is None else title, [fit], spread_caveat(fit))


def areas_as_data(areas: gpd.GeoDataFrame, data: ArealData, by: By) -> ArealData:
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
