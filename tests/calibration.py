"""Simulation-based calibration (Talts and others, 2018).

If the truth is drawn from the prior, its rank among the posterior's draws is uniform.
"""

import numpy as np
from scipy import stats

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.graphs import NUG
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

# A 3 x 3 lattice with one diagonal, a pair, and an island.
PAIRS = [(0, 1), (1, 2), (3, 4), (4, 5), (6, 7), (7, 8), (0, 3), (3, 6), (1, 4), (4, 7), (2, 5), (5, 8)]
GRAPH = NUG(12, [*PAIRS, (0, 4), (9, 10)])
UNIT = np.repeat(np.arange(12), [9, 1, 0, 12, 2, 7, 0, 3, 10, 1, 0, 5])
PRIORS = {
    "bernoulli": {"eta": (2, 3)},
    "ordinal": {"prob": 1.5},
    "gaussian": {"mu": (50_000, 10_000), "sigma2": (4, 4e8)},
    "poisson": {"rate": (3, 200)},
    "observed": {},
}
KEPT, THINNING = 19, 60
LEVELS = np.array([1.0, 2.0, 3.0])


def simulate(family, field, classes, rng):
    """Return ratings drawn through the priors above, and the true parameters."""
    z = field[UNIT]
    if family == "bernoulli":
        eta = np.sort(rng.beta(2, 3, classes))
        return Ratings.tally(12, UNIT, rng.random(z.size) < eta[z]), {"eta": eta}
    if family == "ordinal":
        prob = rng.dirichlet([1.5] * 3, classes)
        prob = prob[np.argsort(prob @ LEVELS)]
        value = [rng.choice(LEVELS, p=prob[c]) for c in z]
        return Ratings.tally(12, UNIT, value, scale=tuple(LEVELS)), {"prob": prob}
    if family == "gaussian":
        mu, sigma = np.sort(rng.normal(50_000, 10_000, classes)), np.sqrt(4e8 / rng.gamma(4, size=classes))
        return Ratings.tally(12, UNIT, rng.normal(mu[z], sigma[z])), {"mu": mu, "sigma": sigma}
    if family == "poisson":
        rate, exposure = np.sort(rng.gamma(3, 1 / 200, classes)), rng.uniform(20, 200, z.size)
        return Ratings.tally(12, UNIT, rng.poisson(rate[z] * exposure), exposure=exposure), {"rate": rate}
    return Ratings.tally(12, UNIT, z, scale=tuple(range(classes))), {}


def smallest_p_value(model, family, classes, replicates, priors=None):
    """Test each quantity's ranks for uniformity; return the smallest p-value, times the number of tests."""
    rng, ranks = np.random.default_rng(0), []
    for seed in range(replicates):
        beta = abs(rng.standard_cauchy())
        field = mg.simulate.field(GRAPH, model=model, beta=beta, classes=classes, seed=seed)
        ratings, truth = simulate(family, field, classes, rng)
        options = {"model": model, "family": family, "classes": classes, "priors": priors or PRIORS[family]}
        settings = Settings(
            chains=1, warmup=300, draws=KEPT * THINNING, keep_field=KEPT, seed=seed, **options
        )
        run = sample(GRAPH, ratings, settings)
        matches = (field[GRAPH.pairs[:, 0]] == field[GRAPH.pairs[:, 1]]).sum()
        compared = [(matches, run.matches[0, ::THINNING]), (field[[1, 2, 10]], run.fields[0][:, [1, 2, 10]])]
        compared += [
            (value, run.parameters[name][0, ::THINNING]) for name, value in {"beta": beta, **truth}.items()
        ]
        ranks.append(compared)
    return uniformity(ranks, rng)


def uniformity(replicates, rng):
    """Each replicate lists pairs of a true value and KEPT draws of it."""

    def rank(true, draws):
        # Ties are broken at random.
        return np.ravel((draws < true).sum(0) + rng.integers((draws == true).sum(0) + 1))

    ranks = np.array([np.concatenate([rank(*pair) for pair in compared]) for compared in replicates])
    uniform = (ranks + rng.random(ranks.shape)) / (KEPT + 1)
    # The second test of each pair sees a posterior that is too wide or too narrow.
    columns = [*uniform.T, *np.abs(2 * uniform.T - 1)]
    return len(columns) * min(stats.kstest(column, "uniform").pvalue for column in columns)
