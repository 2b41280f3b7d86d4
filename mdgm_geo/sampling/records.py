"""What a chain keeps of its draws, and how much memory that takes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..system.process import require_room_for_draws
from .settings import Settings

#: Over all chains. A chance estimated from this many independent draws has a standard error under 0.008.
MOST_DRAWS = 4000
MOST_NUMBERS = 2**26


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
    """

    every: int
    filled: NDArray[np.bool_]
    states: NDArray[np.uint8] | NDArray[np.float32]


class RecordSizes:
    """The shapes of both records. `linked` says that there is a linear predictor, with `n_more` effects."""

    def __init__(self, settings: Settings, n_units: int, n_more: int, linked: bool) -> None:
        self._settings, total, width = settings, settings.chains * settings.draws, n_units + n_more
        self._fields = -(-settings.draws // settings.field_every), n_units
        self._every = min(
            max(total // MOST_DRAWS, -(-total * width // MOST_NUMBERS), 1), settings.field_every
        )
        # The kept fields are all that a plain family needs, where there are enough of them.
        needed = linked or self._every < settings.field_every
        self._units = -(-settings.draws // self._every) if needed else 0, width
        self._unit_type = np.dtype(np.float32 if linked else np.uint8)

    def require_room(self, n_values: int) -> None:
        parameters = self._settings.draws * 8 * (2 + n_values)
        by_unit = math.prod(self._fields) + math.prod(self._units) * self._unit_type.itemsize
        require_room_for_draws(self._settings.chains * (parameters + by_unit))

    def new_record(self, values_shape: tuple[int, ...], predicted_row: int) -> Record:
        draws, every = self._settings.draws, self._settings.field_every
        values, fields = np.zeros((draws, *values_shape)), np.zeros(self._fields, np.uint8)
        return Record(np.zeros(draws), values, fields, every, predicted_row)

    def new_unit_record(self) -> UnitRecord:
        return UnitRecord(
            self._every, np.zeros(self._units[0], np.bool_), np.zeros(self._units, self._unit_type)
        )
