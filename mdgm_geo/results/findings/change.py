"""What changed from the first period to the last, and where."""

import numpy as np
import pandas as pd

from ..areas import WHOLE_MAP, Areas, By
from ..change import change
from ..credible import CREDIBLE, credible_changes
from ..estimates import has_prediction, period_views
from ..fit import Fit, predicted_of
from ..hot_spots import Standing, discoveries, mean_draws
from ..quantity import Quantity, capitalised, in_words, join_words
from ..views import first_and_last
from .naming import PlaceNames, area_names
from .numbers import Numbers, chance, estimate, how_many

_NAMED = 2
_WAYS = ((1, "rose"), (-1, "fell"))


def whole_map(fit: Fit, quantity: Quantity) -> str:
    periods, levels = fit.data.periods, _levels(fit)
    first, last = levels[periods[0]], levels[periods[-1]]
    numbers, rise = Numbers.suiting(quantity, last - first), float((last > first).mean())
    verb, sureness = ("rose", rise) if rise > 0.5 else ("fell", float((last < first).mean()))
    ends = (
        f"from {numbers.level(first.mean())} in {periods[0]} to {numbers.level(last.mean())} in {periods[-1]}"
    )
    amount = numbers.change((last - first).mean(), *np.quantile(last - first, [0.05, 0.95]))
    opening = f"It {verb}" if sureness >= CREDIBLE else "There is no clear rise or fall: it went"
    sentences = [f"{opening} {ends}, a change of {amount}. The chance that it {verb} is {chance(sureness)}."]
    turns = []
    for word, side in (("up", 1), ("down", -1)):
        period = (side * levels.mean()).idxmax()
        if all((side * (levels[period] - end) > 0).mean() >= CREDIBLE for end in (first, last)):
            turns.append(f"{word} to {estimate(quantity, levels[period].to_numpy())} in {period}")
    sentences += [f"In between it went {join_words(turns, 'and')}."] * bool(turns)
    return " ".join([*sentences, *_each_question(fit), *_unrated_ends(fit)])


def _levels(fit: Fit) -> pd.DataFrame:
    """The draws of the whole map's level by period, over the units that have an estimate in all."""
    views = period_views(fit.draws)
    known = np.flatnonzero(np.all([has_prediction(view) for view in views.values()], axis=0))
    return pd.DataFrame({period: mean_draws(view, [known])[:, 0] for period, view in views.items()})


def _each_question(fit: Fit) -> list[str]:
    moved: dict[str, list[str]] = {"rose": [], "fell": [], "did not clearly change": []}
    for name in fit.data.questions if fit.question is None else []:
        first, last = _levels(fit.at(question=name)).to_numpy().T[[0, -1]]
        sure = [(last > first).mean() >= CREDIBLE, (last < first).mean() >= CREDIBLE, True]
        moved[list(moved)[sure.index(True)]].append(in_words(name))
    parts = [f"{join_words(names, 'and')} {verb}" for verb, names in moved.items() if names]
    return [f"Question by question, {'; '.join(parts)}."] * bool(parts)


def _unrated_ends(fit: Fit) -> list[str]:
    ratings = fit.draws.ratings
    assert ratings.occasion is not None
    ends = [o for period in (0, -1) for o in ratings.panel.occasions(fit.data.periods[period], fit.question)]
    empty = [
        " on ".join(labels[occasion] for labels in ratings.panel.labels.values())
        for occasion in np.setdiff1d(ends, ratings.occasion)
    ]
    return [f"There are no data for {join_words(empty, 'or')}, so that level is a guess."] * bool(empty)


def where(fit: Fit, quantity: Quantity, names: PlaceNames) -> str:
    first, last = first_and_last(fit)
    table, before = change(first, last), predicted_of(first)
    sentences = _moves(table, names, before, quantity, "place")
    own, local = credible_changes(table), credible_changes(table, local=True)
    whole = credible_changes(change(first, last, by=WHOLE_MAP))[0]
    # Where the whole map stood still, this would only say the same again.
    if local.any() and (whole or not own.any()):
        ways = {1: ("rose faster", "lagged"), -1: ("lagged", "fell faster"), 0: ("went up", "went down")}[
            whole
        ]
        counts = []
        for side, way in zip((1, -1), ways, strict=True):
            if number := int((local == side).sum()):
                first_of = names[int(np.argmax(np.where(local == side, side * table["local"], -np.inf)))]
                counts.append(
                    f"{how_many(number, 'place')} {way} ({'most of all ' * (number > 1)}{first_of})"
                )
        sentences.append(f"Compared with the whole map, {join_words(counts, 'and')}.")
    elif own.any() and not local.any():
        sentences.append("But no place's change differs credibly from the whole map's.")
    return " ".join(sentences)


def in_areas(fit: Fit, quantity: Quantity, by: By) -> str:
    first, last = first_and_last(fit)
    before = predicted_of(first)
    areas = Areas.of(fit.data, first.draws, ~np.isnan(before + predicted_of(last)), by, None)
    levels = areas.averaging(first.draws) @ np.nan_to_num(before)
    return " ".join(
        _moves(change(first, last, by=by), area_names(areas.names), levels, quantity, "larger area")
    )


def _moves(
    table: pd.DataFrame, names: PlaceNames | list[str], before: np.ndarray, quantity: Quantity, noun: str
) -> list[str]:
    signs = credible_changes(table)
    if not signs.any():
        return [f"No {noun} credibly rose or fell."]
    amounts, low, high = table[["change", "change_q05", "change_q95"]].to_numpy().T
    sentences = []
    for side, verb in sorted(_WAYS, key=lambda way: -(signs == way[0]).sum()):
        rows, named = np.flatnonzero(signs == side), []
        for i in rows[np.argsort(-side * amounts[rows], kind="stable")[:_NAMED]]:
            numbers = Numbers(quantity, high[i] - low[i])
            named.append(f"{names[i]} (from {numbers.interval(before[i], before[i] + amounts[i])})")
        lead = ", most of all " if len(rows) > len(named) else ": " * bool(named)
        sentences.append(
            f"{capitalised(how_many(len(rows), noun))} credibly {verb}{lead}{join_words(named, 'and')}."
        )
    rises = table["p_rise"].to_numpy()[signs != 0]
    wrong = round(float(np.minimum(rises, 1 - rises).sum()))
    return sentences + [f"Expect about {wrong:,} of these to have gone the other way."] * bool(wrong)


def latest(fit: Fit, quantity: Quantity, names: PlaceNames, threshold: float | None) -> str:
    """The last period's highest place, and what has become of the first period's hot spots."""
    first, last = first_and_last(fit)
    now, table = (
        Standing.of(last.draws, last.data, threshold),
        last.hot_spots(threshold, since=first.period),
    )
    if table.empty:
        return ""
    sentences = [f"In {last.period} no place is credibly a hot spot."]
    if (table["status"] != "gone").any():
        top = int(np.argmax(np.where(discoveries(now.above), now.mean, -np.inf)))
        value = estimate(quantity, now.draws.predicted(np.array([top]))[:, 0])
        lasting = int((table["status"] == "lasting").sum())
        sentences = [
            f"In {last.period} alone the highest estimate is for {names[top]}, {value}.",
            f"{capitalised(how_many(lasting, 'hot spot'))} {'have' if lasting > 1 else 'has'} lasted since "
            f"{first.period}.",
        ]
    # A region can cross the line with no real change, as when its ratings thin out.
    unclear = 0
    for status, chances in (("new", table["p_rise"]), ("gone", 1 - table["p_rise"])):
        chances = chances[table["status"] == status]
        sure = chances[chances >= CREDIBLE].sort_values(ascending=False)
        unclear += len(chances) - len(sure)
        if len(sure):
            peaks = fit.data.geometry.index.get_indexer([table["units"][region][0] for region in sure.index])
            named = [f"{names[i]} ({chance(p)} sure)" for i, p in zip(peaks[:_NAMED], sure, strict=False)]
            lead = ", most clearly" if len(sure) > _NAMED else ":"
            verb = "are" if len(sure) > 1 else "is"
            sentences.append(f"{len(sure):,} {verb} credibly {status}{lead} {join_words(named, 'and')}.")
    if unclear:
        sentences.append(
            f"For {how_many(unclear, 'region')} that stood out in only one of the two periods, it is not "
            "clear that anything changed."
        )
    return " ".join(sentences)
