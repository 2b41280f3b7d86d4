"""Ratings on a scale: each class has its own probabilities over the levels, with a Dirichlet prior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from ..compiled.jit import implements
from ..compiled.random import Stream
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..graphs.nug import frozen
from ..limits import MAX_LEVELS
from .base import (
    Floats,
    Law,
    NamedNumbers,
    Parameter,
    PlainFamily,
    SimulationOptions,
    as_floats,
    draw_parameters,
    fill_log_likelihood,
    mean_or_nan,
)
from .bernoulli import Bernoulli, BernoulliLaw
from .conjugate import Counts, draw_log_dirichlet, fill_linear, new_counts, total_by_class
from .links import LOGIT_LINK, each_cut, expected_outcome, recoded_levels
from .simulation import Given, Integers, chosen_levels, from_counts, per_class


class OrdinalState(NamedTuple):
    """The rows of `values` are the mean score, the chance of a positive, and each level's log probability.

    `outcomes` holds, for each level, the two quantities whose means are the first two rows.
    """

    values: Floats
    counts: Counts
    prior: Floats
    outcomes: Floats


@dataclass(frozen=True)
class OrdinalLaw(Law):
    parameters = ("prob",)
    prob: Floats
    levels: Floats

    @classmethod
    def of(cls, ratings: Ratings, parameters: Mapping[str, Floats]) -> Self:
        return cls(parameters["prob"], ratings.levels)

    @property
    def mean(self) -> Floats:
        return self.prob @ self.levels

    @property
    def variance(self) -> Floats:
        return (self.prob * (self.levels - self.mean[..., None]) ** 2).sum(axis=-1)

    def log_density(self, ratings: Ratings) -> Floats:
        level = np.searchsorted(self.levels, ratings.value)
        with np.errstate(divide="ignore"):
            return np.log(self.prob[:, np.arange(len(level)), level])

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> Floats:
        return generator.multinomial(count, self.prob) @ self.levels

    def recoded(self, ratings: Ratings) -> Law:
        if ratings.positive is None:
            return self
        chance = np.minimum(self.prob @ np.isin(self.levels, ratings.positive), 1.0)
        return BernoulliLaw.of(ratings, {"eta": chance})


class Ordinal(PlainFamily):
    name = "ordinal"
    start_names = ("prob",)
    law, link, has_cuts = OrdinalLaw, LOGIT_LINK, True
    class_parameters: ClassVar = {
        **Bernoulli.class_parameters,
        "mean_score": Parameter("Mean score", "the mean score"),
    }
    effect_title, effect_subject = "Odds ratio of a higher rating", "the odds of a higher rating are"
    simulation = SimulationOptions(("prob",), ("positive",))
    linked_simulation = SimulationOptions(("cut",), ("positive",))

    def __init__(self, ratings: Ratings, classes: int, priors: NamedNumbers) -> None:
        super().__init__(ratings, classes, priors)
        levels = ratings.levels
        if not ratings.ordered:
            raise InputError(
                f"The ordinal family needs the order of the words {examples(ratings.labels or (), 12)}. "
                "Load them with levels (--levels), lowest first."
            )
        if not 2 <= len(levels) <= MAX_LEVELS:
            raise InputError(
                f"The ordinal family needs a scale of 2 to {MAX_LEVELS} levels, but {ratings.name} has "
                f"{len(levels):,}. State a short scale with levels (--levels), or use family 'gaussian'."
            )
        (concentration,) = self._prior("prob", [1.0], "one positive Dirichlet concentration")
        self._concentration = frozen(np.full(len(levels), concentration))
        self._outcomes = frozen(np.array([levels, np.isin(levels, ratings.positive or ())], float))
        self._by_unit = frozen(np.array([ratings.total(ratings.value == level) for level in levels]))
        self._by_row = self._share_rows(self._by_unit)
        self.predicted_row = 0 if ratings.positive is None else 1
        self.scores = mean_or_nan(ratings.total(ratings.value), ratings.total())

    @classmethod
    def simulate(cls, generator: Generator, field: Integers, sizes: Integers, given: Given) -> Ratings:
        chances = per_class("prob", given["prob"], field, 0.0, 1.0, dimensions=2)
        totals = chances.sum(axis=1, keepdims=True)
        if not 2 <= chances.shape[1] <= MAX_LEVELS or not np.allclose(totals, 1.0):
            raise InputError(f"Each row of prob must hold 2 to {MAX_LEVELS} chances that sum to 1.")
        meaning = chosen_levels(chances.shape[1], given.get("positive"))
        return from_counts(
            generator.multinomial(sizes, chances / totals), np.array(meaning["scale"]), **meaning
        )

    @classmethod
    def mean_parameter(cls, ratings: Ratings) -> str:
        return "mean_score" if ratings.positive is None else "eta"

    @classmethod
    def class_means(cls, ratings: Ratings, eta: Floats, cuts: Floats | None) -> dict[str, Floats]:
        outcomes = {"mean_score": ratings.levels, cls.mean_parameter(ratings): recoded_levels(ratings)}
        return {name: expected_outcome(by_level, eta, cuts) for name, by_level in outcomes.items()}

    @classmethod
    def linked_law(cls, ratings: Ratings, eta: Floats, shared: Mapping[str, Floats]) -> Law:
        infinite = np.full(eta.shape, np.inf)
        above = [infinite, *(eta - cut for cut in each_cut(shared.get("cut"))), -infinite]
        # As a product, which keeps its precision far out in either tail.
        levels = [
            special.expit(low) * special.expit(-high) * -np.expm1(high - low) for low, high in pairwise(above)
        ]
        return OrdinalLaw(np.stack(levels, axis=-1), ratings.levels)

    def new_state(self) -> OrdinalState:
        shape = (len(self._by_unit), self.classes)
        counts = new_counts(self._by_unit, self._by_row, self.classes)
        return OrdinalState(np.zeros((2 + shape[0], shape[1])), counts, self._concentration, self._outcomes)

    def starting_values(self, start: NamedNumbers) -> Floats:
        prob = as_floats(start["prob"], "The start for prob")
        shape = (self.classes, len(self._by_unit))
        if prob.shape != shape or (prob <= 0).any() or not np.allclose(prob.sum(axis=1), 1):
            raise InputError(
                f"The start for prob must be {shape[0]} rows, one per class, "
                f"of {shape[1]} positive numbers that sum to 1."
            )
        return np.vstack([self._outcomes @ prob.T, np.log(prob.T)])

    def parameters(self, values: Floats) -> dict[str, Floats]:
        positive = {} if self.ratings.positive is None else {"eta": values[:, :, 1]}
        return {"mean_score": values[:, :, 0], **positive, "prob": np.exp(values[:, :, 2:]).swapaxes(2, 3)}


@implements(draw_parameters, OrdinalState)
def _draw(state: OrdinalState, field: NDArray[np.uint8], stream: Stream, overrelax: bool) -> None:
    values, outcomes = state.values, state.outcomes
    total_by_class(state.counts, field)
    draw_log_dirichlet(state.counts, state.prior, stream, overrelax, values[2:])
    for c in range(values.shape[1]):
        values[0, c] = values[1, c] = 0.0
        for level in range(outcomes.shape[1]):
            prob = math.exp(values[2 + level, c])
            values[0, c] += prob * outcomes[0, level]
            values[1, c] += prob * outcomes[1, level]


@implements(fill_log_likelihood, OrdinalState)
def _fill(state: OrdinalState, log: Floats) -> None:
    fill_linear(state.counts, state.values[2:], log)
