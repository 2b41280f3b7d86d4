"""From linear predictors to the means of ratings."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from ...data.ratings import Ratings
from .design import Floats


def recoded_levels(ratings: Ratings) -> Floats:
    """What each level of a scale counts as: 0 or 1 where some are positive, and otherwise its score."""
    return (
        ratings.levels
        if ratings.positive is None
        else np.isin(ratings.levels, ratings.positive).astype(float)
    )


def each_cut(cuts: Floats | None) -> Iterator[Floats | float]:
    """Yield each cut, shaped to go with (..., 1) arrays. The first is 0, and is not among the parameters."""
    yield 0.0
    if cuts is not None:
        yield from np.moveaxis(cuts, -1, 0)[..., None]


def expected_outcome(
    by_level: Floats, eta: Floats, cuts: Floats | None, passes: Callable[[Floats], Floats] = special.expit
) -> Floats:
    """The mean of a quantity with a value for each level.

    `passes` gives the chance of lying above a cut, from the linear predictor less that cut.
    """
    steps = np.diff(by_level, prepend=0.0)
    parts = (step * passes(eta - cut) for step, cut in zip(steps[1:], each_cut(cuts), strict=True) if step)
    return sum(parts, np.full(eta.shape, steps[0]))
