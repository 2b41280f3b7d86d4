"""Covariates as columns of numbers, centred and scaled so that their units change no conclusion."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...data.ratings import Ratings

Floats = NDArray[np.float64]


def coefficient_names(ratings: Ratings) -> list[str]:
    return [name for covariate in ratings.covariates for name in covariate.coefficients]


def columns_of(ratings: Ratings, *, of_units: bool) -> Floats:
    """The raw columns of the units' covariates, (coefficients, units), or of the ratings' own, by row."""
    nothing = np.empty((0, ratings.n_units if of_units else len(ratings.unit)))
    return np.vstack([nothing, *(c.columns() for c in ratings.covariates if c.of_units == of_units)])


def belongs_to_units(ratings: Ratings) -> NDArray[np.bool_]:
    """For each coefficient, whether its covariate is a column of the units."""
    return np.array([c.of_units for c in ratings.covariates for _ in c.coefficients], bool)


@dataclass(frozen=True, eq=False)
class Design:
    """Each coefficient's column has its mean over the ratings taken off, and is divided by its `scales`: its
    standard deviation, or the gap between its values if it has only two.
    """

    of_units: NDArray[np.bool_]
    means: Floats
    scales: Floats

    @classmethod
    def of(cls, ratings: Ratings) -> "Design":
        moments = [
            _centre_and_scale(column[ratings.unit] if covariate.of_units else column, ratings.count)
            for covariate in ratings.covariates
            for column in covariate.columns()
        ]
        means, scales = np.reshape(moments, (-1, 2)).T
        return cls(belongs_to_units(ratings), means, scales)

    def columns(self, ratings: Ratings, *, of_units: bool) -> Floats:
        """The standardised columns. A unit with no value, which has no ratings either, gets 0."""
        chosen = self.of_units == of_units
        raw = columns_of(ratings, of_units=of_units)
        return np.nan_to_num((raw - self.means[chosen, None]) / self.scales[chosen, None], copy=False)

    @property
    def order(self) -> NDArray[np.intp]:
        """Where each of the user's coefficients lies in the kernels' order: the units' first."""
        return np.argsort(np.argsort(~self.of_units, kind="stable"))


def _centre_and_scale(column: Floats, count: NDArray[np.int64]) -> tuple[float, float]:
    # A fold of a cross-validation can leave a column constant. Its coefficient then keeps its prior.
    if not column.size or not (span := float(np.ptp(column))):
        return float(column[:1].sum()), 1.0
    mean = float(np.average(column, weights=count))
    if np.isin(column, (column.min(), column.max())).all():
        return mean, span
    return mean, span * float(np.sqrt(np.average(((column - mean) / span) ** 2, weights=count)))
