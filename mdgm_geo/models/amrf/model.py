"""The aMRF: single-site draws from the MRF's conditionals, then beta from the pseudo-likelihood.

No posterior lies behind these steps, so other moves would change the answer, not only the speed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import implements, kernel
from ...compiled.likelihood import SAFE_RANGE, Likelihood
from ...compiled.random import Stream, categorical, categorical_of_logs, fill_uniform
from ...errors import InputError
from ...graphs.nug import NUG
from ..base import Field, Floats, Model, PriorDraw, relabelled, step
from ..beta import Beta, new_beta, slice_beta
from ..conditionals import PatternCounts, count_patterns, fill_powers, new_pattern_counts
from .two_classes import BinaryAmrfState, new_binary_state

_RUNAWAY_BETA = 20.0


class AmrfState(NamedTuple):
    """`counts[i, c]` is the number of unit i's neighbours in class c. The last three are scratch space."""

    field: Field
    beta: Beta
    starts: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    counts: NDArray[np.int32]
    patterns: PatternCounts
    uniforms: NDArray[np.float64]
    weights: NDArray[np.float64]


class Amrf(Model[AmrfState | BinaryAmrfState]):
    name, label = "amrf", "aMRF"
    beta_per_mrf_beta = 1
    method = "pseudo-likelihood"
    exact = False
    highest_start = 0.88

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        raise InputError(
            "The aMRF is a way of fitting with no distribution behind it, so no field can be drawn from it. "
            "Use model='mrf', which it approximates."
        )

    @classmethod
    def posterior_problems(cls, beta: Floats, match_share: Floats) -> list[str]:
        if (match_share == 1).mean(axis=1).max() > 0.1:
            cause = "field collapsed to one class, and there beta runs away"
        elif np.quantile(beta, 0.9, axis=1).max() > _RUNAWAY_BETA:
            cause = "beta ran away, because every unit agrees with most of its neighbours"
        else:
            return []
        return [f"The aMRF's {cause}: its values mean nothing."]

    def start(self, field: Field, beta: float, stream: Stream) -> AmrfState | BinaryAmrfState:
        nug, classes = self.nug, self.options.classes
        if classes == 2:
            return new_binary_state(nug, field, new_beta(beta, self.options.beta_scale))
        counts = (nug.adjacency() @ np.eye(classes)[field]).astype(np.int32)
        return AmrfState(
            field,
            new_beta(beta, self.options.beta_scale),
            nug.starts,
            nug.neighbours,
            counts,
            new_pattern_counts(nug, classes),
            np.zeros(nug.n_units),
            np.zeros(classes),
        )

    def notes(self, states: list[AmrfState | BinaryAmrfState]) -> list[str]:
        return [
            "The aMRF is approximate: no posterior lies behind its draws, so read its intervals with care."
        ]


@implements(step, AmrfState)
def _step(state: AmrfState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    fill_uniform(stream, state.uniforms)
    sweep(state, likelihood)
    count_patterns(state.patterns, state.counts, state.field)
    slice_beta(state.beta, state.patterns, stream, warming)


@kernel
def sweep(state: AmrfState, likelihood: Likelihood) -> None:
    """Draw each unit in turn, unit i with the uniform `uniforms[i]`."""
    field, counts, weights, powers = state.field, state.counts, state.weights, state.patterns.powers
    beta, classes = state.beta.value[0], weights.size
    in_logs = beta * (powers.size - 1) > SAFE_RANGE
    fill_powers(powers, beta)
    for i in range(field.size):
        old, row = field[i], likelihood.row[i]
        if in_logs:
            for c in range(classes):
                weights[c] = likelihood.log[c, row] + beta * counts[i, c]
            new = np.uint8(categorical_of_logs(state.uniforms[i], weights))
        else:
            degree = state.starts[i + 1] - state.starts[i]
            for c in range(classes):
                weights[c] = likelihood.scaled[c, row] * powers[np.uint32(degree - counts[i, c])]
            new = np.uint8(categorical(state.uniforms[i], weights))
        if new != old:
            field[i] = new
            for slot in range(state.starts[i], state.starts[i + 1]):
                counts[state.neighbours[slot], old] -= 1
                counts[state.neighbours[slot], new] += 1


@implements(relabelled, AmrfState)
def _after_relabelling(state: AmrfState) -> None:
    for i in range(state.field.size):
        for c in range(state.weights.size):
            state.counts[i, c] = 0
        for slot in range(state.starts[i], state.starts[i + 1]):
            state.counts[i, state.field[state.neighbours[slot]]] += 1
