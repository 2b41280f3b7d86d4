"""Simulation-based calibration of the linear predictor: spread, covariates and groups, under any model."""

import numpy as np
from calibration import GRAPH, KEPT, UNIT, uniformity
from scipy import special

import mdgm_geo as mg
from mdgm_geo.data.covariates import Covariate, Grouping
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

_DESIGN = np.random.default_rng(5)
INCOME, RATER = _DESIGN.normal(60_000, 20_000, 12), _DESIGN.integers(6, size=UNIT.size)
# One covariate of units, one of raters, one of ratings; groups that cross the units, and groups of units.
RENTER, AGE, DISTRICT = RATER % 2 * 1.0, _DESIGN.uniform(20, 80, UNIT.size), UNIT // 4
COLUMNS = np.array([RENTER, INCOME[UNIT], AGE])
SCALES = np.array([1, *COLUMNS[1:].std(axis=1)])
DESIGN = {
    "covariates": (
        Covariate("renter", RENTER),
        Covariate("income", INCOME, of_units=True),
        Covariate("age", AGE),
    ),
    "groups": (Grouping("rater", RATER, 7), Grouping("district", DISTRICT, 3)),
}


def priors_for(model, family, adjusted):
    size = 1000.0 if family == "gaussian" else 1.0
    priors = {"centre": (0.5 * size, size), "spread": 0.6 * size}
    priors |= {"scale": 0.8 * size, "outliers": (0.1, 1.5 * size, 0)} if model == "mdgm-graded" else {}
    priors |= {"coef": 0.5 * size, "group_sd": 0.6 * size} if adjusted else {}
    return priors | {"gaussian": {"sigma2": (4, 3e6)}, "ordinal": {"cut": 1.5}}.get(family, {})


def deviations(spread, priors, rated, rng):
    """Only the `rated` units can be outliers."""
    chance, wide, _ = priors.get("outliers", (0, 0, 0))
    outlying = np.isin(np.arange(12), rated) & (rng.random(12) < chance)
    return np.where(outlying, wide, spread) * rng.normal(size=12)


def simulate(family, field, classes, priors, rng):
    """Return ratings drawn through the priors, the true parameters, and the units' true values."""
    truth = {name: abs(rng.normal(0, priors[name])) for name in ("scale", "spread") if name in priors}
    if "scale" in truth:
        truth["centre"] = rng.normal(*priors["centre"])
        levels = truth["centre"] + truth["scale"] * (2 * np.arange(classes) - classes + 1) / np.sqrt(
            classes - 1
        )
    else:
        levels = np.sort(rng.normal(*priors["centre"], classes))
    values = levels[field] + deviations(truth["spread"], priors, UNIT, rng)
    eta, design = values[UNIT], {}
    if "coef" in priors:
        truth["coef"] = rng.normal(0, priors["coef"], 3) / SCALES
        truth["group_sd"] = abs(rng.normal(0, priors["group_sd"], 2))
        eta, design = eta + truth["coef"] @ (COLUMNS - COLUMNS.mean(axis=1, keepdims=True)), DESIGN
        for sd, member in zip(truth["group_sd"], (RATER, DISTRICT), strict=True):
            eta = eta + rng.normal(0, sd, 7)[member]
    if family == "bernoulli":
        return Ratings.tally(12, UNIT, rng.random(eta.size) < special.expit(eta), **design), truth, values
    if family == "poisson":
        exposure = rng.uniform(0.3, 5, eta.size)
        return (
            Ratings.tally(12, UNIT, rng.poisson(np.exp(eta) * exposure), exposure=exposure, **design),
            truth,
            values,
        )
    if family == "gaussian":
        truth["sigma"] = np.sqrt(3e6 / rng.gamma(4))
        return Ratings.tally(12, UNIT, rng.normal(eta, truth["sigma"]), **design), truth, values
    truth["cut"] = abs(rng.normal(0, priors["cut"], 2)).cumsum()
    level = np.searchsorted([0, *truth["cut"]], rng.logistic(eta))
    return Ratings.tally(12, UNIT, level, scale=(0, 1, 2, 3), **design), truth, values


def smallest_p_value(model, family, classes, replicates, *, adjusted=True, thinning=40, wrong=None):
    rng, ranks, priors = np.random.default_rng(0), [], priors_for(model, family, adjusted)
    options = {"model": model, "family": family, "classes": classes, "priors": priors | (wrong or {})}
    for seed in range(replicates):
        beta = abs(rng.standard_cauchy())
        field = mg.simulate.field(GRAPH, model=model, beta=beta, classes=classes, seed=seed)
        ratings, truth, values = simulate(family, field, classes, priors, rng)
        length = {"warmup": 300, "draws": KEPT * thinning, "keep_field": KEPT}
        run = sample(GRAPH, ratings, Settings(chains=1, spread=True, seed=seed, **length, **options))
        watched = [0, 1, 2, 10, 11]
        compared = [(field[watched], run.fields[0][:, watched])]
        compared += [(values[watched], run.units.unexplained(watched)[run.units.at % thinning == 0])]
        compared += [
            (value, run.parameters[name][0, ::thinning]) for name, value in {"beta": beta, **truth}.items()
        ]
        ranks.append(compared)
    return uniformity(ranks, rng)
