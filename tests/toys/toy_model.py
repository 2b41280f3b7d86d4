"""A toy prior with no neighbours: each unit favours class 0 by a factor of exp(beta)."""

import math
from typing import NamedTuple

import numpy as np

from mdgm_geo.compiled.jit import implements
from mdgm_geo.compiled.random import categorical_of_logs, uniform
from mdgm_geo.models.base import Model, relabelled, step
from mdgm_geo.models.beta import Beta, log_likelihood, new_beta, slice_beta


class LonerState(NamedTuple):
    field: np.ndarray
    beta: Beta
    weights: np.ndarray


class Loner(Model):
    name, label, method = "loner", "Loner", "gibbs"

    @classmethod
    def draw_field(cls, nug, draw):
        weights = np.exp(draw.beta * (np.arange(draw.classes) == 0))
        return draw.generator.choice(draw.classes, nug.n_units, p=weights / weights.sum())

    def start(self, field, beta, stream):
        return LonerState(field, new_beta(beta, self.options.beta_scale), np.zeros(self.options.classes))


@implements(step, LonerState)
def _step(state, likelihood, stream, warming):
    for i in range(state.field.size):
        for c in range(state.weights.size):
            state.weights[c] = likelihood.log[c, likelihood.row[i]] + state.beta.value[0] * (c == 0)
        state.field[i] = categorical_of_logs(uniform(stream), state.weights)
    slice_beta(state.beta, state, stream, warming)


@implements(log_likelihood, LonerState)
def _log_likelihood(summary, value):
    favoured = 0
    for c in summary.field:
        favoured += c == 0
    return value * favoured - summary.field.size * np.logaddexp(value, math.log(summary.weights.size - 1))


@implements(relabelled, LonerState)
def _relabelled(state):
    return
