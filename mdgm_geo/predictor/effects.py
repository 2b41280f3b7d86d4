"""Updates of the random effects, given the field: the units' deviations, and the groups' intercepts.

Both kinds are independent N(0, sd**2) and add to some observations, so one Metropolis step serves them. If
those observations' log likelihood is about `score * x - curvature * x**2 / 2`, an effect x is proposed round

    score / (curvature + 1 / sd**2),    with the variance 1 / (curvature + 1 / sd**2).

Raising all raters' effects and lowering the centre changes no rating's distribution, so only the priors
decide how far to go. Steps on one of the two at a time would cross such a ridge very slowly, so Gibbs steps
are taken along it.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..compiled.elementary import exp
from ..compiled.jit import either, fused, inline, kernel
from ..compiled.lanes import flat
from ..compiled.random import Stream, fill_uniform, normal, uniform
from ..families.links import IDENTITY, inverse_link, to_log_likelihoods, variance_function
from ..graphs.nug import frozen
from .design import Floats, Observations, coefficient_columns
from .state import (
    ABSENT,
    Groups,
    ParameterLayout,
    Predictor,
    precision_of,
    set_deviations,
    set_noise,
    spread_of,
    update_derived,
)

Members = NDArray[np.uint32]

# The rows of `by_term` and of `by_effect`.
ETA, _LOG, _TRIED = range(3)
_SCORE, _CURVATURE, _SHIFT, _LOG_RATIO, _ODDS = range(5)


@kernel
def redraw_effects(state: Predictor, field: NDArray[np.uint8], stream: Stream, tuning: float) -> None:
    """`tuning` is how far this iteration moves the approximations and proposal widths: 0 after warm-up.

    Each observation's linear predictor is left in `by_term`.
    """
    observations, groups, eta, spread = state.observations, state.groups, state.by_term[ETA], spread_of(state)
    log, precisions = state.by_term[_LOG], flat(state.precisions)
    set_deviations(state, field)
    for t in range(eta.size):
        i = observations.unit[t]
        log[t] = eta[t] = state.unit_offset[i] + state.levels[field[i]] + state.deviation[i] + state.offset[t]
    _to_log_likelihoods(state, log)
    if spread > 0.0:
        # Deviations that stay put hold the spread back, the more so the larger the map.
        redraw_each(state, observations.unit, state.deviation, precisions, 2, stream)
    for g in range(len(observations.member)):
        effects = groups.effects[groups.bounds[g] : groups.bounds[g + 1]]
        sd = state.values[0, state.layout.group_sds + g]
        for j in range(effects.size):
            precisions[field.size + j] = 1.0 / (sd * sd)
        redraw_each(state, observations.member[g], effects, precisions[field.size :], 1, stream)
        _redraw_sd(state, g, effects, stream, tuning)
        _shift_components(state, g, stream)
    _shift_parameters(state, stream)


@kernel
def settle_effects(state: Predictor, field: NDArray[np.uint8], tuning: float) -> None:
    """After `redraw_effects`, and any other moves of the offsets, update all that depends on them."""
    if tuning > 0.0 and state.observations.link != IDENTITY:
        _tune_approximations(state, tuning)
    if (
        tuning > 0.0
        or state.groups.effects.size
        or state.shifts.size
        or state.observations.hidden.counts.size
    ):
        update_derived(state, True)
    set_noise(state, field)


@kernel
def redraw_each(
    state: Predictor, member: Members, effects: Floats, precisions: Floats, times: int, stream: Stream
) -> None:
    """Make some Metropolis steps for independent effects, of which each observation has its `member`."""
    _sum_approximations(state, member, effects)
    for _ in range(times):
        _step_each(state, member, effects, precisions, stream)


@kernel
def _sum_approximations(state: Predictor, member: Members, effects: Floats) -> None:
    score = state.by_effect[_SCORE]
    curvature = state.by_effect[_CURVATURE]
    eta = state.by_term[ETA]
    precision = precision_of(state)
    for j in range(effects.size):
        score[j] = curvature[j] = 0.0
    for t in range(eta.size):
        j, own = member[t], state.approximation.curvature[t]
        score[j] += precision * (state.approximation.score[t] - own * (eta[t] - effects[j]))
        curvature[j] += precision * own


@fused
def _step_each(
    state: Predictor, member: Members, effects: Floats, precisions: Floats, stream: Stream
) -> None:
    """Propose from the approximate posterior, with the tails of a t on two degrees of freedom."""
    score = state.by_effect[_SCORE]
    curvature = state.by_effect[_CURVATURE]
    shift = state.by_effect[_SHIFT, : effects.size]
    log_ratio, odds = state.by_effect[_LOG_RATIO], state.by_effect[_ODDS, : effects.size]
    fill_uniform(stream, shift)
    fill_uniform(stream, odds)
    for j in range(effects.size):
        prior = precisions[j]
        u, variance = shift[j], 1.0 / (prior + curvature[j])
        mean, reach = variance * score[j], 0.25 / (u * (1.0 - u))
        drawn = mean + (2.0 * u - 1.0) * math.sqrt(2.0 * reach * variance)
        ratio = (1.0 + 0.5 * (effects[j] - mean) ** 2 * (prior + curvature[j])) / reach
        odds[j] *= ratio * math.sqrt(ratio)
        shift[j], log_ratio[j] = drawn - effects[j], 0.5 * prior * (effects[j] ** 2 - drawn**2)
    _try_shifts(state, member)
    for t in range(member.size):
        log_ratio[member[t]] += state.by_term[_TRIED, t] - state.by_term[_LOG, t]
    for j in range(effects.size):
        shift[j] = either(odds[j] < exp(log_ratio[j]), shift[j], 0.0)
    _apply_shifts(state, member, effects)


@kernel
def _redraw_sd(state: Predictor, g: int, effects: Floats, stream: Stream, tuning: float) -> None:
    """Move a grouping's sd, and with it each effect, to the same place in its new posterior."""
    score, curvature, shift = state.by_effect[_SCORE], state.by_effect[_CURVATURE], state.by_effect[_SHIFT]
    at, member = state.layout.group_sds + g, state.observations.member[g]
    old = state.values[0, at]
    new = abs(old + state.groups.widths[g] * normal(stream))
    log_ratio = 0.5 * state.priors.precision[at] * (old * old - new * new)
    for j in range(effects.size):
        was, now = 1.0 / (1.0 + old * old * curvature[j]), 1.0 / (1.0 + new * new * curvature[j])
        e, stretch = effects[j] / old, math.sqrt(now / was)
        moved = now * new * score[j] + stretch * (e - was * old * score[j])
        shift[j] = new * moved - effects[j]
        log_ratio += 0.5 * (e * e - moved * moved) + math.log(stretch)
    _try_shifts(state, member)
    for t in range(member.size):
        log_ratio += state.by_term[_TRIED, t] - state.by_term[_LOG, t]
    accepted = math.log(uniform(stream)) < log_ratio
    if accepted:
        state.values[0, at] = new
        _apply_shifts(state, member, effects)
    state.groups.widths[g] *= math.exp(4.0 * tuning * (accepted - 0.45))


@kernel
def _try_shifts(state: Predictor, member: Members) -> None:
    """Find each observation's log likelihood after its effect's shift."""
    eta, tried, shift = state.by_term[ETA], state.by_term[_TRIED], state.by_effect[_SHIFT]
    for t in range(eta.size):
        tried[t] = eta[t] + shift[member[t]]
    _to_log_likelihoods(state, tried)


@inline
def _to_log_likelihoods(state: Predictor, values: Floats) -> None:
    observations = state.observations
    to_log_likelihoods(observations.link, observations.total, observations.size, precision_of(state), values)


@kernel
def _apply_shifts(state: Predictor, member: Members, effects: Floats) -> None:
    """A refused shift must have been set to 0."""
    eta, log, tried = state.by_term[ETA], state.by_term[_LOG], state.by_term[_TRIED]
    shift = state.by_effect[_SHIFT]
    for j in range(effects.size):
        effects[j] += shift[j]
    for t in range(eta.size):
        eta[t] += shift[member[t]]
        log[t] = either(shift[member[t]] == 0.0, log[t], tried[t])


@fused
def _tune_approximations(state: Predictor, rate: float) -> None:
    """Make each approximation's slope and curvature match its observation's, on average over the draws."""
    observations = state.observations
    eta = state.by_term[ETA]
    score = state.approximation.score
    curvature = state.approximation.curvature
    for t in range(eta.size):
        mean = inverse_link(observations.link, eta[t])
        # The score is kept about the present eta, so that a new curvature does not move the slope there.
        slope = score[t] - curvature[t] * eta[t]
        slope += rate * (observations.total[t] - observations.size[t] * mean - slope)
        variance = variance_function(observations.link, mean)
        curvature[t] += rate * (observations.size[t] * variance - curvature[t])
        score[t] = slope + curvature[t] * eta[t]


def new_groups(observations: Observations, sizes: list[int], layout: ParameterLayout) -> Groups:
    """Find the ridges. The effects and the widths are yet to be made, for each chain."""
    bounds, aliases, aliased = np.cumsum([0, *sizes], dtype=np.int64), [], []
    for g, member in enumerate(observations.member):
        for j, column in enumerate([np.ones(len(member)), *coefficient_columns(observations)]):
            by_group = np.zeros(bounds[-1])
            by_group[bounds[g] + member] = column
            if (by_group[bounds[g] + member] == column).all():
                aliases.append(by_group)
                aliased.append(layout.unit_coefficients + j - 1 if j else 0)
    fixed = (
        np.reshape(aliases, (len(aliased), bounds[-1])),
        np.array(aliased, np.int64),
        *linked_sets(observations.unit, len(observations.starts) - 1, observations.member, sizes),
    )
    return Groups(np.empty(0), frozen(bounds), np.empty(0), *map(frozen, fixed))


def linked_sets(
    owner: Members, n_owners: int, members: Iterable[Members], sizes: list[int]
) -> tuple[Members, Members]:
    """For each grouping, number the sets of owners and groups that no observation links to another set.

    Return the owners' numbers, (grouping, owner), and those of all the groups in turn.
    """
    of_owners, of_groups = [], [np.empty(0)]
    for member, size in zip(members, sizes, strict=False):
        ends = (owner.astype(np.int32), n_owners + member.astype(np.int32))
        links = sparse.csr_array((np.ones(len(member)), ends), shape=(n_owners + size,) * 2)
        labels = csgraph.connected_components(links, directed=False)[1]
        of_owners.append(labels[:n_owners])
        of_groups.append(labels[n_owners:])
    table = np.reshape(of_owners, (len(of_owners), n_owners))
    return table.astype(np.uint32), np.concatenate(of_groups).astype(np.uint32)


@kernel
def _shift_parameters(state: Predictor, stream: Stream) -> None:
    """Trade the levels, or a coefficient whose covariate is constant in each group, against the effects."""
    groups, values, priors = state.groups, state.values[0], state.priors
    for a in range(groups.aliased.size):
        first, alias = groups.aliased[a], groups.aliases[a]
        end = state.levels.size if first == 0 and state.layout.scale == ABSENT else first + 1
        score = curvature = 0.0
        for j in range(first, end):
            score += priors.precision[j] * (priors.mean[j] - values[j])
            curvature += priors.precision[j]
        for g in range(groups.widths.size):
            precision = 1.0 / values[state.layout.group_sds + g] ** 2
            for j in range(groups.bounds[g], groups.bounds[g + 1]):
                score += precision * alias[j] * groups.effects[j]
                curvature += precision * alias[j] * alias[j]
        shift = score / curvature + normal(stream) / math.sqrt(curvature)
        for j in range(first, end):
            values[j] += shift
        for j in range(alias.size):
            groups.effects[j] -= shift * alias[j]


@kernel
def _shift_components(state: Predictor, g: int, stream: Stream) -> None:
    """Trade each component's deviations against its effects. This matters where groups lie within units, as
    routes do, or units within groups, as in districts.
    """
    groups, deviation, spread = state.groups, state.deviation, spread_of(state)
    if spread == 0.0:
        return
    effects = groups.effects[groups.bounds[g] : groups.bounds[g + 1]]
    component = groups.component[groups.bounds[g] :]
    unit_component, shift, curvature = groups.unit_component[g], state.by_effect[0], state.by_effect[1]
    of_units, of_groups = flat(state.precisions), 1.0 / state.values[0, state.layout.group_sds + g] ** 2
    for b in range(shift.size):
        shift[b] = curvature[b] = 0.0
    for i in range(deviation.size):
        shift[unit_component[i]] -= of_units[i] * deviation[i]
        curvature[unit_component[i]] += of_units[i]
    for j in range(effects.size):
        shift[component[j]] += of_groups * effects[j]
        curvature[component[j]] += of_groups
    for b in range(shift.size):
        if curvature[b] > 0.0:
            shift[b] = shift[b] / curvature[b] + normal(stream) / math.sqrt(curvature[b])
    for i in range(deviation.size):
        deviation[i] += shift[unit_component[i]]
    for j in range(effects.size):
        effects[j] -= shift[component[j]]
