"""Counts with mean `rate[c]` times their exposure, and a Gamma prior."""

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
    Outcome,
    Parameter,
    PlainFamily,
    SimulationOptions,
    deviance_residuals,
    draw_parameters,
    fill_log_likelihood,
)
from .conjugate import Counts, fill_linear, new_counts, next_log_gamma, total_by_class
from .links import LOG_LINK
from .simulation import Given, Integers, numbers, one_row_each, per_class, per_unit


class PoissonState(NamedTuple):
    """The rows of `values` are the rate and its log; the statistics are minus the exposure, and the count."""

    values: Floats
    counts: Counts
    prior_shape: float
    prior_rate: float


@dataclass(frozen=True)
class PoissonLaw(Law):
    parameters = ("rate",)
    fewest_ratings = 1  # the mean fixes the variance
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, ratings: Ratings, parameters: Mapping[str, Floats]) -> Self:
        mean = parameters["rate"] * (1.0 if ratings.exposure is None else ratings.exposure)
        return cls(mean, mean)

    def log_density(self, ratings: Ratings) -> Floats:
        return self._with_hidden(ratings, self.log_chance_of_sum(self.mean, np.ones(1, int), ratings.value))

    def log_chance_of_sum(self, mean: Floats, count: Integers, total: Floats) -> Floats:
        return special.xlogy(total, count * mean) - count * mean - special.gammaln(total + 1)

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> NDArray[np.int64]:
        return generator.poisson(count * self.mean)

    @staticmethod
    def residuals(totals: Floats, mean: Floats, variance: Floats, sizes: Floats) -> Floats:
        return deviance_residuals(totals, mean, special.kl_div(totals, mean))


class Poisson(PlainFamily):
    name = "poisson"
    start_names = ("rate",)
    law, link, outcome, takes_exposure = PoissonLaw, LOG_LINK, Outcome.COUNT, True
    class_parameters: ClassVar = {"rate": Parameter("Rate", "the mean count")}
    effect_title, effect_subject = "Rate ratio", "the rate is"
    simulation = SimulationOptions(("rate",), ("exposure",))
    linked_simulation = SimulationOptions(allowed=("exposure", "overdispersion"))

    def __init__(self, ratings: Ratings, classes: int, priors: NamedNumbers) -> None:
        super().__init__(ratings, classes, priors)
        self._require_numbers()
        value = ratings.value
        wrong = np.unique(value[~np.isfinite(value) | (value < 0) | (value != np.floor(value))])
        if wrong.size:
            raise InputError(
                f"The poisson family needs whole counts of 0 or more, but {ratings.name} holds "
                f"{examples(wrong)}. If these mark missing values, name them with missing (--missing); "
                "for rates, give the counts and an exposure."
            )
        exposure = ratings.total(1.0 if ratings.exposure is None else ratings.exposure)
        rates = ratings.observed
        # Nearly flat over the rates seen, in whatever unit the exposure has.
        highest = np.nanmax(rates, initial=0.0) or 1.0 / (exposure.sum() or 1.0)
        self._prior("rate", [1.0, 1.0 / highest], "a Gamma's positive shape and rate")
        self._by_unit = frozen(np.array([-exposure, ratings.total(value)]))
        self._by_row = self._share_rows(self._by_unit)
        self.scores = np.sqrt(rates)

    @classmethod
    def takes_hidden(cls, ratings: Ratings) -> bool:
        return not ratings.of_trials

    @classmethod
    def simulate(cls, generator: Generator, field: Integers, sizes: Integers, given: Given) -> Ratings:
        unit = one_row_each(sizes)
        exposures = per_unit("exposure", given.get("exposure", 1.0), field.size)[unit]
        if (exposures <= 0).any():
            raise InputError(
                "exposure must be above 0 in every rated unit. Set n_ratings to 0 for the others."
            )
        rates = per_class("rate", given["rate"], field, 0.0)[unit]
        counts = generator.poisson(numbers("rate times exposure", rates * exposures, 0.0, 1e15))
        return Ratings.tally(field.size, unit, counts, exposure=exposures if "exposure" in given else None)

    def new_state(self) -> PoissonState:
        counts = new_counts(self._by_unit, self._by_row, self.classes)
        return PoissonState(np.zeros((2, self.classes)), counts, *self.priors["rate"])

    def starting_values(self, start: NamedNumbers) -> Floats:
        rate = self._start(start, "rate", 0, math.inf, rising=True)
        return np.array([rate, np.log(rate)])

    def parameters(self, values: Floats) -> dict[str, Floats]:
        return {"rate": values[:, :, 0]}


@implements(draw_parameters, PoissonState)
def _draw(state: PoissonState, field: NDArray[np.uint8], stream: Stream, overrelax: bool) -> None:
    values, totals = state.values, state.counts.totals
    total_by_class(state.counts, field)
    for c in range(values.shape[1]):
        exposure, count = max(-totals[0, c], 0.0), totals[1, c]
        log_rate = math.log(state.prior_rate + exposure)
        values[1, c] = (
            next_log_gamma(stream, state.prior_shape + count, values[1, c] + log_rate, overrelax) - log_rate
        )
        values[0, c] = math.exp(values[1, c])


@implements(fill_log_likelihood, PoissonState)
def _fill(state: PoissonState, log: Floats) -> None:
    fill_linear(state.counts, state.values, log)
