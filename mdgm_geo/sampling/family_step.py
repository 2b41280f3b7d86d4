"""The family's half of an iteration: new parameters, and the likelihood table for the model's step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import by_reference, generic, implements, kernel, separate
from ..compiled.likelihood import Likelihood, UnitLikelihood, rescale
from ..compiled.random import Stream
from ..families.base import FamilyState, Floats, draw_parameters, fill_log_likelihood
from ..models.base import HeldField, relabelled
from ..predictor.censoring import redraw_hidden
from ..predictor.departures.update import Departures, NoDepartures, redraw_departures, write_cells
from ..predictor.effects import redraw_effects, settle_effects
from ..predictor.joint.areas import move_areas
from ..predictor.joint.hamiltonian import hamiltonian_step
from ..predictor.joint.jumps import jump
from ..predictor.joint.state import Hamiltonian, refill_table
from ..predictor.outliers import choose_active, count_outliers, draw_indicators
from ..predictor.state import ABSENT, Predictor, set_deviations, update_derived

Field = NDArray[np.uint8]

_PLAIN_EVERY = 16


@by_reference
class GradedPredictor(NamedTuple):
    """A linear predictor and its sampler, under a model that sums out its field."""

    values: Floats
    predictor: Predictor
    hamiltonian: Hamiltonian
    departures: Departures | NoDepartures


@by_reference
class ClassPredictor(NamedTuple):
    """The same, under a model whose field is held while the parameters move."""

    values: Floats
    predictor: Predictor
    hamiltonian: Hamiltonian
    departures: Departures | NoDepartures


@separate
@generic
def update_family(
    family: Any, model: Any, likelihood: Any, stream: Stream, iteration: int, warmup: int, given: bool
) -> None:
    """Update the family's parameters, and fill the table. `given` says that the user chose their start."""


@separate
@generic
def write_units(family: Any, field: Field, out: np.ndarray) -> None:
    """Fill one slot of a `UnitRecord`."""


@implements(update_family, object)
def _update_plain(
    family: FamilyState,
    model: Any,
    likelihood: Likelihood,
    stream: Stream,
    iteration: int,
    warmup: int,
    given: bool,
) -> None:
    if iteration > 0 or not given:
        # Plain draws now and then, and throughout warm-up, recover at once from any jump of the field.
        draw_parameters(family, model.field, stream, iteration > warmup and iteration % _PLAIN_EVERY > 0)
    if _sort_classes(family.values, model.field):
        relabelled(model)
    fill_log_likelihood(family, likelihood.log)
    rescale(likelihood)


@kernel
def _sort_classes(values: NDArray[np.float64], field: NDArray[np.uint8]) -> bool:
    """Put the classes in order of their means, in the parameters and the field; say whether any moved."""
    moved = False
    for end in range(1, values.shape[1]):
        c = end
        while c > 0 and values[0, c] < values[0, c - 1]:
            for row in range(values.shape[0]):
                values[row, c - 1], values[row, c] = values[row, c], values[row, c - 1]
            for i in range(field.size):
                field[i] += np.int64(field[i] == c - 1) - np.int64(field[i] == c)
            moved = True
            c -= 1
    return moved


@implements(write_units, object)
def _write_classes(family: FamilyState, field: Field, out: np.ndarray) -> None:
    for i in range(field.size):
        out[i] = field[i]


@implements(update_family, GradedPredictor, ClassPredictor)
def _update_linked(
    family: GradedPredictor | ClassPredictor,
    model: Any,
    likelihood: UnitLikelihood,
    stream: Stream,
    iteration: int,
    warmup: int,
    given: bool,
) -> None:
    if iteration % family.hamiltonian.every:
        return
    state, tuning_step = family.predictor, iteration // family.hamiltonian.every if iteration < warmup else -1
    if iteration == 0:
        update_derived(state, True)
    tuning = 1.0 / (4 + tuning_step / 8) if tuning_step >= 0 else 0.0
    redraw_effects(state, model.field, stream, tuning)
    redraw_departures(family.departures, state, stream, tuning)
    if state.observations.hidden.counts.size:
        redraw_hidden(state, stream)
    settle_effects(state, model.field, tuning)
    choose_active(state, model.field, stream, tuning_step >= 0)
    seen = _field_for_moves(family, model)
    filled = hamiltonian_step(
        family.hamiltonian, state, seen, likelihood, stream, tuning_step, iteration - warmup
    )
    if filled:
        draw_indicators(state, stream)
    if state.layout.scale != ABSENT:
        filled = jump(family.hamiltonian, state, seen, likelihood, stream, tuning_step, filled)
        for a in range(state.areas.groupings.size):
            filled = move_areas(family.hamiltonian, state, seen, likelihood, stream, tuning_step, a)
    if not filled:
        refill_table(state, seen, likelihood, False)
        draw_indicators(state, stream)


@generic
def _field_for_moves(family: Any, model: Any) -> Any:
    """Return the model's state, or its field held fixed, for `marginal_likelihood`."""


@implements(_field_for_moves, GradedPredictor)
def _summed(family: GradedPredictor, model: Any) -> Any:
    return model


@implements(_field_for_moves, ClassPredictor)
def _held(family: ClassPredictor, model: Any) -> HeldField:
    return HeldField(model.field, model.beta)


@implements(write_units, GradedPredictor, ClassPredictor)
def _write_values(family: GradedPredictor | ClassPredictor, field: Field, out: np.ndarray) -> None:
    state = family.predictor
    set_deviations(state, field)
    count_outliers(state, field)
    for i in range(field.size):
        out[i] = state.levels[field[i]] + state.deviation[i]
    for j in range(state.groups.effects.size):
        out[field.size + j] = state.groups.effects[j]
    write_cells(family.departures, state, out[field.size + state.groups.effects.size :])
