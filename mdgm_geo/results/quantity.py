"""What the ratings measure, in the words and numbers of a legend or a sentence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ..data.areal import ArealData, ratings_of
from ..errors import InputError
from ..families.observed import class_values
from .comparing import CHANCE, MEAN, RATE, measured
from .fit import Fit, family_of
from .views import chosen, rating_name


@dataclass(frozen=True)
class Quantity:
    """The thing that `observed` and `predicted` estimate.

    Attributes:
        kind: CHANCE, RATE or MEAN.
        name: the rating's, or a view's question.
        positive: the ratings that count as 1, as in "4 or 5"; empty if they were 0 or 1 already.
        per: the number of people, or other units of exposure, that a rate is shown for.
        several: whether it is an average over several questions.
    """

    kind: str
    name: str
    positive: str
    per: float | None
    several: bool = False

    @classmethod
    def of(cls, source: Fit | ArealData, per: float | None = None) -> "Quantity":
        data = source if isinstance(source, ArealData) else source.data
        ratings, kind = ratings_of(data), measured(source)
        if per is not None and not (isinstance(per, Real) and 0 < float(per) < math.inf):
            raise InputError(f"per must be a positive number, such as 1000 or 100000; not {per!r}.")
        if per is not None and measured(data) == MEAN:
            raise InputError(f"per (--per) is for rates and chances, and {ratings.name} is mapped as a mean.")
        positive = join_words([ratings.label(v) for v in ratings.positive or ()], "or")
        return cls(kind, rating_name(source), positive, per, bool(data.questions) and not chosen(source)[1])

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
        return RATE if self.kind == RATE else f"mean {'rating' if self.several else self.name}"

    @property
    def noun_for_any_question(self) -> str:
        return replace(self, several=True).noun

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


def join_words(words: Sequence[str], last: str) -> str:
    """Write "a, b or c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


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
