"""The tables of answers, which are plain HTML: they print, and show where scripts do not run."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.areal import wording_of
from ...results.areas import Areas, By, mean_blocks
from ...results.change import change
from ...results.credible import CREDIBLE, credible_changes
from ...results.estimates import summaries
from ...results.findings.naming import PlaceNames, area_names
from ...results.findings.numbers import Numbers, estimate
from ...results.fit import Fit, draws_of, predicted_of
from ...results.hot_spots import Standing, discoveries, sides
from ...results.quantity import Quantity, capitalised, in_words, join_words
from ...results.views import first_and_last
from ..content.titles import area_noun
from . import cells
from .answers import Answers

HIGHEST = 20
_MOST_ROWS, _NAMED = 1000, 3
_ESTIMATE = "Estimate (90% interval)"
_WAYS = np.array(["fell", "not clear", "rose"])


class Row(NamedTuple):
    """A `link` is "unit" or "spot", and the number of the one to show on the map."""

    cells: list[str]
    link: tuple[str, int] | None


@dataclass(frozen=True)
class Table:
    """The first rows are `shown`, and the rest on request. The columns of `words` are set to the left."""

    headings: list[str]
    rows: list[Row]
    shown: int
    note: str = ""
    words: list[str] = field(default_factory=list)


def _table(
    columns: dict[str, ArrayLike],
    shown: int,
    links: list[tuple[str, int]] | None = None,
    words: tuple[str, ...] = (),
    left_out: int = 0,
) -> Table:
    texts = [[str(cell) for cell in row] for row in zip(*map(np.asarray, columns.values()), strict=True)]
    rows = [Row(row, links[i] if links else None) for i, row in enumerate(texts)]
    note = f"Another {left_out:,} are not listed." * (left_out > 0)
    # A few rows are not worth a click.
    return Table(list(columns), rows, len(rows) if len(rows) <= 1.5 * shown else shown, note, list(words))


def _estimates(table: pd.DataFrame, quantity: Quantity, column: str = "predicted") -> list[str]:
    """Write each row's estimate and interval, all to one precision."""
    mean, low, high = (table[f"{column}{end}"].to_numpy() for end in ("", "_q05", "_q95"))
    numbers = _precision(table, quantity, column)
    write = (lambda x: numbers.plain(x, "+")) if column == "change" else numbers.level
    return [
        cells.NONE if np.isnan(x) else f"{write(x)} ({write(a)} to {write(b)})"
        for x, a, b in zip(mean, low, high, strict=True)
    ]


def _precision(table: pd.DataFrame, quantity: Quantity, column: str) -> Numbers:
    """Enough for most rows, and for the first, which the findings quote."""
    widths = (table[f"{column}_q95"] - table[f"{column}_q05"]).loc[lambda width: width > 0]
    return Numbers(quantity, float(min(widths.iloc[0], widths.quantile(0.25))) if len(widths) else 0.0)


def _support(fit: Fit, members: list[np.ndarray]) -> dict[str, ArrayLike]:
    """What groups of units rest on. A total is withheld with any part of it, which it would give away."""
    return {
        capitalised(name): cells.counts([counts[units].sum() for units in members], cells.WITHHELD)
        for name, counts in cells.support(fit).items()
        if name == "events" or counts.max(initial=0) > 1
    }


def _by_question(fit: Fit) -> dict[str, Fit]:
    return {capitalised(in_words(q)): fit.at(question=q) for q in fit.data.questions if fit.question is None}


def hot_spots(answers: Answers, quantity: Quantity, names: PlaceNames, *, linked: bool) -> Table:
    fit, spots = answers.view, answers.spots.head(_MOST_ROWS)
    members = [fit.data.geometry.index.get_indexer(units) for units in spots["units"]]
    most = 1 if wording_of(fit.data).label is None else _NAMED  # more ids would tell a reader no more
    peaks = [
        join_words(
            [names[i] for i in units[:most]] + [f"{len(units) - most:,} more"] * (len(units) > most > 1),
            "and",
        )
        for units in members
    ]
    heading = "Hot spot, by its highest place" + "s" * (most > 1)
    columns: dict[str, ArrayLike] = {
        heading: [f"{i}. {name}" for i, name in zip(spots.index, peaks, strict=True)]
    }
    since = f"Against the level, since {fit.data.periods[0]}" if "status" in spots else ""
    if "status" in spots:
        columns["Status"] = spots["status"].to_numpy()
    columns |= {"Places": cells.counts(spots["n_units"]), **_support(fit, members)}
    columns[_ESTIMATE] = _estimates(spots, quantity)
    if "status" in spots:
        rose, fell = spots["p_rise"] >= CREDIBLE, 1 - spots["p_rise"] >= CREDIBLE
        columns[since] = _WAYS[1 + rose.to_numpy(int) - fell.to_numpy(int)]
    links = [("spot", i) for i in range(len(spots))] if linked else [("unit", units[0]) for units in members]
    return _table(columns, 10, links, ("Status", since), len(answers.spots) - len(spots))


def highest(answers: Answers, quantity: Quantity, names: PlaceNames) -> Table:
    fit = answers.view
    means = predicted_of(fit)
    top = np.argsort(-means, kind="stable")[: min(HIGHEST, int(np.isfinite(means).sum()))]
    estimates = pd.DataFrame(summaries([draws_of(fit).predicted(top)])).assign(predicted=means[top])
    columns: dict[str, ArrayLike] = {"Place": [names[i] for i in top], **_support(fit, list(top[:, None]))}
    columns[_ESTIMATE] = _estimates(estimates, quantity)
    if answers.ranks is not None:
        rank, best, worst = (
            cells.counts(answers.ranks[f"rank{end}"].iloc[top]) for end in ("", "_q05", "_q95")
        )
        columns["Rank (90% interval)"] = rank + " (" + cells.intervals(best, worst) + ")"
    columns["Chance above the map's level"] = cells.chances(answers.to_map.above[top])
    if answers.to_threshold is not None and answers.threshold is not None:
        columns[f"Chance above {quantity.format(answers.threshold)}"] = cells.chances(
            answers.to_threshold.above[top]
        )
    return _table(columns, HIGHEST, [("unit", i) for i in top])


def larger_areas(answers: Answers, quantity: Quantity, by: By) -> tuple[Table, Table | None]:
    """The areas from the highest; and the same question by question, if the findings are of several."""
    fit, draws = answers.view, draws_of(answers.view)
    areas = Areas.of(fit.data, draws, np.isfinite(answers.to_map.mean), by, None)
    averaging = areas.averaging(draws)
    means = np.where(np.diff(averaging.indptr) > 0, averaging @ np.nan_to_num(predicted_of(fit)), np.nan)
    order = np.argsort(-means, kind="stable")[:_MOST_ROWS]
    members = np.split((shares := averaging[order]).indices, shares.indptr[1:-1])
    values = np.hstack([*mean_blocks(shares, draws.predicted, draws.size)])
    first = {capitalised(area_noun(areas.names.names)): area_names(areas.names[order])}
    columns: dict[str, ArrayLike] = {
        **first,
        "Places": cells.counts([*map(len, members)]),
        **_support(fit, members),
    }
    columns[_ESTIMATE] = _estimates(
        pd.DataFrame(summaries([values])).assign(predicted=means[order]), quantity
    )
    columns["Chance above the map's level"] = cells.chances(sides(values, answers.to_map.level)[0])
    if answers.to_threshold is not None and answers.threshold is not None:
        chances = sides(values, answers.to_threshold.level)[0]
        columns[f"Chance above {quantity.format(answers.threshold)}"] = cells.chances(chances)

    further: dict[str, ArrayLike] = {}
    for name, view in _by_question(fit).items():
        shown = draws_of(view)
        table = pd.DataFrame(
            summaries(mean_blocks(areas.averaging(shown)[order], shown.predicted, shown.size))
        )
        further[name] = _estimates(table, quantity)
    left_out = len(means) - len(order)
    return _table(columns, HIGHEST, left_out=left_out), _table(first | further, HIGHEST) if further else None


def changes(fit: Fit, quantity: Quantity, names: PlaceNames, by: By = None) -> Table:
    """The units whose change from the first period to the last is credible, or all the larger areas."""
    before, after = first_and_last(fit)
    table, start = change(before, after, by=by), predicted_of(before)
    signs = credible_changes(table)
    rows = np.flatnonzero(signs) if by is None else np.arange(len(table))
    # The commoner direction first, and in each the largest change first.
    side = 1 if signs.sum() > 0 else -1
    amounts = table["change"].to_numpy()[rows]
    order = rows[np.lexsort([-np.abs(amounts), side * amounts < 0] if by is None else [-side * amounts])]
    order = order[:_MOST_ROWS]
    columns: dict[str, ArrayLike] = {"Place": [names[i] for i in order]} if by is None else {}
    if by is not None:
        areas = Areas.of(fit.data, draws_of(before), np.isfinite(start + predicted_of(after)), by, None)
        start = areas.averaging(draws_of(before)) @ np.nan_to_num(start)
        columns[capitalised(area_noun(table.index.names))] = area_names(table.index[order])
    listed = table.iloc[order]
    numbers, amounts = _precision(listed, quantity, "change"), listed["change"].to_numpy()
    for view, share in ((before, 0), (after, 1)):
        columns[f"In {view.period}"] = cells.written(start[order] + share * amounts, numbers.level)
    columns[f"Change{' in points' * bool(quantity.unit)} (90% interval)"] = _estimates(
        listed, quantity, "change"
    )
    if by is not None:
        columns["Direction"] = _WAYS[signs[order] + 1]
    columns["Relative to the whole map"] = _WAYS[credible_changes(listed, local=True) + 1]
    links = [("unit", i) for i in order] if by is None else None
    words = ("Direction", "Relative to the whole map")
    return _table(columns, 10 if by is None else HIGHEST, links, words, len(rows) - len(order))


def questions(lead: Fit, quantity: Quantity, names: PlaceNames) -> Table:
    """Each question's level, and the places at its two ends, if they are credibly on that side of it."""
    rows = []
    for name, view in _by_question(lead).items():
        standing = Standing.of(draws_of(view), view.data)
        row = {"Question": name, "The whole map (90% interval)": estimate(quantity, standing.level)}
        for end, chances, sign in (("Highest", standing.above, 1), ("Lowest", standing.below, -1)):
            row[end] = "none stands out"
            if len(units := np.flatnonzero(discoveries(chances))):
                unit = units[np.argmax(sign * standing.mean[units])]
                row[end] = f"{names[unit]}, {estimate(quantity, standing.draws.predicted(unit[None])[:, 0])}"
        rows.append(row)
    return _table(dict(pd.DataFrame(rows).items()), len(rows), words=("Highest", "Lowest"))


def trend(fit: Fit, quantity: Quantity) -> Table:
    """The whole map's level in each period, on each question."""
    views = _by_question(fit) or {_ESTIMATE: fit}
    levels = {name: _estimates(view.trend(), quantity) for name, view in views.items()}
    return _table({"Period": fit.data.periods, **levels}, len(fit.data.periods))
