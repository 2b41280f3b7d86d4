"""Withholding the observed values that rest on few ratings or events, so that results can be shared."""

from dataclasses import replace
from numbers import Integral
from typing import TypeVar

import numpy as np
import pandas as pd

from ..data.areal import ArealData
from ..data.ratings import Ratings
from ..errors import InputError
from ..families.base import PlainFamily
from ..families.registry import FAMILIES
from .draws import Floats
from .fit import Fit, with_draws

Source = TypeVar("Source", Fit, ArealData)

_LEAST_ANSWERS = 5


def _are_answers(ratings: Ratings, family: str | None) -> bool:
    """Whether each row may be one person's, and not a count or an estimate for a whole unit."""
    if ratings.exposure is not None or ratings.of_trials or ratings.error is not None:
        return False
    kind, per_cell = FAMILIES.get(str(family), PlainFamily), ratings.by_cell().n_ratings
    # A survey that reached most of the units would have reached some twice.
    one_each = per_cell.max() == 1 and 2 * np.count_nonzero(ratings.n_ratings) >= ratings.n_units
    return not kind.observes_field and not (kind.outcome is not None and one_each)


def least_by_default(data: ArealData, family: str) -> int:
    """The `suppress` of what is made to be shared. It is 0 where that would withhold no one's answer."""
    ratings = data.ratings
    if data.wording.frequency is not None or not _are_answers(ratings, family):
        return 0
    per_cell = ratings.by_cell().n_ratings
    return _LEAST_ANSWERS if ((per_cell > 0) & (per_cell < _LEAST_ANSWERS)).any() else 0


def _default_of(fit: Fit) -> int:
    return least_by_default(replace(fit.data, ratings=fit.draws.ratings), fit.family)


def for_sharing(fit: Fit, n: int | None) -> Fit:
    """As `suppressed`, but individual answers are protected unless `n` says otherwise."""
    return suppressed(fit, _default_of(fit) if n is None else n)


def shows_answers(fit: Fit) -> bool:
    """Whether less is withheld than by default."""
    return fit.data.ratings.least_shown < _default_of(fit)


def suppressed(source: Source, n: int | None) -> Source:
    """The same fit or data, but `observed` is NaN wherever it rests on fewer than n ratings or events."""
    if n is not None and (isinstance(n, bool) or not isinstance(n, Integral) or int(n) < 0):
        raise InputError(
            f"suppress (--suppress) must be a whole number, such as 5, or 0 for none; not {n!r}."
        )
    data = source if isinstance(source, ArealData) else source.data
    if n is None or n <= data.ratings.least_shown:
        return source
    if isinstance(source, Fit) and source.family_class.observes_field:
        raise InputError(
            "suppress (--suppress) cannot protect the observed family, whose estimates are the ratings."
        )
    whole, family = (source.draws.ratings, source.family) if isinstance(source, Fit) else (data.ratings, None)
    events = family == "poisson" or whole.exposure is not None or whole.of_trials
    answers = not events or _are_answers(whole, family)

    def withholding(ratings: Ratings) -> Ratings:
        return replace(ratings, least_shown=int(n), of_answers=answers, of_events=events)

    if isinstance(source, ArealData):
        return replace(source, ratings=withholding(whole))
    draws = replace(source.draws, ratings=withholding(whole))
    return with_draws(source, draws, replace(data, ratings=withholding(data.ratings)))


def shown_counts(table: pd.DataFrame, fit: Fit) -> Floats:
    """A table's `n_ratings`, with NaN where they are too few to show. Its rows are units, cells or areas."""
    ratings, counts = fit.data.ratings, table["n_ratings"].to_numpy(float)
    if table.index.equals(fit.data.geometry.index):
        return np.where(ratings.few, np.nan, counts)
    return np.where(ratings.of_answers & (counts > 0) & (counts < ratings.least_shown), np.nan, counts)
