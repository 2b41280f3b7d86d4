"""The report's still figures, for paper and for pages where scripts do not run."""

import base64
import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..answers.file_names import change_name
from ..answers.inquiry import Inquiry
from ..figures.content.answers import with_hot_spots
from ..figures.content.columns import unit_layer
from ..figures.content.layer import Layer, with_colour_options
from ..figures.drawing.map_axes import draw_map, map_size
from ..figures.drawing.saving import save_for_last_time
from ..figures.drawing.style import figures_from, file_figure
from ..figures.geometry.clipping import MapView
from ..figures.options import ColourOptions, MapOptions
from ..figures.plots.answers import plot_aggregate, plot_change
from ..figures.plots.highest import plot_highest
from ..figures.plots.periods import plot_periods
from ..figures.plots.trend import plot_trend
from ..posterior.areas import By
from ..posterior.posterior import Posterior
from ..posterior.views import first_and_last
from .answer_tables import HIGHEST
from .packing import top_of
from .payload import colour_options, leading_column

_DPI = 130
# At this size a figure's lettering matches the page's.
_CSS_PIXELS_TO_THE_INCH = 96
# The inches of a map that stands alone, and of one beside another.
_LARGE, _SMALL = 5.6, 4.0
_MOST_NUMBERED = 10
_MOST_PANELS = 12
# Where a PNG file gives its width in pixels.
_PNG_WIDTH = slice(16, 20)
_FOLDER: ContextVar[tuple[Path, int] | None] = ContextVar("folder", default=None)


class Image(NamedTuple):
    source: str
    width: int


def _image(png: bytes, inches: float) -> Image:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return Image(source, round(inches * _CSS_PIXELS_TO_THE_INCH))


def image_of(drawn: Axes | Figure) -> Image:
    figure, png = drawn.figure.figure, io.BytesIO()
    save_for_last_time(figure, png, "png", _DPI, facecolor="white")
    return _image(png.getvalue(), figure.get_figwidth())


@contextmanager
def taken_from(folder: Path, dpi: int) -> Iterator[None]:
    """Have a report show the figures that its run has just drawn in this folder, and not draw them again."""
    token = _FOLDER.set((folder, dpi))
    try:
        yield
    finally:
        _FOLDER.reset(token)


def in_folder(name: str) -> Image | None:
    """The run's own figure, such as "amrf/trace", if it has one."""
    if (run := _FOLDER.get()) is None or not (path := run[0] / f"{name}.png").exists():
        return None
    png = path.read_bytes()
    return _image(png, int.from_bytes(png[_PNG_WIDTH]) / run[1])


def picture(plot: Callable[..., Axes | Figure], *given: object, **options: object) -> Image:
    """Call a plot function, at the size that it chooses, without pyplot."""
    with figures_from(file_figure):
        return image_of(plot(*given, **options))


def _axes(view: MapView, inches: float) -> Axes:
    """With room for a title of three lines, and for a long key."""
    width, height = map_size(view.frame, inches)
    return file_figure(width, height + 0.4, maps_only=True).add_subplot()


def main_map(answers: Inquiry, view: MapView, options: MapOptions) -> Image:
    fit, per, column = answers.fit, options.get("per"), leading_column(answers.fit)
    name = "predicted" if fit.spread else "posterior"
    if fit.period is None and (drawn := in_folder(f"{fit.model}/{name}")):
        return drawn
    layer = with_colour_options(unit_layer(fit, column, per=per), colour_options(column, options))
    layer = with_hot_spots(layer, fit, answers.spots if fit.spread else False, view, per)
    ax = draw_map(layer, view, _axes(view, _LARGE))
    style: dict[str, Any] = {"size": 7, "weight": "bold", "ha": "center", "va": "bottom", "zorder": 5}
    halo = withStroke(linewidth=1.8, foreground="white")
    for number, units in answers.spots["units"].head(_MOST_NUMBERED).iloc[::-1].items():
        point = top_of(view, fit.data.geometry.index.get_indexer(units))
        ax.annotate(str(number), (point[0], point[1]), path_effects=[halo], **style)
    return image_of(ax)


def small_map(layer: Layer, view: MapView) -> Image:
    return image_of(draw_map(layer, view, _axes(view, _SMALL)))


def highest(answers: Inquiry, per: float | None) -> Image:
    fit = answers.fit
    return in_folder(f"{fit.model}/highest") or picture(plot_highest, fit, n=HIGHEST, per=per)


def larger_areas(fit: Posterior, by: By, view: MapView, options: MapOptions) -> Image:
    return image_of(plot_aggregate(fit, by, ax=_axes(view, _LARGE), **options))


def trend(fit: Posterior, per: float | None) -> Image:
    return in_folder(f"{fit.model}/trend") or picture(plot_trend, fit, per=per)


def changes(fit: Posterior, view: MapView, options: MapOptions) -> dict[str, Image]:
    """Draw the two maps of the change from the first period to the last."""
    shared: dict[str, Any] = {k: x for k, x in options.items() if k not in ColourOptions.__annotations__}
    return {
        column: in_folder(f"{fit.model}/{change_name(fit.data)}{ending}")
        or image_of(plot_change(*first_and_last(fit), column=column, ax=_axes(view, _SMALL), **shared))
        for column, ending in (("change", ""), ("local", "-local"))
    }


def questions(fit: Posterior, view: MapView, options: MapOptions) -> Image | None:
    """Draw a map for each question, unless they would be too small to read."""
    if (count := len(fit.data.questions)) > _MOST_PANELS:
        return None
    if drawn := in_folder(f"{fit.model}/questions"):
        return drawn
    across = 2 if count in (2, 4) else 3
    rows, height = math.ceil(count / across), 0.3 + 6.6 / across * min(view.frame.height_over_width, 1.3)
    figure = file_figure(7.5, 1.2 + rows * height, maps_only=True)
    axes = [figure.add_subplot(rows, across, i + 1) for i in range(count)]
    plot_periods(fit, across="question", ax=axes, **options)
    return image_of(figure)
