"""A map for each period, or each question, on one scale."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ...data.panel import evenly
from ...errors import InputError
from ...posterior.posterior import Posterior, predicted_columns
from ...posterior.quantity import capitalised, in_words, period_name
from ...posterior.views import suppressed
from ..content.columns import (
    OBSERVED_COLUMNS,
    PREDICTED_COLUMNS,
    as_observed,
    observed_layer,
    observed_quantity,
    predicted_layer,
)
from ..content.layer import Layer, on_one_scale, together
from ..content.titles import headed, of_fit, readable_quantity, when, wrapped
from ..drawing.legends import colour_bar
from ..drawing.map_axes import MOST_VECTORS, MapAxes
from ..drawing.page import Page, Panels, needs_page
from ..drawing.style import LABEL_SIZE, literal
from ..geometry.clipping import MapView
from ..options import MapOptions, checked_fit, require_column, with_options

# Any more would be too small to read, and so past this only the second number of them are drawn.
_MOST_PERIODS, _SOME_PERIODS = 30, 12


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
    the changes that are credible. Of more than 30 periods, 12 are drawn at even steps, unless ``ax`` has an
    Axes for each.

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
    view, fit, note = MapView(fit.data, options), suppressed(fit, suppress), ""
    if across == "period":
        periods = fit.data.periods
        if len(periods) > _MOST_PERIODS and needs_page(ax):
            note, periods = (
                f"These are {_SOME_PERIODS} of the {len(periods)} periods.",
                evenly(periods, _SOME_PERIODS),
            )
        views = {name: fit.at(name) for name in periods}
    else:
        views = {name: fit.at(question=name) for name in fit.data.questions}
    layers = _layers(fit, list(views.values()), column, options)
    page, whole = _page(ax, list(views), view.frame.height_over_width), together(layers)
    keys, overlay = dict[str, Artist](), list[Artist]()
    for name, layer, panel in zip(views, layers, page.axes, strict=True):
        map_ax = MapAxes(view, panel, footnotes=panel is page.axes[-1])
        drawn = map_ax.paint(layer)
        drawn.set_rasterized(drawn.get_rasterized() or len(whole.values) > MOST_VECTORS)
        for entry in map_ax.handles:  # without their counts, which differ from map to map
            entry.set_label(str(entry.get_label()).partition(" (")[0])
            keys[str(entry.get_label())] = entry
        map_ax.add_overlay(names=panel is page.axes[0])
        if view.overlay is not None and panel is page.axes[0]:
            overlay = map_ax.handles[-1:]
        heading = period_name(fit.data, name) if across == "period" else capitalised(in_words(name))
        literal(panel.set_title(wrapped(heading, 28), size=LABEL_SIZE, pad=3))
    colour_bar(page.axes, drawn, whole, max(page.height - 1.2, 1))
    title = _heading(fit, column, across, options.get("per")) if title is None else title
    caveats = whole.caveats if column in OBSERVED_COLUMNS else replace(whole.caveats, sources=[fit])
    return page.finish(title, caveats, [*keys.values(), *overlay], note, view.frame.note)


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
        layers = [predicted_layer(view, column, predicted_columns(view)[column], per) for view in views]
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
        what = every.title + when(fit, observed=column in OBSERVED_COLUMNS)
    if column in OBSERVED_COLUMNS:
        return f"{what}: {as_observed(fit) if column == 'observed' else 'number of ratings'}"
    what = of_fit(what + PREDICTED_COLUMNS[column][0], fit)
    return headed(what, fit.data) if column == "predicted" else what


def _page(ax: Panels, names: list[str], shape: float) -> Page:
    """Make a page about half as wide again as it is high, of maps that are `shape` times as high as wide."""
    count, shape = len(names), float(np.clip(shape, 0.3, 3))
    rows = 1 if count <= 3 and shape > 0.6 else max(round(math.sqrt(count / (1.6 * shape))), 1)
    across = math.ceil(count / rows)
    width = float(np.clip(min(10.5 / across, 3.6 / shape**0.5), 1.2, 4.5))
    return Page(ax, names, across, (width, width * shape + 0.3), (1.1, 1.1), maps_only=True)
