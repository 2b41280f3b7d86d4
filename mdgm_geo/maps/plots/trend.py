"""The level in each period, with its interval: of the whole map, or of larger areas."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...errors import DataWarning, InputError
from ...results.areas import By
from ...results.posterior import Posterior
from ...results.quantity import Quantity, capitalised, in_words
from ...results.questions import trend
from ...results.unit_columns import ByUnit
from ..arguments import Panels, checked_fit, checked_panels, needs_page, page_for
from ..content.titles import (
    area_noun,
    of_fit,
    readable_quantity,
    small_print,
    spread_caveat,
    title_with_warnings,
    wrapped,
)
from ..drawing import legends
from ..drawing.fonts import literal
from ..drawing.style import COLOURS, FINE_SIZE, LABEL_SIZE, NOTE_COLOUR, SMALL_SIZE, TITLE_SIZE, tidy
from ..options import with_options

MOST_AREAS = 60
#: The inches of the whole map's trend.
TREND_SIZE = (6.4, 3.9)
# With more periods than this, an interval is a band.
_MOST_BARS = 8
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
) -> Figure:
    """Draw the level in each period with its 90% interval, from ``Fit.trend``.

    There is a line for each question. Two periods' intervals can overlap where the change between them is
    clear, so judge that with ``change``. The axis need not start at 0.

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
    quantity, written = Quantity.of(checked_fit(fit), per), readable_quantity(fit, per)
    questions = fit.data.questions if fit.question is None else []
    views = [fit.at(question=question) for question in questions] or [fit]
    tables = [trend(view, by, weights=weights) * quantity.factor for view in views]
    styles: list[dict[str, Any]] = [
        {"color": COLOURS[i % len(COLOURS)], "ls": _DASHES[i // len(COLOURS) % len(_DASHES)], "marker": "o"}
        for i in range(len(views))
    ]
    keys = [
        Line2D([], [], markersize=3.5, label=wrapped(capitalised(in_words(question)), 30), **style)
        for question, style in zip(questions, styles, strict=False)
    ]
    count = len(fit.data.periods)
    names = [", ".join(map(str, key[:-1])) for key in tables[0].index[::count]] if by is not None else [""]
    figure, axes = checked_panels(_axes(ax, len(names), by is not None), names)
    times = np.array(fit.data.ratings.panel.times)
    for area, panel in enumerate(axes):
        for line, table in enumerate(tables):
            # Side by side, so that one question's interval does not hide another's.
            aside = 0.12 * np.diff(times).min() * ((line + 0.5) / len(tables) - 0.5) * (count <= _MOST_BARS)
            rows = table.iloc[area * count : (area + 1) * count]
            _draw_line(panel, times + aside, rows, styles[line])
        _label_axes(panel, times, fit.data.periods, quantity, written)

    scope = "over the whole map" if by is None else f"by {area_noun(tables[0].index.names[:-1])}"
    if weights is not None:
        scope += (
            f", weighted by {weights if isinstance(weights, str) else weights.name or 'the weights given'}"
        )
    if questions:
        written = replace(written, given=fit.data.wording.quantity or "answers to each question")
    heading = of_fit(f"{written.title}: trend {scope}", fit) if title is None else title
    label = capitalised(f"estimated {written.noun}")
    page = axes[0].figure
    width = page.bbox.width / page.dpi
    # The whole map's trend may be one of a user's panels.
    room = width * (axes[0].get_position().width if by is None else 0.85)
    label = f"{wrapped(label, 44)},\nwith 90% interval"
    heading = title_with_warnings(heading, [fit], int(max(24, 12 * room)))
    note = wrapped(small_print([fit], spread_caveat(fit)), int(max(30, 19 * room)))
    if by is None:
        literal(
            axes[0].set_title(heading, size=TITLE_SIZE),
            axes[0].set_ylabel(label, size=LABEL_SIZE),
            axes[0].set_xlabel(note, size=FINE_SIZE, color=NOTE_COLOUR, loc="left"),
        )
        if keys:
            legend = axes[0].legend(
                handles=keys, loc="upper left", bbox_to_anchor=(1, 1), fontsize=SMALL_SIZE, frameon=False
            )
            literal(*legend.get_texts())
        return figure

    if not questions:
        keys.append(_add_whole_map(axes, times, fit, weights, quantity))
    limits = np.array([panel.get_ylim() for panel in axes if np.isfinite(panel.dataLim.intervaly).all()])
    for name, panel in zip(names, axes, strict=True):
        panel.set_ylim(limits.min(), limits.max())
        literal(panel.set_title(wrapped(name, 26), size=LABEL_SIZE))
    literal(page.suptitle(heading, size=TITLE_SIZE + 1), page.supylabel(label, ma="center", size=LABEL_SIZE))
    legends.footer(page, {str(key.get_label()): key for key in keys}, note, max(int(width / 2), 1))
    return figure


def _axes(ax: Panels, count: int, by_area: bool) -> Panels:
    if count > MOST_AREAS:
        raise InputError(
            f"There are {count:,} areas, and a figure holds the trends of {MOST_AREAS}. Give by as a Series "
            "of only the units in some of them, or read the table from fit.trend(by)."
        )
    if not by_area:
        return page_for(None, TREND_SIZE).add_subplot() if ax is None else ax
    if not needs_page(ax):
        return ax
    across = min(count, math.ceil(math.sqrt(1.4 * count)))
    rows = -(-count // across)
    page = page_for(ax, (max(2.1 * across + 0.6, 5.0), max(1.7 * rows + 1.0, 3.6)))
    return [page.add_subplot(rows, across, i + 1) for i in range(count)]


def _draw_line(ax: Axes, times: np.ndarray, rows: pd.DataFrame, style: dict[str, Any]) -> None:
    low, high = rows["predicted_q05"].to_numpy(), rows["predicted_q95"].to_numpy()
    few = len(times) <= _MOST_BARS
    ax.plot(times, rows["predicted"].to_numpy(), lw=1.3, ms=4 if few else 2.5, **style)
    if few:
        ax.vlines(times, low, high, color=style["color"], linewidth=1.3)
    else:
        ax.fill_between(times, low, high, color=style["color"], alpha=0.2, linewidth=0)


def _add_whole_map(
    axes: list[Axes], times: np.ndarray, fit: Posterior, weights: ByUnit, quantity: Quantity
) -> Line2D:
    """Draw the whole map's trend behind each area's, and return its entry in the legend."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the areas' table has just given them
        try:
            levels, label = trend(fit, weights=weights), "The whole map"
        except InputError:  # the weights need cover only the units that are in some area
            levels, label = trend(fit), "The whole map, without the weights"
    for ax in axes:
        (line,) = ax.plot(
            times, levels["predicted"].to_numpy() * quantity.factor, "--", color="0.55", lw=1, zorder=1
        )
    line.set_label(label)
    return line


def _label_axes(
    ax: Axes, times: np.ndarray, periods: list[str], quantity: Quantity, written: Quantity
) -> None:
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    gap = np.ptp(times) * (0.075 * max(map(len, periods)) + 0.12) / max(inches, 0.5)
    # Periods are placed by their true times, and labelled wherever there is room.
    shown = [0]
    for i in range(1, len(times)):
        if times[i] - times[shown[-1]] >= min(gap, np.ptp(times)):
            shown.append(i)
    ax.set_xticks(times[shown], [periods[i] for i in shown])
    ax.set_xticks(times, minor=True)
    literal(*ax.get_xticklabels())
    ax.set_xlim(times[0] - 0.08 * np.ptp(times), times[-1] + 0.08 * np.ptp(times))
    if written.per != quantity.per:
        ax.yaxis.set_major_formatter(lambda rate, _: f"{round(written.factor * rate, 9):,g}")
    elif quantity.unit:
        ax.yaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 9):g}%")
    ax.locator_params(axis="y", steps=[1, 2, 5, 10])
    ax.grid(axis="y", color="0.92", linewidth=0.6)
    tidy(ax)
