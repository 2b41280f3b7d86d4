"""Ratings of 0 or 1, with chance `eta[c]` of a 1 in class c, and a Beta prior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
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
from .base import (
    Floats,
    Law,
    NamedNumbers,
    Parameter,
    PlainFamily,
    SimulationOptions,
    deviance_residuals,
    draw_parameters,
    fill_log_likelihood,
)
from .conjugate import Counts, draw_log_dirichlet, fill_linear, new_counts, total_by_class
from .links import LOGIT_LINK
from .simulation import Given, Integers, from_counts, per_class


class BernoulliState(NamedTuple):
    """The rows of `values` are eta, log(eta) and log(1 - eta)."""

    values: Floats
    counts: Counts
    prior: Floats


@dataclass(frozen=True)
class BernoulliLaw(Law):
    parameters = ("eta",)
    mean: Floats

    @property
    def variance(self) -> Floats:
        return self.mean * (1 - self.mean)

    @classmethod
    def of(cls, ratings: Ratings, parameters: Mapping[str, Floats]) -> Self:
        return cls(parameters["eta"])

    def log_density(self, ratings: Ratings) -> Floats:
        ones = ratings.recoded
        return self._with_hidden(
            ratings, special.xlogy(ones, self.mean) + special.xlog1py(1 - ones, -self.mean)
        )

    def log_chance_of_sum(self, mean: Floats, count: Integers, total: Floats) -> Floats:
        ways = -np.log1p(count) - special.betaln(total + 1, count - total + 1)
        return (
            ways + special.xlogy(total, mean) + special.xlog1py(count - total, -np.minimum(mean, 1 - 1e-16))
        )

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> NDArray[np.int64]:
        return generator.binomial(count, self.mean)

    @staticmethod
    def residuals(totals: Floats, mean: Floats, variance: Floats, sizes: Floats) -> Floats:
        failures = special.kl_div(np.maximum(sizes - totals, 0), np.maximum(sizes - mean, 0))
        return deviance_residuals(totals, mean, special.kl_div(totals, mean) + failures)


class Bernoulli(PlainFamily):
    name = "bernoulli"
    start_names = ("eta",)
    law, link = BernoulliLaw, LOGIT_LINK
    class_parameters: ClassVar = {
        "eta": Parameter("Chance of a positive rating (eta)", "the chance that a rating is positive")
    }
    effect_title, effect_subject = "Odds ratio of a positive rating", "the odds of a positive rating are"
    simulation, linked_simulation = SimulationOptions(("eta",)), SimulationOptions(allowed=("oversample",))

    def __init__(self, ratings: Ratings, classes: int, priors: NamedNumbers) -> None:
        super().__init__(ratings, classes, priors)
        ones = ratings.recoded
        if not np.isin(ones[~ratings.hidden], (0, 1)).all() or (
            ratings.labels is not None and ratings.positive is None
        ):
            found = [ratings.label(v) if ratings.labels else v for v in np.unique(ratings.value)[:21]]
            raise InputError(
                f"The bernoulli family needs ratings of 0 and 1, but {ratings.name} holds "
                f"{examples(found, 20)}. Say which values count as 1 with positive (--positive), "
                "or choose family 'ordinal', 'poisson' or 'gaussian'."
            )
        self._shapes = frozen(np.array(self._prior("eta", [1.0, 1.0], "a Beta's two positive shapes")))
        self._by_unit = frozen(np.array([ratings.total(ones), ratings.total(1 - ones)]))
        self._by_row = self._share_rows(self._by_unit)
        self.scores = np.arcsin(np.sqrt(ratings.observed))

    @classmethod
    def takes_hidden(cls, ratings: Ratings) -> bool:
        return ratings.of_trials

    @classmethod
    def simulate(cls, generator: Generator, field: Integers, sizes: Integers, given: Given) -> Ratings:
        ones = generator.binomial(sizes, per_class("eta", given["eta"], field, 0.0, 1.0))
        return from_counts(np.column_stack([sizes - ones, ones]), np.arange(2.0))

    def new_state(self) -> BernoulliState:
        counts = new_counts(self._by_unit, self._by_row, self.classes)
        return BernoulliState(np.zeros((3, self.classes)), counts, self._shapes)

    def starting_values(self, start: NamedNumbers) -> Floats:
        eta = self._start(start, "eta", 0, 1, rising=True)
        return np.array([eta, np.log(eta), np.log1p(-eta)])

    def parameters(self, values: Floats) -> dict[str, Floats]:
        return {"eta": values[:, :, 0]}


@implements(draw_parameters, BernoulliState)
def _draw(state: BernoulliState, field: NDArray[np.uint8], stream: Stream, overrelax: bool) -> None:
    values = state.values
    total_by_class(state.counts, field)
    draw_log_dirichlet(state.counts, state.prior, stream, overrelax, values[1:])
    for c in range(values.shape[1]):
        values[0, c] = math.exp(values[1, c])


@implements(fill_log_likelihood, BernoulliState)
def _fill(state: BernoulliState, log: Floats) -> None:
    fill_linear(state.counts, state.values[1:], log)
