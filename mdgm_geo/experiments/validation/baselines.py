"""Predictors with no field behind them, which any model should be asked to beat."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ...data.known_errors import centre_and_scale
from ...data.ratings import Ratings
from ...data.survey_weights import users_covariates
from ...families.base import Outcome, PlainFamily
from ...families.bernoulli import Bernoulli, BernoulliLaw
from ...families.gaussian import Gaussian
from ...families.ordinal import Ordinal
from ...families.poisson import Poisson, PoissonLaw
from ...graphs.nug import NUG
from ...posterior.draws import Floats
from ...posterior.unit_draws import linked_draws_class
from ...predictor.design import Design, named_shifts, new_observations
from ...predictor.initial_fit import plain_regression
from .scores import Forecast, held_out_loss, linked_forecast, training_ratings, variance_beyond_errors

# The neighbours' pool also gets this many ratings at the overall mean, for units with few rated neighbours.
_POOL_PRIOR_RATINGS = 5
# The strengths, in events or measurements, that are tried for the pull of a unit's history to the overall
# mean.
# The first wins where training cannot tell them apart, as when it has only one period.
_HISTORY_PRIORS = 2.0 ** np.r_[2:13, -3:2]
HISTORY, REGRESSION = "unit's other periods", "regression with no field"
# The prior sd of the regression's standardised coefficients. It matters only where one would be infinite.
_COEFFICIENT_PRIOR_SD = 10.0
_FAMILIES: dict[Outcome, type[PlainFamily]] = {
    Outcome.BINARY: Bernoulli,
    Outcome.LEVEL: Ordinal,
    Outcome.COUNT: Poisson,
    Outcome.MEASUREMENT: Gaussian,
}


@dataclass(frozen=True, eq=False)
class _Pool:
    """The training ratings of one fold. Its tables are (unit, occasion): one column, with no panel."""

    nug: NUG
    training: Ratings
    outcome: Outcome

    @cached_property
    def _cells(self) -> Ratings:
        return self.training.by_cell()

    @cached_property
    def _shares(self) -> Floats | float:
        """An estimate counts for less the more of it is error."""
        if (error := self.training.error) is None:
            return 1.0
        return 1 / (1 + (error / centre_and_scale(self.training.value, error)[1]) ** 2)

    def totals(self, per_rating: Floats) -> Floats:
        return self._cells.total(per_rating * self._shares).reshape(self.nug.n_units, -1)

    @cached_property
    def weights(self) -> Floats:
        exposure = self.training.exposure
        return self.totals(np.ones(len(self.training.unit)) if exposure is None else exposure)

    @cached_property
    def stand_ins(self) -> NDArray[np.intp]:
        return _stand_ins(self.training)

    def overall(self, totals: Floats) -> Floats:
        return totals.sum(axis=0)[self.stand_ins] / self.weights.sum(axis=0)[self.stand_ins]


def _stand_ins(training: Ratings) -> NDArray[np.intp]:
    """For each occasion, the one that shows the whole map's level: itself, if it has training ratings.

    Otherwise it is the nearest in time that has some, the earlier of two, and on the same question if it can.
    """
    panel = training.panel
    rated = np.unique(training.cell % panel.size)
    period, question = np.divmod(np.arange(panel.size), panel.shape[1])
    times = np.array(panel.times or [0.0])[period]
    distance = np.abs(times[:, None] - times[rated])
    return rated[np.lexsort([distance, question[:, None] != question[rated]])[:, 0]]


# From a table of totals to a mean for each cell.
Average = Callable[[_Pool, Floats], Floats]
Forecaster = Callable[[NDArray[np.intp]], Forecast]


def _overall_mean(pool: _Pool, totals: Floats) -> Floats:
    return np.broadcast_to(pool.overall(totals), totals.shape)


def _neighbours_mean(pool: _Pool, totals: Floats) -> Floats:
    adjacency = pool.nug.adjacency()
    prior_weight = _POOL_PRIOR_RATINGS * pool.weights.sum() / pool.training.effective.sum()
    near, weights = ((adjacency @ table)[:, pool.stand_ins] for table in (totals, pool.weights))
    return (near + prior_weight * pool.overall(totals)) / (weights + prior_weight)


def _history_mean(pool: _Pool, totals: Floats) -> Floats:
    """The overall mean, moved by how the unit differed from that in its other periods.

    The move is a difference for measurements, and otherwise a ratio. It is shrunk by as much as best predicts
    each training cell from the others.
    """

    def in_other_periods(table: Floats) -> Floats:
        by_period = table.reshape(len(table), *pool.training.panel.shape)
        return (by_period.sum(axis=1, keepdims=True) - by_period).reshape(table.shape)

    overall, weights, rated = pool.overall(totals), pool.weights, pool.weights > 0
    observed, expected, seen = map(in_other_periods, (totals, overall * weights, weights))

    def mean(prior: float) -> Floats:
        if pool.outcome is Outcome.MEASUREMENT:
            return overall + (observed - expected) / (seen + prior)
        return overall * (observed + prior) / (expected + prior)

    def squared_error(means: Floats) -> float:
        return float(((totals - weights * means)[rated] ** 2 / weights[rated]).sum())

    return min(map(mean, _HISTORY_PRIORS), key=squared_error)


BASELINES: dict[str, Average] = {
    "overall rate": _overall_mean,
    "neighbours pooled": _neighbours_mean,
    HISTORY: _history_mean,
}


def baseline_forecast(
    average: Average, outcome: Outcome, nug: NUG, ratings: Ratings, held_out: NDArray[np.intp]
) -> Forecast:
    """Predict the `held_out` cells from the ratings of the others."""
    training = training_ratings(ratings, held_out)
    pool = _Pool(nug, training, outcome)

    def mean_of(per_rating: Floats) -> Floats:
        return average(pool, pool.totals(per_rating)).ravel()

    rows = np.flatnonzero(np.isin(ratings.cell, held_out))
    at, value = np.searchsorted(held_out, ratings.cell[rows]), ratings.recoded[rows]
    # What training never saw is given half a rating, so that one surprise does not make the loss infinite.
    floor = 0.5 / pool.weights.sum(axis=0)[pool.stand_ins[held_out % ratings.panel.size]]
    if outcome is Outcome.MEASUREMENT:
        means = mean_of(training.recoded)
        predicted = means[held_out]
        # No cell is in its own pool, so these errors are as good as held out.
        missed = training.recoded - means[training.cell]
        if ratings.error is None or training.error is None:
            variance = np.asarray(np.average(missed**2, weights=training.effective))
        else:
            variance = variance_beyond_errors(missed, training.error) + ratings.error[rows] ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            log_density = stats.norm.logpdf(value, predicted[at], np.sqrt(variance))
    elif outcome is Outcome.COUNT:
        predicted = mean_of(training.recoded)[held_out]
        exposure = 1.0 if ratings.exposure is None else ratings.exposure[rows]
        mean = (exposure * np.where(predicted > 0, predicted, floor)[at])[None]
        log_density = PoissonLaw(mean, mean).log_density(ratings.take(rows))[0]
    elif ratings.hidden.any():
        predicted = mean_of(training.recoded)[held_out]
        log_density = BernoulliLaw(predicted.clip(floor, 1 - floor)[None, at]).log_density(
            ratings.take(rows)
        )[0]
    else:
        levels = np.array([0.0, 1.0]) if outcome is Outcome.BINARY else ratings.levels
        shares = np.column_stack([mean_of(training.recoded == level)[held_out] for level in levels])
        shares /= shares.sum(axis=1, keepdims=True)
        predicted = (shares * levels).sum(axis=1)
        shares = np.where(shares > 0, shares, floor[:, None])
        log_density = np.log(shares[at, np.searchsorted(levels, value)] / shares.sum(axis=1)[at])
    return Forecast(predicted, held_out_loss(ratings, rows, log_density, held_out))


def _regression_forecast(outcome: Outcome, ratings: Ratings, held_out: NDArray[np.intp]) -> Forecast:
    """Predict from the covariates and any occasions, by an ordinary regression at its best-fitting values."""
    family, ratings = _FAMILIES[outcome], replace(ratings, groups=())
    training, panel = training_ratings(ratings, held_out), ratings.panel
    design, origin, unit = Design.of(training), 0.0, 1.0
    weighed = training
    if training.error is not None:
        origin, unit = centre_and_scale(training.value, training.error)
        weighed = replace(training, error=np.hypot(training.error, unit))
    elif outcome is Outcome.MEASUREMENT:
        origin, unit = float(training.value.mean()), float(training.value.std()) or 1.0
    terms = new_observations(weighed, family, design, origin, unit)
    fitted = plain_regression(terms, _COEFFICIENT_PRIOR_SD)
    intercept, cut_gaps, coefficients = np.split(fitted.parameters, [1, 1 + len(terms.between_cuts)])
    parameters = {"coef": unit * design.unscaled(coefficients), "cut": cut_gaps.cumsum()}
    parameters |= named_shifts(panel, unit * fitted.shifts[_stand_ins(training)])
    if outcome is Outcome.MEASUREMENT:
        squares = terms.squares + terms.size @ (terms.total / terms.size - fitted.eta) ** 2
        parameters["sigma"] = unit * np.sqrt(
            squares / max(terms.n_ratings - len(fitted.parameters) - terms.layers + 1, 1)
        )
    one_draw = {name: np.asarray(values)[None, None] for name, values in parameters.items()}
    # Every unit has the one intercept, and no cell has a departure.
    values = np.r_[
        np.full(ratings.n_units, intercept), np.zeros(ratings.n_units * panel.size if panel else 0)
    ]
    draws = linked_draws_class(ratings)(
        family, training, one_draw, np.zeros(1, np.int64), values[None, None], origin, unit, design.means
    )
    if training.error is not None:
        missed = training.value - draws.law(slice(None), training).mean[0]
        sigma = np.sqrt(variance_beyond_errors(missed, training.error))
        draws = replace(draws, parameters=one_draw | {"sigma": np.full((1, 1), sigma)})
    with np.errstate(divide="ignore", invalid="ignore"):
        return linked_forecast(draws, ratings, held_out)


def baselines_for(
    outcome: Outcome, nug: NUG, ratings: Ratings, *, whole_units: bool = True
) -> dict[str, Forecaster]:
    """Each baseline by name, as a function of the held-out cells. `whole_units` leave no history to use."""
    found: dict[str, Forecaster] = {
        name: partial(baseline_forecast, average, outcome, nug, ratings)
        for name, average in BASELINES.items()
        if name != HISTORY or not whole_units
    }
    if users_covariates(ratings):
        found[REGRESSION] = partial(_regression_forecast, outcome, ratings)
    return found
