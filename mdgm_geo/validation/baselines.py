"""Predictors with no field behind them, which any model should be asked to beat."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ..data.ratings import Ratings
from ..families.base import Outcome, PlainFamily
from ..families.bernoulli import Bernoulli
from ..families.gaussian import Gaussian
from ..families.ordinal import Ordinal
from ..families.poisson import Poisson
from ..families.predictor.design import Design
from ..families.predictor.regression import plain_regression
from ..families.predictor.terms import new_terms
from ..graphs.nug import NUG
from ..results.draws import Floats
from ..results.unit_draws import LinkedDraws, total_exposure
from .scores import Forecast, held_out_loss, linked_forecast

# The neighbours' pool also gets this many ratings at the overall mean, for units with few rated neighbours.
_POOL_PRIOR_RATINGS = 5
REGRESSION = "regression with no field"
# The prior sd of the regression's standardised coefficients. It matters only where one would be infinite.
_COEFFICIENT_PRIOR_SD = 10.0
_FAMILIES: dict[Outcome, type[PlainFamily]] = {
    Outcome.BINARY: Bernoulli,
    Outcome.LEVEL: Ordinal,
    Outcome.COUNT: Poisson,
    Outcome.MEASUREMENT: Gaussian,
}

# From the graph, each unit's total and weight, and the weight of the overall mean, to a mean for each unit.
Average = Callable[[NUG, Floats, Floats, float], Floats]
Forecaster = Callable[[NDArray[np.intp]], Forecast]


def _overall_mean(nug: NUG, totals: Floats, weights: Floats, prior_weight: float) -> Floats:
    return np.full(nug.n_units, totals.sum() / weights.sum())


def _neighbours_mean(nug: NUG, totals: Floats, weights: Floats, prior_weight: float) -> Floats:
    adjacency = nug.adjacency()
    prior_total = prior_weight * totals.sum() / weights.sum()
    return (adjacency @ totals + prior_total) / (adjacency @ weights + prior_weight)


BASELINES: dict[str, Average] = {"overall rate": _overall_mean, "neighbours pooled": _neighbours_mean}


def baseline_forecast(
    average: Average, outcome: Outcome, nug: NUG, ratings: Ratings, held_out: NDArray[np.intp]
) -> Forecast:
    """Predict the `held_out` units from the ratings of the others."""
    training = ratings.without(held_out)
    weights = total_exposure(training)
    prior_weight = _POOL_PRIOR_RATINGS * weights.sum() / training.effective.sum()

    def mean_of(per_rating: Floats) -> Floats:
        return average(nug, training.total(per_rating), weights, prior_weight)

    predicted = mean_of(training.recoded)
    rows = np.flatnonzero(np.isin(ratings.unit, held_out))
    unit, value = ratings.unit[rows], ratings.recoded[rows]
    # What training never saw is given half a rating, so that one surprise does not make the loss infinite.
    floor = 0.5 / weights.sum()
    if outcome is Outcome.MEASUREMENT:
        # No unit is in its own pool, so these errors are as good as held out.
        variance = np.average((training.recoded - predicted[training.unit]) ** 2, weights=training.effective)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_density = stats.norm.logpdf(value, predicted[unit], np.sqrt(variance))
    elif outcome is Outcome.COUNT:
        exposure = 1.0 if ratings.exposure is None else ratings.exposure[rows]
        log_density = stats.poisson.logpmf(value, exposure * np.where(predicted > 0, predicted, floor)[unit])
    else:
        levels = np.array([0.0, 1.0]) if outcome is Outcome.BINARY else ratings.levels
        shares = np.column_stack([mean_of(training.recoded == level) for level in levels])[unit]
        shares[shares == 0] = floor
        log_density = np.log(
            shares[np.arange(len(rows)), np.searchsorted(levels, value)] / shares.sum(axis=1)
        )
    return Forecast(predicted[held_out], held_out_loss(ratings, rows, log_density, held_out))


def _regression_forecast(outcome: Outcome, ratings: Ratings, held_out: NDArray[np.intp]) -> Forecast:
    """Predict from the covariates alone, by an ordinary regression at its best-fitting values."""
    family, ratings = _FAMILIES[outcome], replace(ratings, groups=())
    training = ratings.without(held_out)
    design, origin, unit = Design.of(training), 0.0, 1.0
    if outcome is Outcome.MEASUREMENT:
        origin, unit = float(training.value.mean()), float(training.value.std()) or 1.0
    terms = new_terms(training, family, design, origin, unit)
    fitted = plain_regression(terms, _COEFFICIENT_PRIOR_SD)
    intercept, cut_gaps, coefficients = np.split(fitted.parameters, [1, 1 + len(terms.between_cuts)])
    parameters = {"coef": unit * coefficients[design.order] / design.scales, "cut": cut_gaps.cumsum()}
    if outcome is Outcome.MEASUREMENT:
        squares = terms.squares + terms.size @ (terms.total / terms.size - fitted.eta) ** 2
        parameters["sigma"] = unit * np.sqrt(squares / max(terms.n_ratings - len(fitted.parameters), 1))
    one_draw = {name: np.asarray(values)[None, None] for name, values in parameters.items()}
    values = np.full((1, 1, ratings.n_units), intercept)
    draws = LinkedDraws(family, training, one_draw, np.zeros(1, np.int64), values, origin, unit, design.means)
    with np.errstate(divide="ignore", invalid="ignore"):
        return linked_forecast(draws, ratings, held_out)


def baselines_for(outcome: Outcome, nug: NUG, ratings: Ratings) -> dict[str, Forecaster]:
    """Each baseline by name, as a function of the held-out units."""
    found: dict[str, Forecaster] = {
        name: partial(baseline_forecast, average, outcome, nug, ratings)
        for name, average in BASELINES.items()
    }
    if ratings.covariates:
        found[REGRESSION] = partial(_regression_forecast, outcome, ratings)
    return found
