"""Counts with mean `rate[c]` times their exposure, and a Gamma prior."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import implements
from ..compiled.random import Stream
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..graphs.nug import frozen
from .base import Floats, PlainFamily, draw_parameters, fill_log_likelihood
from .counts import Counts, fill_linear, new_counts, total_by_class
from .overrelaxation import next_log_gamma


class PoissonState(NamedTuple):
    """The rows of `values` are the rate and its log; the statistics are minus the exposure, and the count."""

    values: Floats
    counts: Counts
    prior_shape: float
    prior_rate: float


class Poisson(PlainFamily):
    name = "poisson"
    start_names = ("rate",)

    def __init__(self, ratings: Ratings, classes: int, priors: Mapping[str, Any]) -> None:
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

    def new_state(self) -> PoissonState:
        counts = new_counts(self._by_unit, self._by_row, self.classes)
        return PoissonState(np.zeros((2, self.classes)), counts, *self.priors["rate"])

    def starting_values(self, start: Mapping[str, Any]) -> Floats:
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
