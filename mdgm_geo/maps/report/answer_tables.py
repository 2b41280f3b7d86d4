"""The report's tables of hot spots, the highest and lowest places, larger areas, questions and change."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...results.areas import Areas, By, mean_blocks
from ...results.change import change
from ...results.credible import CREDIBLE, credible_changes
from ...results.estimates import summaries
from ...results.findings.naming import PlaceNames, area_names
from ...results.findings.numbers import estimate
from ...results.fit import Fit, predicted_of
from ...results.hot_spots import Standing, discoveries, sides
from ...results.quantity import Quantity, capitalised, in_words
from ...results.views import first_and_last
from ..content.titles import area_noun
from . import cells
from .answers import Answers
from .table import Columns, Table, estimates, precision

HIGHEST, _LOWEST = 20, 10
# A table lists no more rows than the first, and shows about the second before it is opened.
_MOST_ROWS, _SHOWN = 500, 10
_NAMED = 3
_ESTIMATE, _RELATIVE = "Estimate (90% interval)", "Relative to the whole map"
_WAYS = np.array(["fell", "not clear", "rose"])


def _support(fit: Fit, members: list[NDArray[np.intp]]) -> Columns:
    """What groups of units rest on, unless every unit has one value."""
    if fit.family != "poisson" and fit.data.ratings.n_ratings.max() <= 1:
        return {}
    name, texts = cells.support(fit, members)
    return {capitalised(name): texts}


def _by_question(fit: Fit) -> dict[str, Fit]:
    return {capitalised(in_words(q)): fit.at(question=q) for q in fit.data.questions if fit.question is None}


def _both_ends(order: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    return order if len(order) <= most else np.append(order[: most // 2], order[-most // 2 :])


def regions(fit: Fit, found: pd.DataFrame, quantity: Quantity, names: PlaceNames, *, on_map: bool) -> Table:
    """List what `Fit.hot_spots` found. `on_map` is whether they are the ones that the main map outlines."""
    spots, cold = found.head(_MOST_ROWS), found.attrs["below"]
    members = [fit.data.geometry.index.get_indexer(units) for units in spots["units"]]
    most = 1 if fit.data.wording.label is None else _NAMED  # more ids would tell a reader no more
    listed = [
        f"{number}. " * (not cold)
        + "; ".join(
            [names[i] for i in units[:most]] + [f"{len(units) - most:,} more"] * (len(units) > most > 1)
        )
        for number, units in zip(spots.index, members, strict=True)
    ]
    columns: Columns = {"Places": cells.counts(spots["n_units"]), **_support(fit, members)}
    columns[_ESTIMATE], shown, words = estimates(spots, quantity), [*range(_SHOWN // (1 + cold))], []
    if "status" in spots:
        words = ["Status", f"Against the level, since {found.attrs['since']}"]
        rose, fell = spots["p_rise"] >= CREDIBLE, 1 - spots["p_rise"] >= CREDIBLE
        ways = _WAYS[1 + rose.to_numpy(int) - fell.to_numpy(int)]
        columns = {words[0]: spots["status"].to_numpy(), **columns, words[1]: ways}
        shown = np.flatnonzero(spots.groupby("status").cumcount() < _SHOWN // 2).tolist()
    return Table.of(
        ("Cold spot, by its lowest place" if cold else "Hot spot, by its highest place") + "s" * (most > 1),
        listed,
        columns,
        shown=shown,
        links=[("spot", i) if on_map else ("unit", units[0]) for i, units in enumerate(members)],
        words=words,
        left_out=len(found) - len(spots),
    )


def extremes(answers: Answers, quantity: Quantity, names: PlaceNames, *, lowest: bool) -> Table:
    fit, side = answers.view, "below" if lowest else "above"
    means = predicted_of(fit)
    count = min(_LOWEST if lowest else HIGHEST, int(np.isfinite(means).sum()))
    units = np.argsort(means if lowest else -means, kind="stable")[:count]
    table = pd.DataFrame(summaries([fit.draws.predicted(units)])).assign(predicted=means[units])
    columns = _support(fit, list(units[:, None])) | {_ESTIMATE: estimates(table, quantity)}
    if answers.ranks is not None:
        rank, best, worst = (cells.counts(column) for _, column in answers.ranks.iloc[units].items())
        columns["Rank (90% interval)"] = rank + " (" + cells.intervals(best, worst) + ")"
    for level, standing in answers.standings(quantity).items():
        columns[f"Chance {side} {level}"] = cells.chances(getattr(standing, side)[units])
    return Table.of("Place", [names[i] for i in units], columns, links=[("unit", i) for i in units])


def larger_areas(answers: Answers, quantity: Quantity, by: By) -> tuple[Table, Table | None, int]:
    """The areas from the highest; the same by any questions; and how many units count in none."""
    fit, draws = answers.view, answers.view.draws
    areas = Areas.of(fit.data, draws, np.isfinite(answers.to_map.mean), by, None)
    averaging = areas.averaging(draws)
    means = np.where(np.diff(averaging.indptr) > 0, averaging @ np.nan_to_num(predicted_of(fit)), np.nan)
    order = _both_ends(np.argsort(-means, kind="stable"), _MOST_ROWS)
    members = np.split((shares := averaging[order]).indices, shares.indptr[1:-1])
    values = np.hstack([*mean_blocks(shares, draws.predicted, draws.size)])
    columns: Columns = {"Places": cells.counts([*map(len, members)]), **_support(fit, members)}
    columns[_ESTIMATE] = estimates(pd.DataFrame(summaries([values])).assign(predicted=means[order]), quantity)
    for level, standing in answers.standings(quantity).items():
        columns[f"Chance above {level}"] = cells.chances(sides(values, standing.level)[0])

    further: Columns = {}
    for name, view in _by_question(fit).items():
        own = view.draws
        blocks = mean_blocks(areas.averaging(own)[order], own.predicted, own.size)
        further[name] = estimates(pd.DataFrame(summaries(blocks)), quantity)

    def table_of(figures: Columns) -> Table:
        corner, names = capitalised(area_noun(areas.names.names)), area_names(areas.names[order])
        shown = _both_ends(np.flatnonzero(np.isfinite(means[order])), 2 * _SHOWN)
        return Table.of(corner, names, figures, shown=shown, left_out=len(means) - len(order))

    return table_of(columns), table_of(further) if further else None, averaging.shape[1] - averaging.nnz


def questions(fit: Fit, quantity: Quantity, names: PlaceNames) -> Table:
    """Each question's level, and the places at its two ends, if they are credibly on that side of it."""
    views, rows = _by_question(fit), []
    for view in views.values():
        standing = Standing.of(view.draws, view.data)
        row = {"The whole map (90% interval)": estimate(quantity, standing.level)}
        ends = [("Highest", standing.above, 1), ("Lowest", standing.below, -1)] if fit.spread else []
        for end, chances, sign in ends:
            row[end] = "none stands out"
            if len(units := np.flatnonzero(discoveries(chances))):
                unit = units[np.argmax(sign * standing.mean[units])]
                row[end] = f"{names[unit]}, {estimate(quantity, standing.draws.predicted(unit[None])[:, 0])}"
        rows.append(row)
    return Table.of("Question", [*views], pd.DataFrame(rows).to_dict("list"), words=["Highest", "Lowest"])


def trend(fit: Fit, quantity: Quantity) -> Table:
    """The whole map's level in each period, on each question."""
    views = _by_question(fit) or {_ESTIMATE: fit}
    levels = {name: estimates(view.trend(), quantity) for name, view in views.items()}
    return Table.of("Period", fit.data.periods, levels)


def changed_units(fit: Fit, table: pd.DataFrame, quantity: Quantity, names: PlaceNames) -> Table:
    """The credible rises and then the credible falls in a `table` of change, each from the largest."""
    signs, sizes = credible_changes(table), table["change"].abs().to_numpy()
    ways = [units[np.argsort(-sizes[units])] for way in (1, -1) if len(units := np.flatnonzero(signs == way))]
    ways = [units[: _MOST_ROWS // len(ways)] for units in ways]
    order = np.concatenate([np.empty(0, int), *ways])
    return Table.of(
        "Place",
        [names[i] for i in order],
        _change_columns(fit, table.iloc[order], predicted_of(first_and_last(fit)[0])[order], quantity),
        shown=np.flatnonzero(np.isin(order, [i for units in ways for i in units[: _SHOWN // len(ways)]])),
        links=[("unit", i) for i in order],
        words=["Direction", _RELATIVE],
        left_out=int(np.count_nonzero(signs)) - len(order),
    )


def changed_areas(fit: Fit, quantity: Quantity, by: By) -> Table:
    """All the larger areas, from the largest rise to the largest fall."""
    before, after = first_and_last(fit)
    table, start = change(before, after, by=by), predicted_of(before)
    areas = Areas.of(fit.data, before.draws, np.isfinite(start + predicted_of(after)), by, None)
    start = areas.averaging(before.draws) @ np.nan_to_num(start)
    order = _both_ends(np.argsort(-table["change"].to_numpy(), kind="stable"), _MOST_ROWS)
    return Table.of(
        capitalised(area_noun(table.index.names)),
        area_names(table.index[order]),
        _change_columns(fit, table.iloc[order], start[order], quantity),
        shown=_both_ends(np.flatnonzero(table["change"].iloc[order].notna()), 2 * _SHOWN),
        words=["Direction", _RELATIVE],
        left_out=len(table) - len(order),
    )


def _change_columns(fit: Fit, table: pd.DataFrame, start: NDArray[np.float64], quantity: Quantity) -> Columns:
    level, amounts = precision(table, quantity, "change").level, table["change"].to_numpy()
    return {
        f"In {fit.data.periods[0]}": cells.written(np.where(np.isnan(amounts), np.nan, start), level),
        f"In {fit.data.periods[-1]}": cells.written(start + amounts, level),
        f"Change{' in points' * bool(quantity.unit)} (90% interval)": estimates(table, quantity, "change"),
        "Direction": _WAYS[credible_changes(table) + 1],
        _RELATIVE: _WAYS[credible_changes(table, local=True) + 1],
    }
