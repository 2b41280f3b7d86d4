"""The coefficients as odds ratios, rate ratios or differences, with their intervals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...errors import InputError
from ...results.coefficients import compared_values
from ...results.posterior import Posterior
from ...results.quantity import Quantity, capitalised
from ...results.views import whole_fit
from ..arguments import checked_fits
from ..content.colour_scales import ticks_between
from ..content.titles import fit_labels, title_with_caveats, wrapped
from ..drawing.fonts import literal
from ..drawing.style import COLOURS, LABEL_SIZE, SMALL_SIZE, TITLE_SIZE, new_figure, tidy
from ..options import with_options


@with_options()
def plot_coefficients(*fits: Posterior, ax: Axes | None = None, title: str | None = None) -> Axes:
    """Draw each covariate's effect, with its 90% interval.

    The effect is the median of ``Fit.coefficients``: an odds ratio, a rate ratio or, for ``gaussian``, a
    difference. Ratios are on a log axis.

    Parameters
    ----------
    *fits : Fit
        One or more fits of one family, or one list of them. Their data must have ``covariates``.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Raises
    ------
    InputError
        If a fit has no covariates, or the fits are of different families.

    Examples
    --------
    This survey is simulated.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import mdgm_geo as mg
    >>> rng = np.random.default_rng(1)
    >>> places = mg.simulate.lattice(4, 4).units[["geometry"]]
    >>> survey = pd.DataFrame({"id": places.index.repeat(30), "tenure": ["own", "rent"] * 240})
    >>> survey["litter"] = rng.random(480) < np.where(survey["tenure"] == "rent", 0.6, 0.3)
    >>> data = mg.load(places, survey, id="id", rating="litter", covariates="tenure", simulated=True)
    >>> fit = mg.fit(data, seed=1, progress=False)
    >>> ax = mg.plot_coefficients(fit)
    >>> ax.get_yticklabels()[0].get_text()
    'tenure: rent, against own'
    """
    checked = [*map(whole_fit, checked_fits(*fits))]
    for fit, label in zip(checked, fit_labels(checked), strict=True):
        if not fit.data.ratings.covariates:
            raise InputError(f"{label} has no coefficients. Load the data with covariates (--covariates).")
    if len({fit.family for fit in checked}) > 1:
        raise InputError("The effects in fits of different families share no axis. Draw one figure for each.")
    return draw_coefficients(ax or new_figure(*coefficients_size(checked)).add_subplot(), checked, title)


def coefficients_size(fits: Sequence[Posterior]) -> tuple[float, float]:
    rows = len({name for fit in fits for name in _contrasts(fit)})
    return 6.4 + 1.4 * (len(fits) > 1), 1.8 + rows * (0.25 + 0.12 * len(fits))


def _contrasts(fit: Posterior) -> list[str]:
    """Say what each row of the coefficient table compares."""
    steps, words = fit.coefficients()["step"], []
    for covariate in fit.data.ratings.covariates:
        for level, name in enumerate(covariate.coefficients, 1):
            if pair := compared_values(covariate, level, steps[name]):
                words.append(f"{covariate.name}: {pair[0]}, against {pair[1]}")
            else:
                words.append(f"{name}, higher by {steps[name]:,.12g}")
    return words


def draw_coefficients(ax: Axes, fits: Sequence[Posterior], title: str | None = None) -> Axes:
    contrasts = [_contrasts(fit) for fit in fits]
    rows, handles = list(dict.fromkeys(name for names in contrasts for name in names)), []
    for i, (fit, label) in enumerate(zip(fits, fit_labels(fits), strict=True)):
        table, colour = fit.coefficients(), COLOURS[i % len(COLOURS)]
        y = np.array([rows.index(name) for name in contrasts[i]]) + 0.6 * ((i + 0.5) / len(fits) - 0.5)
        ax.hlines(y, table["effect_q05"], table["effect_q95"], color=colour, linewidth=1.5)
        ax.plot(table["effect"], y, "o", color=colour, markersize=4.5)
        handles.append(Line2D([], [], marker="o", color=colour, markersize=4.5, label=wrapped(label, 50)))
    ratio = bool(fits[0].family_class.required_link().ratio)
    ax.axvline(float(ratio), color="0.5", linewidth=0.7, zorder=0)
    if ratio:
        ax.set_xscale("log")
        ax.minorticks_off()
    ticks = ticks_between(*ax.get_xlim(), log=ratio, most=8)
    ax.set_xticks(ticks, [f"{tick:,.6g}".replace("-", "\N{MINUS SIGN}") for tick in ticks])
    ax.set_yticks(range(len(rows)), [wrapped(row, 36) for row in rows])
    literal(*ax.get_yticklabels())
    ax.set_ylim(len(rows) - 0.5, -0.5)
    reading = f"An interval that holds {ratio:d} shows no credible link. A link need not be a cause."
    ax.set_xlabel(f"{fits[0].family_class.effect_title}: median and 90% interval", size=LABEL_SIZE)
    ax.annotate(
        reading.replace(". ", ".\n"),
        (0.5, 0),
        (0, -4),
        xycoords=ax.xaxis.label,
        textcoords="offset points",
        ha="center",
        va="top",
        size=SMALL_SIZE - 1,
        color="0.4",
    )
    tidy(ax)
    if len(fits) > 1:
        legend = ax.legend(
            handles=handles, loc="upper left", bbox_to_anchor=(1, 1), fontsize=SMALL_SIZE, frameon=False
        )
        literal(*legend.get_texts())
    if title is None:
        subjects = {Quantity.of(fit).subject for fit in fits}
        title = (
            f"{capitalised(subjects.pop()) if len(subjects) == 1 else 'Ratings'}: links with the covariates"
        )
    literal(ax.set_title(title_with_caveats(title, fits, 50), size=TITLE_SIZE))
    return ax
