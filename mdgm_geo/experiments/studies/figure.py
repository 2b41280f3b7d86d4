"""The figure of a simulation study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import InputError, counted
from ...figures.drawing.page import Panels, checked_panels, needs_page, page_for
from ...figures.drawing.saving import Opener, save_figure
from ...figures.drawing.style import (
    COLOURS,
    LABEL_SIZE,
    SMALL_SIZE,
    TITLE_SIZE,
    file_figure,
    literal,
    new_figure,
    tidy,
)
from ...models.registry import MODELS
from ...system.files import PathLike
from .result import Study

_METRIC_LABELS = {
    "accuracy": "Posterior mean accuracy",
    "brier": "Brier score",
    "rmse": "RMSE of T(z)",
    "total_variation": "Total variation from the MRF\n(MRF: between two of its chains)",
}
# A model looks the same in every study, whichever others are beside it.
_STYLE_ORDER = list(dict.fromkeys(["mdgm-st", "amrf", "mdgm-ao", "mrf", "mdgm-rooted", "pfab", *MODELS]))
_MARKERS = "os^DvPX*"


def plot_study(result: Study, *, ax: Panels = None, title: str | None = None) -> Figure:
    """Draw each model's mean scores against the true beta, with 90% intervals.

    There is a row of panels for each metric, and a column for each setting.

    Parameters
    ----------
    result : Study
        What `study` returned.
    ax : matplotlib.axes.Axes or list of them, optional
        One Axes to divide, or one for each panel, row by row. By default a new pyplot figure is opened.
    title : str, optional
        Your own title.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> part = {"replicates": 2, "betas": 0.4, "models": "mdgm-st", "draws": 500}
    >>> result = mg.study("complete-data", seed=1, workers=1, progress=False, **part)
    >>> mg.plot_study(result).get_suptitle()
    'Simulation study complete-data: 2 replicates'
    """
    if not isinstance(result, Study):
        raise InputError(f"Expected what mg.study returns, not a {type(result).__name__}.")
    if result.fits.empty:
        raise InputError("No fit of this study succeeded, so there is nothing to draw. See its failures.")
    return _draw_study(result, ax, title, new_figure)


def save_study_figure(result: Study, path: PathLike) -> None:
    save_figure(_draw_study(result, None, None, file_figure), path)


def _draw_study(result: Study, ax: Panels, title: str | None, opener: Opener) -> Figure:
    summary = result.summary()
    metrics, settings = summary["metric"].unique(), summary["setting"].unique()
    panels = [(metric, setting) for metric in metrics for setting in settings]
    if needs_page(ax):
        size = (max(min(3.9 * len(settings), 11.0), 5.5), 2.4 * len(metrics) + 1.0)
        page = opener(*size) if ax is None else page_for(ax, size)
        ax = page.subplots(len(metrics), len(settings), sharex="col", sharey="row", squeeze=False)
    figure, axes = checked_panels(ax, [f"{metric} at {setting}" for metric, setting in panels])

    for panel, (metric, setting) in zip(axes, panels, strict=True):
        _draw_means(panel, summary[(summary["metric"] == metric) & (summary["setting"] == setting)])
        if metric == metrics[0]:
            panel.set_title(setting.replace("=", " = "), size=LABEL_SIZE)
        if metric == metrics[-1]:
            panel.set_xlabel("True beta", size=LABEL_SIZE)
        if setting == settings[0]:
            panel.set_ylabel(_METRIC_LABELS[metric], size=LABEL_SIZE)
    if title is None:
        replicates = counted(result.fits["replicate"].nunique(), "replicate")
        title = f"Simulation study {result.name}: {replicates}{'' if result.complete else ', incomplete'}"
    parent = axes[0].figure
    literal(parent.suptitle(title, size=TITLE_SIZE))
    parent.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(_STYLE_ORDER),
        title="Mean over converged fits, with its 90% bootstrap interval",
        fontsize=SMALL_SIZE,
        title_fontsize=SMALL_SIZE,
        frameon=False,
    )
    return figure


def _draw_means(ax: Axes, rows: pd.DataFrame) -> None:
    betas, models = np.unique(rows["beta"]), rows["model"].unique()
    spacing = np.diff(betas).min() if len(betas) > 1 else 0.1
    for slot, model in enumerate(models):
        model_rows = rows[rows["model"] == model]
        x = model_rows["beta"] + 0.13 * spacing * (slot - (len(models) - 1) / 2)
        style = _STYLE_ORDER.index(model) % len(_MARKERS)
        label = MODELS[model].label if model in MODELS else model.upper()
        marker, colour = _MARKERS[style], COLOURS[style]
        ax.vlines(x, model_rows["low"], model_rows["high"], color=colour, linewidth=1)
        ax.plot(x, model_rows["mean"], marker, color=colour, markersize=3.2, label=label)
    ax.set_xticks(betas)
    ax.set_xlim(betas[0] - spacing / 2, betas[-1] + spacing / 2)
    ax.grid(axis="y", color="0.92", linewidth=0.6)
    tidy(ax)
