"""Choropleths: the posterior, predictions, differences and the observed ratings."""

from typing import Unpack

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data.areal import ArealData, ratings_of
from ...results.comparing import matching_units
from ...results.fit import Fit
from ..arguments import Panels, checked_data, checked_fit, checked_panels, needs_page, page_for
from ..content.colour_scales import Layer, with_colour_options
from ..content.layers import difference_layer, main_column, observed_layer, unit_layer
from ..content.titles import title_with_caveats
from ..drawing.fonts import literal
from ..drawing.map_axes import MapAxes, map_size
from ..drawing.style import TITLE_SIZE
from ..geometry.clipping import MapView
from ..options import MapOptions, with_options


@with_options(MapOptions)
def plot_posterior(
    fit: Fit,
    *,
    column: str | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the hidden field, with a dot on each unrated unit.

    Args:
        column: a column of `fit.units`, or "class" for the most likely class, paler where it is less certain.
            The default is "p_1" for two classes, "class" for more, and "predicted" for the graded model.
        ax: where to draw; a new figure by default.
        title: replaces the title. Simulated data and untrustworthy fits are still marked.
        extent: None for the main body of the units, "all", or (xmin, ymin, xmax, ymax) in the data's CRS.
        basemap: True for OpenStreetMap, a provider's name, an `xyzservices.TileProvider` or a tile URL.
        clip, erase: polygons to draw only inside of, such as land, and only outside of, such as water. Each
            is a file, a GeoDataFrame or GeoSeries, or a shape in the data's CRS.
        scale_bar: False leaves it out.
        cmap: a matplotlib colour map, or its name.
        limits: the two ends of the colour scale.
        scheme, k: colours in steps: a mapclassify scheme such as "quantiles" with `k` steps, or the breaks.
        legend_label: replaces the colour scale's label.
        per: shows a rate or a chance per this many, such as 100000.
    """
    checked_fit(fit)
    column = main_column(fit) if column is None else column
    layer = unit_layer(fit, column, per=options.get("per"))
    return draw_map(layer, [fit], ax, title, options)


@with_options(MapOptions)
def plot_predicted(
    fit: Fit, *, ax: Panels = None, title: str | None = None, **options: Unpack[MapOptions]
) -> Figure:
    """Map `predicted` beside `predicted_sd`.

    `ax` is one Axes to divide, or a list of two. The other options are `plot_posterior`'s; those of the
    colours go to the first map.
    """
    view = MapView(checked_fit(fit).data, options)
    columns = ("predicted", "predicted_sd")
    predicted, sd = (unit_layer(fit, column, per=options.get("per")) for column in columns)
    predicted = with_colour_options(predicted, options)
    if needs_page(ax):
        wide = view.frame.height_over_width < 0.6
        width, height = map_size(view.frame, 5.0 if wide else 4.2)
        rows, across = (2, 1) if wide else (1, 2)
        ax = page_for(ax, (across * width, rows * height), maps_only=True).subplots(rows, across)
    figure, (first, second) = checked_panels(ax, columns)
    draw_units(MapAxes(view, first), predicted, [fit])
    draw_units(MapAxes(view, second, footnotes=False), sd, [fit])
    if title:
        literal(first.figure.suptitle(title_with_caveats(title, [fit]), size=TITLE_SIZE + 1))
    return figure


@with_options(MapOptions)
def plot_difference(
    a: Fit,
    b: Fit,
    *,
    column: str | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map `a` minus `b`, matched by id, on a scale centred on 0.

    `column` is "p_1" by default where both fits are of the same ratings and have two classes, and otherwise
    "predicted". The other options are `plot_posterior`'s.
    """
    layer = difference_layer(checked_fit(a), checked_fit(b), column, per=options.get("per"))
    return draw_map(layer, [a, b], ax, title, options)


@with_options(MapOptions)
def plot_observed(
    data: ArealData | Fit,
    *,
    column: str = "observed",
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map each unit's mean rating, or with `column="n_ratings"` their number, from data or a fit.

    The other options are `plot_posterior`'s.
    """
    data = checked_data(data)
    layer = with_colour_options(observed_layer(data, column, options.get("per")), options)
    map_ax = MapAxes(MapView(data, options), ax)
    map_ax.fill_units(layer)
    map_ax.hatch_water()
    return map_ax.finish(layer.title if title is None else title, [data])


def draw_map(layer: Layer, fits: list[Fit], ax: Axes | None, title: str | None, options: MapOptions) -> Axes:
    """Draw a layer on the first fit's units, as the user's options say."""
    layer = with_colour_options(layer, options)
    return draw_units(MapAxes(MapView(fits[0].data, options), ax), layer, fits, title)


def draw_units(map_ax: MapAxes, layer: Layer, fits: list[Fit], title: str | None = None) -> Axes:
    """Draw a layer that comes from one fit or two."""
    map_ax.fill_units(layer)
    unrated = other = ratings_of(fits[0].data).n_ratings == 0
    if len(fits) == 2:
        other = ratings_of(fits[1].data).n_ratings[matching_units(*fits)] == 0
    map_ax.add_dots(
        unrated | other, "No ratings" if (unrated == other).all() else "No ratings in one fit or both"
    )
    map_ax.hatch_water()
    return map_ax.finish(layer.title if title is None else title, fits, layer.caveat)
