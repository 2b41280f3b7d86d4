"""Updates of the whole map's shifts, one for each layer, at a cost that is linear in their number.

The shifts sum to zero. Add to them all one draw from N(0, sd**2 / layers), and take it from the levels: they
are then independent N(0, sd**2), and move as any other effects do. Afterwards their mean goes back to the
levels, and a Metropolis test on the levels' prior makes that exact.

A covariate of the ratings can explain what the shifts do: age, where the layers are ages. So while the
coefficients move, the shifts respond as their approximate posterior mean does, and only the rest is `held`.
"""

import math

import numpy as np

from ..compiled.jit import kernel
from ..compiled.lanes import flat
from ..compiled.random import Stream, normal, uniform
from ..graphs.nug import frozen
from .design import Floats, Observations
from .effects import ETA, linked_sets, redraw_each
from .state import ABSENT, Layers, Predictor


def new_layers(observations: Observations, sizes: list[int], responses: Floats) -> Layers:
    """`sizes` are the groupings' numbers of groups. Each chain has yet to make its own `held`."""
    count = responses.shape[1]
    sets = linked_sets(observations.occasion, count, observations.member if count else [], sizes)
    return Layers(np.empty(0), frozen(np.ascontiguousarray(responses)), *(frozen(one) for one in sets))


@kernel
def redraw_shifts(state: Predictor, stream: Stream) -> None:
    """Call it just after `redraw_effects`, whose linear predictors it keeps up to date."""
    shifts, old, occasion = state.shifts, state.layers.held, state.observations.occasion
    precisions, added = flat(state.precisions)[state.deviation.size :], _set_free(state, stream)
    for layer in range(shifts.size):
        precisions[layer] = state.priors.precision[state.layout.shifts]
    redraw_each(state, occasion, shifts, precisions, 1, stream)
    if not _recentre(state, added, stream):
        for t in range(occasion.size):
            state.by_term[ETA, t] -= shifts[occasion[t]] - added - old[occasion[t]]
        _put_back(state)
    for g in range(len(state.layers.component)):
        _trade_with_groups(state, g, stream)


@kernel
def hold_shifts(state: Predictor) -> None:
    """After the shifts have moved, and before the coefficients do."""
    layers, values = state.layers, state.values[0, state.layout.gaps :]
    for layer in range(state.shifts.size):
        layers.held[layer] = state.shifts[layer]
        for j in range(len(layers.responses)):
            layers.held[layer] -= values[j] * layers.responses[j, layer]


@kernel
def _set_free(state: Predictor, stream: Stream) -> float:
    """Keep the shifts in `held`, and return what is then added to them all."""
    added = normal(stream) / math.sqrt(state.priors.precision[state.layout.shifts] * state.shifts.size)
    for layer in range(state.shifts.size):
        state.layers.held[layer] = state.shifts[layer]
        state.shifts[layer] += added
    return added


@kernel
def _put_back(state: Predictor) -> None:
    for layer in range(state.shifts.size):
        state.shifts[layer] = state.layers.held[layer]


@kernel
def _recentre(state: Predictor, added: float, stream: Stream) -> bool:
    """Give the shifts' mean to the levels, if their prior accepts it."""
    values, priors, mean, log_ratio = state.values[0], state.priors, 0.0, 0.0
    for shift in state.shifts:
        mean += shift / state.shifts.size
    change, n_levels = mean - added, state.levels.size if state.layout.scale == ABSENT else 1
    for j in range(n_levels):
        log_ratio -= priors.precision[j] * change * (values[j] - priors.mean[j] + 0.5 * change)
    if not math.log(uniform(stream)) < log_ratio:
        return False
    for j in range(n_levels):
        values[j] += change
    for layer in range(state.shifts.size):
        state.shifts[layer] -= mean
    return True


@kernel
def _trade_with_groups(state: Predictor, g: int, stream: Stream) -> None:
    """Trade shifts against the effects of the groups that only they share, such as one period's visits."""
    groups, shifts, added = state.groups, state.shifts, _set_free(state, stream)
    effects = groups.effects[groups.bounds[g] : groups.bounds[g + 1]]
    of_layer, of_group = state.layers.component[g], state.layers.group_component[groups.bounds[g] :]
    change, curvature = state.by_effect[0], state.by_effect[1]
    own, theirs = (
        state.priors.precision[state.layout.shifts],
        state.values[0, state.layout.group_sds + g] ** -2,
    )
    for b in range(shifts.size + effects.size):
        change[b] = curvature[b] = 0.0
    for layer in range(shifts.size):
        change[of_layer[layer]] -= own * shifts[layer]
        curvature[of_layer[layer]] += own
    for j in range(effects.size):
        change[of_group[j]] += theirs * effects[j]
        curvature[of_group[j]] += theirs
    for b in range(shifts.size + effects.size):
        if curvature[b] > 0.0:
            change[b] = change[b] / curvature[b] + normal(stream) / math.sqrt(curvature[b])
    for layer in range(shifts.size):
        shifts[layer] += change[of_layer[layer]]
    if not _recentre(state, added, stream):
        _put_back(state)
        return
    for j in range(effects.size):
        effects[j] -= change[of_group[j]]
