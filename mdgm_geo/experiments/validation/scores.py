"""The log loss of held-out ratings under a fit's posterior predictive distribution.

What is `held_out` is given as values of `Ratings.cell`: units, or with a panel, units on occasions.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

from ...data.ratings import Ratings
from ...data.survey_weights import scaled_across_units
from ...families.base import Outcome, PlainFamily
from ...families.observed import class_values
from ...posterior.draws import Draws, Floats
from ...posterior.unit_draws import LinkedDraws, blocks, total_exposure

# Draws times rating rows held in memory at once.
_BLOCK = 2**20
# The points at which a variance is first tried.
_GRID = 60


class Forecast(NamedTuple):
    """For each held-out cell: its predicted mean rating, and the log loss summed over its ratings."""

    predicted: Floats
    loss: Floats


def needs_fields(family: type[PlainFamily], outcome: Outcome) -> bool:
    """Whether `model_forecast` uses the kept draws of the field."""
    return not family.observes_field and outcome is not Outcome.BINARY


def training_ratings(ratings: Ratings, held_out: NDArray[np.intp]) -> Ratings:
    """Leave these cells unrated. The scale and the groups stay, so an unseen group keeps its prior."""
    training = ratings.as_loaded().take(~np.isin(ratings.cell, held_out))
    return scaled_across_units(replace(training, scale=tuple(ratings.levels.tolist())))


def held_out_loss(
    ratings: Ratings, rows: NDArray[np.intp], log_density: Floats, held_out: NDArray[np.intp]
) -> Floats:
    """For each `held_out` cell, the mean loss of its `rows`, by any weights, times its number of ratings."""
    cells = ratings.as_loaded().by_cell()
    totals = np.bincount(cells.unit[rows], -log_density * cells.effective[rows], cells.n_units)
    return totals[held_out] * (cells.n_ratings[held_out] / cells.total()[held_out])


def model_forecast(draws: Draws, ratings: Ratings, held_out: NDArray[np.intp]) -> Forecast:
    """Score each rating of the `held_out` cells on its own, as the next rating of its cell."""
    if isinstance(draws.units, LinkedDraws):
        return linked_forecast(draws.units, ratings, held_out)
    rows = np.flatnonzero(np.isin(ratings.unit, held_out))
    unit, family = ratings.unit[rows], draws.units.family
    if family.observes_field:
        # Half a draw for each class: a class that was never drawn is rare, not impossible.
        size, classes = draws.matches.size, draws.class_probabilities.shape[1]
        values = class_values(ratings, classes)
        label = np.searchsorted(values, ratings.recoded[rows])
        chances = (draws.class_probabilities * size + 0.5) / (size + 0.5 * classes)
        log_density = np.log(chances[unit, label])
    elif family.outcome_of(ratings) is Outcome.BINARY:
        log_density = stats.bernoulli.logpmf(ratings.recoded[rows], draws.predicted[unit])
    else:
        parts = np.array_split(rows, 1 + len(rows) * draws.fields[..., 0].size // _BLOCK)
        log_density = np.concatenate([_log_mixture(draws, ratings, block) for block in parts])
    return Forecast(draws.predicted[held_out], held_out_loss(ratings, rows, log_density, held_out))


def linked_forecast(draws: LinkedDraws, ratings: Ratings, held_out: NDArray[np.intp]) -> Forecast:
    """Forecast and score each held-out rating with its own covariates and groups."""
    ratings = replace(ratings.as_loaded(), whole=draws.ratings.whole)
    cells = ratings.by_cell()
    rows = np.flatnonzero(np.isin(cells.unit, held_out))
    means, log_density = np.empty(len(rows)), np.empty(len(rows))
    levels = ratings.levels if draws.family.has_cuts else ()
    for block in blocks(len(rows), draws.size * max(len(levels), 1)):
        subset = replace(ratings.take(rows[block]), scale=tuple(levels))
        law = draws.law(slice(None), subset).recoded(subset)
        means[block] = law.mean.mean(axis=0)
        if ratings.error is None:
            log_density[block] = special.logsumexp(law.log_density(subset), axis=0) - np.log(draws.size)
        else:
            log_density[block] = log_predictive(law.mean, law.variance, subset.value)
    totals = np.bincount(cells.unit[rows], means * cells.effective[rows], cells.n_units)
    sizes = total_exposure(cells)
    return Forecast(totals[held_out] / sizes[held_out], held_out_loss(ratings, rows, log_density, held_out))


def _log_mixture(draws: Draws, ratings: Ratings, rows: NDArray[np.intp]) -> Floats:
    """Sum over classes of P(class) times the mean density in that class, given that the unit is in it.

    A unit's class and that class's parameters are not independent in the posterior, so the mean is over the
    kept draws that put the unit there. P(class) comes from every draw, and carries most of the information.
    """
    unit = ratings.unit[rows]
    fields = draws.fields[:, :, unit].reshape(-1, len(rows))
    terms = []
    for latent_class, chance in enumerate(draws.class_probabilities[unit].T):
        in_class = fields == latent_class
        in_class[:, ~in_class.any(axis=0)] = True
        log_density = _class_log_density(draws, latent_class, ratings, rows)
        with np.errstate(divide="ignore"):
            terms.append(
                np.log(chance) + special.logsumexp(log_density, axis=0, b=in_class / in_class.sum(axis=0))
            )
    return special.logsumexp(terms, axis=0)


def _class_log_density(draws: Draws, latent_class: int, ratings: Ratings, rows: NDArray[np.intp]) -> Floats:
    """The log density of each row's rating in one class, as (kept draws, rows)."""
    family, kept = draws.units.family, {}
    for name in family.law.parameters:
        values = draws.parameters[name][:, draws.field_draws, latent_class]
        values = values.reshape(-1, 1, *values.shape[2:])
        kept[name] = np.broadcast_to(values, (len(values), len(rows), *values.shape[2:]))
    subset = replace(ratings.take(rows), scale=tuple(ratings.levels) if family.has_cuts else None)
    return family.law.of(subset, kept).log_density(subset)


def log_predictive(means: Floats, variance: Floats, value: Floats) -> Floats:
    """Each estimate's log density, given draws of its true value and of its variance about that, (draw, row).

    A plain average over the draws fails where the error is less than the gaps between them. So each draw is
    widened to Silverman's bandwidth, and moved inwards to keep the variance. A small share goes to the Normal
    with the draws' moments, for the tails that no draw reaches.
    """
    size, centre, between, within = len(means), means.mean(axis=0), means.var(axis=0), variance.mean(axis=0)
    added = np.maximum(between * min(1.06**2 * size**-0.4, 1.0) - within, 0.0)
    kept = np.sqrt(1 - np.divide(added, between, out=np.zeros_like(added), where=added > 0))
    near = stats.norm.logpdf(value, centre + kept * (means - centre), np.sqrt(variance + added))
    far, share = stats.norm.logpdf(value, centre, np.sqrt(between + within)), (size + 1) ** -0.5
    return np.logaddexp(special.logsumexp(near, axis=0) + np.log((1 - share) / size), far + np.log(share))


def variance_beyond_errors(residual: Floats, error: Floats) -> float:
    """The most likely variance of the true values about a forecast that missed the estimates by this much."""
    if not residual.any():
        return 0.0

    def loss(log_sd: float) -> float:
        return -float(stats.norm.logpdf(residual, 0, np.hypot(error, np.exp(log_sd))).sum())

    # Unequal errors can give the likelihood several peaks.
    top = np.log(np.abs(residual).max())
    grid, step = np.linspace(min(np.log(error.min()), top) - 5, top, _GRID, retstep=True)
    start = min(grid, key=loss)
    return float(np.exp(2 * optimize.minimize_scalar(loss, bounds=(start - step, start + step)).x))
