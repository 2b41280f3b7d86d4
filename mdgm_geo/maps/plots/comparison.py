"""The paper's three-panel comparison of two fits."""

from typing import Unpack

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...results.posterior import Posterior, is_view
from ...results.views import whole_fit
from ..arguments import checked_fits, page_for
from ..content.colour_scales import with_colour_options
from ..content.layers import difference_layer, main_column, unit_layer
from ..content.titles import fit_labels, title_with_warnings
from ..drawing.fonts import literal
from ..drawing.map_axes import MapAxes, map_size
from ..drawing.style import TITLE_SIZE
from ..geometry.clipping import MapView
from ..options import MapOptions, with_options
from .choropleths import draw_units
from .parameters import draw_parameters, parameter_axes, parameter_widths


@with_options(MapOptions)
def plot_comparison(
    a: Posterior,
    b: Posterior,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Figure:
    """Draw the paper's three panels: a fit's posterior, its difference from another, and box plots of both.

    The panels are those of ``plot_posterior``, ``plot_difference`` and ``plot_parameters``. The colour
    options go to the first map.

    Parameters
    ----------
    a, b : Fit
        Fits of the same units. The maps show ``a``, and ``a`` minus ``b``.
    ax : matplotlib.axes.Axes, optional
        One subplot to divide among the panels. By default a new pyplot figure is opened.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. In Jupyter, end the call with ``;``, or it shows twice.

    Raises
    ------
    InputError
        If the fits cannot be subtracted, as in ``plot_difference``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()
    >>> st = mg.fit(data, model="mdgm-st", seed=1, progress=False)
    >>> amrf = mg.fit(data, model="amrf", seed=1, progress=False)
    >>> figure = mg.plot_comparison(st, amrf)
    >>> figure.savefig("comparison.png", dpi=100)
    >>> len(figure.subfigs)  # the maps, and the box plots
    2
    """
    fits, per = checked_fits(a, b), options.get("per")
    wholes = [*map(whole_fit, fits)]
    if a.trace is b.trace and (is_view(a) or is_view(b)):  # views of one fit have one set of parameters
        del wholes[1]
    posterior = with_colour_options(unit_layer(a, main_column(a), fit_labels(wholes)[0], per), options)
    difference, view = difference_layer(a, b, per=per), MapView(a.data, options)
    width, height = map_size(view.frame, 3.6)
    boxes = max(sum(parameter_widths(wholes)), 3.2)
    page = page_for(ax, (2 * width + boxes, max(height + 0.6, 3.8) + 0.4 * bool(title)))
    halves = page.add_gridspec(1, 2, width_ratios=[2 * width, boxes])
    left, right = page.add_subfigure(halves[0]), page.add_subfigure(halves[1])
    first, second = left.subplots(1, 2)
    draw_units(MapAxes(view, first), posterior, [a])
    draw_units(MapAxes(view, second, footnotes=False), difference, fits)
    figure = draw_parameters(parameter_axes(right, wholes), wholes)
    if title:
        literal(page.suptitle(title_with_warnings(title, fits, 120), size=TITLE_SIZE + 1))
    return figure
