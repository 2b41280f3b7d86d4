"""The whole map's rate in each stratum, from which expected counts come."""

import numpy as np

from ...data.covariates import Covariate
from ...data.ratings import Ratings, distinct_rows
from ...families.predictor.design import Floats
from ...families.predictor.links import IDENTITY, LOG, LOGIT, Link
from .standard import averaged_covariates

# With fewer events in the average stratum, a unit's expected count would echo its own events.
_EVENTS_A_STRATUM = 20
_MOST_STEPS = 50


def is_discrete(covariate: Covariate) -> bool:
    return covariate.levels is not None or len(np.unique(covariate.values)) <= 2


def reference_rates(ratings: Ratings, link: Link) -> Floats:
    """The whole map's mean rating, over all periods, for the covariates of each row: (row, question).

    These are the strata's own observed rates, unless the strata are thin or a covariate is a quantity. They
    then come from a regression on the covariates alone, which gives the same for a single factor.
    """
    covariates = averaged_covariates(ratings)
    first, stratum = distinct_rows([c.values for c in covariates])
    design = np.vstack([np.ones(len(first)), *(c.columns()[:, first] for c in covariates)]).T
    discrete, n_questions = all(map(is_discrete, covariates)), ratings.panel.shape[1]
    question = ratings.cell % n_questions
    amounts = ratings.population * ratings.recoded / (1.0 if ratings.exposure is None else ratings.exposure)
    evidence = ratings.count * (1.0 if link.code == IDENTITY else ratings.recoded)
    columns = []
    for asked in (question == q for q in range(n_questions)):
        totals, sizes = (np.bincount(stratum, x * asked) for x in (amounts, ratings.population))
        if discrete and sizes.all() and evidence[asked].sum() >= _EVENTS_A_STRATUM * len(first):
            columns.append(totals / sizes)
        else:
            columns.append(_regression_means(design, totals, sizes, link))
    return np.column_stack(columns)[stratum]


def _regression_means(design: Floats, totals: Floats, sizes: Floats, link: Link) -> Floats:
    """By iteratively reweighted least squares. A level with no events tends to 0, and that does no harm."""
    overall = totals.sum() / sizes.sum()
    if (link.code != IDENTITY and overall == 0) or (link.code == LOGIT and overall == 1):
        return np.full(len(sizes), overall)
    design = np.column_stack([design[:, 0], design[:, 1:] - design[:, 1:].mean(axis=0)])
    design /= np.abs(design).max(axis=0).clip(1e-300)
    eta = link.forward((totals + overall * sizes.mean()) / (sizes + sizes.mean()))
    for _ in range(_MOST_STEPS):
        means = link.inverse(eta)
        variance = {LOG: means, LOGIT: means * (1 - means)}.get(link.code, 1.0)
        weights = sizes * variance
        score = design.T @ (weights * eta + totals - sizes * means)
        eta = design @ np.linalg.lstsq(design.T @ (weights[:, None] * design), score)[0]
        if np.abs(link.inverse(eta) - means).max() <= 1e-10 * np.abs(means).max():
            break
    return link.inverse(eta)
