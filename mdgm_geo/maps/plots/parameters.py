"""Box plots of the parameters, across fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...families.registry import CLASS_PARAMETERS
from ...results.diagnostics import scalar_draws
from ...results.posterior import Posterior
from ...results.views import whole_fit
from ..arguments import Panels, checked_fits, checked_panels, needs_page, page_for
from ..content.titles import fit_labels, title_with_caveats, wrapped
from ..drawing.fonts import literal
from ..drawing.style import COLOURS, LABEL_SIZE, SMALL_SIZE, TITLE_SIZE, tidy
from ..options import with_options

# Hatching tells fits apart once the colours run out.
_HATCHES = ("", "////", "....", "xxxx")
_TICK_LABELS = {"match_share": "Match share", "beta": "Beta"}
# These share a panel, as they share a scale.
_DEVIATIONS = ("scale", "spread", "group_sd")
_DEPARTURES = {"smooth_sd": "smooth", "independent_sd": "independent"}
# Panels whose ticks are many or long, and so stand on end.
_UPRIGHT = ("period", "question", "departure", "autocorrelation")

# Beta has a box only where nothing else has one: each model puts it on a scale of its own.
_Y_LABELS = {
    "beta": "Spatial dependence (beta)",
    **{name: parameter.title for name, parameter in CLASS_PARAMETERS.items()},
    "centre": "Middle of the grades, on the link scale",
    "scale": "Standard deviation, on the link scale",
    "cut": "Cut point, in log odds",
    "period": "The whole map's shift in a period, on the link scale",
    "question": "The whole map's shift on a question, on the link scale",
    "departure": "Standard deviation of departures, on the link scale",
    "autocorrelation": "Autocorrelation of departures",
    "match_share": "Share of edges whose ends match",
}
_X_LABELS = {"cut": "After level"} | dict.fromkeys(CLASS_PARAMETERS, "Class")

#: For each panel, and each tick in it, the draws of each fit that has them, by the fit's position.
DrawsByPanel = dict[str, dict[str, dict[int, NDArray[np.float64]]]]


@with_options()
def plot_parameters(*fits: Posterior, ax: Panels = None, title: str | None = None) -> Figure:
    """Compare fits by box plots of their parameters and of the match share.

    A box spans the quartiles, and its whiskers the 5% to 95% quantiles. The match share is the share of
    edges whose ends are in one class, and compares across models with equally many classes. ``beta`` does
    not, since each model has its own scale for it, and so has no box. The ordinal family is drawn through
    each class's ``mean_score``. For covariates, see ``plot_coefficients``.

    With periods or questions there are also the whole map's shifts, and the sizes of the units' departures
    from them. A view from ``Fit.at`` has its whole fit's parameters.

    Parameters
    ----------
    *fits : Fit
        One or more fits, or one list of them. Each is called by its ``name``, or else by its model and
        whatever tells it from the others.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        One subplot to divide among the panels, or an Axes for each kind of parameter and a last one for the
        match share. By default a new pyplot figure is opened.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. In Jupyter, end the call with ``;``, or it shows twice.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()
    >>> st = mg.fit(data, model="mdgm-st", seed=1, progress=False)
    >>> amrf = mg.fit(data, model="amrf", seed=1, progress=False)
    >>> figure = mg.plot_parameters(st, amrf)
    >>> figure.axes[-1].get_ylabel()
    'Share of edges whose ends match'
    """
    checked = [*map(whole_fit, checked_fits(*fits))]
    if needs_page(ax):
        ax = parameter_axes(page_for(ax, parameters_size(checked)), checked)
    return draw_parameters(ax, checked, title)


def _draws_by_panel(fits: Sequence[Posterior]) -> DrawsByPanel:
    found: DrawsByPanel = {name: {} for name in _Y_LABELS}
    for i, fit in enumerate(fits):
        for row, draws in scalar_draws(fit.trace.children["posterior"]):
            name, _, index = row.removesuffix("]").partition("[")
            if name in _DEPARTURES:
                name, index = "departure", f"{index}, {_DEPARTURES[name]}"
            if (panel := "scale" if name in _DEVIATIONS else name) in found:
                found[panel].setdefault(index or _TICK_LABELS.get(name, name), {})[i] = draws
    beta = found.pop("beta")
    return {name: ticks for name, ticks in found.items() if ticks} or {"beta": beta}


def parameter_widths(fits: Sequence[Posterior]) -> list[float]:
    """Return the inches that each panel of box plots needs."""
    return [
        min(0.75 + (0.1 + 0.14 * len(fits)) * len(ticks), 3.2)
        if name in _UPRIGHT
        else min(
            0.8 + sum(max(0.25 + 0.3 * len(boxes), 0.07 * len(tick[:12])) for tick, boxes in ticks.items()),
            5.0,
        )
        for name, ticks in _draws_by_panel(fits).items()
    ]


def parameters_size(fits: Sequence[Posterior]) -> tuple[float, float]:
    return max(sum(parameter_widths(fits)) + 0.6, 4.5), 3.9 + 1.2 * any(
        name in _UPRIGHT for name in _draws_by_panel(fits)
    )


def parameter_axes(figure: FigureBase, fits: Sequence[Posterior]) -> list[Axes]:
    widths = parameter_widths(fits)
    return list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])


def draw_parameters(ax: Panels, fits: Sequence[Posterior], title: str | None = None) -> Figure:
    figure, axes = checked_panels(ax, list(_draws_by_panel(fits)))
    handles = _draw_boxes(axes, fits)
    page = axes[0].figure
    inches = page.bbox.width / page.dpi
    if title is None:
        title = page.get_suptitle() or "Posterior of the parameters"
    literal(page.suptitle(title_with_caveats(title, fits, int(11 * inches)), size=TITLE_SIZE))
    _add_legend(page, handles, inches)
    return figure


def _add_legend(page: FigureBase, handles: list[Patch], inches: float) -> None:
    """Name the fits, and the parts of a box, at the foot of a figure or subfigure."""
    longest = max(len(str(entry.get_label())) for entry in handles)
    legend = page.legend(
        handles=handles,
        loc="outside lower center",
        ncols=int(np.clip(15 * inches // (longest + 8), 1, len(handles))),
        title="Median, quartiles and 90% interval",
        fontsize=SMALL_SIZE,
        title_fontsize=SMALL_SIZE,
        frameon=False,
    )
    literal(*legend.get_texts())


def _draw_boxes(axes: Sequence[Axes], fits: Sequence[Posterior]) -> list[Patch]:
    """Fill one Axes for each parameter, and return the legend's entry for each fit."""
    styles: list[dict[str, Any]] = [
        {"facecolor": COLOURS[i % len(COLOURS)], "hatch": _HATCHES[i // len(COLOURS) % len(_HATCHES)]}
        for i in range(len(fits))
    ]
    for (name, ticks), ax in zip(_draws_by_panel(fits).items(), axes, strict=True):
        having = sorted({i for boxes in ticks.values() for i in boxes})
        width = 0.8 / len(having)
        for slot, i in enumerate(having):
            boxes = {at: of_fits[i].ravel() for at, of_fits in enumerate(ticks.values()) if i in of_fits}
            positions = np.array(list(boxes)) - 0.4 + (slot + 0.5) * width
            _boxes(ax, np.column_stack(list(boxes.values())), positions, 0.8 * width, styles[i])
        ax.set_xlim(-0.6, len(ticks) - 0.4)
        every = 1 + len(ticks) // 17
        letters, turn = (24, 90) if name in _UPRIGHT else (12, 0)
        labels = [wrapped(tick, letters) for tick in ticks][::every]
        ax.set_xticks(range(0, len(ticks), every), labels, rotation=turn)
        literal(*ax.get_xticklabels())
        if name in _X_LABELS and list(ticks) != [name]:
            ax.set_xlabel(_X_LABELS[name], size=LABEL_SIZE)
        ax.set_ylabel(wrapped(_Y_LABELS[name], 44), size=LABEL_SIZE)
        ax.grid(axis="y", color="0.92", linewidth=0.6)
        tidy(ax)
    labels = fit_labels(fits)
    return [
        Patch(edgecolor="black", linewidth=0.6, label=wrapped(label, 50), **style)
        for label, style in zip(labels, styles, strict=True)
    ]


def _boxes(
    ax: Axes, draws: NDArray[np.float64], positions: NDArray[np.float64], width: float, style: dict[str, str]
) -> None:
    quantiles = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0).T
    line = {"color": "black", "linewidth": 0.7}
    ax.bxp(
        [dict(zip(("whislo", "q1", "med", "q3", "whishi"), row, strict=True)) for row in quantiles],
        positions,
        widths=width,
        patch_artist=True,
        showfliers=False,
        manage_ticks=False,
        boxprops={"edgecolor": "black", "linewidth": 0.6, **style},
        medianprops=line,
        whiskerprops=line,
        capprops=line,
    )
