"""Ratings on a scale: each class has its own probabilities over the levels, with a Dirichlet prior."""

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
from ..limits import MAX_LEVELS
from .base import Floats, PlainFamily, as_floats, draw_parameters, fill_log_likelihood, mean_or_nan
from .counts import Counts, draw_log_dirichlet, fill_linear, new_counts, total_by_class


class OrdinalState(NamedTuple):
    """The rows of `values` are the mean score, the chance of a positive, and each level's log probability.

    `outcomes` holds, for each level, the two quantities whose means are the first two rows.
    """

    values: Floats
    counts: Counts
    prior: Floats
    outcomes: Floats


class Ordinal(PlainFamily):
    name = "ordinal"
    start_names = ("prob",)

    def __init__(self, ratings: Ratings, classes: int, priors: Mapping[str, Any]) -> None:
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

    def new_state(self) -> OrdinalState:
        shape = (len(self._by_unit), self.classes)
        counts = new_counts(self._by_unit, self._by_row, self.classes)
        return OrdinalState(np.zeros((2 + shape[0], shape[1])), counts, self._concentration, self._outcomes)

    def starting_values(self, start: Mapping[str, Any]) -> Floats:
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
