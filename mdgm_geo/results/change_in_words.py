"""Whether a fit rose or fell from its first period to its last, by how much, and where; in sentences."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import DataWarning, counted
from .areas import WHOLE_MAP
from .change import change
from .credible import CREDIBLE, credible_changes
from .draws import Floats
from .estimates import has_prediction, period_views
from .fit import Fit, draws_of, predicted_of
from .quantity import Quantity, join_words
from .views import first_and_last, rating_name

_NAMED = 3


def change_in_words(fit: Fit, per: float | None = None) -> list[str]:
    """Return a few short paragraphs, or none if the data have no periods."""
    if not fit.data.periods:
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the words say how many units count
        questions = fit.data.questions if fit.question is None else []
        return [
            *_doubts(fit),
            _whole_map(fit, per),
            *(_whole_map(fit.at(question=question), per, brief=True) for question in questions),
            *_places(fit, per),
        ]


@dataclass(frozen=True)
class _Numbers:
    """Writes levels and changes of a quantity, to a precision that suits an interval of this `width`."""

    quantity: Quantity
    width: float

    def _plain(self, value: float, sign: str = "") -> str:
        factor = 100 if self.quantity.unit else self.quantity.factor
        decimals = 1 - math.floor(math.log10(self.width * factor)) if self.width > 0 else 2
        return f"{value * factor:{sign}z,.{min(max(decimals, 0), 12)}f}"

    def level(self, value: float) -> str:
        return self._plain(value) + self.quantity.unit

    def change(self, row: pd.Series) -> str:
        mean, low, high = (self._plain(row[f"change{end}"], "+") for end in ("", "_q05", "_q95"))
        return f"{mean}{' percentage points' * bool(self.quantity.unit)} (90% interval {low} to {high})"


def _doubts(fit: Fit) -> list[str]:
    ratings = draws_of(fit).ratings
    assert ratings.occasion is not None
    ends = [o for period in (0, -1) for o in ratings.panel.occasions(fit.data.periods[period], fit.question)]
    empty = [
        " on ".join(labels[occasion] for labels in ratings.panel.labels.values())
        for occasion in np.setdiff1d(ends, ratings.occasion)
    ]
    doubts = ["This fit has problems, so do not use these numbers yet."] * bool(fit.problems)
    if empty:
        doubts.append(f"There are no ratings for {join_words(empty, 'or')}, so that level is a guess.")
    return doubts


def _whole_map(fit: Fit, per: float | None, *, brief: bool = False) -> str:
    draws, periods, quantity = draws_of(fit), fit.data.periods, Quantity.of(fit, per)
    known = np.all([has_prediction(view) for view in period_views(draws).values()], axis=0)
    everywhere = pd.Series(WHOLE_MAP, fit.data.geometry.index[known])

    def between(before: str, after: str) -> pd.DataFrame:
        return change(fit.at(before), fit.at(after), by=everywhere)

    levels, overall = fit.trend()["predicted"], between(periods[0], periods[-1])
    row, sign = overall.iloc[0], credible_changes(overall)[0]
    numbers = _Numbers(quantity, row["change_q95"] - row["change_q05"])
    name = rating_name(fit)
    if fit.data.questions and fit.question is None:
        name = f"the average of {name}"
    span, verb = f"From {periods[0]} to {periods[-1]}", "rose" if row["p_rise"] > 0.5 else "fell"
    went = f"from {numbers.level(levels.iloc[0])} to {numbers.level(levels.iloc[-1])}"
    chance = f"The chance that it {verb} is {_chance(max(row['p_rise'], 1 - row['p_rise']))}."
    if brief:
        verdict = verb if sign else "did not clearly change"
        return f"On its own, {name} {verdict}: {went}, a change of {numbers.change(row)}. {chance}"
    verdict = f"{name} {verb}" if sign else f"it is not clear whether {name} rose or fell"
    weights = "counted equally"
    if draws.ratings.exposure is not None:
        weights, known = "weighted by exposure", known & (draws.ratings.n_ratings > 0)
    sentences = [
        f"{span}, {verdict}.",
        f"Over the whole map ({counted(int(known.sum()), 'unit')}, {weights}), the {quantity.noun} went "
        f"{went}, a change of {numbers.change(row)}.",
        chance,
    ]
    for word, period, side in (("higher", levels.idxmax(), 1), ("lower", levels.idxmin(), -1)):
        ends = periods[0], periods[-1]
        if period not in ends and all(credible_changes(between(end, period))[0] == side for end in ends):
            sentences.append(f"In {period} it was {word} than in either, at {numbers.level(levels[period])}.")
    if held := [c.name for c in draws.ratings.covariates if not c.of_units and c.by_period is None]:
        sentences.append(
            f"Every period is given the same mix of {join_words(held, 'and')}, so a shift in that mix does "
            "not count as change."
        )
    return " ".join(sentences)


def _chance(p: float) -> str:
    """Rounded down, so that what is not credible never reads as 95%."""
    return "over 99%" if p > 0.99 else f"{math.floor(100 * p + 1e-9)}%"


def _places(fit: Fit, per: float | None) -> list[str]:
    first, last = first_and_last(fit)
    table, quantity = change(first, last), Quantity.of(fit, per)
    levels, units = (predicted_of(first), predicted_of(last)), counted(int(table["change"].count()), "unit")
    average = "On the questions' average, " if fit.data.questions and fit.question is None else ""

    def largest(signs: NDArray[np.int8], column: str, words: tuple[str, str]) -> list[str]:
        sentences = []
        for side, word in zip((-1, 1), words, strict=True):
            rows = np.flatnonzero(signs == side)
            rows = rows[np.argsort(-side * table[column].to_numpy()[rows], kind="stable")[:_NAMED]]
            named = []
            for i in rows:
                numbers = _Numbers(quantity, table["change_q95"].iloc[i] - table["change_q05"].iloc[i])
                named.append(f"{table.index[i]} ({' to '.join(numbers.level(level[i]) for level in levels)})")
            sentences += [f"{word}: {join_words(named, 'and')}."] * bool(named)
        return sentences

    signs, local = credible_changes(table), credible_changes(table, local=True)
    meaning = f"(with a chance of {CREDIBLE:.0%} or more)"
    changed = [f"None of the {units} credibly rose or fell {meaning}."]
    if signs.any():
        changed = [
            f"Of the {units}, {_how_many(signs < 0)} credibly fell and {_how_many(signs > 0)} credibly "
            f"rose {meaning}.",
            *largest(signs, "change", ("The largest credible falls", "The largest credible rises")),
            *_doubtful(signs, table["p_rise"].to_numpy()),
        ]
    if average:
        changed[0] = average + changed[0][0].lower() + changed[0][1:]
    beyond = ["No unit's change differs credibly from the whole map's, so no place can be singled out."]
    if local.any():
        beyond = [
            f"{counted(int(np.count_nonzero(local)), 'unit')} changed credibly beyond the whole map: "
            f"{_how_many(local < 0)} fell more or rose less than it did, and {_how_many(local > 0)} rose "
            "more or fell less.",
            *largest(local, "local", ("Furthest below the map's change", "Furthest above the map's change")),
            *_doubtful(local, table["p_local_rise"].to_numpy()),
        ]
    return [" ".join(changed), " ".join(beyond)]


def _how_many(marked: NDArray[np.bool_]) -> str:
    return f"{marked.sum():,}" if marked.any() else "none"


def _doubtful(signs: NDArray[np.int8], p_rise: Floats) -> list[str]:
    """The number of those counted that the posterior expects to have gone the other way."""
    wrong = round(float(np.minimum(p_rise, 1 - p_rise)[signs != 0].sum()))
    listed = np.count_nonzero(signs)
    return [f"For about {wrong:,} of the {listed:,}, expect the true direction to be the other one."] * bool(
        wrong
    )
