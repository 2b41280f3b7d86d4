"""Each unit's make-up on each occasion, and averages over it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...data.covariates import Covariate, Grouping
from ...data.ratings import Ratings
from ...families.predictor.design import Floats
from .standard import Standard, averaged_covariates, rater_groupings


@dataclass(frozen=True, eq=False)
class Strata:
    """Each stratum's value of the averaged covariates, and perhaps its groups."""

    covariates: tuple[Covariate, ...]
    groups: tuple[Grouping, ...] = ()

    @classmethod
    def of(cls, rows: Ratings, *, with_groups: bool) -> "Strata":
        return cls(tuple(averaged_covariates(rows)), rater_groupings(rows) if with_groups else ())

    @property
    def keys(self) -> list[np.ndarray]:
        return [c.values for c in self.covariates] + [g.member for g in self.groups]


@dataclass(frozen=True, eq=False)
class MakeUp:
    """What a view from `Fit.standardised` averages over. `row`, `mass` and `expected` are (unit, occasion).

    Attributes:
        shares: (row, stratum). A row sums to 1, or is empty where a unit has no make-up.
        row: the row of `shares` that applies.
        mass: what an occasion weighs in its unit's average over several.
        is_size: whether `mass` is a population or an exposure, and so also weighs units in larger areas.
        expected: for a ratio, the mean rating that the whole map's rates would give; otherwise 1.
    """

    standard: Standard
    strata: Strata
    shares: sparse.csr_array
    row: NDArray[np.intp]
    mass: Floats
    is_size: bool
    expected: Floats

    def mean(self, units: NDArray[np.intp] | slice, occasion: int, value: Callable[..., Floats]) -> Floats:
        """Average `value(positions among the units, a stratum for each)`, (draw, position), over strata."""
        rows = self.row[units, occasion]
        starts, ends = self.shares.indptr[rows], self.shares.indptr[rows + 1]
        total = np.zeros((len(value(rows[:0], rows[:0])), len(rows)))
        for step in range((ends - starts).max(initial=0)):
            positions = np.flatnonzero(starts + step < ends)
            entries = starts[positions] + step
            at = slice(None) if len(positions) == len(rows) else positions
            total[:, at] += self.shares.data[entries] * value(at, self.shares.indices[entries])
        return total

    def pooled(
        self, units: NDArray[np.intp] | slice, occasions: Sequence[int], mean: Callable[[int], Floats]
    ) -> Floats:
        """Combine the occasions' means, (draw, unit). A unit with no make-up, or none expected, gets NaN."""
        total = sum((self.mass[units, o] * mean(o) for o in occasions), np.zeros(()))
        base = (self.mass[units] * self.expected[units])[:, occasions].sum(axis=1)
        return total / np.where(base > 0, base, np.nan)

    def area_weights(self, occasions: Sequence[int], usual: Floats) -> Floats:
        """With these, an area's value is its units' summed totals over their summed sizes or expected."""
        own = (self.mass * self.expected)[:, occasions].mean(axis=1)
        return own if self.is_size else own * usual
