"""The paper's three-panel comparison of two fits."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .arguments import checked_fits, page_for
from .basemap import Basemap
from .frame import Extent
from .layers import difference_layer, main_column, unit_layer
from .parameters import draw_parameters, parameter_axes, parameter_widths
from .sheet import Plan, Sheet, map_size
from .style import TITLE_SIZE
from .units import draw_units
from .wording import LITERAL, fit_labels, titled

if TYPE_CHECKING:
    from ..results.fit import Fit


def plot_comparison(
    a: Fit,
    b: Fit,
    *,
    ax: Axes | None = None,
    extent: Extent = None,
    basemap: Basemap = None,
    title: str | None = None,
) -> Figure:
    """Draw the posterior of `a`, its difference from `b`, and box plots of both fits' parameters.

    `ax` is one Axes to divide among the panels. The other options are `plot_posterior`'s.
    """
    fits = checked_fits(a, b)
    posterior, difference = unit_layer(a, main_column(a), fit_labels(fits)[0]), difference_layer(a, b)
    plan = Plan(a.data, extent, basemap)
    width, height = map_size(plan.frame, 3.6)
    boxes = max(sum(parameter_widths(fits)), 3.2)
    page = page_for(ax, (2 * width + boxes, max(height, 3.8) + 0.4 * bool(title)))
    halves = page.add_gridspec(1, 2, width_ratios=[2 * width, boxes])
    left, right = page.add_subfigure(halves[0]), page.add_subfigure(halves[1])
    first, second = left.subplots(1, 2)
    draw_units(Sheet(plan, first), posterior, [a])
    draw_units(Sheet(plan, second), difference, fits)
    figure = draw_parameters(parameter_axes(right, fits), fits)
    if title:
        page.suptitle(titled(title, fits, 120), size=TITLE_SIZE + 1, **LITERAL)
    return figure
