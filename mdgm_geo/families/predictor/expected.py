"""From linear predictors to the means of ratings."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from ...data.ratings import Ratings
from .design import Floats


def cut_steps(ratings: Ratings, family: str, *, score: bool = False) -> Floats:
    """What passing each cut adds to the quantity that is predicted; its first entry is the lowest level's."""
    if family == "bernoulli":
        return np.array([0.0, 1.0])
    positive = ratings.positive is not None and not score
    outcomes = np.isin(ratings.levels, ratings.positive or ()) if positive else ratings.levels
    return np.diff(outcomes.astype(float), prepend=0.0)


def each_cut(cuts: Floats | None) -> Iterator[Floats | float]:
    """Yield each cut, shaped to go with (..., 1) arrays. The first is 0, and is not among the parameters."""
    yield 0.0
    if cuts is not None:
        yield from np.moveaxis(cuts, -1, 0)[..., None]


def expected_outcome(
    steps: Floats, eta: Floats, cuts: Floats | None, passes: Callable[[Floats], Floats] = special.expit
) -> Floats:
    """`passes` gives the chance of lying above a cut, from the linear predictor less that cut."""
    parts = (step * passes(eta - cut) for step, cut in zip(steps[1:], each_cut(cuts), strict=True) if step)
    return sum(parts, np.full(eta.shape, steps[0]))


def class_parameters(family: str, ratings: Ratings, levels: Floats, cuts: Floats | None) -> dict[str, Floats]:
    """Each class's level under the plain family's names: the mean at no deviation and average covariates."""
    if family in ("gaussian", "poisson"):
        return {"mu": levels} if family == "gaussian" else {"rate": np.exp(levels)}
    named = {}
    if family == "ordinal":
        named["mean_score"] = expected_outcome(cut_steps(ratings, family, score=True), levels, cuts)
    if family == "bernoulli" or ratings.positive is not None:
        named["eta"] = expected_outcome(cut_steps(ratings, family), levels, cuts)
    return named
