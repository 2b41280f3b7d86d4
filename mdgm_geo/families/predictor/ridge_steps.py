"""Gibbs steps along the directions in which group effects trade off against something else.

Raising all raters' effects and lowering the centre changes no rating's distribution, so only the priors
decide how far to go. Steps on one of the two at a time would cross such a ridge very slowly.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...compiled.jit import kernel
from ...compiled.lanes import flat
from ...compiled.random import Stream, normal
from ...graphs.nug import frozen
from .state import ABSENT, Groups, Layout, Predictor, spread_of
from .terms import Terms, coefficient_columns


def new_groups(terms: Terms, sizes: list[int], layout: Layout) -> Groups:
    """Find the ridges. The effects and the widths are yet to be made, for each chain."""
    n_units, bounds = len(terms.starts) - 1, np.cumsum([0, *sizes], dtype=np.int64)
    aliases, aliased = [], []
    unit_component, component = np.empty((len(sizes), n_units), np.uint32), np.empty(bounds[-1], np.uint32)
    for g, (member, size) in enumerate(zip(terms.member, sizes, strict=True)):
        columns = [np.ones(len(member)), *coefficient_columns(terms)]
        for j, column in enumerate(columns):
            by_group = np.zeros(bounds[-1])
            by_group[bounds[g] + member] = column
            if (by_group[bounds[g] + member] == column).all():
                aliases.append(by_group)
                aliased.append(layout.unit_coefficients + j - 1 if j else 0)
        ends = (terms.unit.astype(np.int32), n_units + member.astype(np.int32))
        links = sparse.csr_array((np.ones(len(member)), ends), shape=(n_units + size,) * 2)
        labels = csgraph.connected_components(links, directed=False)[1]
        unit_component[g], component[bounds[g] : bounds[g + 1]] = labels[:n_units], labels[n_units:]
    fixed = (
        np.reshape(aliases, (len(aliased), bounds[-1])),
        np.array(aliased, np.int64),
        unit_component,
        component,
    )
    return Groups(np.empty(0), frozen(bounds), np.empty(0), *map(frozen, fixed))


@kernel
def shift_parameters(state: Predictor, stream: Stream) -> None:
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
def shift_components(state: Predictor, g: int, stream: Stream) -> None:
    """Trade each component's deviations against its effects. This matters where groups lie within units, as
    routes do, or units within groups, as in districts.
    """
    groups, deviation, spread = state.groups, state.deviation, spread_of(state)
    if spread == 0.0:
        return
    effects, component = (
        groups.effects[groups.bounds[g] : groups.bounds[g + 1]],
        groups.component[groups.bounds[g] :],
    )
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
