"""What periods and questions add to the linear predictor: the map's shifts, and the units' departures."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...data.panel import Panel
from .design import Floats


@dataclass(frozen=True, eq=False)
class Axis:
    """One kind of departure. Each unit has `copies` series of them, each with an entry for each of `times`.

    Occasion o takes entry `slot[o]`, counted through the series in turn. Only an `ordered` one is
    autocorrelated.
    """

    name: str
    times: Floats
    copies: int
    slot: NDArray[np.int64]
    ordered: bool

    @property
    def n_slots(self) -> int:
        return self.copies * len(self.times)


def axes_of(panel: Panel) -> list[Axis]:
    periods, questions = panel.shape
    period, question = np.divmod(np.arange(panel.size), questions)
    # Two departures that sum to zero have no autocorrelation to speak of.
    times, ordered = np.array(panel.times, float), periods > 2
    axes = [
        Axis("period", times, 1, period, ordered),
        Axis("question", np.arange(float(questions)), 1, question, False),
        Axis("period:question", times, questions, question * periods + period, ordered),
    ]
    used = periods > 1, questions > 1, periods > 1 and questions > 1
    return [axis for axis, is_used in zip(axes, used, strict=True) if is_used]


def named_shifts(panel: Panel, shifts: Floats) -> dict[str, Floats]:
    """Split the occasions' shifts, (..., occasion), into those of periods, of questions, and the rest."""
    table = shifts.reshape(*shifts.shape[:-1], *panel.shape)
    period, question = table.mean(axis=-1), table.mean(axis=-2)
    parts = {
        "period": period,
        "question": question,
        "period:question": table - period[..., None] - question[..., None, :],
    }
    return {axis.name.replace(":", "_"): parts[axis.name] for axis in axes_of(panel)}


def summed_shifts(panel: Panel, named: dict[str, Floats]) -> Floats:
    """Undo `named_shifts`."""
    none = np.zeros(1)
    table = named.get("period", none)[..., None] + named.get("question", none)[..., None, :]
    table = table + named.get("period_question", none)
    return table.reshape(*table.shape[:-2], panel.size)
