"""Estimates, intervals and chances as a reader sees them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..draws import Floats
from ..quantity import Quantity


@dataclass(frozen=True)
class Numbers:
    """Writes levels and changes of a quantity, to a precision that suits an interval of this `width`."""

    quantity: Quantity
    width: float

    @classmethod
    def suiting(cls, quantity: Quantity, draws: Floats, least_width: float = 0.0) -> "Numbers":
        width = max(float(np.ptp(np.quantile(draws, [0.05, 0.95]))), least_width)
        size = abs(float(draws.mean()))
        # A level that is known closely needs no fourth digit, and a rate that is not must not round to 0.
        width = min(max(width, 0.07 * size), 2.5 * width)
        return cls(quantity, min(width, 7 * size) if draws.min() > 0 else width)

    def plain(self, value: float, sign: str = "") -> str:
        factor = 100 if self.quantity.unit else self.quantity.factor
        # The interval is from 7 to 70 of the last digit wide.
        decimals = -math.floor(math.log10(self.width * factor / 7)) if self.width > 0 else 2
        return f"{round(value * factor, decimals):{sign}z,.{min(max(decimals, 0), 12)}f}"

    def level(self, value: float) -> str:
        return self.plain(value) + self.quantity.unit

    def in_full(self, value: float) -> str:
        """With what a rate is per."""
        return self.level(value) + (f" per {self.quantity.per:,.12g}" if self.quantity.per else "")

    def interval(self, low: float, high: float) -> str:
        return f"{self.level(low)} to {self.level(high)}"

    def change(self, mean: float, low: float, high: float) -> str:
        points = " percentage points" * bool(self.quantity.unit)
        return f"{self.plain(mean, '+')}{points} ({self.plain(low, '+')} to {self.plain(high, '+')})"

    def estimate(self, draws: Floats, *, mean: float | None = None, note: str = "") -> str:
        """Write "63% (48% to 77%)", with any note in the brackets. `mean` is one known from more draws."""
        value = self.in_full(float(draws.mean()) if mean is None else mean)
        # What is observed outright has no interval.
        inside = [self.interval(*np.quantile(draws, [0.05, 0.95]))] * bool(np.ptp(draws)) + [note] * bool(
            note
        )
        return f"{value} ({'; '.join(inside)})" if inside else value


def estimate(quantity: Quantity, draws: Floats) -> str:
    return Numbers.suiting(quantity, draws).estimate(draws)


def for_a_list(quantity: Quantity, each: Iterable[Floats]) -> list[Numbers]:
    """The finest precision that any of these draws has, except for those that are far less well known."""
    own = [Numbers.suiting(quantity, draws) for draws in each]
    finest = min(own, key=lambda numbers: numbers.width)
    return [finest if numbers.width < 5 * finest.width else numbers for numbers in own]


def chance(p: float) -> str:
    """Rounded down, so that what is not credible never reads as 95%."""
    return "over 99%" if p > 0.99 else f"{math.floor(100 * p + 1e-9)}%"


def how_many(number: int, noun: str) -> str:
    """Write "no place", "1 place" or "1,200 places"."""
    return f"{f'{number:,}' if number else 'no'} {noun}{'s' * (number > 1)}"
