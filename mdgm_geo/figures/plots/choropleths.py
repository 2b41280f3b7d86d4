"""Choropleths: the main map, the posterior, predictions, differences and the observed ratings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack, cast

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import Collection
from matplotlib.figure import Figure

from ...data.areal import ArealData
from ...errors import InputError
from ...posterior.posterior import Posterior
from ...posterior.views import suppressed
from ..content.answers import difference_layer, with_hot_spots
from ..content.colour_scales import GEOPANDAS_COLOURS, category_scale, from_geopandas
from ..content.columns import Column, column_layer, is_main, main_column, observed_layer, unit_layer
from ..content.layer import Layer, with_colour_options
from ..content.titles import Caveats, headed
from ..drawing.map_axes import draw_map, map_size
from ..drawing.page import Page, Panels, add_heading, needs_page
from ..drawing.style import new_figure
from ..geometry.clipping import MapView
from ..options import HotSpots, MapOptions, ViewOptions, checked_data, checked_fit, with_options


def plot_fit(
    fit: Posterior,
    column: Column = "predicted",
    *,
    ax: Axes | None = None,
    figsize: tuple[float, float] | None = None,
    legend: bool = True,
    hot_spots: HotSpots = None,
    suppress: int | None = None,
    title: str | None = None,
    **given: Any,
) -> Axes:
    """`Fit.plot`, which describes the options."""
    ours = {
        name: given.pop(name) for name in {*MapOptions.__annotations__, *GEOPANDAS_COLOURS} & given.keys()
    }
    bar, missing = (dict(given.pop(name, None) or {}) for name in ("legend_kwds", "missing_kwds"))
    categorical, style = given.pop("categorical", False), _checked_style(given)
    view, per = MapView(fit.data, cast(ViewOptions, ours)), ours.get("per")
    layer = column_layer(suppressed(fit, suppress), column, per, categorical=categorical)
    if layer.scale.categories is not None:
        layer = replace(layer, scale=category_scale(layer.scale.categories, ours.get("cmap")))
    else:
        colours, label = from_geopandas(ours, layer.scale), bar.pop("label", bar.pop("title", None))
        colours["legend_label"] = ours.get("legend_label") if label is None else label
        layer = with_colour_options(layer, colours)
    layer, bar = _with_missing(layer, missing), _for_colour_bar(bar)
    layer = with_hot_spots(layer, fit, is_main(column) if hot_spots is None else hot_spots, view, per)
    if ax is None and figsize is not None:
        ax = new_figure(*figsize, maps_only=True).add_subplot()
    return draw_map(layer, view, ax, title, legend=legend, style=style, bar=bar)


def _with_missing(layer: Layer, given: Mapping[str, Any]) -> Layer:
    if other := sorted(given.keys() - {"color", "facecolor", "label"}):
        raise InputError(f"missing_kwds takes color and label, and not {other[0]!r}.")
    if colour := given.get("color", given.get("facecolor")):
        layer = replace(layer, scale=replace(layer.scale, cmap=layer.scale.cmap.with_extremes(bad=colour)))
    return replace(layer, missing=given.get("label", layer.missing))


def _for_colour_bar(given: dict[str, Any]) -> dict[str, Any]:
    """Steps are shown on a colour bar too, so the options of geopandas' legend of steps have no use."""
    if other := sorted(
        given.keys() & {"loc", "bbox_to_anchor", "fmt", "labels", "interval", "frameon", "ncols"}
    ):
        raise InputError(
            f"legend_kwds goes to the colour bar, even with a scheme, and so takes no {other[0]!r}. It takes "
            "label, orientation, location, shrink, ticks, format and matplotlib's other options for one."
        )
    return given


def _checked_style(given: dict[str, Any]) -> dict[str, Any]:
    style = normalize_kwargs(given, Collection)
    if unknown := [name for name in style if not hasattr(Collection, f"set_{name}")]:
        raise TypeError(f"plot() got an unexpected keyword argument {unknown[0]!r}")
    if style.keys() & {"color", "facecolor"}:
        raise InputError("The units are coloured by column. For one colour, use fit.units.plot(color=...).")
    return style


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
    main, per = main_column(checked_fit(fit)), options.get("per")
    layer = unit_layer(fit, main if column is None else column, per=per)
    if column in (None, "predicted", main):
        layer = replace(layer, title=headed(layer.title, fit.data))
    layer, view = with_colour_options(layer, options), MapView(fit.data, options)
    return draw_map(with_hot_spots(layer, fit, hot_spots, view, per), view, ax, title)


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
    view, per, columns = (
        MapView(checked_fit(fit).data, options),
        options.get("per"),
        ("predicted", "predicted_sd"),
    )
    predicted, sd = (unit_layer(fit, column, per=per) for column in columns)
    predicted = with_hot_spots(with_colour_options(predicted, options), fit, hot_spots, view, per)
    across, inches = (1, 5.0) if view.frame.height_over_width < 0.6 else (2, 4.2)
    page = Page(ax, columns, across, map_size(view.frame, inches), maps_only=True)
    draw_map(predicted, view, page.axes[0])
    draw_map(sd, view, page.axes[1], footnotes=False)
    # A figure of the user's may have its own heading.
    if title := title or (fit.data.wording.title if needs_page(ax) else None):
        add_heading(page.sheet, title, Caveats([fit]))
    return page.figure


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
    return draw_map(with_colour_options(layer, options), MapView(a.data, options), ax, title)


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
    units = checked_data(data)
    fit = data if isinstance(data, Posterior) else None
    source: Posterior | ArealData = suppressed(units, suppress) if fit is None else suppressed(fit, suppress)
    layer = observed_layer(source, column, options.get("per"))
    return draw_map(with_colour_options(layer, options), MapView(units, options), ax, title)
