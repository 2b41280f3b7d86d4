"""Figures that check a fit: its traces, and the posterior predictive check."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ...posterior.diagnostics import scalar_draws
from ...posterior.posterior import Posterior, predictive_check
from ...posterior.predictive import RESIDUAL_EDGES, PredictiveCheck, residual_histograms
from ...posterior.views import whole_fit
from ..content.titles import Caveats, varies_within_class, wrapped
from ..drawing.page import Page, Panels, finish_panel, inches_of
from ..drawing.style import COLOURS, LABEL_SIZE, SMALL_SIZE, literal, new_figure, tidy
from ..options import checked_fit, with_options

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
    summary = fit.summary()
    shifts = summary["ess_bulk"][summary.index.str.startswith(_SHIFTS)]
    hidden = shifts.sort_values(kind="stable", na_position="first").index[_MOST_SHIFTS:]
    series = {
        name: draws
        for name, draws in scalar_draws(fit.trace.children["posterior"])
        if not (name.startswith("prob[") or name in hidden)
    }
    across = 2 if len(series) <= 10 else 3 if len(series) <= 24 else 5
    page = Page(ax, list(series), across, (3.6, 1.55), (0, 1.1))
    for (name, draws), panel in zip(series.items(), page.axes, strict=True):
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
    for panel in page.axes[-across:]:
        panel.set_xlabel("Draw after warm-up", size=LABEL_SIZE)
    if title is None:
        title = page.sheet.get_suptitle() or f"{fit.label}: traces"
    if len(hidden):
        title += f"\nOf the whole map's {len(shifts)} shifts, these {_MOST_SHIFTS} mix worst"
    chains = len(series["beta"])
    keys = [Patch(color=colour, label=f"Chain {chain}") for chain, colour in enumerate(COLOURS[:chains])]
    return page.finish(title, Caveats([fit]), keys if chains <= len(COLOURS) else [])


def _extremes(draws: NDArray[np.float64]) -> NDArray[np.intp]:
    """Choose each chain's draws to plot: all, or the highest and lowest of runs narrower than a pixel."""
    chains, length = draws.shape
    if length <= _MOST_DRAWS_PLOTTED:
        return np.tile(np.arange(length), (chains, 1))
    run = -(-2 * length // _MOST_DRAWS_PLOTTED)
    runs = np.pad(draws, ((0, 0), (0, -length % run)), mode="edge").reshape(chains, -1, run)
    starts = run * np.arange(runs.shape[1])
    return np.sort(np.hstack([starts + runs.argmin(axis=2), starts + runs.argmax(axis=2)]), axis=1)


@with_options()
def plot_predictive_check(
    fit: Posterior, *, ax: Axes | None = None, title: str | None = None, seed: int | None = None
) -> Axes:
    """Draw how far units lie from their fitted values, beside the same for data simulated from the fit.

    This is the figure of ``predictive_check``. Bars that rise above the simulated intervals in the tails
    mean that units vary more than the model can explain. Where nothing can be checked, the figure says so.
    With periods or questions it counts cells, each a unit on one occasion, and all of them in any view.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    seed : int, optional
        The seed of the simulated data sets; by default the fit's.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> ax = mg.plot_predictive_check(fit)
    >>> ax.get_ylabel()
    'Units (log scale)'
    """
    fit = whole_fit(checked_fit(fit))
    return draw_predictive_check(ax, fit, predictive_check(fit, seed=seed), title)


def draw_predictive_check(
    ax: Axes | None, fit: Posterior, check: PredictiveCheck, title: str | None = None
) -> Axes:
    ax = new_figure(5.2, 4.0).add_subplot() if ax is None else ax
    varies = varies_within_class(fit)
    heading = f"{fit.label}: variation {'about the fitted values' if varies else 'within classes'}"
    caveat = ""
    if (histograms := residual_histograms(check)) is None:
        text = wrapped(str(check), 50)
        literal(ax.text(0.5, 0.5, text, ha="center", va="center", size=LABEL_SIZE, transform=ax.transAxes))
        ax.set_axis_off()
    else:
        observed, simulated = histograms
        heading += f" is {check.dispersion:,.2f} times the model's"
        heading += f"\nThe predictive check {'passes' if check.passed else 'fails'}"
        if not (check.passed or check.overdispersed):
            heading += ": some ratings lie further out than chance explains"
        if fit.data.ratings.by_cell().withheld.any():
            caveat = "the bars leave out withheld values"
        axes = [name for name, has in (("period", fit.data.periods), ("question", fit.data.questions)) if has]
        place, counted_as = ("cell", f"Cells: units by {' by '.join(axes)}") if axes else ("unit", "Units")
        centres = (RESIDUAL_EDGES[1:] + RESIDUAL_EDGES[:-1]) / 2
        low, high = np.quantile(simulated, [0.05, 0.95], axis=0)
        mean = simulated.mean(axis=0)
        ax.bar(centres, observed.mean(axis=0), 0.45, color="0.78", label="The ratings")
        ax.plot(centres, mean, "o", color=COLOURS[0], markersize=3, label="Simulated from\nthe fit (90%)")
        ax.vlines(centres, low, high, color=COLOURS[0], linewidth=1.2)
        # The tails are the point, and hold few units.
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.set_ylim(0, 2.5 * max(high.max(), observed.max()))
        ax.set_xticks([-5, -2.5, 0, 2.5, 5], ["-5 or less", "-2.5", "0", "2.5", "5 or more"])
        ax.set_xlabel(f"A {place}'s mean minus what the model predicts, in standard errors", size=LABEL_SIZE)
        ax.set_ylabel(f"{counted_as} (log scale)", size=LABEL_SIZE)
        ax.legend(fontsize=SMALL_SIZE, frameon=False, loc="upper right")
        tidy(ax)
    caveats, title = Caveats([fit], caveat), heading if title is None else title
    return finish_panel(ax, title, caveats, [], [caveats.small_print], 1.25 * inches_of(ax)[0])
