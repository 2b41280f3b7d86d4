"""What is known of a rating besides its unit: its covariates, and the groups that it belongs to."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Covariate:
    """One column of the user's.

    Attributes:
        values: one for each row of the ratings; with `of_units`, one for each unit, and NaN where an unrated
            unit has none. For a factor, the position in `levels`.
        levels: a factor's levels. The first is the reference.
        by_period: for a column of the ratings that describes a unit in a period, such as that year's
            pollution, its values as (unit, period), NaN where unknown. Predictions then use the unit's own
            value, and not the whole sample's.
    """

    name: str
    values: NDArray[np.float64]
    levels: tuple[str, ...] | None = None
    of_units: bool = False
    by_period: NDArray[np.float64] | None = None

    def in_unit_order(self, order: NDArray[np.intp]) -> "Covariate":
        if self.by_period is not None:
            return replace(self, by_period=self.by_period[order])
        return replace(self, values=self.values[order]) if self.of_units else self

    @property
    def coefficients(self) -> list[str]:
        """The names of its coefficients: NAME, or NAME=LEVEL for each level but the reference."""
        return [self.name] if self.levels is None else [f"{self.name}={level}" for level in self.levels[1:]]

    def columns(self) -> NDArray[np.float64]:
        """Its part of a regression's design, (coefficients, values)."""
        if self.levels is None:
            return self.values[None]
        return np.where(np.isnan(self.values), np.nan, self.values == np.arange(1, len(self.levels))[:, None])


@dataclass(frozen=True, eq=False)
class Grouping:
    """A column whose values, such as raters, each get a random intercept.

    `member` numbers each row's group from 0 to `size` - 1. The values themselves are never kept.

    A column of the polygons, such as the tract, makes groups that are areas. Their effect belongs to the
    place, and is not averaged over as a rater's is. `area` then has each unit's group: `size` or more for an
    area with no ratings. `is_cluster` marks a survey's primary sampling units.
    """

    name: str
    member: NDArray[np.int64]
    size: int
    area: NDArray[np.int64] | None = None
    is_cluster: bool = False
