"""What the ratings measure, in the words and numbers of a legend or a sentence."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..data.areal import ArealData
from ..errors import InputError
from ..families.observed import class_values
from .place_draws import CI
from .posterior import Posterior
from .standards.standard import RatingsOverExpected
from .views import rating_name, standard_of

CHANCE, RATE, MEAN = "chance of a positive rating", "rate per unit of exposure", "mean of a new rating"

# The names of counts that do not say what they count.
_UNTELLING = re.compile(r"obs(erved)?|o|y|n|counts?", re.IGNORECASE)


def measured(source: Posterior | ArealData) -> str:
    """Say what a fit's `predicted` measures, or the data's `observed`: CHANCE, RATE or MEAN."""
    ratings = (source if isinstance(source, ArealData) else source.data).ratings
    if ratings.exposure is not None or isinstance(ratings, RatingsOverExpected):
        return RATE
    if ratings.of_event_rows or (
        not isinstance(source, ArealData) and source.family_class.outcome is not None
    ):
        return MEAN
    zero_one = ratings.labels is None and np.isin(ratings.levels, (0, 1)).all()
    return CHANCE if ratings.positive is not None or zero_one else MEAN


@dataclass(frozen=True)
class Quantity:
    """The thing that `observed` and `predicted` estimate.

    Attributes:
        kind: CHANCE, RATE or MEAN.
        name: the rating's, or a view's question.
        positive: the ratings that count as 1, as in "4 or 5"; empty if they were 0 or 1 already.
        per: the number of people, or other units of exposure, that a rate is shown for.
        several: whether it is an average over several questions.
        given: the user's own name for it, if any.
        of_expected: whether it is a ratio to expected counts.
        on_scale: whether a mean is of ratings on a scale, such as 1 to 5.
        standardised: such as "standardised for sex and race"; empty if it is not.
        whole: what a share is of, such as "stock", where the ratings are tallied.
        per_time: such as "a year", where a rate is over a length of time.
        of_places: whether it is a place's number of events, with no population to divide by.
        ci: the chance that its intervals hold.
    """

    kind: str
    name: str
    positive: str
    per: float | None
    several: bool = False
    given: str = ""
    of_expected: bool = False
    on_scale: bool = False
    standardised: str = ""
    whole: str = ""
    per_time: str = ""
    of_places: bool = False
    ci: float = CI

    @classmethod
    def of(cls, source: Posterior | ArealData, per: float | None = None) -> "Quantity":
        data = source if isinstance(source, ArealData) else source.data
        ratings, kind = data.ratings, measured(source)
        if per is not None and not (isinstance(per, Real) and 0 < float(per) < math.inf):
            raise InputError(f"per must be a positive number, such as 1000 or 100000; not {per!r}.")
        if per is not None and measured(data) == MEAN:
            raise InputError(f"per (--per) is for rates and chances, and {ratings.name} is mapped as a mean.")
        positive = join_words([ratings.label(v) for v in ratings.positive or ()], "or")
        wording, question = data.wording, source.question
        given = "" if question else wording.quantity or ""
        on_scale = (
            ratings.labels is not None or (len(ratings.levels) <= 11 and not (ratings.levels % 1).any())
            if isinstance(source, ArealData)
            else source.family_class.has_cuts
        )
        several = bool(data.questions) and not question
        standard = standard_of(source)
        ratio, words = ratings.of_expected or standard.kind == "expected", standard.words
        # A list of columns, or a name such as `n`, says nothing to a reader.
        whole = in_words(trials) if len(trials := wording.trials or "") > 1 and "," not in trials else ""
        of_places = ratings.of_event_rows and wording.exposure is None and not ratio
        return cls(
            kind,
            rating_name(source),
            positive,
            per,
            several,
            given,
            of_expected=ratio,
            on_scale=on_scale and not ratings.of_event_rows,
            standardised=words,
            whole=whole,
            per_time="" if ratio else wording.per_time or "",
            of_places=of_places,
            ci=CI if isinstance(source, ArealData) else source.ci,
        )

    def readable(self, values: ArrayLike) -> "Quantity":
        """The same, but per a round number where these rates or chances would be hard to read without."""
        sizes = np.abs(np.asarray(values, float))
        sizes = sizes[sizes > 0]
        if self.per is not None or self.is_ratio or self.of_places or self.kind == MEAN or not len(sizes):
            return self
        typical = np.median(sizes)
        if typical >= (0.01 if self.kind == CHANCE else 0.1):
            return self
        return replace(self, per=1e3 if typical >= 0.002 else 1e5 if typical >= 2e-6 else 1e6)

    @property
    def is_ratio(self) -> bool:
        """Whether 1, as it is shown, is as expected."""
        return self.of_expected and self.per is None

    @property
    def interval(self) -> str:
        return f"{100 * self.ci:.10g}% interval"

    @property
    def over_time(self) -> str:
        return f" {self.per_time}" if self.per_time else ""

    @property
    def per_words(self) -> str:
        """What follows a number: " per 1,000", " per 1,000 a year", " a year" or nothing."""
        return (f" per {self.per:,.12g}" if self.per else "") + self.over_time

    @property
    def subject(self) -> str:
        """What is measured, as it stands inside a sentence."""
        if self.given:
            return self.given
        if self.several:
            return f"the {self.name} together"
        if (self.kind == RATE or self.of_places) and _UNTELLING.fullmatch(self.name):
            return "events"
        return in_words(self.name)

    @property
    def measure(self) -> str:
        """How it is measured: "relative to expected", "share rated 4 or 5" or "per 1,000"; or empty."""
        if self.of_expected:
            return f"per {self.per:,.12g} expected" if self.per else "relative to expected"
        if self.per is not None:
            return f"{f'rated {self.positive}' if self.positive else ''}{self.per_words}".strip()
        if self.of_places:
            return f"number in a place{self.over_time}"
        if self.kind == CHANCE:
            return (
                f"share rated {self.positive}"
                if self.positive
                else f"share{f' of {self.whole}' if self.whole else ''}"
            )
        return f"rate{self.over_time}" if self.kind == RATE else "mean rating" if self.on_scale else ""

    @property
    def title(self) -> str:
        """What is shown, in the user's words: "Hospital admissions, relative to expected"."""
        if self.of_places and self.per is None:
            return capitalised(", ".join(filter(None, [self.noun, self.standardised])))
        if self.several and not self.given and self.measure:
            return capitalised(
                ", ".join(filter(None, [f"{self.measure} over {self.name}", self.standardised]))
            )
        joint = " " if self.measure.startswith("per ") else ", " if self.measure else ""
        return capitalised(", ".join(filter(None, [self.subject + joint + self.measure, self.standardised])))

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
            return f"rate{self.per_words}{' expected' if self.of_expected else ''}"
        if self.of_places:
            return f"number of {'events' if self.several else self.subject}{self.over_time}"
        if self.is_ratio:
            return "ratio to expected"
        if self.kind == CHANCE:
            return self.measure if self.positive or self.whole else "share of positive ratings"
        return (
            RATE + self.over_time
            if self.kind == RATE
            else f"mean {'rating' if self.several else self.subject}"
        )

    @property
    def noun_for_any_question(self) -> str:
        return replace(self, several=True).noun

    def format(self, value: float, digits: int = 9) -> str:
        """Write a value of `predicted`: "46%", "12.5 per 1,000" or "3.2"."""
        shown = value * (100 if self.unit else self.factor)
        text = f"{shown:,.0f}" if abs(shown) >= 10 ** (digits - 1) else f"{shown:,.{digits}g}"
        return f"{text}{self.unit}{self.per_words}"

    def describe(self, value: float) -> str:
        """Say that some units have this value: "46% rate it 4 or 5"."""
        format = self.format(value, 2 if self.unit and value < 0.99 else 3)
        if self.unit:
            return f"{format} rate it {self.positive}" if self.positive else f"{format} are positive"
        return f"the {'mean' if self.kind == MEAN else 'rate'} is {format}"


def period_name(data: ArealData, period: str) -> str:
    return f"{period} (partial)" if period in data.ratings.panel.partial else period


def periods_averaged(data: ArealData, before_several: str, before_one: str = "") -> str:
    """Name the periods of an average, as in "2020 to 2023 without 2021", after the words that suit."""
    first, last = (complete := data.ratings.panel.complete)[0], complete[-1]
    if first == last:
        return before_one + first
    between = data.periods[data.periods.index(first) : data.periods.index(last)]
    skipped = join_words([period for period in between if period not in complete], "and")
    return f"{before_several}{first} to {last}" + (f" without {skipped}" if skipped else "")


def in_words(column: str) -> str:
    return " ".join(column.replace("_", " ").split()) or column


def capitalised(text: str) -> str:
    """Start with a capital, unless the first word has its own, as pH has."""
    return text if any(map(str.isupper, text.split(" ")[0])) else text[:1].upper() + text[1:]


def join_words(words: Sequence[str], last: str) -> str:
    """Write "a, b or c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def class_draws(fit: Posterior) -> np.ndarray:
    """The draws of each class's mean rating, (draw, class). Grades have no fixed meaning, and get none."""
    posterior, family, ratings = fit.trace["posterior"], fit.family_class, fit.draws.ratings
    if family.observes_field:
        return class_values(ratings, fit.classes)[None]
    if (name := family.mean_parameter(ratings)) in posterior:
        return posterior[name].to_numpy().reshape(-1, fit.classes)
    return np.empty((1, 0))


def class_meanings(fit: Posterior, quantity: Quantity) -> list[str]:
    """Say what holds in each class, at the posterior median."""
    return [quantity.describe(value) for value in np.median(class_draws(fit), axis=0)]
