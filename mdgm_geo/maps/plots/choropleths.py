"""Choropleths: the posterior, predictions, differences and the observed ratings."""

from dataclasses import replace
from typing import Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...data.areal import ArealData
from ...results.comparing import matching_units
from ...results.posterior import Posterior
from ...results.views import suppressed
from ..arguments import Panels, checked_data, checked_fit, checked_panels, needs_page, page_for
from ..content.colour_scales import Layer, with_colour_options
from ..content.hot_spots import Outlines, hot_spot_outlines
from ..content.layers import difference_layer, main_column, observed_layer, unit_layer
from ..content.titles import headed, title_with_warnings
from ..drawing.fonts import literal
from ..drawing.map_axes import MapAxes, map_size
from ..drawing.style import TITLE_SIZE
from ..geometry.clipping import MapView
from ..options import HotSpots, MapOptions, with_options


@with_options(MapOptions)
def plot_posterior(
    fit: Posterior,
    *,
    column: str | None = None,
    hot_spots: HotSpots = False,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the hidden field, or another column of a fit's units.

    A white dot marks a unit with no ratings, whose colour comes from its neighbours. A grey unit has no
    prediction, because it lacks a covariate. A hatched unit is nearly all water.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    column : str, optional
        What to map. The default is ``"p_1"`` for two classes, ``"class"`` for more, and ``"predicted"`` for
        the graded model.

        - ``"p_0"``, ``"p_1"``, ...: the probability of one class, where class 0 has the lowest ratings. It
          measures certainty, not severity.
        - ``"class"``: the most likely class, paler where its probability is under 0.9, and palest under
          0.6. It takes no ``limits`` or ``scheme``.
        - ``"predicted"``: the mean of a new rating; with ``positive``, the chance that it is positive; with
          ``exposure``, a rate.
        - ``"predicted_sd"``: the posterior standard deviation of that mean, not the scatter of single
          ratings.
        - ``"predicted_q05"``, ``"predicted_q95"``: the ends of its 90% interval.
        - ``"unexplained"``: with covariates, the unit against the average unit once they are allowed for,
          as an odds ratio, a rate ratio or, for ``gaussian``, a difference. ``"unexplained_q05"`` and
          ``"unexplained_q95"`` are the ends of its 90% interval.
        - ``"reliability"``: with several questions, how well the unit's lasting level is known, from 0 to 1.

        With periods or questions, the estimates are the average over them, or those of a view from
        ``Fit.at``. The classes are the lasting ones in every view.

    Returns
    -------
    matplotlib.axes.Axes
        The map, in the data's own coordinates, so that you can add layers. Its first collection holds the
        units. Save it with ``ax.figure.savefig``.

    Raises
    ------
    InputError
        If the fit has no such column, or an option cannot be used.

    Notes
    -----
    A map of ``predicted`` spans its own values. Observed and predicted maps of one quantity that you put in
    one figure share a scale. A ratio to expected counts is on a log scale that is white at 1.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), model="mdgm-st", seed=1, progress=False)
    >>> ax = mg.plot_posterior(fit)
    >>> ax.get_title().splitlines()[0]
    'Garbage: chance of being in the higher class'
    >>> ax.figure.savefig("posterior.pdf")
    >>> ax = mg.plot_posterior(fit, column="predicted", scheme=[0.2, 0.4], cmap="YlOrBr")
    """
    checked_fit(fit)
    column = main_column(fit) if column is None else column
    layer = unit_layer(fit, column, per=options.get("per"))
    if column in ("predicted", main_column(fit)):
        layer = replace(layer, title=headed(layer.title, fit.data))
    layer, view = with_colour_options(layer, options), MapView(fit.data, options)
    outlines = hot_spot_outlines(fit, hot_spots, view, options.get("per"))
    return draw_units(MapAxes(view, ax), layer, [fit], title, outlines)


@with_options(MapOptions)
def plot_predicted(
    fit: Posterior,
    *,
    hot_spots: HotSpots = False,
    ax: Panels = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Figure:
    """Map each unit's ``predicted`` value beside its uncertainty, ``predicted_sd``.

    The colour options and the hot spots go to the first map. ``plot_posterior`` describes the two columns.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        One subplot to divide among the panels, or two Axes, one for each map. By default a new pyplot
        figure is opened.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. In Jupyter, end the call with ``;``, or it shows twice.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> figure = mg.plot_predicted(fit)
    >>> figure.axes[1].get_title().splitlines()[0]
    'Garbage, share: uncertainty'
    """
    view = MapView(checked_fit(fit).data, options)
    columns = ("predicted", "predicted_sd")
    predicted, sd = (unit_layer(fit, column, per=options.get("per")) for column in columns)
    predicted, outlines = (
        with_colour_options(predicted, options),
        hot_spot_outlines(fit, hot_spots, view, options.get("per")),
    )
    if own_page := needs_page(ax):
        wide = view.frame.height_over_width < 0.6
        width, height = map_size(view.frame, 5.0 if wide else 4.2)
        rows, across = (2, 1) if wide else (1, 2)
        ax = page_for(ax, (across * width, rows * height), maps_only=True).subplots(rows, across)
    figure, (first, second) = checked_panels(ax, columns)
    draw_units(MapAxes(view, first), predicted, [fit], hot_spots=outlines)
    draw_units(MapAxes(view, second, footnotes=False), sd, [fit])
    # A figure of the user's may have its own heading.
    if title := title or (fit.data.wording.title if own_page else None):
        literal(first.figure.suptitle(title_with_warnings(title, [fit]), size=TITLE_SIZE + 1))
    return figure


@with_options(MapOptions)
def plot_difference(
    a: Posterior,
    b: Posterior,
    *,
    column: str | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map one fit minus another, on a scale that is white at 0.

    Red is where ``a`` is higher, and blue where ``b`` is. The scale stretches to the largest difference, so
    read its numbers: fits that differ only by Monte Carlo error still make a colourful map. For two years,
    use ``plot_change``, which has intervals.

    Parameters
    ----------
    a, b : Fit
        Fits of the same units, which are matched by id.
    column : str, optional
        One of ``plot_posterior``'s columns, but not ``"class"`` or ``"unexplained"``. The default is
        ``"p_1"`` where both fits have two classes and are of the same ratings, or predict different kinds
        of thing; otherwise it is ``"predicted"``. Fits of different ratings do not share their classes, and
        the title of a map of ``"p_1"`` then says so.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Raises
    ------
    InputError
        For fits of different units, for class probabilities across different numbers of classes, and for
        predictions of different kinds, such as a chance and a mean score.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()
    >>> st = mg.fit(data, model="mdgm-st", seed=1, progress=False)
    >>> amrf = mg.fit(data, model="amrf", seed=1, progress=False)
    >>> ax = mg.plot_difference(st, amrf)
    >>> ax.get_title().splitlines()[0]
    'Garbage: MDGM-ST minus aMRF'
    """
    layer = difference_layer(checked_fit(a), checked_fit(b), column, per=options.get("per"))
    return draw_map(layer, [a, b], ax, title, options)


@with_options(MapOptions)
def plot_observed(
    data: ArealData | Posterior,
    *,
    column: str = "observed",
    suppress: int | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map each unit's mean rating, or its number of ratings.

    A grey unit has no ratings. A unit with blue lines is nearly all water.

    Parameters
    ----------
    data : ArealData or Fit
        What ``load`` returned, or a fit of it. Periods and questions are pooled; for one, give a view from
        ``Fit.at``.
    column : {"observed", "n_ratings"}, default "observed"
        The mean rating after recoding, on a scale that stops three interquartile ranges past the
        quartiles; or the number of ratings, on a log scale.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> ax = mg.plot_observed(mg.datasets.load_example())
    >>> ax.get_title().splitlines()[0]
    'Garbage, share: as observed'
    """
    source: Posterior | ArealData
    source = (
        suppressed(data, suppress)
        if isinstance(data, Posterior)
        else suppressed(checked_data(data), suppress)
    )
    layer = with_colour_options(observed_layer(source, column, options.get("per")), options)
    data = checked_data(data)
    map_ax = MapAxes(MapView(data, options), ax)
    map_ax.fill_units(layer)
    map_ax.hatch_water()
    return map_ax.finish(layer.title if title is None else title, [data])


def draw_map(
    layer: Layer, fits: list[Posterior], ax: Axes | None, title: str | None, options: MapOptions
) -> Axes:
    """Draw a layer on the first fit's units, as the user's options say."""
    layer = with_colour_options(layer, options)
    return draw_units(MapAxes(MapView(fits[0].data, options), ax), layer, fits, title)


def unrated_units(fits: list[Posterior]) -> tuple[NDArray[np.bool_], str]:
    """Mark the units that have no ratings in a fit, or in either of two; and say which it is."""
    unrated = other = fits[0].data.ratings.n_ratings == 0
    if len(fits) == 2:
        other = fits[1].data.ratings.n_ratings[matching_units(*fits)] == 0
    kind = "period" if fits[0].period != fits[-1].period else "fit"
    return unrated | other, "No ratings" if (unrated == other).all() else f"No ratings in one {kind} or both"


def draw_units(
    map_ax: MapAxes,
    layer: Layer,
    fits: list[Posterior],
    title: str | None = None,
    hot_spots: Outlines | None = None,
) -> Axes:
    """Draw a layer that comes from one fit or two."""
    map_ax.fill_units(layer)
    if hot_spots is not None:
        map_ax.add_hot_spots(hot_spots)
    map_ax.add_dots(*unrated_units(fits))
    map_ax.hatch_water()
    return map_ax.finish(layer.title if title is None else title, fits, layer.caveat)
