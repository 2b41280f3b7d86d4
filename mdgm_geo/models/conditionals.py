"""Products of the conditionals exp(beta * n[own class]) / sum over c of exp(beta * n[c]).

`n[c]` counts a unit's neighbours in class c (the aMRF's pseudo-likelihood) or its parents (a DAG's
likelihood). Few patterns of counts occur, so the product is evaluated from each pattern's frequency.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import implements, kernel
from ..graphs.nug import NUG
from .beta import log_likelihood


class PatternCounts(NamedTuple):
    """How many units have each pattern of counts, in an open-addressed hash table.

    A pattern is the same for any order of the classes. There are `totals[0]` of them. Pattern p occurs
    `frequency[p]` times, and `gaps[p]` holds how far each class's count lies below the largest. `totals[1]`
    sums that gap over every unit's own class. `powers` is scratch space.
    """

    keys: NDArray[np.uint64]
    pattern_at: NDArray[np.uint32]
    slot_of: NDArray[np.uint32]
    frequency: NDArray[np.int64]
    gaps: NDArray[np.int32]
    totals: NDArray[np.int64]
    gap_hashes: NDArray[np.uint64]
    powers: NDArray[np.float64]


def new_pattern_counts(nug: NUG, classes: int) -> PatternCounts:
    n, largest = nug.n_units, int(nug.degrees.max())
    slots = 2 ** (2 * n).bit_length()
    return PatternCounts(
        np.zeros(slots, np.uint64),
        np.zeros(slots, np.uint32),
        np.zeros(n, np.uint32),
        np.zeros(n, np.int64),
        np.zeros((n, classes), np.int32),
        np.zeros(2, np.int64),
        # Patterns are told apart by a sum of these: two agree by chance once in 2**63.
        np.random.default_rng(0).integers(2**64, size=largest + 1, dtype=np.uint64),
        np.zeros(largest + 1),
    )


@kernel
def count_patterns(patterns: PatternCounts, counts: NDArray[np.int32], field: NDArray[np.uint8]) -> None:
    keys, classes, mask = patterns.keys, counts.shape[1], np.uint64(patterns.keys.size - 1)
    for pattern in range(patterns.totals[0]):
        keys[patterns.slot_of[pattern]] = 0
    n_patterns = total_gap = 0
    for i in range(field.size):
        largest, key = counts[i, 0], np.uint64(0)
        for c in range(1, classes):
            largest = max(largest, counts[i, c])
        for c in range(classes):
            key += patterns.gap_hashes[np.uint32(largest - counts[i, c])]
        total_gap += largest - counts[i, field[i]]
        slot = key & mask
        key |= np.uint64(1)
        while keys[slot] != key and keys[slot] != 0:
            slot = (slot + np.uint64(1)) & mask
        if keys[slot] == 0:
            keys[slot], patterns.pattern_at[slot], patterns.slot_of[n_patterns] = key, n_patterns, slot
            patterns.frequency[n_patterns] = 0
            for c in range(classes):
                patterns.gaps[n_patterns, c] = largest - counts[i, c]
            n_patterns += 1
        patterns.frequency[patterns.pattern_at[slot]] += 1
    patterns.totals[0], patterns.totals[1] = n_patterns, total_gap


@kernel
def fill_powers(powers: NDArray[np.float64], beta: float) -> None:
    """Set `powers[g]` to exp(-beta * g)."""
    decay, power = math.exp(-beta), 1.0
    for gap in range(powers.size):
        powers[gap] = power
        power = power * decay if power > 1e-280 else 0.0


@implements(log_likelihood, PatternCounts)
def _log_likelihood(patterns: PatternCounts, beta: float) -> float:
    fill_powers(patterns.powers, beta)
    total = -beta * patterns.totals[1]
    for pattern in range(patterns.totals[0]):
        normaliser = 0.0
        for gap in patterns.gaps[pattern]:
            normaliser += patterns.powers[gap]
        total -= patterns.frequency[pattern] * math.log(normaliser)
    return total
