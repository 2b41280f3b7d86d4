"""Each unit's numbers as text, for the report's hover and its table.

A row that is marked `more` is for the analyst, and is shown on request.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..answers.inquiry import Inquiry
from ..answers.tables import column_decimals, is_reliable, rounded
from ..figures.content.columns import is_crude, observed_quantity
from ..figures.content.titles import is_graded, is_weighted, readable_quantity, when
from ..posterior.draws import Floats
from ..posterior.place_draws import CI
from ..posterior.posterior import Posterior
from ..posterior.quantity import Quantity, capitalised, in_words
from ..posterior.standings import annual_figures
from ..posterior.support import Support
from . import cells

Row = dict[str, object]


def data_rows(fit: Posterior, per: float | None, areas: pd.Series | None) -> Row:
    """Return the group of rows for the data of a fit, or of a view. `areas` names each unit's larger area."""
    data, label = fit.data, fit.data.wording.label
    ratings, quantity, carried = data.ratings, observed_quantity(fit, per), data.carried
    support = Support(ratings)
    observed = support.gaps(cells.levels(ratings.observed, quantity))
    crude = ", not standardised" if is_crude(fit) else ""
    other = f" {quantity.noun}" if quantity.noun != readable_quantity(fit, per).noun else ""
    rows = [_row(*cells.support(fit)), _row(f"observed{other}{crude}", observed)]
    if ratings.exposure is not None:
        size = "expected" if ratings.of_expected else "exposure"
        rows.insert(1, _row(size, cells.plain_numbers(np.where(support.n_ratings, support.exposure, np.nan))))
    if areas is not None:
        rows.append(_row(str(areas.name), areas, numeric=False))
    if label is not None:
        rows.append(_row("id", data.geometry.index, numeric=False, more=True))
    for name, column in () if carried is None else carried.drop(columns=label or []).items():
        numeric = column.dtype.kind in "iuf"
        texts = [cells.NONE if pd.isna(x) else f"{x:.15g}" if numeric else str(x) for x in column]
        if areas is None or in_words(str(name)) != areas.name:
            rows.append(_row(str(name), texts, numeric=numeric, more=True))
    return {"heading": "The data", "caveat": "", "rows": rows}


def fit_rows(
    fit: Posterior, label: str, units: pd.DataFrame, per: float | None, answers: Inquiry | None, *, more: bool
) -> Row:
    """Return the group of rows for a fit, or a view, whose estimates are `units`. Any `label` names it."""
    quantity = readable_quantity(fit, per)
    scope = [
        label,
        in_words(fit.question or ("average of the questions" if fit.data.questions else "")),
        quantity.measure,
        "standardised" if quantity.standardised else "",
        when(fit).removeprefix(", "),
    ]
    rows = [] if answers is None else _answer_rows(answers)
    if fit.spread:
        mean, low, high = (cells.levels(values, quantity) for values in fit.by_unit.figures(fit.ci))
        estimate = [_row("estimate", mean), _row(quantity.interval, cells.intervals(low, high))]
        rows = estimate + rows + _analysts_rows(fit, units, quantity) + _class_rows(fit, units, more=True)
    elif is_graded(fit):
        rows.insert(0, _row("estimate", cells.levels(units["predicted"], quantity)))
    else:
        rows = _class_rows(fit, units, more=False) + rows
    return {
        "heading": capitalised(", ".join(filter(None, scope))),
        "caveat": "Approximate, as it uses survey weights." if is_weighted(fit) else "",
        "rows": [row | {"more": True} for row in rows] if more else rows,
    }


def change_rows(
    before: Posterior, after: Posterior, label: str, table: pd.DataFrame, per: float | None, *, more: bool
) -> Row:
    """Return the group of rows for the `table` of change between two views."""
    quantity, link = readable_quantity(after, per), after.family_class.required_link()
    factor, units = (100, " in points") if quantity.unit else (quantity.factor, quantity.per_words)
    figures = table[["change", "change_q05", "change_q95"]].to_numpy().T
    if after.ci != CI:
        figures = (after.by_unit - before.by_unit).figures(after.ci)
    local = link.effect(table[["local", "local_q05", "local_q95"]].to_numpy().T)
    rows = [
        *_with_interval(f"change{units}", quantity.interval, factor * figures, more=more),
        _row("chance of a rise", cells.chances(table["p_rise"]), more=more),
        *_with_interval(
            f"{link.ratio.lower() if link.ratio else 'difference'} against the typical change",
            "its 90% interval",
            local,
            more=True,
        ),
        _row("chance above the typical change", cells.chances(table["p_local_rise"]), more=True),
    ]
    if "p_patch" in table:
        rows.append(_row("chance of being in a patch", cells.chances(table["p_patch"]), more=True))
    heading = ", ".join(filter(None, [label, f"from {before.period} to {after.period}"]))
    return {"heading": capitalised(heading), "caveat": "", "rows": rows}


def annual_rows(fit: Posterior) -> Row:
    figures, interval = annual_figures(fit, None, None, fit.ci)[1], Quantity.of(fit).interval
    rows = _with_interval("percent a year", interval, figures[:3], more=True)
    return {"heading": "Annual change", "caveat": "", "rows": rows}


def _with_interval(name: str, interval: str, figures: Floats, *, more: bool) -> list[Row]:
    mean, low, high = map(cells.plain_numbers, figures)
    return [_row(name, mean, more=more), _row(interval, cells.intervals(low, high), more=more)]


def _answer_rows(answers: Inquiry) -> list[Row]:
    standings = answers.levels if answers.fit.spread or answers.threshold is not None else {}
    rows = [_row(f"chance above {level}", cells.chances(one.above)) for level, one in standings.items()]
    if (ranks := answers.ranks) is not None:
        rank, best, worst = map(cells.counts, ranks)
        rows += [
            _row("rank", rank) | {"rising": True},
            _row(f"rank's {answers.quantity.interval}", cells.intervals(best, worst)) | {"rising": True},
        ]
        if answers.top is not None:
            chances = answers.fit.by_unit.among_highest(answers.top)
            rows.append(_row(f"chance in the top {answers.top:,}", cells.chances(chances)))
    if len(spots := answers.spots):
        names = spots.index.to_series().astype(str)
        names += " (" + spots["status"] + ")" if "status" in spots else ""
        name_of = {unit: name for name, units in zip(names, spots["units"], strict=True) for unit in units}
        of_unit = [name_of.get(unit, "") for unit in answers.fit.data.geometry.index.tolist()]
        rows.append(_row("hot spot", of_unit) | {"rising": True})
    return rows


def _class_rows(fit: Posterior, units: pd.DataFrame, *, more: bool) -> list[Row]:
    overall, rows = ", overall" if fit.data.ratings.panel else "", []
    for c in [] if is_graded(fit) else [1] if fit.classes == 2 else range(fit.classes):
        name = "the higher class" if fit.classes == 2 else f"class {c}"
        chances = cells.written(units[f"p_{c}"].round(3), "{:.3f}".format)
        rows.append(_row(f"probability of {name}{overall}", chances, more=more))
    return rows


def _analysts_rows(fit: Posterior, units: pd.DataFrame, quantity: Quantity) -> list[Row]:
    overall = ", overall" if fit.data.ratings.panel else ""
    texts = {"standard deviation": cells.levels(units["predicted_sd"], quantity)}
    figures = fit.by_unit.figures(fit.ci) * quantity.factor
    texts["reliable"] = np.where(is_reliable(rounded(figures, column_decimals(figures))), "yes", "no")
    if "unexplained" in units:
        kind = "ratio" if fit.family_class.required_link().ratio else "difference"
        mean, low, high = (cells.plain_numbers(units[f"unexplained{end}"]) for end in ("", "_q05", "_q95"))
        texts[f"unexplained {kind}{overall}"] = mean
        texts["its 90% interval"] = cells.intervals(low, high)
    if "reliability" in units:
        texts["reliability, overall"] = cells.written(units["reliability"], "{:.2f}".format)
    return [_row(name, column, numeric=name != "reliable", more=True) for name, column in texts.items()]


def _row(name: str, texts: Iterable[str], *, numeric: bool = True, more: bool = False) -> Row:
    return {"name": name, "numeric": numeric, "more": more, "values": list(texts)}
