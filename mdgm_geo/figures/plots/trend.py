"""The level in each period, with its interval: of the whole map, or of larger areas."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...errors import InputError
from ...posterior import questions, standings
from ...posterior.areas import WHOLE_MAP, By, ByUnit
from ...posterior.draws import Floats
from ...posterior.posterior import Posterior
from ...posterior.quantity import Quantity, capitalised, in_words, period_name
from ...posterior.views import weighted, with_ci
from ..content.titles import Caveats, area_noun, of_fit, readable_quantity, spread_caveat, wrapped
from ..drawing.page import Page, Panels, checked_panels, finish_panel, inches_of
from ..drawing.style import COLOURS, LABEL_SIZE, literal, new_figure, tidy
from ..options import checked_fit, with_options

MOST_AREAS = 60
# With more periods than this, an interval is a band.
_MOST_BARS = 8
# With more than this, points and ticks for each would run together.
_MOST_POINTS = 60
_HOLLOW: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4, "markerfacecolor": "white"}
_DASHES = ("-", "--", ":", "-.")


@with_options()
def plot_trend(
    fit: Posterior,
    by: By = None,
    *,
    weights: ByUnit = None,
    ax: Panels = None,
    title: str | None = None,
    per: float | None = None,
    ci: float | None = None,
) -> Figure:
    """Draw the level in each period with its interval, from ``Fit.trend``.

    There is a line for each question. Two periods' intervals can overlap where the change between them is
    clear, so judge that with ``change``. The axis need not start at 0. A partial period is a hollow point.

    Parameters
    ----------
    fit : Fit
        A fit of data with periods. For one question's line, give ``fit.at(question=...)``.
    by : str, pandas.Series, list, path or GeoDataFrame, optional
        Larger areas, as for ``plot_aggregate``. Each of up to 60 gets a panel, and all share one scale. By
        default, the whole map.
    weights : str or pandas.Series, optional
        Each unit's weight, as for ``plot_aggregate``.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        Where to draw. With ``by``, one subplot to divide among the areas, or an Axes for each. By default a
        new pyplot figure is opened.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. In Jupyter, end the call with ``;``, or it shows twice.

    Raises
    ------
    InputError
        If the data have no periods, or there are more than 60 areas.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> town = mg.simulate.lattice(4, 4)
    >>> data = mg.simulate.ratings(town, [0] * 8 + [1] * 8, eta=[0.2, 0.6], n_ratings=20, seed=1,
    ...                            periods=[2022, 2023], shift=[0.5, -0.5])
    >>> figure = mg.plot_trend(mg.fit(data, seed=1, progress=False))
    >>> [label.get_text() for label in figure.axes[0].get_xticklabels()]
    ['2022', '2023']
    """
    fit = weighted(with_ci(checked_fit(fit), ci), weights, by)
    asked = fit.data.questions if fit.question is None else []
    views = {question: fit.at(question=question) for question in asked} or {"": fit}
    found = {question: _levels(view, by) for question, view in views.items()}
    index, lines = next(iter(found.values()))[0], {question: one[1] for question, one in found.items()}
    named = weights if weights is None or isinstance(weights, str) else weights.name or "the weights given"
    return _draw(fit, None if by is None else index, lines, named, per, ax, title)


def _levels(fit: Posterior, by: By) -> tuple[pd.Index, Floats]:
    """The areas' names, and each level with the ends of its interval, (area, 3, period)."""
    views = [*questions.by_period(fit)[0].values()]
    index, places = standings.places_in(views, fit, WHOLE_MAP if by is None else by, None)
    return index, np.array([one.figures(fit.ci) for one in places]).T


def _draw(
    fit: Posterior,
    areas: pd.Index | None,
    lines: Mapping[str, Floats],
    weights: object,
    per: float | None,
    ax: Panels,
    title: str | None,
) -> Figure:
    """`lines` are `_levels` by question, or one under "". `weights` is their name."""
    quantity, written, count = Quantity.of(fit, per), readable_quantity(fit, per), len(fit.data.periods)
    if areas is not None:
        names = [", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in areas]
        page, scope = _page(ax, names), f"by {area_noun(areas.names)}"
        figure, axes = page.figure, page.axes
    else:
        page, scope = None, "over the whole map"
        figure, axes = checked_panels(new_figure(6.4, 3.9).add_subplot() if ax is None else ax, [""])
    times, keys = np.array(fit.data.ratings.panel.times), []
    partial = np.isin(fit.data.periods, fit.data.ratings.panel.partial)
    for i, (question, levels) in enumerate(lines.items()):
        style: dict[str, Any] = {
            "color": COLOURS[i % len(COLOURS)],
            "ls": _DASHES[i // len(COLOURS) % len(_DASHES)],
        }
        # Side by side, so that one question's interval does not hide another's.
        aside = 0.12 * np.diff(times).min() * ((i + 0.5) / len(lines) - 0.5) if count <= _MOST_BARS else 0
        for figures, panel in zip(levels * quantity.factor, axes, strict=True):
            _draw_line(panel, (times + aside)[~partial], figures[:, ~partial], style)
            if partial.any():
                _draw_partial(panel, (times + aside)[partial], figures[:, partial], style["color"])
        if question:
            label = wrapped(capitalised(in_words(question)), 30)
            keys.append(Line2D([], [], marker="o", markersize=3.5, label=label, **style))
    for panel in axes:
        _label_axes(panel, times, [period_name(fit.data, one) for one in fit.data.periods], quantity, written)

    if keys:
        written = replace(written, given=fit.data.wording.quantity or "answers to each question")
    if weights is not None:
        scope += f", weighted by {weights}"
    title = of_fit(f"{written.title}: trend {scope}", fit) if title is None else title
    label = f"{wrapped(f'Estimated {written.noun}', 44)},\nwith {quantity.interval}"
    caveats = Caveats([fit], spread_caveat(fit))
    hollow = [Line2D([], [], color="0.3", label="A partial period", **_HOLLOW)] if partial.any() else []
    if page is None:
        literal(axes[0].set_ylabel(label, size=LABEL_SIZE))
        finish_panel(axes[0], title, caveats, keys + hollow, [caveats.small_print], inches_of(axes[0])[0])
        return figure
    if not keys:
        views, known = questions.by_period(fit)
        whole = np.array([questions.whole_map(view, known).mean[0] for view in views.values()])
        style = {"color": "0.55", "lw": 1, "ls": "--", "zorder": 1, "label": "The whole map"}
        for panel in axes:
            keys = panel.plot(times[~partial], whole[~partial] * quantity.factor, **style)
    limits = np.array([panel.get_ylim() for panel in axes if np.isfinite(panel.dataLim.intervaly).all()])
    for name, panel in zip(names, axes, strict=True):
        panel.set_ylim(limits.min(), limits.max())
        literal(panel.set_title(wrapped(name, 26), size=LABEL_SIZE))
    literal(page.sheet.supylabel(label, ma="center", size=LABEL_SIZE))
    return page.finish(title, caveats, keys + hollow)


def _page(ax: Panels, names: list[str]) -> Page:
    if (count := len(names)) > MOST_AREAS:
        raise InputError(
            f"There are {count:,} areas, and a figure holds the trends of {MOST_AREAS}. Give by as a Series "
            "of only the units in some of them, or read the table from fit.trend(by)."
        )
    across = min(count, math.ceil(math.sqrt(1.4 * count)))
    return Page(ax, names, across, (2.1, 1.7 if count > across else 2.6), (0.6, 1.0))


def _draw_line(ax: Axes, times: np.ndarray, figures: Floats, style: dict[str, Any]) -> None:
    level, low, high = figures
    few = len(times) <= _MOST_BARS
    ax.plot(
        times, level, lw=1.3, marker="o" if len(times) <= _MOST_POINTS else "", ms=4 if few else 2.5, **style
    )
    if few:
        ax.vlines(times, low, high, color=style["color"], linewidth=1.3)
    else:
        ax.fill_between(times, low, high, color=style["color"], alpha=0.2, linewidth=0)


def _draw_partial(ax: Axes, times: np.ndarray, figures: Floats, colour: str) -> None:
    """The line does not join them, since they are no part of the trend."""
    ax.vlines(times, figures[1], figures[2], color=colour, linewidth=1, linestyle=":")
    ax.plot(times, figures[0], color=colour, **_HOLLOW)


def _label_axes(
    ax: Axes, times: np.ndarray, periods: list[str], quantity: Quantity, written: Quantity
) -> None:
    inches = inches_of(ax)[0]
    gap = np.ptp(times) * (0.075 * max(map(len, periods)) + 0.12) / max(inches, 0.5)
    # Periods are placed by their true times, and labelled wherever there is room.
    shown = [0]
    for i in range(1, len(times)):
        if times[i] - times[shown[-1]] >= min(gap, np.ptp(times)):
            shown.append(i)
    ax.set_xticks(times[shown], [periods[i] for i in shown])
    ax.set_xticks(times if len(times) <= _MOST_POINTS else [], minor=True)
    literal(*ax.get_xticklabels())
    ax.set_xlim(times[0] - 0.08 * np.ptp(times), times[-1] + 0.08 * np.ptp(times))
    if written.per != quantity.per:
        ax.yaxis.set_major_formatter(lambda rate, _: f"{round(written.factor * rate, 9):,g}")
    elif quantity.unit:
        ax.yaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 9):g}%")
    ax.locator_params(axis="y", steps=[1, 2, 5, 10])
    ax.grid(axis="y", color="0.92", linewidth=0.6)
    tidy(ax)
