"""Ratings whose `observed` is standardised as a view's `predicted` is, so that the two can be compared."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.ratings import Ratings, distinct_rows
from ...families.predictor.design import Floats
from .standard import Standard


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardisedRatings(Ratings):
    standard: Standard


@dataclass(frozen=True, eq=False, kw_only=True)
class RatingsOverExpected(StandardisedRatings):
    """`expected` is what the whole map's rates would give each of a row's ratings."""

    expected: Floats

    def take(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> Ratings:
        taken: Any = super().take(rows)
        return replace(taken, expected=self.expected[rows])

    @property
    def observed(self) -> Floats:
        base = self.total(self.expected)
        shown = (base > 0) & ~np.isnan(super().observed)
        return np.divide(self.total(self.recoded), base, out=np.full(self.n_units, np.nan), where=shown)


@dataclass(frozen=True, eq=False, kw_only=True)
class StratifiedRatings(StandardisedRatings):
    """A unit's `observed` is the weighted mean of its strata's, or NaN if it has no rating in one of them.

    Attributes:
        stratum, share: each row's, and that stratum's share in the make-up.
        needed: the number of strata in the make-up that applies to the row.
    """

    stratum: NDArray[np.intp]
    share: Floats
    needed: NDArray[np.intp]

    def take(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> Ratings:
        taken: Any = super().take(rows)
        return replace(taken, stratum=self.stratum[rows], share=self.share[rows], needed=self.needed[rows])

    @property
    def observed(self) -> Floats:
        first, part = distinct_rows([self.unit, self.stratum])
        sizes = self.effective * (1.0 if self.exposure is None else self.exposure)
        size, unit = np.bincount(part, sizes), self.unit[first]
        means = np.bincount(part, self.effective * self.recoded) / size
        shares, needed = np.bincount(part, sizes * self.share) / size, np.zeros(self.n_units, np.intp)
        np.maximum.at(needed, self.unit, self.needed)
        found, base, total = (
            np.bincount(unit, x, self.n_units) for x in (shares > 0, shares, shares * means)
        )
        shown = (found >= needed) & (base > 0) & ~np.isnan(super().observed)
        return np.divide(total, base, out=np.full(self.n_units, np.nan), where=shown)


def plain_fields(ratings: Ratings) -> dict[str, Any]:
    """What any ratings have, from which to make them crude or standardised."""
    return {field.name: getattr(ratings, field.name) for field in fields(Ratings)}
