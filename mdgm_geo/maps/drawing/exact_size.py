"""Figures of a size that the user chose, which may be too small for their words."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from ...errors import DataWarning, warn
from .style import new_figure

_MOST_PASSES = 8
_SLACK_INCHES = 0.01


def draw_at_size(
    size: tuple[float, float], dpi: int, plot: Callable[..., Any], *sources: object, **options: object
) -> Figure:
    """Call a plot function on a figure of this many inches, and settle its layout."""
    maps_only = "extent" in inspect.signature(plot).parameters and plot.__name__ != "plot_comparison"
    figure = new_figure(*size, maps_only=maps_only)
    figure.set_dpi(dpi)
    plot(*sources, ax=figure.add_subplot(), **options)
    if not _lay_out(figure):
        warn(
            f"The figure's text does not fit in {size[0]:.3g} by {size[1]:.3g} inches, and some is cut off. "
            "Give a larger --size, or a shorter --title.",
            DataWarning,
        )
    figure.set_layout_engine(None)
    return figure


def _lay_out(figure: Figure) -> bool:
    """Whether all of it fits. A map moves its text when it shrinks, so one pass is often not enough."""
    layout, page = figure.get_layout_engine(), figure.bbox_inches.padded(_SLACK_INCHES)
    assert layout is not None
    for _ in range(_MOST_PASSES):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "constrained_layout not applied")
            layout.execute(figure)
        if all(page.contains(*corner) for corner in figure.get_tightbbox().get_points()):
            return True
    return False
