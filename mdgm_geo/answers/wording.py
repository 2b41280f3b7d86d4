"""Estimates, chances, places and what they rest on, as a reader sees them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.areal import ArealData, names_of
from ..errors import counted
from ..posterior.areas import By, areas_of
from ..posterior.draws import Floats
from ..posterior.place_draws import PlaceDraws, interval
from ..posterior.posterior import Posterior
from ..posterior.quantity import Quantity, capitalised
from ..posterior.support import Support

_COMPASS = [
    ["south-west", "south", "south-east"],
    ["west", "centre", "east"],
    ["north-west", "north", "north-east"],
]


def decimals_for(width: float) -> int:
    """So many that an interval of this width is from 7 to 70 of the last digit wide."""
    return -math.floor(math.log10(width / 7)) if 0 < width < math.inf else 2


@dataclass(frozen=True)
class Numbers:
    """Writes levels and changes of a quantity, to a precision that suits an interval of this `width`."""

    quantity: Quantity
    width: float

    @classmethod
    def suiting(cls, quantity: Quantity, draws: Floats, least_width: float = 0.0) -> "Numbers":
        width = max(float(np.ptp(interval(draws))), least_width)
        size = abs(float(draws.mean()))
        # A level that is known closely needs no fourth digit, and a rate that is not must not round to 0.
        width = min(max(width, 0.07 * size), 2.5 * width)
        return cls(quantity, min(width, 7 * size) if draws.min() > 0 else width)

    def plain(self, value: float, sign: str = "") -> str:
        factor = 100 if self.quantity.unit else self.quantity.factor
        decimals = decimals_for(self.width * factor)
        return f"{round(value * factor, decimals):{sign}z,.{min(max(decimals, 0), 12)}f}"

    def level(self, value: float) -> str:
        return self.plain(value) + self.quantity.unit

    def in_full(self, value: float) -> str:
        """With what a rate is per."""
        return self.level(value) + self.quantity.per_words

    def interval(self, low: float, high: float) -> str:
        return f"{self.level(low)} to {self.level(high)}"

    def change(self, mean: float, low: float, high: float) -> str:
        points = " percentage points" if self.quantity.unit else ""
        return f"{self.plain(mean, '+')}{points} ({self.plain(low, '+')} to {self.plain(high, '+')})"

    def estimate(self, draws: Floats, *, mean: float | None = None, note: str = "") -> str:
        """Write "63% (48% to 77%)", with any note in the brackets. `mean` is one known from more draws."""
        value = self.in_full(float(draws.mean()) if mean is None else mean)
        # What is observed outright has no interval.
        ends = self.interval(*interval(draws, self.quantity.ci)) if np.ptp(draws) else ""
        inside = "; ".join(filter(None, [ends, note]))
        return f"{value} ({inside})" if inside else value


def estimates(quantity: Quantity, places: PlaceDraws, notes: Sequence[str] = ()) -> list[str]:
    """Write a few places to the finest precision that any has, bar those that are far less well known."""
    own = [Numbers.suiting(quantity, draws) for draws in places.all.T]
    finest = min(own, key=lambda numbers: numbers.width)
    return [
        (finest if numbers.width < 5 * finest.width else numbers).estimate(
            places.all[:, i], mean=places.mean[i], note=notes[i] if notes else ""
        )
        for i, numbers in enumerate(own)
    ]


def estimate(quantity: Quantity, place: PlaceDraws) -> str:
    return estimates(quantity, place)[0]


def percents(figures: Floats, width: float) -> list[str]:
    """Write percent changes to the precision that suits an interval of this width."""
    return [f"{x:+z,.{min(max(decimals_for(width), 0), 3)}f}%" for x in figures]


def chance(p: float) -> str:
    """Rounded down, so that what is not credible never reads as 95%."""
    if p < 0.01:
        return "under 1%"
    return "over 99%" if p > 0.99 else f"{math.floor(100 * p + 1e-9)}%"


def how_many(number: int, noun: str) -> str:
    """Write "no place", "1 place" or "1,200 places"."""
    return counted(number, noun) if number else f"no {noun}"


def places_are(number: int) -> str:
    return f"{capitalised(how_many(number, 'place'))} {'are' if number > 1 else 'is'}"


def of_view(fit: Posterior) -> str:
    from ..figures.content.titles import subject

    return f"This is of {subject(fit)}." if fit.data.periods or fit.data.questions else ""


def of_questions(fit: Posterior) -> str:
    return "This is the questions' average." if fit.data.questions and fit.question is None else ""


def support(fit: Posterior, unit: int | None = None) -> str:
    """What a unit's estimate rests on, or the map's: "34 ratings" or "412 events"; nothing if all units have
    one value.
    """
    ratings = fit.data.ratings
    found = Support(ratings, [np.arange(ratings.n_units) if unit is None else np.array([unit])])
    if not (number := int(found.n_ratings[0])):
        return "no data"
    if fit.family_class.name == "poisson" or ratings.of_trials:
        return _events(found, of_trials=ratings.of_trials, of_map=unit is None)
    noun = "value" if fit.family_class.name == "gaussian" else "rating"
    noun = "answer" if fit.data.questions and fit.question is None else noun
    if found.few[0]:
        return f"{ratings.too_few} {'respondents' if noun == 'answer' else f'{noun}s'}"
    return counted(number, noun) if ratings.n_ratings.max() > 1 else ""


def _events(found: Support, *, of_trials: bool, of_map: bool) -> str:
    events, hidden = round(found.events[0]), int(found.hidden[0])
    if found.withheld[0] and of_map:
        return f"counts, some withheld{f' and {hidden:,} hidden' if hidden else ''},"
    if found.withheld[0] or (hidden and not events):
        return counted(hidden, "hidden count") if of_map else f"count {found.gaps('')[0]}"
    total = f"{events:,} of {found.n_ratings[0]:,.0f}" if of_trials else counted(events, "event")
    if not hidden:
        return total
    return f"at least {total}, with {counted(hidden, 'count')} hidden{',' if of_map else ''}"


def area_names(names: pd.Index) -> list[str]:
    return [", ".join(map(str, name[::-1])) if isinstance(name, tuple) else str(name) for name in names]


class PlaceNames:
    """Each unit's label. An id alone tells a reader nothing, so it comes with its larger area, or else with
    its part of the map.
    """

    def __init__(self, data: ArealData, by: By) -> None:
        self._names = names_of(data).to_numpy()
        self._whereabouts = np.full(len(self._names), "", object)
        # Ids with no digits are names already.
        if data.wording.label is not None or not data.geometry.index.str.contains(r"\d").all():
            return
        if data.geometry.crs is not None:
            points = data.inner_points
            # A far-off island must not stretch the map.
            low, high = np.quantile(points, [0.02, 0.98], axis=0)
            thirds = (points > low + (high - low) / 3).astype(int) + (points > high - (high - low) / 3)
            thirds[:, low == high] = 1
            self._whereabouts = " in the " + np.array(_COMPASS, object)[thirds[:, 1], thirds[:, 0]]
        if by is not None:
            area, names = areas_of(data, by)
            titles = np.array(area_names(names), object)
            # A number is no better than the id.
            telling = (area >= 0) & np.array([len(names) > 1 and not title.isdigit() for title in titles])[
                area
            ]
            self._whereabouts[telling] = " in " + titles[area[telling]]

    def __getitem__(self, unit: int) -> str:
        return f"{self._names[unit]}{self._whereabouts[unit]}"
