"""The family's half of an iteration: new parameters, and the likelihood table for the model's step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import generic, implements, kernel
from ..compiled.likelihood import rescale
from ..compiled.random import Stream
from ..families.base import draw_parameters, fill_log_likelihood
from ..families.predictor.effects import redraw_effects
from ..families.predictor.state import ABSENT, ClassPredictor, GradedPredictor, derive, settle
from ..models.base import HeldField, relabelled
from .joint.hamiltonian import glide
from .joint.jumps import jump
from .joint.state import refill

Field = NDArray[np.uint8]

_PLAIN_EVERY = 16


@generic
def renew(
    family: Any, model: Any, likelihood: Any, stream: Stream, iteration: int, warmup: int, given: bool
) -> None:
    """Update the family's parameters, and fill the table. `given` says that the user chose their start."""


@generic
def write_units(family: Any, field: Field, out: NDArray[Any]) -> None:
    """Fill one slot of a `UnitRecord`."""


@implements(renew, object)
def _renew_plain(
    family: Any, model: Any, likelihood: Any, stream: Stream, iteration: int, warmup: int, given: bool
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
def _write_classes(family: Any, field: Field, out: NDArray[Any]) -> None:
    for i in range(field.size):
        out[i] = field[i]


@implements(renew, GradedPredictor, ClassPredictor)
def _renew_linked(
    family: Any, model: Any, likelihood: Any, stream: Stream, iteration: int, warmup: int, given: bool
) -> None:
    if iteration % family.mover.every:
        return
    state, age = family.predictor, iteration // family.mover.every if iteration < warmup else -1
    if iteration == 0:
        derive(state, True)
    redraw_effects(state, model.field, stream, 1.0 / (4 + age / 8) if age >= 0 else 0.0)
    seen = _seen_as(family, model)
    filled = glide(family.mover, state, seen, likelihood, stream, age)
    if state.layout.scale != ABSENT:
        filled = jump(family.mover, state, seen, likelihood, stream, age, filled)
    if not filled:
        refill(state, seen, likelihood, False)


@generic
def _seen_as(family: Any, model: Any) -> Any:
    """Return what `marginal_likelihood` is to be asked of."""


@implements(_seen_as, GradedPredictor)
def _summed(family: Any, model: Any) -> Any:
    return model


@implements(_seen_as, ClassPredictor)
def _held(family: Any, model: Any) -> Any:
    return HeldField(model.field, model.beta)


@implements(write_units, GradedPredictor, ClassPredictor)
def _write_values(family: Any, field: Field, out: NDArray[Any]) -> None:
    state = family.predictor
    settle(state, field)
    for i in range(field.size):
        out[i] = state.levels[field[i]] + state.deviation[i]
    for j in range(state.groups.effects.size):
        out[field.size + j] = state.groups.effects[j]
