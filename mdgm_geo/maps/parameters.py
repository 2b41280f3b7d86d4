"""Box plots of the parameters, across fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Patch
from numpy.typing import NDArray

from .arguments import Panels, checked_fits, checked_panels, needs_page, page_for
from .style import COLOURS, LABEL_SIZE, SMALL_SIZE, TITLE_SIZE, tidy
from .wording import LITERAL, fit_labels, titled, wrapped

if TYPE_CHECKING:
    from ..results.fit import Fit

# Hatching tells fits apart once the colours run out.
_HATCHES = ("", "////", "....", "xxxx")
_SCALARS = {"match_share": "Match share", "beta": "Beta"}

# Beta has a box only where nothing else has one: each model puts it on a scale of its own.
_MEANINGS = {
    "beta": "Spatial dependence (beta)",
    "eta": "Chance of a positive rating (eta)",
    "mean_score": "Mean score",
    "mu": "Mean (mu)",
    "sigma": "Standard deviation (sigma)",
    "rate": "Rate",
    "match_share": "Share of edges whose ends match",
}


def plot_parameters(*fits: Fit, ax: Panels = None, title: str | None = None) -> Figure:
    """Compare fits by box plots of each class's parameters and of the match share.

    Boxes span the quartiles and whiskers the 5% to 95% quantiles. `ax` is one Axes to divide, or a list:
    one for each of the families' parameters, then one for the match share.
    """
    checked = checked_fits(*fits)
    if needs_page(ax):
        ax = parameter_axes(page_for(ax, parameters_size(checked)), checked)
    return draw_parameters(ax, checked, title)


def drawn_parameters(fits: Sequence[Fit]) -> list[str]:
    present = {name for fit in fits for name in fit.trace["posterior"]}
    return [name for name in _MEANINGS if name in present and name != "beta"] or ["beta"]


def parameter_widths(fits: Sequence[Fit]) -> list[float]:
    """Return the inches that each panel of box plots needs."""
    widths = []
    for name in drawn_parameters(fits):
        classes = [fit.classes for fit in fits if name in fit.trace["posterior"]]
        groups = 1 if name in _SCALARS else max(classes)
        widths.append(min(0.8 + groups * (0.25 + 0.3 * len(classes)), 5.0))
    return widths


def parameters_size(fits: Sequence[Fit]) -> tuple[float, float]:
    return max(sum(parameter_widths(fits)) + 0.6, 4.5), 3.9


def parameter_axes(figure: FigureBase, fits: Sequence[Fit]) -> list[Axes]:
    widths = parameter_widths(fits)
    return list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])


def draw_parameters(ax: Panels, fits: Sequence[Fit], title: str | None = None) -> Figure:
    figure, axes = checked_panels(ax, drawn_parameters(fits))
    key = _draw_boxes(axes, fits)
    page = axes[0].figure
    inches = page.bbox.width / page.dpi
    if title is None:
        title = page.get_suptitle() or "Posterior of the parameters"
    page.suptitle(titled(title, fits, int(11 * inches)), size=TITLE_SIZE, **LITERAL)
    _add_key(page, key, inches)
    return figure


def _add_key(page: FigureBase, key: list[Patch], inches: float) -> None:
    """Name the fits, and the parts of a box, at the foot of a figure or subfigure."""
    longest = max(len(str(entry.get_label())) for entry in key)
    legend = page.legend(
        handles=key,
        loc="outside lower center",
        ncols=int(np.clip(15 * inches // (longest + 8), 1, len(key))),
        title="Median, quartiles and 90% interval",
        fontsize=SMALL_SIZE,
        title_fontsize=SMALL_SIZE,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set(**LITERAL)


def _draw_boxes(axes: Sequence[Axes], fits: Sequence[Fit]) -> list[Patch]:
    """Fill one Axes for each parameter, and return the key to the fits."""
    styles: list[dict[str, Any]] = [
        {"facecolor": COLOURS[i % len(COLOURS)], "hatch": _HATCHES[i // len(COLOURS) % len(_HATCHES)]}
        for i in range(len(fits))
    ]
    for name, ax in zip(drawn_parameters(fits), axes, strict=True):
        having = [i for i, fit in enumerate(fits) if name in fit.trace["posterior"]]
        width, groups = 0.8 / len(having), 1
        for slot, i in enumerate(having):
            draws = fits[i].trace["posterior"][name].to_numpy()
            draws = draws.reshape(draws.shape[0] * draws.shape[1], -1)
            groups = max(groups, draws.shape[1])
            positions = np.arange(draws.shape[1]) - 0.4 + (slot + 0.5) * width
            _boxes(ax, draws, positions, 0.8 * width, styles[i])
        ax.set_xlim(-0.6, groups - 0.4)
        if name in _SCALARS:
            ax.set_xticks([0], [_SCALARS[name]])
        else:
            ax.set_xticks(range(0, groups, 1 + groups // 17))
            ax.set_xlabel("Class", size=LABEL_SIZE)
        ax.set_ylabel(_MEANINGS[name], size=LABEL_SIZE)
        ax.grid(axis="y", color="0.92", linewidth=0.6)
        tidy(ax)
    labels = fit_labels(fits)
    return [
        Patch(edgecolor="black", linewidth=0.6, label=wrapped(label, 50), **style)
        for label, style in zip(labels, styles, strict=True)
    ]


def _boxes(
    ax: Axes, draws: NDArray[Any], positions: NDArray[Any], width: float, style: dict[str, Any]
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
