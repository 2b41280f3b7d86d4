"""Each unit's numbers as text, for the report's hover and its table."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...data.areal import columns_of, ratings_of
from ...results.fit import Fit, family_of
from ..content.quantity import Quantity
from ..content.titles import is_graded, is_weighted, spread_caveat
from .prose import number


def unit_rows(fits: Sequence[Fit], labels: list[str], per: float | None) -> list[dict[str, object]]:
    """Return a group of rows for the data, and one for each fit."""
    data = fits[0].data
    ratings, quantity, carried = ratings_of(data), Quantity.of(data, per), columns_of(data)
    rows = [
        _row("ratings", _format_numbers(ratings.n_ratings, "{:,.0f}")),
        _row(f"observed {quantity.noun}", _format_quantity(ratings.observed, quantity)),
    ]
    for name, cells in () if carried is None else carried.items():
        numeric = cells.dtype.kind in "iuf"
        texts = ["none" if pd.isna(cell) else f"{cell:.15g}" if numeric else str(cell) for cell in cells]
        rows.append(_row(str(name), texts, numeric))
    groups: list[dict[str, object]] = [{"heading": "", "caveat": "", "rows": rows}]
    for fit, label in zip(fits, labels, strict=True):
        assumed = spread_caveat(fit).replace("assumes", "assume")
        caveats = [f"The interval and the sd {assumed}."] if assumed else []
        caveats += ["Approximate, as it uses survey weights."] * is_weighted(fit)
        groups.append({"heading": label, "caveat": " ".join(caveats), "rows": _fit_rows(fit, per)})
    return groups


def _fit_rows(fit: Fit, per: float | None) -> list[dict[str, object]]:
    units, quantity = fit.units, Quantity.of(fit, per)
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
        rows.append(_row(f"probability of {name}", _format_numbers(units[f"p_{c}"].round(3), "{:.3f}")))
    if "unexplained" in units:
        kind = "ratio" if family_of(fit).required_link().ratio else "difference"
        rows.append(_row(f"unexplained {kind}", _format_numbers(units["unexplained"])))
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
