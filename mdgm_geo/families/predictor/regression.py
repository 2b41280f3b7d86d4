"""A plain regression, with no field and no groups: where chains start, and a baseline to beat."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .design import Floats
from .links import IDENTITY, LOG, LOGIT
from .terms import Terms, coefficient_columns

_MOST_STEPS = 60


class Regression(NamedTuple):
    """`parameters` are the intercept, the gaps between cuts, and the coefficients in the kernels' order.

    `columns` are their slopes of each term's linear predictor, (parameter, term).
    """

    parameters: Floats
    columns: Floats

    @property
    def eta(self) -> Floats:
        return self.parameters @ self.columns


def moments(link: int, eta: Floats) -> tuple[Floats, Floats]:
    """A rating's mean and variance at each linear predictor."""
    if link == LOGIT:
        return special.expit(eta), special.expit(eta) * special.expit(-eta)
    return (np.exp(eta), np.exp(eta)) if link == LOG else (eta, np.ones_like(eta))


def overall_level(terms: Terms) -> float:
    """The link of the mean rating, which half a rating keeps finite; for a scale, at its first cut."""
    if terms.link == IDENTITY:
        return float(terms.total.sum() / (terms.size.sum() or 1.0))
    if terms.link == LOG:
        return float(np.log((terms.total.sum() + 0.5) / (terms.size.sum() or 1.0)))
    failures = (terms.size - terms.total)[terms.cut == 0].sum()
    return float(np.log((terms.n_ratings - failures + 0.5) / (failures + 0.5)))


def plain_regression(terms: Terms, coefficient_sd: float) -> Regression:
    """Find the mode by Newton's method. A weak normal prior keeps it finite, whatever the data."""
    gaps = slice(1, 1 + len(terms.between_cuts))
    past_gap = terms.cut > np.arange(len(terms.between_cuts))[:, None]
    columns = np.vstack([np.ones(len(terms.unit)), -1.0 * past_gap, coefficient_columns(terms)])
    centre = np.zeros(len(columns))
    centre[0] = overall_level(terms)
    between = terms.between_cuts + 0.5

    def log_density(at: Floats) -> float:
        eta = at @ columns
        with np.errstate(all="ignore"):
            if terms.link == LOGIT:
                cumulant = np.logaddexp(0.0, eta)
            else:
                cumulant = np.exp(eta) if terms.link == LOG else eta**2 / 2
            prior = (
                between @ np.log(-np.expm1(-at[gaps])) - ((at - centre) ** 2).sum() / 2 / coefficient_sd**2
            )
            return float(terms.total @ eta - terms.size @ cumulant + prior)

    at = centre.copy()
    at[gaps] = 2.0 / (len(between) + 1)
    for _ in range(_MOST_STEPS):
        mean, variance = moments(terms.link, at @ columns)
        slope = columns @ (terms.total - terms.size * mean) - (at - centre) / coefficient_sd**2
        own = np.full(len(at), coefficient_sd**-2)
        slope[gaps] += between / np.expm1(at[gaps])
        own[gaps] += between / (2 * np.sinh(at[gaps] / 2)) ** 2
        move = np.linalg.lstsq((columns * (terms.size * variance)) @ columns.T + np.diag(own), slope)[0]
        if move @ slope < 1e-8:
            break
        here = log_density(at)
        while not log_density(at + move) >= here:
            move /= 2
        at += move
    return Regression(at, columns)
