"""The ratings are the field itself; units with none are imputed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..compiled.jit import implements
from ..compiled.random import Stream
from ..data.ratings import Ratings
from ..errors import InputError, counted, examples
from ..graphs.nug import frozen
from .base import Floats, NamedNumbers, PlainFamily, draw_parameters, fill_log_likelihood
from .simulation import Given, Integers


class ObservedState(NamedTuple):
    """`values` is fixed: the rating that each class stands for."""

    values: Floats


class Observed(PlainFamily):
    name = "observed"
    observes_field = True

    def __init__(self, ratings: Ratings, classes: int, priors: NamedNumbers) -> None:
        super().__init__(ratings, classes, priors)
        self._levels = class_values(ratings, classes)
        label = np.searchsorted(self._levels, ratings.recoded)
        # Row c allows class c alone; the last row, for unrated units, allows all.
        row = np.full(ratings.n_units, classes, np.uint32)
        row[ratings.unit] = label
        mixed = np.unique(ratings.unit[row[ratings.unit] != label])
        if mixed.size:
            raise InputError(
                f"The observed family needs one class per unit, but in {counted(mixed.size, 'unit')} the "
                f"values of {ratings.name} disagree. Keep one value per unit, or use family 'bernoulli' or "
                "'ordinal'."
            )
        self.row = frozen(row)

    @classmethod
    def simulate(cls, generator: Generator, field: Integers, sizes: Integers, given: Given) -> Ratings:
        if sizes.max() > 1:
            raise InputError(
                "With the observed family, n_ratings is 1 for a unit that is seen and 0 otherwise."
            )
        seen = np.flatnonzero(sizes)
        return Ratings.tally(field.size, seen, field[seen])

    def new_state(self) -> ObservedState:
        return ObservedState(self.starting_values({}))

    def starting_values(self, start: NamedNumbers) -> Floats:
        return np.array([self._levels])

    def starting_field(self, generator: np.random.Generator) -> NDArray[np.uint8]:
        anything = generator.integers(self.classes, size=self.row.size)
        return np.where(self.row < self.classes, self.row, anything).astype(np.uint8)

    def allowed_start(self, field: NDArray[np.uint8]) -> NDArray[np.uint8]:
        if ((self.row < self.classes) & (self.row != field)).any():
            raise InputError("With the observed family, the start for field must agree with the ratings.")
        return field

    def parameters(self, values: Floats) -> dict[str, Floats]:
        return {}


def class_values(ratings: Ratings, classes: int) -> Floats:
    if ratings.positive is None and not ratings.ordered:
        raise InputError(
            f"The observed family numbers classes in the order of {examples(ratings.labels or (), 12)}. "
            "Load them with levels (--levels)."
        )
    levels = ratings.levels if ratings.positive is None else np.array([0.0, 1.0])
    if len(levels) == classes:
        return levels
    numbers = np.arange(classes, dtype=float)
    if ratings.positive is None and ratings.labels is None and np.isin(levels, numbers).all():
        return numbers
    raise InputError(
        f"The observed family needs one class for each value, but classes is {classes} and {ratings.name} "
        f"has {counted(len(levels), 'value')}: {examples(levels, 12)}. Set classes to that number, "
        "or state the whole scale with levels (--levels)."
    )


@implements(draw_parameters, ObservedState)
def _draw(state: ObservedState, field: NDArray[np.uint8], stream: Stream, overrelax: bool) -> None:
    pass


@implements(fill_log_likelihood, ObservedState)
def _fill(state: ObservedState, log: Floats) -> None:
    classes, rows = log.shape
    for c in range(classes):
        for r in range(rows):
            log[c, r] = 0.0 if r in (c, classes) else -math.inf
