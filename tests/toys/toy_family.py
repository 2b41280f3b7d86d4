"""A toy family: waiting times, exponential with mean `wait[c]`, under an inverse Gamma prior."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from mdgm_geo.compiled.jit import implements
from mdgm_geo.compiled.random import log_gamma
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.families.base import (
    Law,
    Outcome,
    Parameter,
    PlainFamily,
    SimulationOptions,
    draw_parameters,
    fill_log_likelihood,
)
from mdgm_geo.families.conjugate import Counts, fill_linear, new_counts, total_by_class
from mdgm_geo.families.simulation import one_row_each, per_class


class WaitState(NamedTuple):
    """The rows of `values` are the mean, minus its log and minus its reciprocal."""

    values: np.ndarray
    counts: Counts


@dataclass(frozen=True)
class WaitLaw(Law):
    parameters = ("wait",)
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, ratings, parameters):
        return cls(parameters["wait"], parameters["wait"] ** 2)

    def log_density(self, ratings):
        return -np.log(self.mean) - ratings.value / self.mean

    def draw_sums(self, generator, count):
        return generator.gamma(count, self.mean)


class Waits(PlainFamily):
    name, law, outcome = "waits", WaitLaw, Outcome.MEASUREMENT
    class_parameters: ClassVar = {"wait": Parameter("Mean wait", "the mean wait")}
    start_names, simulation = ("wait",), SimulationOptions(("mu",))

    def __init__(self, ratings, classes, priors):
        super().__init__(ratings, classes, priors)
        self._by_unit = np.array([ratings.total(), ratings.total(ratings.value)])
        self._by_row = self._share_rows(self._by_unit)
        self.scores = np.log(ratings.observed)

    @classmethod
    def simulate(cls, generator, field, sizes, given):
        unit = one_row_each(sizes)
        return Ratings.tally(
            field.size, unit, generator.exponential(per_class("mu", given["mu"], field)[unit])
        )

    def new_state(self):
        return WaitState(np.zeros((3, self.classes)), new_counts(self._by_unit, self._by_row, self.classes))

    def parameters(self, values):
        return {"wait": values[:, :, 0]}

    def starting_values(self, start):
        wait = self._start(start, "wait", 0, math.inf, rising=True)
        return np.array([wait, -np.log(wait), -1 / wait])


@implements(draw_parameters, WaitState)
def _draw(state, field, stream, overrelax):
    total_by_class(state.counts, field)
    for c in range(state.values.shape[1]):
        log = math.log(1.0 + state.counts.totals[1, c]) - log_gamma(stream, 2.0 + state.counts.totals[0, c])
        state.values[0, c], state.values[1, c], state.values[2, c] = math.exp(log), -log, -math.exp(-log)


@implements(fill_log_likelihood, WaitState)
def _fill(state, log):
    fill_linear(state.counts, state.values[1:], log)
