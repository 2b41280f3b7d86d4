"""The calibration plot of a cross-validation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError
from ...figures.content.titles import wrapped
from ...figures.drawing.page import Panels, checked_panels, needs_page, page_for
from ...figures.drawing.saving import Opener, save_figure
from ...figures.drawing.style import COLOURS, LABEL_SIZE, TITLE_SIZE, file_figure, literal, new_figure, tidy
from ...system.files import PathLike
from .result import CrossValidation

_MAX_BINS, _UNITS_PER_BIN = 10, 10
_MAX_COLUMNS = 4


def plot_calibration(result: CrossValidation, *, ax: Panels = None, title: str | None = None) -> Figure:
    """Draw held-out units' mean ratings against their forecasts, in a panel for each predictor.

    Units are sorted by forecast into up to ten groups, and weighted by their number of ratings, or their
    exposure. If a predictor is calibrated, most groups' 90% intervals cross the diagonal. With periods or
    questions, each of a unit's forecasts is sorted on its own.

    Parameters
    ----------
    result : CrossValidation
        What `cross_validate` returned.
    ax : matplotlib.axes.Axes or list of them, optional
        One Axes to divide, or one for each panel. By default a new pyplot figure is opened.
    title : str, optional
        Your own title. "simulated data" is still added where it applies.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()  # a simulated city
    >>> quick = {"folds": 3, "chains": 1, "draws": 500, "warmup": 200, "workers": 1}
    >>> cv = mg.cross_validate(data, models="mdgm-st", seed=1, progress=False, **quick)
    >>> [ax.get_title() for ax in mg.plot_calibration(cv).axes]
    ['mdgm-st', 'overall rate', 'neighbours pooled']
    """
    if not isinstance(result, CrossValidation):
        raise InputError(f"Expected what mg.cross_validate returns, not a {type(result).__name__}.")
    return _draw_calibration(result, ax, title, new_figure)


def save_calibration(result: CrossValidation, path: PathLike) -> None:
    save_figure(_draw_calibration(result, None, None, file_figure), path)


def _draw_calibration(result: CrossValidation, ax: Panels, title: str | None, opener: Opener) -> Figure:
    by_predictor = result.predictions.groupby("predictor", sort=False)
    groups = {str(name): calibration_groups(rows) for name, rows in by_predictor}
    if needs_page(ax):
        n_rows = -(-len(groups) // _MAX_COLUMNS)
        n_columns = -(-len(groups) // n_rows)
        size = (2.3 * n_columns + 0.5, 2.45 * n_rows + 0.8)
        page = opener(*size) if ax is None else page_for(ax, size)
        ax = [page.add_subplot(n_rows, n_columns, i + 1) for i in range(len(groups))]
    figure, axes = checked_panels(ax, list(groups))

    all_points = pd.concat(groups)
    extremes = [
        all_points["predicted"],
        all_points["observed"] - all_points["margin"],
        all_points["observed"] + all_points["margin"],
    ]
    diagonal = [np.min(extremes), np.max(extremes)]
    for panel, (name, points) in zip(axes, groups.items(), strict=True):
        panel.plot(diagonal, diagonal, color="0.6", linewidth=0.7)
        x, y, margin = points.to_numpy().T
        panel.errorbar(x, y, margin, fmt="o", color=COLOURS[0], markersize=3.5, linewidth=1)
        literal(panel.set_title(wrapped(name, 30), size=LABEL_SIZE))
        panel.set_aspect("equal")
        panel.locator_params(nbins=4)
        tidy(panel)
    held = "cells" if {"period", "question"} & set(result.predictions) else "units"
    heading = f"Calibration on held-out {held}" if title is None else title
    if result.simulated:
        heading += " (simulated data)"
    parent = axes[0].figure
    literal(parent.suptitle(heading, size=TITLE_SIZE))
    parent.supxlabel("Predicted mean", size=LABEL_SIZE)
    parent.supylabel("Observed mean, 90% interval", size=LABEL_SIZE)
    return figure


def calibration_groups(rows: pd.DataFrame) -> pd.DataFrame:
    """Group one predictor's rows by forecast; return each group's `predicted`, `observed` and `margin`."""
    bins = np.clip(rows["id"].nunique() // _UNITS_PER_BIN, 1, _MAX_BINS)
    weight = rows.get("exposure", rows.get("n_effective", rows["n_ratings"]))
    totals = rows[["predicted", "observed"]].mul(weight, axis=0).assign(weight=weight)
    # Equal forecasts share a group, so that the order of the units draws no slope.
    group = (rows["predicted"].rank(method="min") - 1) * bins // len(rows)
    units = totals.groupby([group, rows["id"]]).sum()
    sums = units.groupby(level=0).sum()
    bias = (sums["observed"] - sums["predicted"]) / sums["weight"]
    # The unit is what is sampled: its ratings, and its repeats, are not independent.
    errors = units["observed"] - units["predicted"] - units["weight"].mul(bias, level=0)
    margin = 1.645 * np.sqrt((errors**2).groupby(level=0).sum()) / sums["weight"]
    return sums[["predicted", "observed"]].div(sums["weight"], axis=0).assign(margin=margin)
