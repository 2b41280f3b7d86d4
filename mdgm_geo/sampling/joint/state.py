"""The state of the joint moves, and the density that they all leave as it is."""

from typing import Any, NamedTuple

import numpy as np

from ...compiled.jit import kernel
from ...compiled.lanes import Rows, new_rows
from ...compiled.likelihood import UnitLikelihood
from ...compiled.references import by_reference
from ...families.predictor.coordinates import log_prior
from ...families.predictor.state import ABSENT, Predictor, derive
from ...families.predictor.table import fill_table
from ...models.base import marginal_likelihood
from .metric import Floats


@by_reference
class Mover(NamedTuple):
    """Warm-up tunes `metric`, its `factor`, the `step`, each kind of jump's `luck`, and `landmarks`:
    levels that units have held. `momentum` is whitened. The parameters move once in `every` iterations.

    The rest is scratch space. `log` is the log posterior at the last accepted values, which are `old_values`.
    """

    every: int
    metric: Floats
    factor: Floats
    step: Floats
    luck: Floats
    landmarks: Floats
    momentum: Floats
    log: Floats
    chances: Rows
    position: Floats
    slopes: Floats
    old_values: Floats
    old_momentum: Floats
    old_slopes: Floats
    work: Floats


def new_mover(metric: Floats, n_units: int, classes: int, n_terms: int) -> Mover:
    # With many terms a unit, the field's step costs little beside theirs, and is taken twice as often. On a
    # large map, fewer moves still give ample effective draws, and shorten a long wait.
    every = 2 if n_terms > max(16 * n_units, 10_000) or n_units > 50_000 else 1
    tuned = [
        every,
        metric.copy(),
        np.linalg.cholesky(metric),
        np.array([0.3]),
        np.array([0.01, 0.01, 0.05]),
        np.zeros(64),
    ]
    momentum, *scratch = np.zeros((7, len(metric)))
    return Mover._make([*tuned, momentum, np.zeros(1), new_rows(n_units, classes), *scratch])


@kernel
def refill(state: Predictor, model: Any, table: UnitLikelihood, wholly: bool) -> float:
    """Make the model's beta and the table those of the present values; return what `fill_table` does.

    Without `wholly`, no cut or coefficient may have changed since the last time.
    """
    if state.layout.beta != ABSENT:
        model.beta.value[0] = state.values[0, state.layout.beta]
    derive(state, wholly)
    return fill_table(state, table)


@kernel
def log_posterior(state: Predictor, model: Any, table: UnitLikelihood, wholly: bool) -> float:
    return (
        refill(state, model, table, wholly)
        + marginal_likelihood(model, table)
        + log_prior(state, model.beta.prior_scale)
    )


@kernel
def accept(mover: Mover, state: Predictor, log: float) -> None:
    mover.log[0] = log
    for j in range(mover.old_values.size):
        mover.old_values[j] = state.values[0, j]


@kernel
def reject(mover: Mover, state: Predictor) -> None:
    """Put the values back. The table is then out of date."""
    for j in range(mover.old_values.size):
        state.values[0, j] = mover.old_values[j]
