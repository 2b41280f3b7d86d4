"""Numbers as the report's tables and its hover write them."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...results.posterior import Posterior
from ...results.quantity import Quantity
from .prose import number

Texts = NDArray[np.object_]
NONE, WITHHELD = "none", "withheld"


def written(values: ArrayLike, write: Callable[[float], str], missing: str = NONE) -> Texts:
    """Write each distinct value once."""
    distinct, of_unit = np.unique(np.asarray(values, float), return_inverse=True)
    return np.array([write(x) if math.isfinite(x) else missing for x in distinct.tolist()], object)[of_unit]


def plain_numbers(values: ArrayLike, after: str = "") -> Texts:
    values = np.array(values, float)
    known = np.isfinite(values)
    spread = float(np.ptp(values[known])) if known.any() else 0.0
    # Rounded first, as `number` would, a large map's values are far fewer to write.
    usual = known & (np.abs(values) >= 1e-6)
    sizes = np.minimum(np.abs(values[usual]) / 100, max(spread, 1e-12) / 10 if spread else np.inf)
    powers = 10.0 ** np.maximum(-np.floor(np.log10(sizes)), 0)
    values[usual] = np.round(values[usual] * powers) / powers
    return written(values, lambda x: number(x, spread) + after)


def levels(values: ArrayLike, quantity: Quantity) -> Texts:
    """Write values of the rating's own quantity."""
    return plain_numbers((100 if quantity.unit else quantity.factor) * np.asarray(values), quantity.unit)


def counts(values: ArrayLike, missing: str = NONE) -> Texts:
    return written(values, "{:,.0f}".format, missing)


def chances(values: ArrayLike) -> Texts:
    """Rounded towards a half, so that what is not credible never reads as 95% or 5%."""

    def write(p: float) -> str:
        percent = math.floor(100 * p + 1e-9) if p > 0.5 else math.ceil(100 * p - 1e-9)
        return ">99%" if p > 0.99 else "<1%" if p < 0.01 else f"{percent}%"

    return written(values, write)


def intervals(low: Texts, high: Texts) -> Texts:
    return np.where(low == NONE, low, low + " to " + high)


def support(fit: Posterior, members: Sequence[NDArray[np.intp]] | None = None) -> tuple[str, Texts]:
    """What each unit's estimate rests on, or each group's, after its heading.

    A total of events is withheld with any part of it, which it would give away.
    """
    ratings = fit.data.ratings

    def totals(each: NDArray[np.generic]) -> NDArray[np.float64]:
        return np.array(each if members is None else [each[units].sum() for units in members], float)

    if fit.family_class.name == "poisson":
        return "events", counts(totals(np.where(ratings.withheld, np.nan, ratings.events)), WITHHELD)
    rated = (
        "answers" if fit.data.questions else "values" if fit.family_class.name == "gaussian" else "ratings"
    )
    number, some = totals(ratings.n_ratings), totals(ratings.few)
    few = (some > 0) & ((number < ratings.least_shown) | (totals(ratings.n_ratings > 0) == 1))
    return "trials" if ratings.of_trials else rated, np.where(few, ratings.too_few, counts(number))
