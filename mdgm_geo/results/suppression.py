"""Withholding the observed values that rest on few ratings or events, so that results can be shared."""

from copy import copy
from dataclasses import replace
from numbers import Integral
from typing import TypeVar

from ..data.areal import ArealData, ratings_of, wording_of
from ..data.ratings import Ratings
from ..errors import InputError
from .fit import Fit, draws_of, family_of

Source = TypeVar("Source", Fit, ArealData)

# What a fit has worked out from its draws alone, and so need not work out again.
_UNAFFECTED = ("_moments", "_columns_from_draws", "_summary", "problems", "_unit_r_hats", "notes")


def require_least_shown(n: object) -> None:
    if n is not None and (isinstance(n, bool) or not isinstance(n, Integral) or int(n) < 1):
        raise InputError(f"suppress (--suppress) must be a whole number, 1 or more, such as 5; not {n!r}.")


def suppressed(source: Source, n: int | None) -> Source:
    """The same fit or data, but `observed` is NaN wherever it rests on fewer than n ratings or events."""
    require_least_shown(n)
    data = source if isinstance(source, ArealData) else source.data
    if n is None or n <= ratings_of(data).least_shown:
        return source
    if isinstance(source, Fit) and family_of(source).observes_field:
        raise InputError(
            "suppress (--suppress) cannot protect the observed family, whose estimates are the ratings."
        )
    counts = isinstance(source, Fit) and family_of(source).name == "poisson"
    events = counts or ratings_of(data).exposure is not None or wording_of(data).trials is not None

    def withholding(ratings: Ratings) -> Ratings:
        return replace(ratings, least_shown=int(n), of_events=events)

    if isinstance(source, ArealData):
        return replace(source, _ratings=withholding(ratings_of(source)))
    data = replace(data, _ratings=withholding(ratings_of(data)))
    fit, draws = copy(source), draws_of(source)  # a copy has none of the cached tables
    vars(fit).update({name: value for name, value in vars(source).items() if name in _UNAFFECTED})
    vars(fit).update(data=data, _draws=replace(draws, ratings=withholding(draws.ratings)))
    return fit
