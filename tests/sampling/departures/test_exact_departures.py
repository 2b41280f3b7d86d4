"""The sampler beside the exact posterior of five units in four periods.

The reference weighs draws from the prior by their likelihood. It has a Monte Carlo error of its own.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from panel_prior import draw_panel, smooth_covariance
from scipy import special, stats

from mdgm_geo.data.covariates import Covariate
from mdgm_geo.data.panel import Panel
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.graphs import NUG
from mdgm_geo.graphs.measures import mean_intrinsic_variances
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

# A triangle with a tail, and an island. The third period is empty, and so is unit 2.
PAIRS, TIMES = [(0, 1), (0, 2), (1, 2), (2, 3)], (0.0, 1.0, 2.0, 5.0)
UNIT, PERIOD = np.array([0, 0, 0, 1, 1, 3, 3, 4, 4]), np.array([0, 1, 3, 0, 3, 0, 3, 0, 1])
VALUES = {
    "bernoulli": np.array([0, 1, 3, 1, 3, 2, 1, 0, 2]),  # of 3
    "poisson": np.array([0, 1, 5, 0, 4, 3, 0, 0, 2]),
    "gaussian": np.array([-1.5, -0.6, 1.8, -0.9, 1.4, 1.0, -1.2, -0.3, 0.8]),
}
PRIORS = {
    "centre": (0, 0.5),
    "scale": 0.4,
    "spread": 0.4,
    "outliers": (0.15, 1.2, 0),
    "shift": 0.5,
    "smooth_sd": 0.8,
    "independent_sd": 0.7,
    "patches": 0.9,
}
# These counts are known only to lie from the first number to the second.
HIDDEN = {0: (0, 1), 2: (2, 3), 5: (1, 3), 8: (0, 2)}
PANEL = Panel(tuple("abcd"), TIMES)
RUNS, MOST_ERRORS = 30, 5.0


def watched(parameters, cells):
    """Draws of everything that is compared, (draw, quantity)."""
    names = ["smooth_sd", "independent_sd", "autocorrelation", "period", "spread", "sigma", "in_patch"]
    columns = [parameters[name].reshape(len(cells), -1) for name in names if name in parameters]
    return np.hstack([*columns, cells, cells**2])


def lasting_levels(rng, size, rated):
    # With two grades the field is a Markov chain down a tree, which lacks one of the triangle's edges.
    flips = rng.random((size, 5)) < special.expit(-abs(rng.standard_cauchy((size, 1))))
    flips[:, [0, 4]] = rng.random((size, 2)) < 0.5
    lacks, field = rng.integers(3, size=size), flips.copy()
    field[:, 2] ^= field[:, 0] ^ (flips[:, 1] & (lacks == 1))
    field[:, 1] ^= np.where(lacks == 0, field[:, 2], field[:, 0])
    field[:, 3] ^= field[:, 2]
    centre, scale, spread = rng.normal(0, [0.5, 0.4, 0.4], (size, 3)).T[:, :, None]
    outlying = np.isin(np.arange(5), rated) & (rng.random((size, 5)) < 0.15)
    lasting = (
        centre + abs(scale) * (2 * field - 1) + np.where(outlying, 1.2, spread) * rng.normal(size=(size, 5))
    )
    return lasting, abs(spread)


def weighed_prior(family, rng, size, hidden):
    lasting, spread = lasting_levels(rng, size, UNIT)
    truth, added = draw_panel(rng, size, PAIRS, 5, TIMES, 1, PRIORS)
    cells, truth["spread"] = lasting[:, :, None] + added[..., 0], spread
    eta, value = cells[:, UNIT, PERIOD], VALUES[family]
    if family == "gaussian":
        truth["sigma"] = np.sqrt(2 / rng.gamma(4, size=(size, 1)))
        logs = stats.norm.logpdf(value, eta, truth["sigma"])
    else:
        logs = value * eta - (np.exp(eta) if family == "poisson" else 3 * np.logaddexp(0, eta))
    for row, (least, most) in hidden.items():
        counts, at = np.arange(least, most + 1), eta[:, row, None]
        law = stats.poisson(np.exp(at)) if family == "poisson" else stats.binom(3, special.expit(at))
        logs[:, row] = special.logsumexp(law.logpmf(counts), axis=1)
    return logs.sum(axis=1), watched(truth, cells.reshape(size, -1))


def reference(weighed, blocks):
    rng, sums = np.random.default_rng(0), 0
    for _ in range(blocks):
        logs, values = weighed(rng, 50_000)
        powers = np.stack([np.ones_like(values), values, values**2])
        sums = sums + np.exp([logs, 2 * logs]) @ powers
    (total, squares), (first, cross), (_, second) = sums
    assert squares[0] / total[0] ** 2 < 1 / 500, "too few effective draws to judge by"
    mean = first / total
    return mean, np.sqrt(second - 2 * mean * cross + mean**2 * squares) / total


def ratings_of(family, hidden):
    value, (least, most) = VALUES[family].copy(), np.zeros((2, 9))
    for row, bounds in hidden.items():
        value[row], least[row], most[row] = 0, *bounds
    if family != "bernoulli":
        return Ratings.tally(5, UNIT, value, occasion=PERIOD, panel=PANEL, least=least, most=most)
    rows = {"count": np.r_[value, 3 - value], "occasion": np.tile(PERIOD, 2), "panel": PANEL}
    bounds = {"least": np.r_[np.zeros(9), least], "most": np.r_[np.zeros(9), most]}
    ratings = Ratings.tally(5, np.tile(UNIT, 2), np.repeat([1, 0], 9), **rows, **bounds)
    return replace(ratings, of_trials=bool(hidden))


def sampled(family, ratings, draws, priors, cells_of):
    options = {"model": "mdgm-graded", "family": family, "classes": 2, "priors": priors, "warmup": 300}
    means = []
    for seed in range(RUNS):
        run = sample(NUG(5, PAIRS), ratings, Settings(chains=1, draws=draws, seed=seed, **options))
        parameters = {name: values[0, run.units.at] for name, values in run.parameters.items()}
        parameters["in_patch"] = np.tile(run.unit_columns["patch_probability"], (run.units.size, 1))
        means.append(watched(parameters, cells_of(run.units).reshape(run.units.size, -1)).mean(axis=0))
    return np.mean(means, axis=0), np.std(means, axis=0, ddof=1) / np.sqrt(RUNS)


def standard_errors_apart(exact, found):
    return (np.abs(found[0] - exact[0]) / np.hypot(exact[1], found[1])).max()


def worst_error(family, blocks, draws, hidden=None, **priors):
    def cells_of(units):
        return np.stack([view.on_link_scale(slice(None)) for view in units.each_occasion()], axis=2)

    priors = PRIORS | priors | ({"sigma2": (4, 2)} if family == "gaussian" else {})
    return standard_errors_apart(
        reference(partial(weighed_prior, family, hidden=hidden or {}), blocks),
        sampled(family, ratings_of(family, hidden or {}), draws, priors, cells_of),
    )


def test_it_matches_the_exact_posterior():
    assert worst_error("bernoulli", 8, 1000, HIDDEN) < MOST_ERRORS


@pytest.mark.long
@pytest.mark.parametrize("family", VALUES)
def test_it_matches_the_exact_posterior_closely(family):
    assert worst_error(family, 240, 10_000) < MOST_ERRORS


@pytest.mark.long
@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_hidden_counts_match_the_exact_posterior(family):
    assert worst_error(family, 80, 10_000, HIDDEN) < MOST_ERRORS


@pytest.mark.long
@pytest.mark.parametrize("wrong", [{"smooth_sd": 0.6}, {"patches": 0.3}])
def test_the_comparison_notices_a_wrong_prior(wrong):
    assert worst_error("bernoulli", 80, 10_000, **wrong) > MOST_ERRORS


@pytest.mark.long
def test_strata_match_the_exact_posterior(monkeypatch):
    """Three ages in two periods. Exposures are small, or the prior's draws would never fit the counts."""
    monkeypatch.setattr("mdgm_geo.data.strata._LEAST_EVENTS", 0)
    panel, priors = (
        Panel(("a", "b"), (0.0, 1.0)),
        PRIORS | {"coef": 0.4, "smooth_sd": 0.5, "independent_sd": 0.5},
    )
    every = unit, period, _ = np.indices((5, 2, 3)).reshape(3, -1)
    rated = np.isin(2 * unit + period, [0, 1, 6, 9])
    counts = np.array([0, 1, 2, 3, 1, 0, 0, 0, 2, 1, 0, 1])

    def rows(kept, value):
        unit, period, age = every[:, kept]
        ages = (Covariate("age", age.astype(float), ("0-9", "10-19", "20+")),)
        return Ratings.tally(5, unit, value, exposure=0.5, covariates=ages, occasion=period, panel=panel)

    def weighed(rng, size):
        lasting, spread = lasting_levels(rng, size, unit[rated])
        truth, added = draw_panel(rng, size, PAIRS, 5, panel.times, 3, priors, as_ages=True)
        effects = rng.normal(0, priors["coef"], (size, 2)) @ (np.eye(3)[1:] - 1 / 3)
        cells = (lasting[:, :, None, None] + added + effects[:, None, None]).reshape(size, -1)
        logs = stats.poisson.logpmf(counts, 0.5 * np.exp(cells[:, rated])).sum(axis=1)
        return logs, watched(truth | {"spread": spread}, cells)

    def cells_of(units):
        all_rows = rows(slice(None), 0)
        order = np.lexsort([all_rows.covariates[0].values, all_rows.cell])
        return np.log(units.law(slice(None), all_rows).mean[:, order] / 0.5)

    found = sampled("poisson", rows(rated, counts), 6000, priors, cells_of)
    assert standard_errors_apart(reference(weighed, 60), found) < MOST_ERRORS


def test_each_component_is_scaled_apart():
    pairs = [*PAIRS, (5, 6), (6, 7)]
    nug = NUG(8, pairs)
    couplings = -np.linalg.inv(smooth_covariance(8, pairs))[[0, 5], [1, 6]]
    assert mean_intrinsic_variances(nug)[nug.components[[0, 5, 4]]] == pytest.approx([*couplings, 0])
