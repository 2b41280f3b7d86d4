"""Maps of the answers: exceedance chances, ranks and larger areas."""

from dataclasses import replace
from typing import Unpack

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from ...data.areal import ArealData, water_share
from ...data.ratings import Ratings
from ...graphs.nug import NUG
from ...results.areas import By, ByUnit, areas_of
from ...results.fit import Fit
from ...results.quantity import Quantity
from ..arguments import checked_fit, require_column
from ..content.colour_scales import Layer, with_colour_options
from ..content.layers import (
    PREDICTED_COLUMNS,
    PROBABILITY_COLOURS,
    RATING_COLOURS,
    predicted_layer,
)
from ..content.titles import spread_caveat, subject, whole_label
from ..drawing.map_axes import MapAxes
from ..geometry.clipping import MapView
from ..options import MapOptions, with_options
from .choropleths import draw_map

_RANKS = {
    "rank": "Median rank",
    "rank_q05": "5% quantile of the rank",
    "rank_q95": "95% quantile of the rank",
}


@with_options(MapOptions)
def plot_exceedance(
    fit: Fit,
    threshold: float,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map each unit's chance of being above a threshold, from ``Fit.exceedance``.

    A fit without ``spread`` assumes one rate for a whole class, so its answers are too sure, and the title
    says so. Use ``model="mdgm-graded"`` for answers that you publish.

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
    'MDGM-ST: where garbage is above 30%'
    """
    chances = checked_fit(fit).exceedance(threshold).to_numpy()
    quantity = Quantity.of(fit, options.get("per"))
    level = quantity.format(threshold)
    words = (
        f"{whole_label(fit)}: where {subject(fit)} is above {level}",
        f"Probability that the {'rate' if quantity.per else quantity.noun} is above {level}",
    )
    return draw_map(
        Layer(*words, chances, PROBABILITY_COLOURS, 0, 1, caveat=spread_caveat(fit)),
        [fit],
        ax,
        title,
        options,
    )


@with_options(MapOptions, without=["per"])
def plot_ranks(
    fit: Fit,
    *,
    column: str = "rank",
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the units' ranks, from ``Fit.ranks``. Rank 1 is the highest, and the darkest.

    Without ``spread``, all the units of a class tie in every draw, and the title says so. Use
    ``model="mdgm-graded"`` for ranks that you publish.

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
    'MDGM-ST: ranks of garbage'
    """
    require_column(column, list(_RANKS))
    ranks = checked_fit(fit).ranks()[column]
    heading = f"{whole_label(fit)}: ranks of {subject(fit)}"
    label = f"{_RANKS[column]} among {ranks.count():,} units (1 is the highest)"
    scale = RATING_COLOURS.reversed(), 1, max(ranks.count(), 2)
    return draw_map(
        Layer(heading, label, ranks.to_numpy(), *scale, caveat=spread_caveat(fit)), [fit], ax, title, options
    )


@with_options(MapOptions)
def plot_aggregate(
    fit: Fit,
    by: By,
    *,
    weights: ByUnit = None,
    column: str = "predicted",
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the means of larger areas, from ``Fit.aggregate``.

    A fit without ``spread`` assumes one rate for a whole class, so its answers are too sure, and the title
    says so. Use ``model="mdgm-graded"`` for answers that you publish.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    by : str, pandas.Series, list, path or GeoDataFrame
        The larger areas, as for ``Fit.aggregate``: a carried column, a Series by id, a list, or polygons.
    weights : str or pandas.Series, optional
        Each unit's weight, as a column or a Series. By default units weigh equally, or by their exposure
        where there is one.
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
    'MDGM-ST: garbage by side'
    """
    require_column(column, PREDICTED_COLUMNS)
    areas = checked_fit(fit).aggregate(by, weights=weights)
    heading = f"{whole_label(fit)}: {subject(fit)} by {' and '.join(map(str, areas.index.names))}"
    layer = predicted_layer(fit, heading, column, areas[column].to_numpy(), options.get("per"))
    layer = with_colour_options(layer, options)
    map_ax = MapAxes(MapView(areas_as_data(areas, fit.data, by), options), ax)
    map_ax.fill_units(layer)
    map_ax.add_dots((areas["n_ratings"] == 0).to_numpy(), "No ratings")
    map_ax.hatch_water()
    return map_ax.finish(layer.title if title is None else title, [fit], spread_caveat(fit))


def areas_as_data(areas: gpd.GeoDataFrame, data: ArealData, by: By) -> ArealData:
    """Larger areas in the form that a map is drawn from."""
    geometry = areas.geometry.set_axis(pd.Index(map(str, areas.index)))
    drawn = ArealData(geometry, NUG(len(areas), []), Ratings.tally(len(areas), [], []))
    if (water := water_share(data)) is None:
        return drawn
    area = areas_of(data, by)[0]
    inside = area >= 0
    size = shapely.area(data.geometry.to_numpy())[inside]
    wet = np.bincount(area[inside], size * np.nan_to_num(water[inside]))
    return replace(drawn, _water=wet / np.bincount(area[inside], size))
