"""Updates of the random effects, given the field: the units' deviations, and the groups' intercepts.

Both kinds are independent Normals that each add to some terms, so one Metropolis step serves them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled.elementary import exp
from ...compiled.jit import either, fused, kernel
from ...compiled.random import Stream, fill_uniform, normal, uniform
from .design import Floats
from .links import IDENTITY, LOG, LOGIT, term_log, term_mean, term_variance
from .ridge_steps import shift_blocs, shift_parameters
from .state import Predictor, derive, precision_of, settle, spread_of, unsettle

Members = NDArray[np.uint32]

# The rows of `by_term` and of `by_effect`.
_ETA, _LOG, _TRIED = range(3)
_PULL, _GRIP, _SHIFT, _GAIN, _ODDS = range(5)


@kernel
def redraw_effects(state: Predictor, field: NDArray[np.uint8], stream: Stream, tuning: float) -> None:
    """`tuning` is how far this iteration moves the stand-ins and the proposals' widths: 0 after warm-up."""
    terms, groups, eta, spread = state.terms, state.groups, state.by_term[_ETA], spread_of(state)
    log = state.by_term[_LOG]
    settle(state, field)
    for t in range(eta.size):
        i = terms.unit[t]
        log[t] = eta[t] = state.base[i] + state.levels[field[i]] + state.deviation[i] + state.offset[t]
    _take_logs(state, log)
    if spread > 0.0:
        _sum_stand_ins(state, terms.unit, state.deviation)
        # Deviations that stay put hold the spread back, the more so the larger the map.
        for _ in range(2):
            _redraw_each(state, terms.unit, state.deviation, spread, stream)
    for g in range(len(terms.member)):
        effects = groups.effects[groups.bounds[g] : groups.bounds[g + 1]]
        _sum_stand_ins(state, terms.member[g], effects)
        _redraw_each(state, terms.member[g], effects, state.values[0, state.layout.group_sds + g], stream)
        _redraw_sd(state, g, effects, stream, tuning)
        shift_blocs(state, g, stream)
    shift_parameters(state, stream)
    if tuning > 0.0 and terms.link != IDENTITY:
        _tune_stand_ins(state, tuning)
    if tuning > 0.0 or groups.effects.size:
        derive(state, True)
    unsettle(state, field)


@kernel
def _sum_stand_ins(state: Predictor, member: Members, effects: Floats) -> None:
    pull, grip, eta, precision = (
        state.by_effect[_PULL],
        state.by_effect[_GRIP],
        state.by_term[_ETA],
        precision_of(state),
    )
    for j in range(effects.size):
        pull[j] = grip[j] = 0.0
    for t in range(eta.size):
        j, own = member[t], state.stand_ins.grip[t]
        pull[j] += precision * (state.stand_ins.pull[t] - own * (eta[t] - effects[j]))
        grip[j] += precision * own


@fused
def _redraw_each(state: Predictor, member: Members, effects: Floats, sd: float, stream: Stream) -> None:
    """Propose from the stand-ins' posterior, with the tails of a t on two degrees of freedom."""
    pull, grip, shift = (
        state.by_effect[_PULL],
        state.by_effect[_GRIP],
        state.by_effect[_SHIFT, : effects.size],
    )
    gain, odds, prior = state.by_effect[_GAIN], state.by_effect[_ODDS, : effects.size], 1.0 / (sd * sd)
    fill_uniform(stream, shift)
    fill_uniform(stream, odds)
    for j in range(effects.size):
        u, variance = shift[j], 1.0 / (prior + grip[j])
        mean, reach = variance * pull[j], 0.25 / (u * (1.0 - u))
        drawn = mean + (2.0 * u - 1.0) * math.sqrt(2.0 * reach * variance)
        ratio = (1.0 + 0.5 * (effects[j] - mean) ** 2 * (prior + grip[j])) / reach
        odds[j] *= ratio * math.sqrt(ratio)
        shift[j], gain[j] = drawn - effects[j], 0.5 * prior * (effects[j] ** 2 - drawn**2)
    _try_shifts(state, member)
    for t in range(member.size):
        gain[member[t]] += state.by_term[_TRIED, t] - state.by_term[_LOG, t]
    for j in range(effects.size):
        shift[j] = shift[j] if odds[j] < exp(gain[j]) else 0.0
    _apply_shifts(state, member, effects)


@kernel
def _redraw_sd(state: Predictor, g: int, effects: Floats, stream: Stream, tuning: float) -> None:
    """Move a grouping's sd, and with it each effect, to the same place in its new posterior."""
    pull, grip, shift = state.by_effect[_PULL], state.by_effect[_GRIP], state.by_effect[_SHIFT]
    at, member = state.layout.group_sds + g, state.terms.member[g]
    old = state.values[0, at]
    new = abs(old + state.groups.widths[g] * normal(stream))
    gain = 0.5 * state.priors.precision[at] * (old * old - new * new)
    for j in range(effects.size):
        was, now = 1.0 / (1.0 + old * old * grip[j]), 1.0 / (1.0 + new * new * grip[j])
        e, stretch = effects[j] / old, math.sqrt(now / was)
        moved = now * new * pull[j] + stretch * (e - was * old * pull[j])
        shift[j] = new * moved - effects[j]
        gain += 0.5 * (e * e - moved * moved) + math.log(stretch)
    _try_shifts(state, member)
    for t in range(member.size):
        gain += state.by_term[_TRIED, t] - state.by_term[_LOG, t]
    accepted = math.log(uniform(stream)) < gain
    if accepted:
        state.values[0, at] = new
        _apply_shifts(state, member, effects)
    state.groups.widths[g] *= math.exp(4.0 * tuning * (accepted - 0.45))


@kernel
def _try_shifts(state: Predictor, member: Members) -> None:
    """Find each term's log likelihood after its effect's shift."""
    eta, tried, shift = state.by_term[_ETA], state.by_term[_TRIED], state.by_effect[_SHIFT]
    for t in range(eta.size):
        tried[t] = eta[t] + shift[member[t]]
    _take_logs(state, tried)


@fused
def _take_logs(state: Predictor, values: Floats) -> None:
    """Turn linear predictors into log likelihoods. Each link has its own loop, so that it runs in SIMD."""
    total, size, precision = state.terms.total, state.terms.size, precision_of(state)
    if state.terms.link == LOGIT:
        for t in range(values.size):
            values[t] = term_log(LOGIT, total[t], size[t], values[t])
    elif state.terms.link == LOG:
        for t in range(values.size):
            values[t] = term_log(LOG, total[t], size[t], values[t])
    else:
        for t in range(values.size):
            values[t] = precision * term_log(IDENTITY, total[t], size[t], values[t])


@kernel
def _apply_shifts(state: Predictor, member: Members, effects: Floats) -> None:
    """A refused shift must have been set to 0."""
    eta, log, tried = state.by_term[_ETA], state.by_term[_LOG], state.by_term[_TRIED]
    shift = state.by_effect[_SHIFT]
    for j in range(effects.size):
        effects[j] += shift[j]
    for t in range(eta.size):
        eta[t] += shift[member[t]]
        log[t] = either(shift[member[t]] == 0.0, log[t], tried[t])


@fused
def _tune_stand_ins(state: Predictor, rate: float) -> None:
    """Make each stand-in's slope and curvature match their terms', on average over the draws."""
    terms, eta, pull, grip = state.terms, state.by_term[_ETA], state.stand_ins.pull, state.stand_ins.grip
    for t in range(eta.size):
        mean = term_mean(terms.link, eta[t])
        # The pull is kept about the present eta, so that a change of grip does not move the slope there.
        slope = pull[t] - grip[t] * eta[t]
        slope += rate * (terms.total[t] - terms.size[t] * mean - slope)
        grip[t] += rate * (terms.size[t] * term_variance(terms.link, mean) - grip[t])
        pull[t] = slope + grip[t] * eta[t]
