"""The MRF with beta by the exchange step (Murray, Ghahramani and MacKay, 2006).

An exact draw from the prior at the proposed beta cancels the normalising constants.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import implements, kernel
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream, normal, uniform
from ...errors import InputError
from ..base import relabelled, step
from ..beta import Beta, log_prior, new_beta
from .coupling import HORIZON, Coupling, begin, coalesce, finish, new_coupling
from .field import Mover, move_field, new_mover
from .prior import MrfPrior
from .swendsen_wang import count_matches

# A prior draw costs as much as many moves of the field, so each is followed by several.
_FIELD_MOVES = 2
_ACCEPTANCE = 0.33
# The share of proposals on the prior's own scale, which carry a chain into and out of its tail.
_LEAPS = 0.1
# Some tenths of a second.
_BUDGET = 100_000_000
_NO_COALESCENCE = (
    "Coupling from the past did not coalesce in time, so the exchange step cannot go on: beta came too near "
    "the phase transition for a graph of this size with this many classes. Use method='table' (approximate), "
    "or model='mdgm-st'."
)


class ExchangeState(NamedTuple):
    """`twin` is the draw from the prior, and `horizon` a running guess at how far back it must start."""

    field: NDArray[np.uint8]
    beta: Beta
    mover: Mover
    coupling: Coupling
    twin: NDArray[np.uint8]
    horizon: NDArray[np.float64]


class Exchange(MrfPrior):
    method = "exchange"

    def start(self, field: NDArray[np.uint8], beta: float, stream: Stream) -> ExchangeState:
        nug, classes = self.nug, self.options.classes
        state = ExchangeState(
            field,
            new_beta(beta, self.options.beta_scale),
            new_mover(nug, classes),
            new_coupling(nug, classes),
            twin=np.zeros_like(field),
            horizon=np.array([4.0]),
        )
        state.beta.width[0] = min(1.0, 4.0 / math.sqrt(nug.n_edges + 1))
        return state

    def notes(self, states: list[Any]) -> list[str]:
        return ["The MRF is exact: beta moved by the exchange step, with coupling from the past."]


@implements(step, ExchangeState)
def _step(state: ExchangeState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    _exchange(state, stream, warming)
    for _ in range(_FIELD_MOVES):
        move_field(state.mover, state.field, state.beta.value[0], likelihood, stream)


@implements(relabelled, ExchangeState)
def _relabelled(state: ExchangeState) -> None:
    pass


@kernel
def _exchange(state: ExchangeState, stream: Stream, warming: bool) -> None:
    beta, pairs, leap = state.beta, state.coupling.pairs, uniform(stream) < _LEAPS
    # Steps near 0 would waste a prior draw, so they are of about one width, either way.
    stride = normal(stream) if leap else beta.width[0] * (1.0 + 0.3 * normal(stream))
    here = beta.value[0]
    there = here * math.exp(stride if uniform(stream) < 0.5 else -stride)
    _draw_twin(state, there, stream)
    surplus = count_matches(pairs, state.field) - count_matches(pairs, state.twin)
    log_ratio = (there - here) * surplus + log_prior(beta, there) - log_prior(beta, here)
    accepted = math.log(uniform(stream)) < log_ratio
    if accepted:
        beta.value[0] = there
    if warming and not leap:
        beta.width[0] *= math.exp(0.05 * (accepted - _ACCEPTANCE))


@kernel
def _draw_twin(state: ExchangeState, beta: float, stream: Stream) -> None:
    horizon = math.ceil(state.horizon[0])
    begin(state.coupling, horizon, stream)
    # Rejecting the proposal, or drawing again, would favour draws that coalesce quickly.
    if not coalesce(state.coupling, beta, _BUDGET):
        raise InputError(_NO_COALESCENCE)
    finish(state.coupling, state.mover.clusters, state.twin, stream)
    state.horizon[0] = max(
        1.0, state.horizon[0] * (0.98 if state.coupling.clock[HORIZON] == horizon else 1.1)
    )
