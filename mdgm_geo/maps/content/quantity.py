"""What the ratings measure, in the words and numbers of a legend."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...data.areal import ArealData, ratings_of
from ...errors import InputError
from ...families.observed import class_values
from ...results.comparing import CHANCE, MEAN, RATE, measured
from ...results.fit import Fit, family_of
from .titles import data_of, join_words


@dataclass(frozen=True)
class Quantity:
    """The thing that `observed` and `predicted` estimate.

    Attributes:
        kind: CHANCE, RATE or MEAN.
        name: the rating's.
        positive: the ratings that count as 1, as in "4 or 5"; empty if they were 0 or 1 already.
        per: the number of people, or other units of exposure, that a rate is shown for.
    """

    kind: str
    name: str
    positive: str
    per: float | None

    @classmethod
    def of(cls, source: Fit | ArealData, per: float | None = None) -> "Quantity":
        ratings, kind = ratings_of(data_of(source)), measured(source)
        if per is not None and not (isinstance(per, Real) and 0 < float(per) < math.inf):
            raise InputError(f"per must be a positive number, such as 1000 or 100000; not {per!r}.")
        if per is not None and measured(data_of(source)) == MEAN:
            raise InputError(f"per (--per) is for rates and chances, and {ratings.name} is mapped as a mean.")
        return cls(
            kind, ratings.name, join_words([ratings.label(v) for v in ratings.positive or ()], "or"), per
        )

    @property
    def factor(self) -> float:
        return self.per or 1.0

    @property
    def unit(self) -> str:
        """What a legend's numbers are written in: "%", or nothing."""
        return "%" if self.kind == CHANCE and self.per is None else ""

    @property
    def noun(self) -> str:
        if self.per is not None:
            return f"rate per {self.per:,.12g}"
        if self.kind == CHANCE:
            return f"share rated {self.positive}" if self.positive else "share of positive ratings"
        return RATE if self.kind == RATE else f"mean {self.name}"

    def format(self, value: float, digits: int = 9) -> str:
        """Write a value of `predicted`: "46%", "12.5 per 1,000" or "3.2"."""
        shown = value * (100 if self.unit else self.factor)
        text = f"{shown:,.0f}" if abs(shown) >= 10 ** (digits - 1) else f"{shown:,.{digits}g}"
        return f"{text}{self.unit}" if self.per is None else f"{text} per {self.per:,.12g}"

    def describe(self, value: float) -> str:
        """Say that some units have this value: "46% rate it 4 or 5"."""
        format = self.format(value, 2 if self.unit and value < 0.99 else 3)
        if self.unit:
            return f"{format} rate it {self.positive}" if self.positive else f"{format} are positive"
        return f"the {'mean' if self.kind == MEAN else 'rate'} is {format}"


def class_meanings(fit: Fit, quantity: Quantity) -> list[str]:
    """Say what holds in each class, at the posterior median. Grades have no fixed meaning, and get none."""
    posterior, family, ratings = fit.trace["posterior"], family_of(fit), ratings_of(fit.data)
    if family.observes_field:
        values = class_values(ratings, fit.classes)
    elif (name := family.mean_parameter(ratings)) in posterior:
        values = np.median(posterior[name].to_numpy(), axis=(0, 1))
    else:
        return []
    return [quantity.describe(value) for value in values]
