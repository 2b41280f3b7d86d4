"""Which units are outliers, whose deviations have a wide prior in place of the spread's.

A unit that is far from its neighbours either has a grade far from theirs or is an outlier, so neither could
change with the other held. The table therefore sums over both cases, and the case is drawn with the grade.

That doubles a unit's cost, so at each iteration only some units are `open`: every outlier, and each other
unit with the chance `attention`. Given that it is open, a unit's prior odds of being an outlier are divided
by that chance. This is exact at any `attention`, which warm-up raises for the units that need it.
"""

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import kernel
from ...compiled.lanes import lane, load, new_rows
from ...compiled.random import STRIDE, Stream, normal, scramble, to_uniform, uniform
from ...graphs.nug import frozen
from .state import Outliers, Predictor, is_outlier, n_open, spread_of

_LEAST_ATTENTION, _ATTENTION_STEP = 1 / 32, 1 / 32
_EVERY_CLASS = 2**32 - 1


def new_outliers(
    chance: float, sd: float, eligible: NDArray[np.bool_], suspected: NDArray[np.bool_], classes: int
) -> Outliers:
    """The `suspected` units start as outliers. If no unit is `eligible`, there is nothing to store."""
    candidates = np.flatnonzero(eligible).astype(np.uint32)
    n_units = len(eligible) if len(candidates) else 0
    return Outliers(
        chance / (1 - chance),
        sd,
        frozen(candidates),
        np.where(suspected, 1.0, _LEAST_ATTENTION)[:n_units],
        np.where(suspected, _EVERY_CLASS, 0).astype(np.uint32)[:n_units],
        np.zeros(n_units, np.uint32),
        np.zeros(len(candidates), np.uint32),
        np.zeros(min(n_units, 1), np.int64),
        new_rows(len(candidates), classes),
        new_rows(len(candidates), classes),
    )


@kernel
def open_units(state: Predictor, field: NDArray[np.uint8], stream: Stream, warming: bool) -> None:
    """Choose the units whose two cases the table sums over."""
    outliers, count, counter = state.outliers, 0, stream[0]
    if not outliers.candidates.size:
        return
    for i in outliers.candidates:
        outlying = is_outlier(state, field, i)
        if outlying and warming:
            outliers.attention[i] = min(outliers.attention[i] + _ATTENTION_STEP, 1.0)
        counter += STRIDE
        outliers.open[count], outliers.classes[i] = i, 0
        count += outlying | (to_uniform(scramble(counter)) < outliers.attention[i])
    outliers.n_open[0], stream[0] = count, counter
    if spread_of(state) == 0.0:
        # Only measurements have outliers but no spread. Their approximation is exact, so this is Gibbs.
        for i in outliers.open[:count]:
            state.noise[i] = normal(stream)


@kernel
def close_units(state: Predictor, stream: Stream) -> None:
    """Once the table is final, draw each open unit's case, for whichever class it is then given."""
    outliers = state.outliers
    for j in range(n_open(state)):
        threshold, shares, classes = uniform(stream), load(outliers.shares, j), 0
        for c in range(state.levels.size):
            classes |= np.int64(threshold < lane(shares, c)) << c  # type: ignore[assignment]
        outliers.classes[outliers.open[j]] = classes


@kernel
def count_outliers(state: Predictor, field: NDArray[np.uint8]) -> None:
    for i in state.outliers.candidates:
        state.outliers.visits[i] += is_outlier(state, field, i)
