"""Each unit's numbers as text, for the report's hover and its table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...data.areal import columns_of, ratings_of
from ...results.fit import Fit, family_of
from ...results.quantity import Quantity
from ..content.titles import is_graded, is_weighted, spread_caveat
from .prose import number


def data_rows(fit: Fit, per: float | None) -> dict[str, object]:
    """Return the group of rows for the data of a fit, or of a view."""
    data = fit.data
    ratings, quantity, carried = ratings_of(data), Quantity.of(data, per), columns_of(data)
    rows = [
        _row("ratings", _format_numbers(ratings.n_ratings, "{:,.0f}")),
        _row(f"observed {quantity.noun}", _format_quantity(ratings.observed, quantity)),
    ]
    for name, cells in () if carried is None else carried.items():
        numeric = cells.dtype.kind in "iuf"
        texts = ["none" if pd.isna(cell) else f"{cell:.15g}" if numeric else str(cell) for cell in cells]
        rows.append(_row(str(name), texts, numeric))
    return {"heading": _scope(fit, "all periods", "all questions"), "caveat": "", "rows": rows}


def _scope(fit: Fit, periods: str, questions: str) -> str:
    """Name a view's period and question, with these words for all of them."""
    period, question = fit.period or periods * bool(fit.data.periods), fit.question
    return ", ".join(filter(None, [period, question or questions * bool(fit.data.questions)]))


def fit_rows(fit: Fit, label: str, units: pd.DataFrame, per: float | None) -> dict[str, object]:
    """Return the group of rows for a fit, or a view, whose estimates are `units`."""
    assumed = spread_caveat(fit).replace("assumes", "assume")
    caveats = [f"The interval and the sd {assumed}."] if assumed else []
    caveats += ["Approximate, as it uses survey weights."] * is_weighted(fit)
    heading = ", ".join(filter(None, [label, _scope(fit, "average of periods", "average of questions")]))
    return {"heading": heading, "caveat": " ".join(caveats), "rows": _estimate_rows(fit, units, per)}


def change_rows(fit: Fit, table: pd.DataFrame, per: float | None) -> dict[str, object]:
    """Return the group of rows for the change from the first period to the last."""
    quantity, periods = Quantity.of(fit, per), fit.data.periods
    factor, points = 100 if quantity.unit else quantity.factor, " in points" * bool(quantity.unit)
    mean, low, high = (_format_numbers(factor * table[f"change{end}"]) for end in ("", "_q05", "_q95"))
    rows = [
        _row(f"change{points}", mean),
        _row("90% interval", np.where(low == "none", low, low + " to " + high)),
        _row("chance of a rise", _format_numbers(table["p_rise"], "{:.2f}")),
        _row("chance above the map's change", _format_numbers(table["p_local_rise"], "{:.2f}")),
    ]
    return {"heading": f"From {periods[0]} to {periods[-1]}", "caveat": "", "rows": rows}


def _estimate_rows(fit: Fit, units: pd.DataFrame, per: float | None) -> list[dict[str, object]]:
    quantity, overall = Quantity.of(fit, per), ", overall" * bool(ratings_of(fit.data).panel)
    mean, sd, low, high = (
        _format_quantity(units[f"predicted{end}"], quantity) for end in ("", "_sd", "_q05", "_q95")
    )
    rows = [
        _row("predicted", mean),
        _row("90% interval", np.where(low == "none", low, low + " to " + high)),
        _row("standard deviation", sd),
    ]
    classes = [] if is_graded(fit) else [1] if fit.classes == 2 else range(fit.classes)
    for c in classes:
        name = "the higher class" if fit.classes == 2 else f"class {c}"
        rows.append(
            _row(f"probability of {name}{overall}", _format_numbers(units[f"p_{c}"].round(3), "{:.3f}"))
        )
    if "unexplained" in units:
        kind = "ratio" if family_of(fit).required_link().ratio else "difference"
        rows.append(_row(f"unexplained {kind}{overall}", _format_numbers(units["unexplained"])))
    if "reliability" in units:
        rows.append(_row("reliability, overall", _format_numbers(units["reliability"], "{:.2f}")))
    return rows


def _format_quantity(values: ArrayLike, quantity: Quantity) -> NDArray[np.object_]:
    """Write values of the rating's own quantity."""
    if quantity.unit:
        return _format_numbers(100 * np.asarray(values), after=quantity.unit)
    return _format_numbers(quantity.factor * np.asarray(values))


def _format_numbers(values: ArrayLike, form: str = "", after: str = "") -> NDArray[np.object_]:
    distinct, of_unit = np.unique(np.asarray(values, float), return_inverse=True)
    spread = float(np.ptp(known)) if (known := distinct[np.isfinite(distinct)]).size else 0.0
    texts = [(form.format(x) if form else number(x, spread)) + after for x in known.tolist()]
    return np.array(texts + ["none"] * (len(distinct) - len(known)), object)[of_unit]


def _row(name: str, texts: Iterable[str], numeric: bool = True) -> dict[str, object]:
    return {"name": name, "numeric": numeric, "values": list(texts)}
