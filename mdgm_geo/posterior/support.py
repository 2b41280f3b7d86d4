"""What the estimates of units, areas and regions rest on, and how much of that may be shown."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..data.ratings import Ratings
from .draws import Floats
from .standards.standard import StratifiedRatings

HIDDEN, WITHHELD = "hidden", "withheld"


class Support:
    """The totals of each unit's ratings, or of each set of `members`.

    Attributes:
        n_ratings, exposure: the latter is the trials, where there is no other.
        events: those that are known, and so only a lower bound where any count is hidden.
        hidden: how many counts the source gave only within bounds.
        few: whether the number of ratings is too small to show.
        withheld: whether the events, or the mean rating, would give away a value that is withheld.
    """

    def __init__(self, ratings: Ratings, members: Sequence[NDArray[np.intp]] | None = None) -> None:
        ratings = listed_strata(ratings)
        self._sets = None if members is None else _indicators(members, ratings.n_units)
        sizes = ratings.count * (1.0 if ratings.exposure is None else ratings.exposure)
        self.n_ratings, self.events = self._total(ratings.n_ratings), self._total(ratings.events)
        self.exposure = self._total(np.bincount(ratings.unit, sizes, ratings.n_units))
        self.hidden = self._total(np.bincount(ratings.unit, ratings.hidden, ratings.n_units))
        alone = self._total(ratings.n_ratings > 0) == 1
        self.few = (self._total(ratings.few) > 0) & (alone | (self.n_ratings < ratings.least_shown))
        # A hidden count is nobody's secret: its bounds are all that we have of it.
        self.withheld = self._telling(ratings.take(~ratings.hidden))

    def _total(self, by_unit: np.ndarray) -> Floats:
        return np.asarray(by_unit, float) if self._sets is None else self._sets @ np.asarray(by_unit, float)

    def _telling(self, ratings: Ratings) -> NDArray[np.bool_]:
        """A total less the cells that are shown gives the withheld ones' sum, so that must tell little."""
        least, withheld = ratings.least_shown, ratings.withheld
        if self._sets is None or not withheld.any():
            return self._total(withheld) > 0
        cells = ratings.by_cell()
        small = cells.withheld.reshape(ratings.n_units, -1) & withheld[:, None]
        amounts = (cells.events if ratings.of_events else cells.n_ratings).reshape(small.shape)
        total, n_units = self._total((amounts * small).sum(axis=1)), self._total(withheld)
        each_at_its_most = ratings.of_events & (total >= (least - 1) * self._total(small.sum(axis=1)))
        return (n_units == 1) | ((n_units > 1) & ((total < least) | each_at_its_most))

    def gaps(self, otherwise: object) -> NDArray[np.object_]:
        """Say why a place has no observed value; where it is for neither reason, say `otherwise`."""
        reason = np.where(self.withheld, WITHHELD, np.asarray(otherwise, object))
        return np.where(self.hidden > 0, HIDDEN, reason)

    def written_events(self) -> NDArray[np.object_]:
        """Such as "412", "at least 412", "hidden" or "withheld"."""
        numbers = np.array([f"{number:,.0f}" for number in self.events], object)
        bounded = (self.hidden > 0) & (self.events > 0) & ~self.withheld
        return np.where(bounded, "at least " + numbers, self.gaps(numbers))


def listed_strata(ratings: Ratings) -> Ratings:
    """The ratings that a view's estimates are of: a standard that lists only some strata means those."""
    return ratings.take(ratings.share > 0) if isinstance(ratings, StratifiedRatings) else ratings


def members_of(shares: sparse.csr_array) -> list[NDArray[np.intp]]:
    """The units that count in each place."""
    return list(np.split(shares.indices.astype(np.intp), shares.indptr[1:-1]))


def _indicators(members: Sequence[NDArray[np.intp]], n_units: int) -> sparse.csr_array:
    units, starts = np.concatenate([np.empty(0, np.intp), *members]), np.cumsum([0, *map(len, members)])
    return sparse.csr_array((np.ones(len(units)), units, starts), (len(members), n_units))
