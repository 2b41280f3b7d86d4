"""How much each unit's weighted ratings count for, beside those of the other units.

Within a unit, ratings count in the ratio of their weights. Scaling these to the unit's own Kish size is
biased where it has few: if the weights go with the ratings, so does their sum, and dividing by it undoes much
of the weighting (Pfeffermann and others, 1998). One scale for the whole map has no such bias, but all but
ignores a stratum of small weights. So a unit's scale is taken from what its weights would be whatever its
respondents had answered. The manual's page on survey weights gives the steps.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .ratings import Ratings, kish_shares

Floats = NDArray[np.float64]

# A scale of up to this many values has a band for each. Longer ones are cut at quantiles.
_MOST_LEVELS, _MOST_BANDS, _RATINGS_PER_BAND = 7, 10, 100
# Of the log of the weight, for a band or for one standard deviation of a covariate.
_EFFECT_PRIOR_SD = 0.5
# No unit gains or loses more than this factor from the pull to the map's scale, however odd its weights.
_FURTHEST_PULL = 3.0
# The bias of a unit's own scale falls as one over its size. At this Kish size, half the correction is kept.
_LARGE_UNIT = 30.0
_ROUNDING = 1e-9


def scaled_across_units(ratings: Ratings) -> Ratings:
    """The ratings as a fit takes them: with any weights scaled, each period and question for itself."""
    if ratings.weight is None:
        return ratings
    plain, factor = replace(ratings, weight_factor=None), np.ones(len(ratings.unit))
    occasion = ratings.cell % ratings.panel.size
    for each in np.unique(occasion):
        rows = np.flatnonzero(occasion == each)
        if weights_vary_within_cells(part := plain.take(rows)):
            factor[rows] = _factors(part)
    return replace(ratings, weight_factor=factor)


def weights_vary_within_cells(ratings: Ratings) -> bool:
    """Whether any unit has two ratings on one occasion with different weights."""
    return bool((np.abs(kish_shares(ratings.cell, ratings.count, ratings.weight) - 1) > _ROUNDING).any())


def _factors(ratings: Ratings) -> Floats:
    """For each row of one occasion, what its unit's Kish size is multiplied by."""
    assert ratings.weight is not None
    unit, count = np.unique(ratings.unit, return_inverse=True)[1], ratings.count.astype(float)
    log_weight = np.log(ratings.weight)
    noise = _covariance_within(unit, count, log_weight, log_weight)
    tilt = _fitted_within(unit, count, log_weight, _answers(ratings), noise)
    rest = log_weight - tilt
    shares = kish_shares(unit, ratings.count, np.exp(rest - rest.max()).clip(1e-300))

    size, level = np.bincount(unit, count), _means(unit, count, rest - np.log(shares))
    # How far a unit's level of the rest shows that its weights are truly larger or smaller than others'.
    shared, between = (max(_covariance_between(unit, count, x, rest), 0.0) for x in (log_weight, rest))
    credibility = np.minimum(shared / (between + noise / size), 1.0)
    pull = (1 - credibility) * (level - np.average(level, weights=size))
    scaled = shares * np.exp(tilt + pull.clip(-np.log(_FURTHEST_PULL), np.log(_FURTHEST_PULL))[unit])

    # The score's variance should equal its information, as it does for an unweighted likelihood.
    ranks = _mid_ranks(ratings.recoded, count * scaled)
    squares = count * ((ranks - 0.5) ** 2 + _ROUNDING)
    scaled *= (squares @ scaled) / (squares @ scaled**2)

    kish = np.bincount(unit, ratings.effective)
    return ((np.bincount(unit, count * scaled) / kish) ** (1 / (1 + (kish / _LARGE_UNIT) ** 2)))[unit]


def _answers(ratings: Ratings) -> sparse.csr_array:
    """What a respondent reported, as columns: the rating's band and normal score, and own covariates."""
    value = ratings.value if ratings.exposure is None else ratings.value / ratings.exposure
    count, rows = ratings.count.astype(float), np.arange(len(value))
    levels, band = np.unique(value, return_inverse=True)
    ranks = _mid_ranks(value, count)
    if len(levels) > _MOST_LEVELS:
        band = (ranks * np.clip(count.sum() // _RATINGS_PER_BAND, 1, _MOST_BANDS)).astype(np.intp)
    numbers = [special.ndtri(ranks)] + ([] if ratings.positive is None else [ratings.recoded])
    numbers += [] if ratings.exposure is None else [np.log(ratings.exposure)]
    factors = [band]
    for covariate in (c for c in ratings.covariates if not c.of_units):
        if covariate.levels is None:
            numbers.append(special.ndtri(_mid_ranks(covariate.values, count)))
        else:
            factors.append(covariate.values.astype(np.intp))
    indicators = [sparse.csr_array((np.ones(len(rows)), (rows, codes))) for codes in factors]
    centred = np.array([column - np.average(column, weights=count) for column in numbers])
    return sparse.csr_array(sparse.hstack([sparse.csr_array(centred.T), *indicators]))


def _fitted_within(
    unit: NDArray[np.intp], count: Floats, values: Floats, columns: sparse.csr_array, noise: float
) -> Floats:
    """A ridge regression on contrasts within units, so that strata cannot pass for answers."""
    counted = sparse.csr_array(columns.multiply(count[:, None]))
    sums = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit))))) @ counted
    information = (
        columns.T @ counted - sums.T @ sums.multiply(1 / np.bincount(unit, count)[:, None])
    ).toarray()
    information += (noise / _EFFECT_PRIOR_SD**2 + _ROUNDING * count.sum()) * np.eye(len(information))
    return columns @ np.linalg.solve(information, counted.T @ (values - _means(unit, count, values)[unit]))


def _means(unit: NDArray[np.intp], count: Floats, values: Floats) -> Floats:
    return np.bincount(unit, count * values) / np.bincount(unit, count)


def _covariance_within(unit: NDArray[np.intp], count: Floats, a: Floats, b: Floats) -> float:
    a, b = (x - _means(unit, count, x)[unit] for x in (a, b))
    return float(count @ (a * b) / (count.sum() - unit.max() - 1))


def _covariance_between(unit: NDArray[np.intp], count: Floats, a: Floats, b: Floats) -> float:
    """That of the units' true means, by the analysis of variance."""
    size = np.bincount(unit, count)
    if len(size) < 2:
        return 0.0
    first, second = (_means(unit, count, x) - np.average(x, weights=count) for x in (a, b))
    excess = size @ (first * second) - (len(size) - 1) * _covariance_within(unit, count, a, b)
    return float(excess / (size.sum() - size @ size / size.sum()))


def _mid_ranks(values: Floats, mass: Floats) -> Floats:
    """The share of the mass below each value, with half of that on it."""
    level = np.unique(values, return_inverse=True)[1]
    shares = np.bincount(level, mass) / mass.sum()
    return (shares.cumsum() - shares / 2)[level]
