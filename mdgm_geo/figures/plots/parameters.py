"""The parameters: box plots across fits, the paper's comparison of two fits, and the coefficients."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...data.panel import evenly
from ...data.survey_weights import users_covariates
from ...errors import InputError
from ...families.registry import CLASS_PARAMETERS
from ...posterior.coefficients import compared_values
from ...posterior.diagnostics import scalar_draws
from ...posterior.draws import Floats
from ...posterior.posterior import Posterior, is_view
from ...posterior.quantity import Quantity, capitalised
from ...posterior.views import whole_fit
from ..content.answers import difference_layer
from ..content.colour_scales import ticks_between
from ..content.columns import main_column, unit_layer
from ..content.layer import with_colour_options
from ..content.titles import Caveats, fit_labels, with_minus, wrapped
from ..drawing.map_axes import draw_map, map_size
from ..drawing.page import Page, Panels, add_heading, finish_panel, inches_of, page_for
from ..drawing.style import COLOURS, LABEL_SIZE, literal, new_figure, tidy
from ..geometry.clipping import MapView
from ..options import MapOptions, checked_fits, with_options

# Hatching tells fits apart once the colours run out.
_HATCHES = ("", "////", "....", "xxxx")
_BOX = {"whislo": 0.05, "q1": 0.25, "med": 0.5, "q3": 0.75, "whishi": 0.95}
_TICK_LABELS = {"match_share": "Match share", "beta": "Beta"}
# These share a panel, as they share a scale.
_DEVIATIONS = ("scale", "spread", "group_sd")
_DEPARTURES = {"smooth_sd": "smooth", "independent_sd": "independent"}
# Panels whose ticks are many or long, and so stand on end.
_UPRIGHT = ("period", "question", "departure", "autocorrelation")
_MOST_PERIODS = 30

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
DrawsByPanel = dict[str, dict[str, dict[int, Floats]]]


@with_options()
def plot_parameters(*fits: Posterior, ax: Panels = None, title: str | None = None) -> Figure:
    """Compare fits by box plots of their parameters and of the match share.

    A box spans the quartiles, and its whiskers the 5% to 95% quantiles. The match share is the share of
    edges whose ends are in one class, and compares across models with equally many classes. ``beta`` does
    not, since each model has its own scale for it, and so has no box. The ordinal family is drawn through
    each class's ``mean_score``. For covariates, see ``plot_coefficients``.

    With periods or questions there are also the whole map's shifts, in up to 30 periods at even steps, and
    the sizes of the units' departures from them. A view from ``Fit.at`` has its whole fit's parameters.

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
    panels = _draws_by_panel(checked)
    widths, height = _widths(panels, len(checked)), 5.1 if panels.keys() & _UPRIGHT else 3.9
    page = Page(ax, list(panels), len(panels), (sum(widths) / len(widths), height), (0.6, 0), ratios=widths)
    styles: list[dict[str, Any]] = [
        {"facecolor": COLOURS[i % len(COLOURS)], "hatch": _HATCHES[i // len(COLOURS) % len(_HATCHES)]}
        for i in range(len(checked))
    ]
    for (name, ticks), panel in zip(panels.items(), page.axes, strict=True):
        _draw_boxes(panel, ticks, styles)
        _label_boxes(panel, name, list(ticks))
    keys = [
        Patch(edgecolor="black", linewidth=0.6, label=wrapped(label, 50), **style)
        for label, style in zip(fit_labels(checked), styles, strict=True)
    ]
    if title is None:
        title = page.sheet.get_suptitle() or "Posterior of the parameters"
    return page.finish(title, Caveats(checked), keys, "Median, quartiles and 90% interval.")


def _draws_by_panel(fits: Sequence[Posterior]) -> DrawsByPanel:
    found: DrawsByPanel = {name: {} for name in _Y_LABELS}
    for i, fit in enumerate(fits):
        for row, draws in scalar_draws(fit.trace.children["posterior"]):
            name, _, index = row.removesuffix("]").partition("[")
            if name in _DEPARTURES:
                name, index = "departure", f"{index}, {_DEPARTURES[name]}"
            if (panel := "scale" if name in _DEVIATIONS else name) in found:
                found[panel].setdefault(index or _TICK_LABELS.get(name, name), {})[i] = draws
    found["period"] = {
        period: found["period"][period] for period in evenly([*found["period"]], _MOST_PERIODS)
    }
    beta = found.pop("beta")
    return {name: ticks for name, ticks in found.items() if ticks} or {"beta": beta}


def _widths(panels: DrawsByPanel, n_fits: int) -> list[float]:
    """Return the inches that each panel of box plots needs."""
    widths = []
    for name, ticks in panels.items():
        if name in _UPRIGHT:
            widths.append(min(0.75 + (0.1 + 0.14 * n_fits) * len(ticks), 3.2))
        else:
            needs = [max(0.25 + 0.3 * len(boxes), 0.07 * len(tick[:12])) for tick, boxes in ticks.items()]
            widths.append(min(0.8 + sum(needs), 5.0))
    return widths


def _draw_boxes(ax: Axes, ticks: dict[str, dict[int, Floats]], styles: list[dict[str, Any]]) -> None:
    having = sorted({i for boxes in ticks.values() for i in boxes})
    width, line = 0.8 / len(having), {"color": "black", "linewidth": 0.7}
    for slot, i in enumerate(having):
        draws = {at: of_fits[i] for at, of_fits in enumerate(ticks.values()) if i in of_fits}
        ax.bxp(
            [dict(zip(_BOX, np.quantile(one, list(_BOX.values())), strict=True)) for one in draws.values()],
            np.array(list(draws)) - 0.4 + (slot + 0.5) * width,
            widths=0.8 * width,
            patch_artist=True,
            showfliers=False,
            manage_ticks=False,
            boxprops={"edgecolor": "black", "linewidth": 0.6, **styles[i]},
            medianprops=line,
            whiskerprops=line,
            capprops=line,
        )


def _label_boxes(ax: Axes, name: str, ticks: list[str]) -> None:
    ax.set_xlim(-0.6, len(ticks) - 0.4)
    every = 1 + len(ticks) // 17
    letters, turn = (24, 90) if name in _UPRIGHT else (12, 0)
    labels = [wrapped(tick, letters) for tick in ticks][::every]
    ax.set_xticks(range(0, len(ticks), every), labels, rotation=turn)
    literal(*ax.get_xticklabels())
    if name in _X_LABELS and ticks != [name]:
        ax.set_xlabel(_X_LABELS[name], size=LABEL_SIZE)
    ax.set_ylabel(wrapped(_Y_LABELS[name], 44), size=LABEL_SIZE)
    ax.grid(axis="y", color="0.92", linewidth=0.6)
    tidy(ax)


@with_options(MapOptions)
def plot_comparison(
    a: Posterior,
    b: Posterior,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Figure:
    """Draw the paper's three panels: a fit's posterior, its difference from another, and box plots of both.

    The panels are those of ``plot_posterior``, ``plot_difference`` and ``plot_parameters``. The colour
    options go to the first map.

    Parameters
    ----------
    a, b : Fit
        Fits of the same units. The maps show ``a``, and ``a`` minus ``b``.
    ax : matplotlib.axes.Axes, optional
        One subplot to divide among the panels. By default a new pyplot figure is opened.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. In Jupyter, end the call with ``;``, or it shows twice.

    Raises
    ------
    InputError
        If the fits cannot be subtracted, as in ``plot_difference``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()
    >>> st = mg.fit(data, model="mdgm-st", seed=1, progress=False)
    >>> amrf = mg.fit(data, model="amrf", seed=1, progress=False)
    >>> figure = mg.plot_comparison(st, amrf)
    >>> figure.savefig("comparison.png", dpi=100)
    >>> len(figure.subfigs)  # the maps, and the box plots
    2
    """
    fits, per = checked_fits(a, b), options.get("per")
    wholes = [*map(whole_fit, fits)]
    if a.trace is b.trace and (is_view(a) or is_view(b)):  # views of one fit have one set of parameters
        del wholes[1]
    posterior = with_colour_options(unit_layer(a, main_column(a), fit_labels(wholes)[0], per), options)
    difference, view = difference_layer(a, b, per=per), MapView(a.data, options)
    width, height = map_size(view.frame, 3.6)
    boxes = max(sum(_widths(_draws_by_panel(wholes), len(wholes))), 3.2)
    sheet = page_for(ax, (2 * width + boxes, max(height + 0.6, 3.8) + (0.4 if title else 0)))
    halves = sheet.add_gridspec(1, 2, width_ratios=[2 * width, boxes])
    first, second = sheet.add_subfigure(halves[0]).subplots(1, 2)
    draw_map(posterior, view, first)
    draw_map(difference, view, second, footnotes=False)
    if title:
        add_heading(sheet, title, Caveats(fits))
    return plot_parameters(*wholes, ax=sheet.add_subplot(halves[1]))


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
        if not users_covariates(fit.data.ratings):
            raise InputError(f"{label} has no coefficients. Load the data with covariates (--covariates).")
    if len({fit.family for fit in checked}) > 1:
        raise InputError("The effects in fits of different families share no axis. Draw one figure for each.")
    tables = [_by_contrast(fit) for fit in checked]
    rows, keys = list(dict.fromkeys(row for table in tables for row in table.index)), []
    if ax is None:
        ax = new_figure(6.4, 1.6 + 0.25 * len(tables) + len(rows) * (0.25 + 0.12 * len(tables))).add_subplot()
    for i, (table, label) in enumerate(zip(tables, fit_labels(checked), strict=True)):
        y = np.array([rows.index(row) for row in table.index]) + 0.6 * ((i + 0.5) / len(tables) - 0.5)
        colour = COLOURS[i % len(COLOURS)]
        ax.hlines(y, table["effect_q05"], table["effect_q95"], color=colour, linewidth=1.5)
        ax.plot(table["effect"], y, "o", color=colour, markersize=4.5)
        keys.append(Line2D([], [], marker="o", color=colour, markersize=4.5, label=wrapped(label, 50)))
    family = checked[0].family_class
    ratio = bool(family.required_link().ratio)
    ax.axvline(float(ratio), color="0.5", linewidth=0.7, zorder=0)
    if ratio:
        ax.set_xscale("log")
        ax.minorticks_off()
    ticks = ticks_between(*ax.get_xlim(), log=ratio, most=8)
    ax.set_xticks(ticks, [with_minus(f"{tick:,.6g}") for tick in ticks])
    ax.set_yticks(range(len(rows)), [wrapped(row, 36) for row in rows])
    literal(*ax.get_yticklabels())
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlabel(f"{family.effect_title}: median and 90% interval", size=LABEL_SIZE)
    tidy(ax)
    if title is None:
        subjects = {Quantity.of(fit).subject for fit in checked}
        title = (
            f"{capitalised(subjects.pop()) if len(subjects) == 1 else 'Ratings'}: links with the covariates"
        )
    caveats = Caveats(checked)
    notes = [
        f"An interval that holds {ratio:d} shows no credible link. A link need not be a cause.",
        caveats.small_print,
    ]
    return finish_panel(ax, title, caveats, keys if len(keys) > 1 else [], notes, 0.8 * inches_of(ax)[0])


def _by_contrast(fit: Posterior) -> pd.DataFrame:
    """The table of coefficients, with each row named by what it compares."""
    table, words = fit.coefficients(), []
    for covariate in users_covariates(fit.data.ratings):
        for level, name in enumerate(covariate.coefficients, 1):
            if pair := compared_values(covariate, level, table["step"][name]):
                words.append(f"{covariate.name}: {pair[0]}, against {pair[1]}")
            else:
                words.append(f"{name}, higher by {table['step'][name]:,.12g}")
    return table.set_axis(words)
