"""The tables to print: of the places, and of the models' parameters. Both are rounded."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.areal import names_of
from ..data.ratings import Ratings
from ..posterior import questions
from ..posterior.areas import By, ByUnit, Members
from ..posterior.diagnostics import scalar_draws
from ..posterior.draws import Floats
from ..posterior.place_draws import CI, interval
from ..posterior.posterior import Posterior, with_hidden, with_partial
from ..posterior.quantity import Quantity
from ..posterior.standings import areas_in
from ..posterior.support import Support, listed_strata, members_of
from ..posterior.views import with_ci
from .file_names import grouping_name
from .inquiry import Answer, Inquiry, Sheet
from .wording import decimals_for

_FIGURES = ["estimate", "lower", "upper"]


def places_table(
    fit: Posterior, by: By = None, weights: ByUnit = None, per: float | None = None, *, as_file: bool = False
) -> pd.DataFrame:
    """`Fit.table`. A file has no reader who knows the options, so it says in words what Python leaves out."""
    from ..figures.content.titles import readable_quantity

    quantity, labels = readable_quantity(fit, per), fit.draws.ratings.panel.labels
    chosen = [{name: labels[name][one] for name in labels} for one in fit.draws.occasions]
    views = [fit.at(**one) if one else fit for one in chosen]
    areas = areas_in(views, fit, by, weights)
    index = fit.data.geometry.index if areas is None else areas.index
    parts = []
    for view, occasion in zip(views, chosen, strict=True):
        places = view.by_unit if areas is None else questions.draws_in(view, areas)
        members = None if areas is None else members_of(areas.shares(view.draws))
        figures = dict(zip(_FIGURES, places.figures(fit.ci), strict=True))
        parts.append(pd.DataFrame(occasion | _data_columns(view, members, as_file) | figures))
    table = pd.concat(parts).sort_index(kind="stable")
    place, hidden = table.index.to_numpy(), table.pop("hidden").to_numpy()
    table = table.set_axis(index[place])
    if areas is None and fit.data.wording.label is not None:
        table.insert(0, "name", names_of(fit.data).to_numpy()[place])
    if "exposure" in table:
        table["exposure"] = _rounded_sizes(table["exposure"].to_numpy())

    scaled = ["observed", *_FIGURES]
    values = table[scaled].to_numpy(float).T * quantity.factor
    values = rounded(values, decimals := column_decimals(values[1:]))
    table = table.assign(**dict(zip(scaled, values, strict=True)), reliable=is_reliable(values[1:]))
    table = with_partial(with_hidden(table, hidden), fit.data)
    if as_file:
        if (decimals <= 0).all():  # a file would show 211 as 211.0
            table = table.astype(dict.fromkeys(scaled, "Int64"))
        return table.assign(measure=_measure(quantity), ci=fit.ci)
    return table.assign(measure=_measure(quantity)) if quantity.per != per or quantity.per_time else table


def _measure(quantity: Quantity) -> str:
    return quantity.measure or "mean"


def _data_columns(view: Posterior, members: list[Members] | None, as_file: bool) -> dict[str, object]:
    ratings = listed_strata(view.data.ratings)
    found, columns = Support(ratings, members), dict[str, object]()
    if view.family_class.name == "poisson" or ratings.of_trials:
        unknown = found.withheld | (found.hidden > 0) | (found.n_ratings == 0)
        words = found.gaps(None) if as_file else None
        columns["events"] = _whole_numbers(found.events, unknown, words)
        if ratings.exposure is not None or ratings.of_trials:
            columns["exposure"] = found.exposure
    else:
        columns["n_ratings"] = _whole_numbers(
            found.n_ratings, found.few, ratings.too_few if as_file else None
        )
    observed = np.where(found.withheld, np.nan, _pooled(ratings, members).observed)
    return columns | {"observed": observed, "hidden": found.hidden > 0}


def _rounded_sizes(sizes: Floats) -> np.ndarray:
    """Populations are whole, and expected counts or person-years keep three digits of the least."""
    decimals = max(2 - int(np.floor(np.log10(sizes[sizes > 0].min(initial=100)))), 0)
    sizes = sizes.round(decimals)
    return sizes if (sizes % 1).any() else sizes.astype(np.int64)


def _whole_numbers(numbers: Floats, unknown: np.ndarray, words: object) -> pd.Series:
    """Those that are `unknown` are missing, or else are the `words` that say why."""
    whole = pd.Series(numbers.round().astype(np.int64))
    if not unknown.any():
        return whole
    return whole.astype("Int64").mask(unknown) if words is None else whole.astype(object).mask(unknown, words)


def _pooled(ratings: Ratings, members: list[Members] | None) -> Ratings:
    """The same ratings, with each place as one unit and nothing withheld."""
    ratings = replace(ratings, least_shown=0)
    if members is None:
        return ratings
    place = np.full(ratings.n_units, -1)
    for number, units in enumerate(members):
        place[units] = number
    inside = ratings.take(place[ratings.unit] >= 0)
    return replace(inside, n_units=len(members), unit=place[inside.unit])


def column_decimals(figures: Floats) -> np.ndarray:
    """One number of decimals for (estimate, lower, upper) rows, but more for a row that it would blur."""
    estimate, lower, upper = figures
    widths = np.where(lower > 0, np.minimum(upper - lower, 7 * estimate), upper - lower)
    known = widths[widths > 0]
    usual = float(np.quantile(known, 0.25)) if len(known) else 0.0
    return np.array([decimals_for(min(usual, 2 * width) if width > 0 else usual) for width in widths], int)


def rounded(values: Floats, decimals: np.ndarray) -> Floats:
    """Round each place, along the last axis, to its own number of decimals."""
    result = np.empty_like(values)
    for number in np.unique(decimals):
        result[..., decimals == number] = values[..., decimals == number].round(number) + 0.0
    return result


def is_reliable(figures: Floats) -> np.ndarray:
    """Whether each estimate exceeds its interval's width: a relative precision of over 1."""
    return figures[0] > figures[2] - figures[1]


def table_sheets(asked: Inquiry) -> Iterator[Sheet]:
    table = places_table(asked.fit, asked.by, per=asked.per, as_file=True)
    name = "table" + grouping_name(asked.fit.data, asked.by, asked.flags)
    about = f"{asked.quantity.title}, with {asked.quantity.interval}s."
    yield Sheet(name, asked.fit, table, about=about, rows_printed=10, unprinted=("measure", "ci"))


def parameter_figures(fit: Posterior) -> dict[str, Floats]:
    """Each parameter's median, and the ends of its interval."""
    return {
        name: np.array([np.median(draws), *interval(draws.ravel(), fit.ci)])
        for name, draws in scalar_draws(fit.tree.children["posterior"])
    }


def parameter_table(fits: Posterior | Sequence[Posterior], *, ci: float = CI) -> pd.DataFrame:
    """Put the parameters of one or more fits in one table, rounded to what their intervals support.

    Each model has its own scale for ``beta``, so compare the models' dependence by ``match_share``.

    Parameters
    ----------
    fits : Fit or sequence of Fit
        What ``fit`` or ``read_fit`` returned.
    ci : float, default 0.9
        The chance that each interval holds.

    Returns
    -------
    pandas.DataFrame
        By ``parameter`` and ``model``: the posterior ``median``, the interval from ``lower`` to ``upper``,
        and ``r_hat`` and ``ess_bulk`` as in ``Fit.summary``. ``unstack()`` puts the models side by side.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), model="mdgm-st", seed=1, progress=False)  # simulated
    >>> mg.parameter_table([fit], ci=0.95).loc["eta[1]", "median"].round(1).to_dict()
    {'MDGM-ST': 0.6}
    """
    from ..figures.content.titles import fit_labels
    from ..figures.options import checked_fits

    fits, rows = checked_fits(fits), {}
    for fit, label in zip(fits, fit_labels(fits), strict=True):
        summary = fit.summary()
        for name, figures in parameter_figures(with_ci(fit, ci)).items():
            median, lower, upper = figures
            # A long upper tail, as beta's can be, must not round the median away.
            width = min(upper - lower, 4 * (median - lower) or np.inf)
            diagnostics = round(summary["r_hat"][name], 2), np.round(summary["ess_bulk"][name])
            rows[name, label] = [*figures.round(decimals_for(width)) + 0.0, *diagnostics]
    order = list(dict.fromkeys(name for name, _ in rows))
    keys = sorted(rows, key=lambda key: order.index(key[0]))
    index = pd.MultiIndex(
        [order, labels := fit_labels(fits)],
        [[order.index(name) for name, _ in keys], [labels.index(label) for _, label in keys]],
        names=["parameter", "model"],
    )
    table = pd.DataFrame(
        [rows[key] for key in keys], index, ["median", "lower", "upper", "r_hat", "ess_bulk"]
    )
    return table.astype({"ess_bulk": "Int64"})


# A model that gives a whole class one value gives no place an interval that is fit to print.
ANSWERS = [Answer("table", sheets=table_sheets, usual=lambda asked: asked.fit.settings["spread"])]
