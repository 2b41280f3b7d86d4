"""The figure of the posterior predictive check."""

import numpy as np
from matplotlib.axes import Axes

from ...results.posterior import Posterior, predictive_check
from ...results.predictive import RESIDUAL_EDGES, PredictiveCheck, residual_histograms
from ...results.views import whole_fit
from ..arguments import checked_fit
from ..content.titles import title_with_caveats, varies_within_class, wrapped
from ..drawing.fonts import literal
from ..drawing.style import COLOURS, LABEL_SIZE, SMALL_SIZE, TITLE_SIZE, new_figure, tidy
from ..options import with_options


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
    check = predictive_check(fit, seed=seed)
    return draw_predictive_check(new_figure(5.2, 3.8).add_subplot() if ax is None else ax, fit, check, title)


def draw_predictive_check(ax: Axes, fit: Posterior, check: PredictiveCheck, title: str | None = None) -> Axes:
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
        axes = ["period"] * bool(fit.data.periods) + ["question"] * bool(fit.data.questions)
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
    literal(
        ax.set_title(
            title_with_caveats(heading if title is None else title, [fit], 64, caveat), size=TITLE_SIZE
        )
    )
    return ax
