"""Trace plots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ...results.diagnostics import scalar_draws
from ...results.posterior import Posterior
from ...results.views import whole_fit
from ..arguments import Panels, checked_fit, checked_panels, needs_page, page_for
from ..content.titles import title_with_caveats, wrapped
from ..drawing.fonts import literal
from ..drawing.style import COLOURS, LABEL_SIZE, SMALL_SIZE, TITLE_SIZE, tidy
from ..options import with_options

_MOST_DRAWS_PLOTTED = 1_600
_SHIFTS, _MOST_SHIFTS = ("period[", "question[", "period_question["), 4


@with_options()
def plot_trace(fit: Posterior, *, ax: Panels = None, title: str | None = None) -> Figure:
    """Draw each chain's draws of every parameter, with its R-hat and bulk effective sample size.

    Sound traces overlap and show no drift. ``beta`` gets a log axis where it makes long excursions. The
    ordinal family's probabilities are shown through each class's mean score. Of the whole map's shifts by
    period and question, only the four with the least effective sample size are drawn.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        One subplot to divide among the panels, or an Axes for each parameter. By default a new pyplot
        figure is opened.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. In Jupyter, end the call with ``;``, or it shows twice.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> figure = mg.plot_trace(fit)
    >>> [ax.get_title().split(":")[0] for ax in figure.axes]
    ['beta', 'centre', 'scale', 'spread', 'match_share']
    """
    fit = whole_fit(checked_fit(fit))
    if needs_page(ax):
        ax = trace_axes(page_for(ax, trace_size(fit)), fit)
    return draw_trace(ax, fit, title)


def _series(fit: Posterior) -> dict[str, NDArray[np.float64]]:
    """Return (chain, draw) arrays under their names in the summary."""
    series = dict(scalar_draws(fit.trace.children["posterior"]))
    hidden = _hidden_shifts(fit)
    return {name: draws for name, draws in series.items() if not (name.startswith("prob[") or name in hidden)}


def _hidden_shifts(fit: Posterior) -> list[str]:
    """All but the shifts that mix worst."""
    ess = fit.summary()["ess_bulk"]
    shifts = ess[ess.index.str.startswith(_SHIFTS)]
    return list(shifts.sort_values(kind="stable", na_position="first").index[_MOST_SHIFTS:])


def _trace_grid(fit: Posterior) -> tuple[int, int]:
    panels = len(_series(fit))
    across = 2 if panels <= 10 else 3 if panels <= 24 else 5
    return -(-panels // across), across


def trace_size(fit: Posterior) -> tuple[float, float]:
    rows, across = _trace_grid(fit)
    return 3.6 * across, 1.55 * rows + 1.0


def trace_axes(figure: FigureBase, fit: Posterior) -> list[Axes]:
    grid = _trace_grid(fit)
    return [figure.add_subplot(*grid, i + 1) for i in range(len(_series(fit)))]


def draw_trace(ax: Panels, fit: Posterior, title: str | None = None) -> Figure:
    series, summary = _series(fit), fit.summary()
    figure, axes = checked_panels(ax, list(series))
    for (name, draws), panel in zip(series.items(), axes, strict=True):
        kept = _extremes(draws)
        for chain, values in enumerate(draws):
            colour = COLOURS[chain % len(COLOURS)]
            panel.plot(kept[chain], values[kept[chain]], color=colour, linewidth=0.4, alpha=0.7)
        # Beta's prior has a heavy tail, and one excursion would flatten the rest of the trace.
        if name == "beta" and draws.min() > 0 and draws.max() > 30 * np.median(draws):
            panel.set_yscale("log")
        r_hat, ess = summary.loc[name, ["r_hat", "ess_bulk"]]
        checks = f"R-hat {r_hat:.3f}, ESS {ess:,.0f}" if np.isfinite(r_hat + ess) else "no R-hat"
        literal(panel.set_title(wrapped(f"{name}: {checks}", 50), size=LABEL_SIZE))
        panel.margins(x=0)
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        tidy(panel)
    for panel in axes[-_trace_grid(fit)[1] :]:
        panel.set_xlabel("Draw after warm-up", size=LABEL_SIZE)

    page, chains = axes[0].figure, len(series["beta"])
    if title is None:
        title = page.get_suptitle() or f"{fit.label}: traces"
    if hidden := len(_hidden_shifts(fit)):
        title += f"\nOf the whole map's {hidden + _MOST_SHIFTS} shifts, these {_MOST_SHIFTS} mix worst"
    literal(page.suptitle(title_with_caveats(title, [fit]), size=TITLE_SIZE))
    if chains <= len(COLOURS):
        handles = [Patch(color=COLOURS[chain], label=f"Chain {chain}") for chain in range(chains)]
        page.legend(
            handles=handles, loc="outside lower center", ncols=chains, fontsize=SMALL_SIZE, frameon=False
        )
    return figure


def _extremes(draws: NDArray[np.float64]) -> NDArray[np.intp]:
    """Choose each chain's draws to plot: all, or the highest and lowest of runs narrower than a pixel."""
    chains, length = draws.shape
    if length <= _MOST_DRAWS_PLOTTED:
        return np.tile(np.arange(length), (chains, 1))
    run = -(-2 * length // _MOST_DRAWS_PLOTTED)
    runs = np.pad(draws, ((0, 0), (0, -length % run)), mode="edge").reshape(chains, -1, run)
    starts = run * np.arange(runs.shape[1])
    return np.sort(np.hstack([starts + runs.argmin(axis=2), starts + runs.argmax(axis=2)]), axis=1)
