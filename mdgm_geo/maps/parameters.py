"""Figures of the draws: box plots across fits, and traces."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .arguments import Panels, checked_fit, checked_fits, checked_panels
from .sheet import LABEL_SIZE, SMALL_SIZE, TITLE_SIZE, new_figure
from .wording import LITERAL, fit_labels, titled, wrapped

if TYPE_CHECKING:
    from ..results.fit import Fit

# Okabe and Ito's colours; hatching tells fits apart once these run out.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
_HATCHES = ("", "////", "....", "xxxx")
_MOST_TRACED = 5_000

# Beta has no box: each model puts it on a scale of its own.
_MEANINGS = {
    "eta": "Chance of a positive rating (eta)",
    "mean_score": "Mean score",
    "mu": "Mean (mu)",
    "sigma": "Standard deviation (sigma)",
    "rate": "Rate",
    "match_share": "Share of edges whose ends match",
}


def plot_parameters(*fits: Fit, ax: Panels = None, title: str | None = None) -> Figure:
    """Compare fits by box plots of each class's parameters and of the match share.

    Boxes span the quartiles and whiskers the 5% to 95% quantiles. `ax` takes one Axes for each panel: one
    for each of the families' parameters, then one for the match share.
    """
    checked = checked_fits(*fits)
    if ax is None:
        ax = parameter_axes(new_figure(*parameters_size(checked)), checked)
    return draw_parameters(ax, checked, title)


def _boxed(fits: Sequence[Fit]) -> list[str]:
    return [name for name in _MEANINGS if any(name in fit.trace["posterior"] for fit in fits)]


def parameter_widths(fits: Sequence[Fit]) -> list[float]:
    """Return the inches that each panel of box plots needs."""
    widths = []
    for name in _boxed(fits):
        classes = [fit.classes for fit in fits if name in fit.trace["posterior"]]
        groups = 1 if name == "match_share" else max(classes)
        widths.append(min(0.8 + groups * (0.25 + 0.3 * len(classes)), 5.0))
    return widths


def parameters_size(fits: Sequence[Fit]) -> tuple[float, float]:
    return max(sum(parameter_widths(fits)) + 0.6, 4.5), 3.9


def parameter_axes(figure: Figure, fits: Sequence[Fit]) -> list[Axes]:
    widths = parameter_widths(fits)
    return list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])


def draw_parameters(ax: Panels, fits: Sequence[Fit], title: str | None = None) -> Figure:
    figure, axes = checked_panels(ax, _boxed(fits))
    key = draw_boxes(axes, fits)
    page = axes[0].figure
    inches = page.bbox.width / page.dpi
    title = "Posterior of the parameters" if title is None else title
    page.suptitle(titled(title, fits, int(11 * inches)), size=TITLE_SIZE, **LITERAL)
    add_key(page, key, inches)
    return figure


def add_key(page: Any, key: list[Patch], inches: float) -> None:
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


def draw_boxes(axes: Sequence[Axes], fits: Sequence[Fit]) -> list[Patch]:
    """Fill one Axes for each parameter, and return the key to the fits."""
    styles: list[dict[str, Any]] = [
        {"facecolor": _COLOURS[i % len(_COLOURS)], "hatch": _HATCHES[i // len(_COLOURS) % len(_HATCHES)]}
        for i in range(len(fits))
    ]
    for name, ax in zip(_boxed(fits), axes, strict=True):
        having = [i for i, fit in enumerate(fits) if name in fit.trace["posterior"]]
        width, groups = 0.8 / len(having), 1
        for slot, i in enumerate(having):
            draws = fits[i].trace["posterior"][name].to_numpy()
            draws = draws.reshape(draws.shape[0] * draws.shape[1], -1)
            groups = max(groups, draws.shape[1])
            positions = np.arange(draws.shape[1]) - 0.4 + (slot + 0.5) * width
            _boxes(ax, draws, positions, 0.8 * width, styles[i])
        ax.set_xlim(-0.6, groups - 0.4)
        if name == "match_share":
            ax.set_xticks([0], ["Match share"])
        else:
            ax.set_xticks(range(0, groups, 1 + groups // 17))
            ax.set_xlabel("Class", size=LABEL_SIZE)
        ax.set_ylabel(_MEANINGS[name], size=LABEL_SIZE)
        ax.grid(axis="y", color="0.92", linewidth=0.6)
        _tidy(ax)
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


def _tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL_SIZE)
    ax.yaxis.get_offset_text().set_fontsize(SMALL_SIZE)
    ax.set_axisbelow(True)


def plot_trace(fit: Fit, *, ax: Panels = None, title: str | None = None) -> Figure:
    """Draw each chain's kept draws of every parameter, with its R-hat and bulk ESS.

    The ordinal family's probabilities are shown through each class's mean score. `ax` takes one Axes for
    each panel.
    """
    checked_fit(fit)
    if ax is None:
        ax = trace_axes(new_figure(*trace_size(fit)), fit)
    return draw_trace(ax, fit, title)


def _traced(fit: Fit) -> dict[str, NDArray[np.float64]]:
    """Return (chain, draw) arrays under their names in the summary."""
    posterior, series = fit.trace["posterior"], {}
    for name in ("beta", *_boxed([fit])):
        draws = posterior[name].to_numpy()
        if draws.ndim == 2:
            series[name] = draws
        else:
            series |= {f"{name}[{c}]": draws[:, :, c] for c in range(draws.shape[2])}
    return series


def _trace_grid(fit: Fit) -> tuple[int, int]:
    panels = len(_traced(fit))
    across = 2 if panels <= 10 else 3 if panels <= 24 else 5
    return -(-panels // across), across


def trace_size(fit: Fit) -> tuple[float, float]:
    rows, across = _trace_grid(fit)
    return 3.6 * across, 1.55 * rows + 1.0


def trace_axes(figure: Figure, fit: Fit) -> list[Axes]:
    grid = _trace_grid(fit)
    return [figure.add_subplot(*grid, i + 1) for i in range(len(_traced(fit)))]


def draw_trace(ax: Panels, fit: Fit, title: str | None = None) -> Figure:
    series, summary = _traced(fit), fit.summary()
    figure, axes = checked_panels(ax, list(series))
    for (name, draws), panel in zip(series.items(), axes, strict=True):
        kept = _extremes(draws)
        for chain, values in enumerate(draws):
            colour = _COLOURS[chain % len(_COLOURS)]
            panel.plot(kept[chain], values[kept[chain]], color=colour, linewidth=0.4, alpha=0.7)
        # Beta's prior has a heavy tail, and one excursion would flatten the rest of the trace.
        if name == "beta" and draws.min() > 0 and draws.max() > 30 * np.median(draws):
            panel.set_yscale("log")
        r_hat, ess = summary.loc[name, ["r_hat", "ess_bulk"]]
        checks = f"R-hat {r_hat:.3f}, ESS {ess:,.0f}" if np.isfinite(r_hat + ess) else "no R-hat"
        panel.set_title(f"{name}: {checks}", size=LABEL_SIZE)
        panel.margins(x=0)
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        _tidy(panel)
    for panel in axes[-_trace_grid(fit)[1] :]:
        panel.set_xlabel("Draw after warm-up", size=LABEL_SIZE)

    page, chains = axes[0].figure, len(series["beta"])
    page.suptitle(
        titled(f"{fit.label}: traces" if title is None else title, [fit]), size=TITLE_SIZE, **LITERAL
    )
    if chains <= len(_COLOURS):
        key = [Patch(color=_COLOURS[chain], label=f"Chain {chain}") for chain in range(chains)]
        page.legend(handles=key, loc="outside lower center", ncols=chains, fontsize=SMALL_SIZE, frameon=False)
    return figure


def _extremes(draws: NDArray[np.float64]) -> NDArray[np.intp]:
    """Choose each chain's draws to plot: all, or the highest and lowest of runs narrower than a pixel."""
    chains, length = draws.shape
    if length <= _MOST_TRACED:
        return np.tile(np.arange(length), (chains, 1))
    run = -(-2 * length // _MOST_TRACED)
    runs = np.pad(draws, ((0, 0), (0, -length % run)), mode="edge").reshape(chains, -1, run)
    starts = run * np.arange(runs.shape[1])
    return np.sort(np.hstack([starts + runs.argmin(axis=2), starts + runs.argmax(axis=2)]), axis=1)
