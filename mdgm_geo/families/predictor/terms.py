"""The ratings of any family as terms of one generalised linear model.

An ordinal rating of level l is a success at the cut below l and a failure at the cut above it, times a
factor that depends only on the gap between those cuts. So it needs no likelihood of its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ...compiled.references import by_reference
from ...data.ratings import Ratings, distinct_rows
from ...graphs.nug import frozen
from ..base import PlainFamily
from .design import Design, Floats


@by_reference
class Terms(NamedTuple):
    """Ratings that share a unit, a cut, covariates, groups and an occasion are one term. Unit i has those
    from `starts[i]` to `starts[i + 1]`.

    Attributes:
        size: the number of ratings, or their exposure; with known errors, the sum of their precisions.
        columns, unit_columns: the covariates, (coefficient, term) and (coefficient, unit).
        member: each term's group, (grouping, term).
        occasion, contrasts: each term's occasion; and orthonormal rows that sum to zero, whose coefficients
            give the occasions' shifts. Both are empty where there is no panel.
        between_cuts: how many ratings lie between each cut and the next.
        squares: for the identity link, the ratings' sum of squares about their terms' means.
    """

    link: int
    unit: NDArray[np.uint32]
    starts: NDArray[np.uint32]
    total: Floats
    unit_total: Floats
    size: Floats
    cut: NDArray[np.uint32]
    columns: Floats
    unit_columns: Floats
    member: NDArray[np.uint32]
    occasion: NDArray[np.uint32]
    contrasts: Floats
    between_cuts: Floats
    n_ratings: float
    squares: float


def new_terms(
    ratings: Ratings,
    family: type[PlainFamily],
    design: Design,
    origin: float = 0.0,
    rating_scale: float = 1.0,
) -> Terms:
    """Measurements are taken from `origin`, in steps of `rating_scale`."""
    row, value = np.arange(len(ratings.unit)), (ratings.recoded - origin) / rating_scale
    cut, between_cuts = np.zeros_like(row), np.empty(0)
    if family.has_cuts:
        level, top = np.searchsorted(ratings.levels, ratings.value), len(ratings.levels) - 1
        between_cuts = np.bincount(level, ratings.effective, top + 1)[1:top].astype(float)
        above, below = np.flatnonzero(level > 0), np.flatnonzero(level < top)
        row, cut = np.append(above, below), np.append(level[above] - 1, level[below])
        value = np.repeat([1.0, 0.0], [len(above), len(below)])

    first, term = distinct_rows([ratings.unit[row], cut, *(key[row] for key in ratings.circumstances)])
    weight, example = ratings.effective[row], row[first]
    if ratings.error is not None:
        weight = weight * (rating_scale / ratings.error[row]) ** 2
    total = np.bincount(term, weight * value).astype(float)
    size = np.bincount(term, weight * (1.0 if ratings.exposure is None else ratings.exposure[row])).astype(
        float
    )
    members = np.array([g.member[example] for g in ratings.groups]).reshape(len(ratings.groups), len(first))
    indexes = [
        ratings.unit[example],
        np.searchsorted(ratings.unit[example], np.arange(ratings.n_units + 1)),
        cut[first],
        members,
        np.empty(0) if ratings.occasion is None else ratings.occasion[example],
    ]
    units, starts, cuts, members, occasions = (frozen(index.astype(np.uint32)) for index in indexes)
    return Terms(
        family.required_link().code,
        units,
        starts,
        frozen(total),
        frozen(np.bincount(units, total, ratings.n_units).astype(float)),
        frozen(size),
        cuts,
        frozen(np.ascontiguousarray(design.columns(ratings.take(example), of_units=False))),
        frozen(np.ascontiguousarray(design.columns(ratings, of_units=True))),
        members,
        occasions,
        frozen(np.ascontiguousarray(linalg.helmert(ratings.panel.size))),
        frozen(between_cuts),
        float(ratings.effective.sum()),
        float(weight @ (value - (total / size)[term]) ** 2),
    )


def coefficient_columns(terms: Terms) -> Floats:
    """The slope of each term's linear predictor in each coefficient, the shifts' included."""
    shifts = terms.contrasts[:, terms.occasion].reshape(len(terms.contrasts), len(terms.unit))
    return np.vstack([terms.unit_columns[:, terms.unit], terms.columns, shifts])
