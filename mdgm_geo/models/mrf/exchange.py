"""The MRF with beta by the exchange step (Murray, Ghahramani and MacKay, 2006).

An exact draw from the prior at the proposed beta cancels the normalising constants.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import implements, kernel
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream, normal, uniform
from ...errors import InputError
from ..base import Field, relabelled, step
from ..beta import Beta, log_prior, new_beta
from .field import FieldSampler, count_matches, new_field_sampler, update_field
from .prior import HORIZON, Coupling, MrfPrior, begin_draw, coalesce, finish_draw, new_coupling

# A prior draw costs as much as many updates of the field, so each is followed by several.
_FIELD_UPDATES = 2
_TARGET_ACCEPTANCE = 0.33
# The share of proposals on the prior's own scale, which carry a chain into and out of its tail.
_WIDE_PROPOSALS = 0.1
# The most work for one prior draw: some tenths of a second.
_BUDGET = 100_000_000
_NO_COALESCENCE = (
    "Coupling from the past did not coalesce in time, so the exchange step cannot go on: beta came too near "
    "the phase transition for a graph of this size with this many classes. Use method='table' (approximate), "
    "or model='mdgm-st'."
)


class ExchangeState(NamedTuple):
    """`auxiliary` is the field drawn from the prior, and `horizon` a guess at how far back it must start."""

    field: Field
    beta: Beta
    sampler: FieldSampler
    coupling: Coupling
    auxiliary: Field
    horizon: NDArray[np.float64]


class Exchange(MrfPrior[ExchangeState]):
    method = "exchange"

    def start(self, field: Field, beta: float, stream: Stream) -> ExchangeState:
        nug, classes = self.nug, self.options.classes
        state = ExchangeState(
            field,
            new_beta(beta, self.options.beta_scale),
            new_field_sampler(nug, classes),
            new_coupling(nug, classes),
            auxiliary=np.zeros_like(field),
            horizon=np.array([4.0]),
        )
        state.beta.width[0] = min(1.0, 4.0 / math.sqrt(nug.n_edges + 1))
        return state

    def notes(self, states: list[ExchangeState]) -> list[str]:
        return ["The MRF is exact: beta moved by the exchange step, with coupling from the past."]


@implements(step, ExchangeState)
def _step(state: ExchangeState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    _exchange(state, stream, warming)
    for _ in range(_FIELD_UPDATES):
        update_field(state.sampler, state.field, state.beta.value[0], likelihood, stream)


@implements(relabelled, ExchangeState)
def _after_relabelling(state: ExchangeState) -> None:
    pass


@kernel
def _exchange(state: ExchangeState, stream: Stream, warming: bool) -> None:
    beta, pairs, wide = state.beta, state.coupling.pairs, uniform(stream) < _WIDE_PROPOSALS
    # Steps near 0 would waste a prior draw, so they are of about one width, either way.
    log_step = normal(stream) if wide else beta.width[0] * (1.0 + 0.3 * normal(stream))
    current = beta.value[0]
    proposed = current * math.exp(log_step if uniform(stream) < 0.5 else -log_step)
    _draw_auxiliary(state, proposed, stream)
    extra_matches = count_matches(pairs, state.field) - count_matches(pairs, state.auxiliary)
    log_ratio = (proposed - current) * extra_matches + log_prior(beta, proposed) - log_prior(beta, current)
    accepted = math.log(uniform(stream)) < log_ratio
    if accepted:
        beta.value[0] = proposed
    if warming and not wide:
        beta.width[0] *= math.exp(0.05 * (accepted - _TARGET_ACCEPTANCE))


@kernel
def _draw_auxiliary(state: ExchangeState, beta: float, stream: Stream) -> None:
    horizon = math.ceil(state.horizon[0])
    begin_draw(state.coupling, horizon, stream)
    # Rejecting the proposal, or drawing again, would favour draws that coalesce quickly.
    if not coalesce(state.coupling, beta, _BUDGET):
        raise InputError(_NO_COALESCENCE)
    finish_draw(state.coupling, state.sampler.clusters, state.auxiliary, stream)
    state.horizon[0] = max(
        1.0, state.horizon[0] * (0.98 if state.coupling.progress[HORIZON] == horizon else 1.1)
    )
