"""How much each unit's weighted ratings count for, beside those of the other units.

Within a unit, ratings count in the ratio of their weights. Scaling these to the unit's own Kish size is
biased where it has few: if the weights go with the ratings, so does their sum, and dividing by it undoes much
of the weighting. One scale for the whole map has no such bias, but all but ignores a stratum of small
weights. So a unit's scale is taken from what its weights would be whatever its respondents had answered.
docs/methods/survey-weights.md gives the steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .covariates import Covariate
from .ratings import Ratings, kish_shares

Floats = NDArray[np.float64]

#: The name of the covariate of units that a fit adds for strata which no option names.
WEIGHT_COVARIATE = "(survey weights)"

# A scale of up to this many values has a band for each. Longer ones are cut at quantiles.
_MOST_LEVELS, _MOST_BANDS, _RATINGS_PER_BAND = 7, 10, 100
# Each estimate is steadied by this many ratings that show nothing, so that no one respondent decides it.
_PRIOR_RATINGS = 3.0
# The pull to the map's scale changes no unit by more than these factors, however odd its weights.
_PULL_LIMITS = (1 / 3, 2.0)
# The bias of a unit's own scale falls as one over its size. At this Kish size, half the correction is kept.
_LARGE_UNIT = 30.0
_ROUNDING = 1e-9
# Simulated designs that needed the covariate had 0.34 or more, and King County's real survey has 0.12.
_STRATA_SD = 0.25
_ENOUGH_CONTRASTS = 50


def scaled_across_units(ratings: Ratings) -> Ratings:
    """The ratings as a fit takes them: with any weights scaled, each period and question for itself.

    They gain `WEIGHT_COVARIATE` where some units were sampled much more densely than others.
    """
    if ratings.weight is None:
        return ratings
    plain = replace(ratings, weight_factor=None, covariates=users_covariates(ratings))
    factor, occasion, parts = np.ones(len(ratings.unit)), ratings.cell % ratings.panel.size, []
    for each in np.unique(occasion):
        rows = np.flatnonzero(occasion == each)
        parts.append(part := _SplitWeights.of(plain.take(rows)))
        if weights_vary_within_cells(part.ratings):
            factor[rows] = _factors(part)
    return replace(plain, weight_factor=factor, covariates=(*plain.covariates, *_weight_covariate(parts)))


def users_covariates(ratings: Ratings) -> tuple[Covariate, ...]:
    """The covariates that the user named."""
    return tuple(covariate for covariate in ratings.covariates if covariate.name != WEIGHT_COVARIATE)


def weights_vary_within_cells(ratings: Ratings) -> bool:
    """Whether any unit has two ratings on one occasion with different weights."""
    return bool((np.abs(kish_shares(ratings.cell, ratings.count, ratings.weight) - 1) > _ROUNDING).any())


@dataclass(frozen=True, eq=False)
class _SplitWeights:
    """One occasion's log weights: the `tilt` that goes with the answers, and the `rest`.

    `unit` numbers each row's among the rated units.
    """

    ratings: Ratings
    unit: NDArray[np.intp]
    count: Floats
    tilt: Floats
    rest: Floats

    @classmethod
    def of(cls, ratings: Ratings) -> "_SplitWeights":
        assert ratings.weight is not None
        unit, count = np.unique(ratings.unit, return_inverse=True)[1], ratings.count.astype(float)
        log_weight = np.log(ratings.weight)
        tilt = _fitted_within(unit, count, log_weight, _answers(ratings))
        return cls(ratings, unit, count, tilt, log_weight - tilt)

    @property
    def has_contrasts(self) -> bool:
        """Without enough of them within units, the tilt is unknown, and the rest holds the answers."""
        n_units = int(self.unit.max()) + 1
        return float(self.count.sum()) - n_units >= min(n_units, _ENOUGH_CONTRASTS)


def _weight_covariate(parts: list[_SplitWeights]) -> Iterator[Covariate]:
    """Yield each unit's level of the rest, if that shows strata which no covariate of the units names.

    Smoothing would otherwise pull the units of one stratum to those of another.
    """
    if not (parts := [part for part in parts if part.has_contrasts]):
        return
    panel, n_units = parts[0].ratings.panel, parts[0].ratings.n_units
    variances, (sums, sizes) = [], np.zeros((2, n_units))
    for part in parts:
        ratings, unit, count = part.ratings, part.unit, part.count
        whole, own = _beside_covariates(ratings, np.column_stack([part.tilt + part.rest, part.rest])).T
        # Weights that sum to each unit's population move the rest against the tilt, with no stratum.
        between = min(_covariance_between(unit, count, x, own) for x in (whole, own))
        variances.append((between, _covariance_within(unit, count, own, own)))
        sums += np.bincount(ratings.unit, count * own, n_units)
        sizes += np.bincount(ratings.unit, count, n_units)
    between, within = np.average(variances, 0, [part.count.sum() for part in parts])
    if between > _STRATA_SD**2:
        # Each mean is shrunk as far as it is chance. One respondent's weight serves all the questions.
        base = sizes + max(within, _ROUNDING) / between * panel.shape[1]
        yield Covariate(WEIGHT_COVARIATE, sums / base, of_units=True)


def _beside_covariates(ratings: Ratings, values: Floats) -> Floats:
    """What the units' covariates leave of these columns, so that their coefficients keep their meaning."""
    known = [x[ratings.unit] for c in ratings.covariates if c.of_units for x in c.columns()]
    design = np.column_stack([np.ones(len(values)), *((x - x.mean()) / (np.ptp(x) or 1.0) for x in known)])
    root = np.sqrt(ratings.count)[:, None]
    return values - design @ np.linalg.lstsq(root * design, root * values)[0]


def _factors(part: _SplitWeights) -> Floats:
    """For each row of one occasion, what its unit's Kish size is multiplied by."""
    ratings, unit, count, tilt, rest = part.ratings, part.unit, part.count, part.tilt, part.rest
    log_weight = tilt + rest
    shares = kish_shares(unit, ratings.count, np.exp(rest - rest.max()).clip(1e-300))

    # A unit's level of the rest is part stratum, which is scaled away, and part chance, which is kept.
    size, level = np.bincount(unit, count), _means(unit, count, rest - np.log(shares))
    shared, between = (max(_covariance_between(unit, count, x, rest), 0.0) for x in (log_weight, rest))
    noise = _covariance_within(unit, count, log_weight, log_weight)
    by_chance = 1 - np.minimum(shared / (between + noise / size), 1.0)
    pull = (by_chance * (level - np.average(level, weights=size))).clip(*np.log(_PULL_LIMITS))
    scaled = shares * np.exp(tilt - np.average(tilt, weights=count) + pull[unit])
    scaled *= _inverse_design_effect(ratings.recoded, count, scaled)

    kish = np.bincount(unit, ratings.effective)
    return ((np.bincount(unit, count * scaled) / kish) ** (1 / (1 + (kish / _LARGE_UNIT) ** 2)))[unit]


def _inverse_design_effect(values: Floats, count: Floats, scaled: Floats) -> float:
    """What makes the variance of the score for the map's level equal its information, as with no weights.

    Ranks stand for residuals: they are the logit link's scores, and no wild value can dominate them.
    """
    squares = count * (2 * _mid_ranks(values, count * scaled) - 1) ** 2
    squares += _PRIOR_RATINGS * count / count.sum()
    return float((squares @ scaled) / (squares @ scaled**2))


def _answers(ratings: Ratings) -> sparse.csr_array:
    """What a respondent reported, as columns: the rating, any exposure, and own covariates."""
    value = ratings.value if ratings.exposure is None else ratings.value / ratings.exposure
    count, rows = ratings.count.astype(float), np.arange(len(value))
    levels, band = np.unique(value, return_inverse=True)
    numbers = [] if ratings.exposure is None else [ratings.exposure]
    if len(levels) > _MOST_LEVELS:
        bands = np.clip(count.sum() // _RATINGS_PER_BAND, 1, _MOST_BANDS)
        band, numbers = (_mid_ranks(value, count) * bands).astype(np.intp), [*numbers, value]
    own = [covariate for covariate in ratings.covariates if not covariate.of_units]
    numbers += [covariate.values for covariate in own if covariate.levels is None]
    factors = [band, *(covariate.values for covariate in own if covariate.levels is not None)]
    factors += [] if ratings.positive is None else [ratings.recoded]
    columns = [sparse.csr_array((np.ones(len(rows)), (rows, codes.astype(np.intp)))) for codes in factors]
    columns += [sparse.csr_array(special.ndtri(_mid_ranks(x, count))[:, None]) for x in numbers]
    return sparse.csr_array(sparse.hstack(columns))


def _fitted_within(
    unit: NDArray[np.intp], count: Floats, values: Floats, columns: sparse.csr_array
) -> Floats:
    """A ridge regression on contrasts within units, so that strata cannot pass for answers."""
    counted = sparse.csr_array(columns.multiply(count[:, None]))
    sums = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit))))) @ counted
    squares = columns.T @ counted - sums.T @ sums.multiply(1 / np.bincount(unit, count)[:, None])
    information = squares.toarray() + _PRIOR_RATINGS * np.eye(columns.shape[1])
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
