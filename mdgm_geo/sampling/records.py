"""What a chain keeps of its draws, and how much memory that takes.

Of the field it keeps running sums, so that memory never grows with units times draws. Draws are gathered 64
at a time, one bit each, and a whole block is then counted with word operations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import count_bits, entry, kernel
from ..graphs.nug import NUG
from ..system.process import require_room_for_draws
from .settings import Settings

#: Over all chains. A chance estimated from this many independent draws has a standard error under 0.008.
MOST_DRAWS = 4000
#: They hold about this many numbers; but more for the sake of the least draws, up to a greater most.
MOST_NUMBERS, LEAST_DRAWS, MOST_NUMBERS_FOR_LEAST = 2**26, 250, 2**29
BLOCK = 64
_LOW_BITS = np.uint64(0x0101010101010101)


class Record(NamedTuple):
    """One chain's kept draws. The field is kept at every `field_every`-th of them."""

    beta: NDArray[np.float64]
    values: NDArray[np.float64]
    fields: NDArray[np.uint8]
    field_every: int
    predicted_row: int


class UnitRecord(NamedTuple):
    """Joint draws of all the units, as many as a fixed memory holds.

    Slot s holds draw `s * every`, once `filled[s]`. A plain family keeps each unit's class. A linear
    predictor keeps each unit's level plus deviation, followed by the group effects and the cells' departures.
    `dropped` counts those that were thinned away as the chain grew.
    """

    every: int
    filled: NDArray[np.bool_]
    states: NDArray[np.uint8] | NDArray[np.float32]
    dropped: NDArray[np.int64]


class RecordSizes:
    """The shapes of both records in a chain of `draws`.

    `linked` says that there is a linear predictor, with `n_effects`.
    """

    def __init__(self, settings: Settings, draws: int, n_units: int, n_effects: int, linked: bool) -> None:
        self._chains, self._draws, total, width = (
            settings.chains,
            draws,
            settings.chains * draws,
            n_units + n_effects,
        )
        numbers = min(max(MOST_NUMBERS, LEAST_DRAWS * width), MOST_NUMBERS_FOR_LEAST)
        self._field_every = settings.field_every(draws)
        self._every = min(max(total // MOST_DRAWS, -(-total * width // numbers), 1), self._field_every)
        if settings.draws is None:
            # With powers of two, all that a longer chain keeps of the same draws is among these.
            self._field_every, self._every = (
                1 << n.bit_length() - 1 for n in (self._field_every, self._every)
            )
        self._fields = -(-draws // self._field_every), n_units
        # The kept fields are all that a plain family needs, where there are enough of them.
        needed = linked or self._every < self._field_every
        self._units = -(-draws // self._every) if needed else 0, width
        self._unit_type = np.dtype(np.float32 if linked else np.uint8)

    def require_room(self, n_values: int) -> None:
        parameters = self._draws * 8 * (2 + n_values)
        by_unit = math.prod(self._fields) + math.prod(self._units) * self._unit_type.itemsize
        require_room_for_draws(self._chains * (parameters + by_unit))

    def new_record(self, values_shape: tuple[int, ...], predicted_row: int) -> Record:
        values, fields = np.zeros((self._draws, *values_shape)), np.zeros(self._fields, np.uint8)
        return Record(np.zeros(self._draws), values, fields, self._field_every, predicted_row)

    def new_unit_record(self) -> UnitRecord:
        filled, states = np.zeros(self._units[0], np.bool_), np.zeros(self._units, self._unit_type)
        return UnitRecord(self._every, filled, states, np.zeros(1, np.int64))

    def taking_over(self, old: Record, old_units: UnitRecord) -> tuple[Record, UnitRecord]:
        """New records that begin with these full ones, of a shorter chain."""
        record, units = self.new_record(old.values.shape[1:], old.predicted_row), self.new_unit_record()
        copy_into(record.beta, old.beta)
        copy_into(record.values, old.values)
        copy_into(record.fields, old.fields[:: record.field_every // old.field_every])
        if units.filled.size:
            states = old_units.states if old_units.filled.size else old.fields
            states = states[:: units.every // old_units.every]
            copy_into(units.states, states)
            units.filled[: len(states)] = True
            units.dropped[0] = old_units.dropped[0] + len(old_units.states) - len(states)
        return record, units


def copy_into(longer: np.ndarray, start: np.ndarray) -> np.ndarray:
    longer[: len(start)] = start
    return longer


class RunningSums(NamedTuple):
    """Bit t of `recent[c, i]` says that unit i was in class c at draw t of the block; `means[c, t]` is that
    class's mean then. The last two are scratch space, and the others hold the blocks counted so far.
    """

    pairs: NDArray[np.uint32]
    recent: NDArray[np.uint64]
    means: NDArray[np.float64]
    visits: NDArray[np.uint32]
    predicted: NDArray[np.float64]
    predicted_squares: NDArray[np.float64]
    agreements: NDArray[np.uint32]
    matches: NDArray[np.int64]
    byte_sums: NDArray[np.float64]
    byte_counts: NDArray[np.uint64]


def new_running_sums(nug: NUG, classes: int, draws: int) -> RunningSums:
    n = nug.n_units
    return RunningSums(
        nug.pairs,
        np.zeros((classes, n), np.uint64),
        np.zeros((classes, BLOCK)),
        np.zeros((classes, n), np.uint32),
        np.zeros(n),
        np.zeros(n),
        np.zeros(nug.n_edges, np.uint32),
        np.zeros(draws + BLOCK, np.int64),
        np.zeros((8, 256, 2)),
        np.zeros(8, np.uint64),
    )


@kernel
def add_draw(running: RunningSums, draw: int, field: NDArray[np.uint8], means: NDArray[np.float64]) -> None:
    recent, bit = running.recent, draw % BLOCK
    for c in range(recent.shape[0]):
        running.means[c, bit] = means[min(c, means.size - 1)]
        label, shift = np.uint8(c), np.uint64(bit)
        for i in range(field.size):
            recent[c, i] |= np.uint64(field[i] == label) << shift
    if bit == BLOCK - 1:
        _count_block(running, draw - bit)


@entry
def finish(running: RunningSums, draws: int) -> None:
    """Count the last, partial block. The chain can then go on, and those draws do not count again."""
    if draws % BLOCK:
        _count_block(running, draws - draws % BLOCK)


@kernel
def _count_block(running: RunningSums, first_draw: int) -> None:
    _count_edges(running, first_draw)
    _count_units(running)


@kernel
def _count_edges(running: RunningSums, first_draw: int) -> None:
    recent, pairs, counts = running.recent, running.pairs, running.byte_counts
    # Byte b of `counts[t]` counts the matches at draw 8 b + t, so it is emptied before it can pass 255.
    for first in range(0, pairs.shape[0], 255):
        for e in range(np.uint64(first), np.uint64(min(first + 255, pairs.shape[0]))):
            agree = np.uint64(0)
            for c in range(recent.shape[0]):
                agree |= recent[c, pairs[e, 0]] & recent[c, pairs[e, 1]]
            running.agreements[e] += count_bits(agree)
            for t in range(8):
                counts[t] += (agree >> np.uint64(t)) & _LOW_BITS
        for t in range(8):
            for b in range(8):
                running.matches[first_draw + 8 * b + t] += np.int64(
                    (counts[t] >> np.uint64(8 * b)) & np.uint64(255)
                )
            counts[t] = 0


@kernel
def _count_units(running: RunningSums) -> None:
    recent, means, sums = running.recent, running.means, running.byte_sums
    for c in range(recent.shape[0]):
        # Entry [b, byte] sums the mean and its square over the draws that `byte` marks among 8 b to 8 b + 7.
        for b in range(8):
            for t in range(8):
                mean = means[c, 8 * b + t]
                for byte in range(1 << t):
                    sums[b, byte + (1 << t), 0] = sums[b, byte, 0] + mean
                    sums[b, byte + (1 << t), 1] = sums[b, byte, 1] + mean * mean
        for i in range(recent.shape[1]):
            bits, total, squares = recent[c, i], 0.0, 0.0
            for b in range(8):
                byte = (bits >> np.uint64(8 * b)) & np.uint64(255)
                total += sums[b, byte, 0]
                squares += sums[b, byte, 1]
            running.visits[c, i] += count_bits(bits)
            running.predicted[i] += total
            running.predicted_squares[i] += squares
            recent[c, i] = 0
