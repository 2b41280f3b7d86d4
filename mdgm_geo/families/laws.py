"""The distribution of ratings at given parameters: for checking fits, and for scoring their forecasts.

Each array has a row for each posterior draw, and a column for each row of the ratings.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..data.ratings import Ratings

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]


class Law(ABC):
    #: The parameters that `of` needs.
    parameters: ClassVar[tuple[str, ...]]
    #: The ratings that a unit needs before they can show that it differs from others, and not only noise.
    fewest_ratings: ClassVar[int] = 2

    if TYPE_CHECKING:  # a field or a property, as suits each law

        @property
        def mean(self) -> Floats:
            """Of one rating; for an ordinal one, of its score."""

        @property
        def variance(self) -> Floats: ...

    @classmethod
    @abstractmethod
    def of(cls, ratings: Ratings, parameters: Mapping[str, Floats]) -> Self: ...

    @abstractmethod
    def log_density(self, ratings: Ratings) -> Floats: ...

    @abstractmethod
    def draw_sums(self, generator: np.random.Generator, count: Counts) -> Floats | Counts:
        """Draw the sum of `count` ratings."""

    def recoded(self, ratings: Ratings) -> "Law":
        """The law of the ratings as they are counted: 0 or 1, where some of a scale's levels are positive."""
        return self

    @staticmethod
    def residuals(totals: Floats, mean: Floats, variance: Floats, sizes: Floats) -> Floats:
        """How many standard errors each unit's total is from its mean."""
        return np.divide(totals - mean, np.sqrt(variance), out=0 * mean, where=variance > 0)


def deviance_residuals(totals: Floats, mean: Floats, half_deviance: Floats) -> Floats:
    """Nearly normal even for small counts, where Pearson's would make one rare event an outlier."""
    return np.sign(totals - mean) * np.sqrt(2 * np.maximum(half_deviance, 0))
