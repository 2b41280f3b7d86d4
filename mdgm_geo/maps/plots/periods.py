"""A map for each period, or each question, on one scale."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import InputError
from ...results.posterior import Posterior, predicted_columns
from ...results.quantity import capitalised, in_words
from ...results.views import suppressed
from ..arguments import Panels, checked_fit, checked_panels, needs_page, page_for, require_column
from ..content.colour_scales import Layer
from ..content.layers import (
    ASPECTS,
    OBSERVED_COLUMNS,
    PREDICTED_COLUMNS,
    is_crude,
    observed_layer,
    observed_quantity,
    on_one_scale,
    predicted_layer,
)
from ..content.titles import (
    headed,
    of_fit,
    readable_quantity,
    small_print,
    title_with_warnings,
    when,
    wrapped,
)
from ..drawing import legends
from ..drawing.fonts import literal
from ..drawing.map_axes import MOST_VECTORS, MapAxes
from ..drawing.style import LABEL_SIZE, TITLE_SIZE
from ..geometry.clipping import MapView
from ..options import MapOptions, with_options


@with_options(MapOptions)
def plot_periods(
    fit: Posterior,
    *,
    column: str = "predicted",
    across: str | None = None,
    suppress: int | None = None,
    ax: Panels = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Figure:
    """Draw a map for each period, or each question, all on one scale.

    The scale spans the values of all the maps. Two maps can look different by chance: ``plot_change`` marks
    the changes that are credible.

    Parameters
    ----------
    fit : Fit
        A fit of data with periods or questions. With both, each period's map is the questions' average; give
        ``fit.at(question=...)`` for the periods of one question, or ``fit.at(period)`` for the questions in
        one period.
    column : str, default "predicted"
        ``"predicted"``, ``"predicted_sd"``, ``"predicted_q05"``, ``"predicted_q95"``, ``"observed"`` or
        ``"n_ratings"``, as in ``Fit.estimates``.
    across : {"period", "question"}, optional
        What there is a map for. By default the periods, if there are any, unless ``fit`` is a view of one
        period and has questions.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        One subplot to divide among the maps, or an Axes for each. By default a new pyplot figure is opened.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. In Jupyter, end the call with ``;``, or it shows twice.

    Raises
    ------
    InputError
        If the data have no periods and no questions.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> town = mg.simulate.lattice(4, 4)
    >>> data = mg.simulate.ratings(town, [0] * 8 + [1] * 8, eta=[0.2, 0.6], n_ratings=20, seed=1,
    ...                            periods=[2022, 2023], shift=[0.5, -0.5])
    >>> figure = mg.plot_periods(mg.fit(data, seed=1, progress=False))
    >>> [ax.get_title() for ax in figure.axes[:2]]
    ['2022', '2023']
    """
    require_column(column, [*PREDICTED_COLUMNS, *OBSERVED_COLUMNS])
    across = _checked_across(checked_fit(fit), across)
    view, fit = MapView(fit.data, options), suppressed(fit, suppress)
    names = fit.data.periods if across == "period" else fit.data.questions
    views = [fit.at(name) if across == "period" else fit.at(question=name) for name in names]
    layers = _layers(fit, views, column, options)
    if needs_page(ax):
        ax = _grid(ax, len(names), view.frame.height_over_width)
    figure, axes = checked_panels(ax, names)
    page, keys = axes[0].figure, dict[str, Artist]()
    maps = [MapAxes(view, panel, footnotes=panel is axes[-1]) for panel in axes]
    for name, shown, layer, map_ax in zip(names, views, layers, maps, strict=True):
        drawn = map_ax.colour_units(layer)
        drawn.set_rasterized(drawn.get_rasterized() or len(layer.values) * len(layers) > MOST_VECTORS)
        map_ax.explain_gaps(layer)
        if column not in OBSERVED_COLUMNS:
            map_ax.add_dots(shown.data.ratings.n_ratings == 0, "No ratings")
        map_ax.hatch_water()
        # Without their counts, which differ from map to map.
        keys |= {str(key.get_label()).partition(" (")[0]: key for key in map_ax.handles}
        map_ax.add_overlay(names=map_ax is maps[0])
        literal(
            map_ax.ax.set_title(
                wrapped(name if across == "period" else capitalised(in_words(name)), 28),
                size=LABEL_SIZE,
                pad=3,
            )
        )
    if view.overlay is not None:
        keys[str(map_ax.handles[-1].get_label())] = map_ax.handles[-1]
    width, height = np.divide(page.bbox.size, page.dpi)
    together = replace(layers[0], values=np.concatenate([layer.values for layer in layers]))
    legends.colour_bar(axes, drawn, together, max(height - 1.2, 1))
    sources = [fit.data if column in OBSERVED_COLUMNS else fit]
    heading = _heading(fit, column, across, options.get("per")) if title is None else title
    heading = title_with_warnings(heading, sources, int(10 * width))
    literal(page.suptitle(heading, size=TITLE_SIZE + 1))
    note = wrapped(f"{view.frame.note} {small_print(sources, layers[0].caveat)}".strip(), int(18 * width))
    maps[0].count_names_in(legends.footer(page, keys, note, max(int(width / 2), 1)))
    return figure


def _checked_across(fit: Posterior, across: object) -> str:
    periods, questions = fit.data.periods, fit.data.questions
    if across is None:
        across = "question" if questions and (fit.period or not periods) else "period"
    if across not in ("period", "question"):
        raise InputError(f'across must be "period" or "question", not {across!r}.')
    if not (periods if across == "period" else questions):
        fix = "period= (--period)" if across == "period" else "a list as rating= (--rating A,B)"
        raise InputError(f"These data have no {across}s to map. Load them with {fix}.")
    return str(across)


def _layers(fit: Posterior, views: list[Posterior], column: str, options: MapOptions) -> list[Layer]:
    per = options.get("per")
    if column in OBSERVED_COLUMNS:
        layers = [observed_layer(view, column, per) for view in views]
    else:
        values = [predicted_columns(view)[column] for view in views]
        layers = [predicted_layer(view, "", column, v, per) for view, v in zip(views, values, strict=True)]
    if views[0].question != views[1].question:
        quantity = (observed_quantity if column in OBSERVED_COLUMNS else readable_quantity)(views[0], per)
        label = layers[0].label.replace(quantity.noun, quantity.noun_for_any_question)
        layers = [replace(layer, label=label) for layer in layers]
    return on_one_scale(layers, options)


def _heading(fit: Posterior, column: str, across: str, per: float | None) -> str:
    quantity = (observed_quantity if column in OBSERVED_COLUMNS else readable_quantity)(fit, per)
    if across == "period":
        what = f"{quantity.title}, by period"
    else:
        # A view of one question has a map for every question too.
        every = replace(quantity, given=fit.data.wording.quantity or "answers to each question")
        what = every.title + when(fit, "all of" if column in OBSERVED_COLUMNS else "average of")
    if column in OBSERVED_COLUMNS:
        return what + (
            f": as observed{', not standardised' * is_crude(fit)}"
            if column == "observed"
            else ": number of ratings"
        )
    what = of_fit(what + ASPECTS[column], fit)
    return headed(what, fit.data) if column == "predicted" else what


def _grid(ax: Panels, count: int, shape: float) -> list[Axes]:
    """Make a page about half as wide again as it is high, of maps that are `shape` times as high as wide."""
    shape = float(np.clip(shape, 0.3, 3))
    rows = 1 if count <= 3 and shape > 0.6 else max(round(math.sqrt(count / (1.6 * shape))), 1)
    across = -(-count // rows)
    rows = -(-count // across)
    width = float(np.clip(min(10.5 / across, 3.6 / shape**0.5), 1.2, 4.5))
    size = across * width + 1.1, rows * (width * shape + 0.3) + 1.1
    page = page_for(ax, size, maps_only=True)
    cells = page.add_gridspec(rows, across)
    return [page.add_subplot(cells[i]) for i in range(count)]
