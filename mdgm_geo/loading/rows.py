"""Some rows of the table of ratings, each with its unit and period."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .columns.sources import Source, Sources
from .panels.occasions import Positions
from .panels.periods import Timeline
from .tables.table import Column, Mask

_BY_ROW = ("position", "unit", "answered", "period")


@dataclass(frozen=True)
class Rows:
    """Some rows of the table.

    Attributes:
        position, unit: each row's place in the table, and its unit's in the file of polygons.
        answered: (columns of ratings, rows): whether each cell holds a rating.
        period: likewise, each cell's place in the `timeline`, or -1 if it has none. 0 without periods.
        period_name: the column of periods.
    """

    position: Positions
    unit: Positions
    answered: Mask
    period: Positions
    timeline: Timeline | None = None
    period_name: str = ""

    def take(self, rows: Positions) -> "Rows":
        cells: dict[str, Any] = {name: getattr(self, name)[..., rows] for name in _BY_ROW}
        return replace(self, **cells)

    def joined(self, other: "Rows") -> "Rows":
        cells: dict[str, Any] = {
            n: np.concatenate([getattr(self, n), getattr(other, n)], -1) for n in _BY_ROW
        }
        return replace(self, **cells)

    def column(self, sources: Sources, source: Source) -> Column:
        return sources.at(source, self.position, self.unit)

    @property
    def lacking(self) -> dict[str, Mask]:
        """The rows that have no period, under that column's name."""
        return {self.period_name: self.period[0] < 0}
