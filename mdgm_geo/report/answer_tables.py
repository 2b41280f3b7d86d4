"""The report's tables of hot spots, the highest and lowest places, larger areas, questions and change."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..answers.inquiry import Inquiry, Sheet
from ..answers.level import map_annual_change
from ..answers.tables import parameter_figures
from ..answers.wording import area_names, estimate
from ..figures.content.titles import area_noun
from ..posterior.areas import Places
from ..posterior.change import CREDIBLE, credible_changes
from ..posterior.draws import Floats
from ..posterior.export import self_explaining
from ..posterior.posterior import Posterior
from ..posterior.quantity import capitalised, in_words, period_name
from ..posterior.questions import against, by_period, draws_in, whole_map
from ..posterior.standings import annual_figures, places_in
from ..posterior.support import members_of
from ..posterior.views import first_and_last
from . import cells
from .cells import Columns, Table, estimates, precision
from .prose import with_interval

HIGHEST, _LOWEST = 20, 10
# A table lists no more rows than the first, and shows about the second before it is opened.
_MOST_ROWS, _SHOWN = 500, 10
_NAMED = 3
_RELATIVE = "Relative to the typical place"
_WAYS = np.array(["fell", "not clear", "rose"])


def _ranged(heading: str, asked: Inquiry) -> str:
    return f"{heading} ({asked.quantity.interval})"


def _support(fit: Posterior, members: list[NDArray[np.intp]]) -> Columns:
    """What groups of units rest on, unless every unit has one value."""
    if fit.family != "poisson" and fit.data.ratings.n_ratings.max() <= 1:
        return {}
    name, texts = cells.support(fit, members)
    return {capitalised(name): texts}


def _by_question(fit: Posterior) -> dict[str, Posterior]:
    return {capitalised(in_words(q)): fit.at(question=q) for q in fit.data.questions if fit.question is None}


def _both_ends(order: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    return order if len(order) <= most else np.append(order[: most // 2], order[-most // 2 :])


def regions(asked: Inquiry, fit: Posterior, found: pd.DataFrame) -> Table:
    """List what `Fit.hot_spots` found in a view of the fit."""
    spots, cold = found.head(_MOST_ROWS), found.attrs["below"]
    members = [fit.data.geometry.index.get_indexer(units) for units in spots["units"]]
    most = 1 if fit.data.wording.label is None else _NAMED  # more ids would tell a reader no more
    listed = []
    for number, units in zip(spots.index, members, strict=True):
        more = [f"{len(units) - most:,} more"] if len(units) > most > 1 else []
        names = "; ".join([asked.names[i] for i in units[:most]] + more)
        listed.append(names if cold else f"{number}. {names}")
    columns: Columns = {"Places": cells.counts(spots["n_units"]), **_support(fit, members)}
    figures = draws_in(fit, Places.regions(fit.data, members)).figures(fit.ci)
    columns[_ranged("Estimate", asked)] = estimates(figures, asked.quantity)
    shown, words = [*range(_SHOWN // (1 + cold))], []
    if "status" in spots:
        words = ["Status", f"Against the level, since {found.attrs['since']}"]
        rose, fell = spots["p_rise"] >= CREDIBLE, 1 - spots["p_rise"] >= CREDIBLE
        ways = _WAYS[1 + rose.to_numpy(int) - fell.to_numpy(int)]
        columns = {words[0]: spots["status"].to_numpy(), **columns, words[1]: ways}
        shown = np.flatnonzero(spots.groupby("status").cumcount() < _SHOWN // 2).tolist()
    return Table.of(
        ("Cold spot, by its lowest place" if cold else "Hot spot, by its highest place")
        + ("s" if most > 1 else ""),
        listed,
        columns,
        shown=shown,
        links=[
            {"unit": units[0]} if cold else {"spot": i, "period": fit.period or ""}
            for i, units in enumerate(members)
        ],
        words=words,
        left_out=len(found) - len(spots),
    )


def extremes(asked: Inquiry, *, lowest: bool) -> Table:
    fit, side, every = asked.fit, "below" if lowest else "above", asked.fit.by_unit
    count = min(_LOWEST if lowest else HIGHEST, int(every.known.sum()))
    units = np.argsort(every.mean if lowest else -every.mean, kind="stable")[:count]
    columns = _support(fit, list(units[:, None]))
    columns[_ranged("Estimate", asked)] = estimates(every.take(units).figures(fit.ci), asked.quantity)
    if asked.ranks is not None:
        columns[_ranged("Rank", asked)] = cells.ranks(asked.ranks[:, units])
    if asked.top is not None and not lowest:
        columns[f"Chance in the top {asked.top:,}"] = cells.chances(every.among_highest(asked.top)[units])
    for level, standing in asked.levels.items():
        columns[f"Chance {side} {level}"] = cells.chances(getattr(standing, side)[units])
    return Table.of("Place", [asked.names[i] for i in units], columns, links=[{"unit": i} for i in units])


def larger_areas(asked: Inquiry) -> tuple[Table, Table | None, int]:
    """The areas from the highest; the same by any questions; and how many units count in none."""
    fit, quantity, index = asked.fit, asked.quantity, asked.areas.index
    order = _both_ends(np.argsort(-asked.by_area.mean, kind="stable"), _MOST_ROWS)
    areas, shares = asked.by_area.take(order), asked.areas.shares(fit.draws)
    members = members_of(shares[order])
    columns: Columns = {"Places": cells.counts([*map(len, members)]), **_support(fit, members)}
    columns[_ranged("Estimate", asked)] = estimates(asked.by_area.figures(fit.ci)[:, order], quantity)
    if fit.spread:
        columns[_ranged("Rank", asked)] = cells.ranks(asked.by_area.ranked(fit.ci)[:, order])
    if fit.spread and asked.top is not None:
        chances = asked.by_area.among_highest(asked.top)
        columns[f"Chance in the top {asked.top:,}"] = cells.chances(chances[order])
    columns["Chance above the map's level"] = cells.chances(asked.areas_to_map.above[order])
    if asked.threshold is not None:
        chances = areas.against(asked.threshold).above
        columns[f"Chance above {quantity.format(asked.threshold)}"] = cells.chances(chances)
    further: Columns = {
        name: estimates(draws_in(view, asked.areas).take(order).figures(fit.ci), quantity)
        for name, view in _by_question(fit).items()
    }

    def table_of(figures: Columns) -> Table:
        corner, shown = (
            capitalised(area_noun(index.names)),
            _both_ends(np.flatnonzero(areas.known), 2 * _SHOWN),
        )
        return Table.of(
            corner, area_names(index[order]), figures, shown=shown, left_out=len(index) - len(order)
        )

    return table_of(columns), table_of(further) if further else None, shares.shape[1] - shares.nnz


def questions(asked: Inquiry) -> Table:
    """Each question's level, and the places at its two ends, if they are credibly on that side of it."""
    views, rows = _by_question(asked.fit), []
    for view in views.values():
        row = {_ranged("The whole map", asked): estimate(asked.quantity, whole_map(view))}
        for end in ("Highest", "Lowest") if view.spread else ():
            row[end] = "none stands out"
            if len(unit := against(view).credible(below=end == "Lowest")[:1]):
                row[end] = f"{asked.names[unit[0]]}, {estimate(asked.quantity, view.by_unit.take(unit))}"
        rows.append(row)
    return Table.of("Question", [*views], pd.DataFrame(rows).to_dict("list"), words=["Highest", "Lowest"])


def levels(asked: Inquiry) -> Table:
    """The whole map's level in each period, on each question."""
    views, columns = _by_question(asked.over_time) or {_ranged("Estimate", asked): asked.over_time}, {}
    for name, view in views.items():
        periods, known = by_period(view)
        figures = np.hstack([whole_map(one, known).figures(view.ci) for one in periods.values()])
        columns[name] = estimates(figures, asked.quantity)
    return Table.of("Period", [period_name(asked.fit.data, one) for one in asked.fit.data.periods], columns)


def annual(asked: Inquiry) -> Table:
    """The whole map's annual change, and then any larger areas' from the largest rise."""
    fit = asked.over_time
    names, figures = ["The whole map"], map_annual_change(fit)[:, None]
    if asked.by is not None:
        index, of_areas = annual_figures(fit, asked.by, None, fit.ci)
        order = _both_ends(np.argsort(-of_areas[0], kind="stable"), _MOST_ROWS)
        names, figures = names + area_names(index[order]), np.hstack([figures, of_areas[:3, order]])
    columns = {_ranged("Change a year", asked): cells.annual_changes(figures)}
    return Table.of("Area", names, columns, shown=_both_ends(np.flatnonzero(~np.isnan(figures[0])), _SHOWN))


def parameters(fits: list[Posterior], labels: list[str]) -> Table:
    """The models side by side."""
    each = [parameter_figures(fit) for fit in fits]
    names = list(dict.fromkeys(name for figures in each for name in figures))
    columns = {
        label: [with_interval(figures[name]) if name in figures else "" for name in names]
        for label, figures in zip(labels, each, strict=True)
    }
    shifts = [i for i, name in enumerate(names) if name.startswith(("period[", "period_question["))]
    folded = {*shifts[1:-1]} if len(shifts) > 2 * _SHOWN else set()
    return Table.of("Parameter", names, columns, shown={*range(len(names))} - folded)


def of_sheet(sheet: Sheet) -> Table:
    """Any table, from its most notable rows on."""
    table = self_explaining(pd.DataFrame(sheet.table).drop(columns="geometry", errors="ignore"), sheet.view)
    if sheet.sort_by:
        table = table.sort_values(sheet.sort_by, ascending=False, kind="stable")
    columns = {
        capitalised(in_words(str(name))): cells.plain_numbers(x) if x.dtype.kind == "f" else x.astype(str)
        for name, x in table.head(_MOST_ROWS).items()
    }
    corner, names = capitalised(area_noun(table.index.names)), area_names(table.index[:_MOST_ROWS])
    return Table.of(corner, names, columns, shown=range(_SHOWN), left_out=len(table) - len(names))


def changed_units(asked: Inquiry) -> Table:
    """The credible rises and then the credible falls, each from the largest."""
    table = asked.units_change.table
    signs, sizes = credible_changes(table), table["change"].abs().to_numpy()
    ways = [units[np.argsort(-sizes[units])] for way in (1, -1) if len(units := np.flatnonzero(signs == way))]
    ways = [units[: _MOST_ROWS // len(ways)] for units in ways]
    order = np.concatenate([np.empty(0, int), *ways])
    before, after = (view.by_unit.take(order) for view in first_and_last(asked.over_time))
    return Table.of(
        "Place",
        [asked.names[i] for i in order],
        _change_columns(asked, table.iloc[order], before.mean, (after - before).figures(asked.fit.ci)),
        shown=np.flatnonzero(np.isin(order, [i for units in ways for i in units[: _SHOWN // len(ways)]])),
        links=[{"unit": i, "map": "change"} for i in order],
        words=["Direction", _RELATIVE],
        left_out=int(np.count_nonzero(signs)) - len(order),
    )


def changed_areas(asked: Inquiry) -> Table:
    """All the larger areas, from the largest rise to the largest fall."""
    table = asked.areas_change.table
    order = _both_ends(np.argsort(-table["change"].to_numpy(), kind="stable"), _MOST_ROWS)
    ends = [*first_and_last(asked.over_time)]
    before, after = (areas.take(order) for areas in places_in(ends, ends[0], asked.by, None)[1])
    return Table.of(
        capitalised(area_noun(table.index.names)),
        area_names(table.index[order]),
        _change_columns(asked, table.iloc[order], before.mean, (after - before).figures(asked.fit.ci)),
        shown=_both_ends(np.flatnonzero(table["change"].iloc[order].notna()), 2 * _SHOWN),
        words=["Direction", _RELATIVE],
        left_out=len(table) - len(order),
    )


def _change_columns(asked: Inquiry, table: pd.DataFrame, start: Floats, figures: Floats) -> Columns:
    quantity, periods = asked.quantity, asked.fit.data.ratings.panel.complete
    level, amounts = precision(figures, quantity).level, figures[0]
    heading = "Change in points" if quantity.unit else f"Change{quantity.per_words}"
    return {
        f"In {periods[0]}": cells.written(np.where(np.isnan(amounts), np.nan, start), level),
        f"In {periods[-1]}": cells.written(start + amounts, level),
        _ranged(heading, asked): estimates(figures, quantity, signed=True),
        "Direction": _WAYS[credible_changes(table) + 1],
        _RELATIVE: _WAYS[credible_changes(table, local=True) + 1],
    }
