"""The report's still figures of the answers, for paper and for pages where scripts do not run."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...answers.inquiry import Drawing, Inquiry
from ...results.areas import By
from ...results.posterior import Posterior
from ...results.views import first_and_last
from ..content.colour_scales import Layer
from ..content.hot_spots import hot_spot_outlines
from ..content.layers import unit_layer, with_rating_colours
from ..drawing.map_axes import MapAxes, map_size
from ..drawing.saving import file_figure
from ..geometry.clipping import MapView
from ..options import ColourOptions, MapOptions
from ..plots.answers import plot_aggregate
from ..plots.change import plot_change
from ..plots.choropleths import draw_units
from ..plots.highest import highest_size, plot_highest
from ..plots.periods import plot_periods
from ..plots.trend import TREND_SIZE, plot_trend
from .answer_tables import HIGHEST
from .images import Image, image_of
from .views import leading_column

# The inches of a map that stands alone, and of one beside another.
_LARGE, _SMALL = 5.6, 4.0
_MOST_NUMBERED = 20
_MOST_PANELS = 12


def _figure_of_maps(width: float, height: float) -> Figure:
    figure = file_figure(width, height)
    # Uncompressed, the layout misjudges the margins of Axes with a fixed aspect, and clips their titles.
    figure.set_layout_engine("compressed", w_pad=0.08, h_pad=0.06)
    return figure


def _axes(view: MapView, inches: float) -> Axes:
    """With room for a title of three lines, and for a long key."""
    width, height = map_size(view.frame, inches)
    return _figure_of_maps(width, height + 0.4).add_subplot()


def _image(ax: Axes) -> Image:
    return image_of(ax.figure.figure)


def main_map(answers: Inquiry, view: MapView, options: MapOptions) -> Image:
    fit, per = answers.fit, options.get("per")
    layer = with_rating_colours(unit_layer(fit, leading_column(fit), per=per), leading_column(fit), options)
    outlines = hot_spot_outlines(fit, answers.spots if fit.spread else False, view, per)
    ax = draw_units(MapAxes(view, _axes(view, _LARGE)), layer, [fit], hot_spots=outlines)
    badge = {"boxstyle": "circle,pad=0.2", "facecolor": "0.1", "edgecolor": "white", "linewidth": 0.6}
    for number, units in answers.spots["units"].head(_MOST_NUMBERED).iloc[::-1].items():
        point = view.clipped.points[fit.data.geometry.index.get_loc(units[0])]
        ax.annotate(
            str(number), point, size=6.5, color="white", ha="center", va="center", bbox=badge, zorder=5
        )
    return _image(ax)


def small_map(layer: Layer, fit: Posterior, view: MapView) -> Image:
    return _image(draw_units(MapAxes(view, _axes(view, _SMALL)), layer, [fit]))


def highest(answers: Inquiry, per: float | None) -> Image:
    figure = file_figure(*highest_size(min(HIGHEST, int(np.isfinite(answers.fit.by_unit.mean).sum()))))
    return _image(plot_highest(answers.fit, n=HIGHEST, per=per, ax=figure.add_subplot()))


def larger_areas(fit: Posterior, by: By, view: MapView, options: MapOptions) -> Image:
    return _image(plot_aggregate(fit, by, ax=_axes(view, _LARGE), **options))


def trend(fit: Posterior, per: float | None) -> Image:
    return image_of(plot_trend(fit, ax=file_figure(*TREND_SIZE).add_subplot(), per=per))


def changes(fit: Posterior, view: MapView, options: MapOptions) -> dict[str, Image]:
    """Draw the two maps of the change from the first period to the last."""
    shared: dict[str, Any] = {k: x for k, x in options.items() if k not in ColourOptions.__annotations__}
    return {
        column: _image(plot_change(*first_and_last(fit), column=column, ax=_axes(view, _SMALL), **shared))
        for column in ("change", "local")
    }


def questions(fit: Posterior, view: MapView, options: MapOptions) -> Image | None:
    """Draw a map for each question, unless they would be too small to read."""
    if (count := len(fit.data.questions)) > _MOST_PANELS:
        return None
    across = 2 if count in (2, 4) else 3
    rows, height = -(-count // across), 0.3 + 6.6 / across * min(view.frame.height_over_width, 1.3)
    figure = _figure_of_maps(7.5, 1.2 + rows * height)
    axes = [figure.add_subplot(rows, across, i + 1) for i in range(count)]
    plot_periods(fit, across="question", ax=axes, **options)
    return image_of(figure)


def of_drawing(drawing: Drawing) -> Image:
    ax = _figure_of_maps(_LARGE + 1, _LARGE).add_subplot()
    return _image(drawing.plot(*drawing.sources, ax=ax, **drawing.options))
