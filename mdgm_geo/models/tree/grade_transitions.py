"""The Markov transitions from a parent's grade to its child's.

A grade is the sum of k - 1 two-class fields, each of which flips along a tree edge with probability
q = 1 / (1 + exp(beta)). The transitions are reversible, with stationary distribution Binomial(k - 1, 1/2).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import kernel
from ...compiled.lanes import Rows, load, new_rows, rows_of, store
from ...compiled.references import by_reference
from ...graphs.nug import frozen

#: The least probability of any transition, which keeps sums over the field finite at any beta.
FLOOR = 1e-60


@by_reference
class Transitions(NamedTuple):
    """The transition `matrix`, with a row for each grade of the parent, and its `derivative` in beta.

    `multiplicity[f * k + c]` counts the ways from c to each grade with f flips, and `multiplicity_by_child`
    the ways to c. `root` has one row: the distribution of a root's grade.
    """

    grades: int
    multiplicity: Rows
    multiplicity_by_child: Rows
    root: Rows
    matrix: Rows
    transpose: Rows
    derivative: Rows


def _multiplicities(grades: int) -> NDArray[np.float64]:
    """Count the ways from one grade to another, as (flips, from, to)."""
    multiplicity = np.zeros((grades,) * 3)
    for c in range(grades):
        for falls in range(c + 1):
            for rises in range(grades - c):
                count = math.comb(c, falls) * math.comb(grades - 1 - c, rises)
                multiplicity[falls + rises, c, c - falls + rises] = count
    return multiplicity


def _root_distribution(grades: int) -> NDArray[np.float64]:
    return np.array([math.comb(grades - 1, c) for c in range(grades)]) / 2.0 ** (grades - 1)


def new_transitions(grades: int) -> Transitions:
    multiplicity, root = _multiplicities(grades), rows_of([_root_distribution(grades)])
    fixed = [
        rows_of(multiplicity.reshape(-1, grades)),
        rows_of(multiplicity.swapaxes(1, 2).reshape(-1, grades)),
        root,
    ]
    width = root["lanes"].size
    return Transitions._make([grades, *map(frozen, fixed), *(new_rows(width, grades) for _ in range(3))])


@kernel
def set_transitions(transitions: Transitions, beta: float) -> None:
    k, odds = transitions.grades, math.exp(-beta)
    no_flips, expected_flips = (1.0 + odds) ** (1 - k), (k - 1) * odds / (1.0 + odds)
    zeros = load(transitions.root, 0) * 0.0
    for c in range(k):
        matrix, transpose, derivative, probability = (zeros + FLOOR, zeros + FLOOR, zeros, no_flips)
        for flips in range(k):
            part = load(transitions.multiplicity, flips * k + c) * probability
            matrix, derivative = matrix + part, derivative + part * (expected_flips - flips)
            transpose = transpose + load(transitions.multiplicity_by_child, flips * k + c) * probability
            probability *= odds
        store(transitions.matrix, c, matrix)
        store(transitions.transpose, c, transpose)
        store(transitions.derivative, c, derivative)
