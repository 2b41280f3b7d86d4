"""Comparing a sampler with enumeration, in units of its own Monte Carlo error."""

import numpy as np
from enumeration import CORNERS, FAILURES, PAIRS, SUCCESSES, exact_posterior

from mdgm_geo.data.ratings import Ratings
from mdgm_geo.graphs import NUG
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

RUNS = 40
# Of about 50 comparisons with 39 degrees of freedom, a right sampler fails one in 1,600 trials.
MOST_ERRORS = 5.0


def binomial_ratings(successes, failures):
    n = len(successes)
    return Ratings.tally(n, [*range(n), *range(n)], [1] * n + [0] * n, count=[*successes, *failures])


def assert_matches_enumeration(
    model, classes, draws, *, pairs=PAIRS, successes=SUCCESSES, failures=FAILURES, corners=CORNERS, **options
):
    """Compare RUNS independent chains with the exact posterior; return the worst unit probability's error.

    `pairs` must be sorted, as the NUG keeps them.
    """
    exact = exact_posterior(model, classes, pairs, successes, failures, corners, options.get("edge_weights"))
    nug = NUG(len(successes), pairs, corner=[pair in corners for pair in pairs])
    ratings = binomial_ratings(successes, failures)
    settings = {"model": model, "classes": classes, "chains": 1, "draws": draws, "warmup": 300, **options}
    runs = [sample(nug, ratings, Settings(seed=seed, **settings)) for seed in range(RUNS)]
    found = {
        "probabilities": [run.class_probabilities for run in runs],
        "boundary": [run.boundary for run in runs],
        "predicted": [run.predicted for run in runs],
        "eta": [run.parameters["eta"][0].mean(axis=0) for run in runs],
        "matches": [run.matches.mean() for run in runs],
        "beta_angle": [np.arctan(run.parameters["beta"]).mean() for run in runs],
    }
    if model == "mdgm-st":
        found["inclusion"] = [run.edge_columns["inclusion"] for run in runs]
    for name, values in found.items():
        error = np.abs(np.mean(values, axis=0) - getattr(exact, name))
        standard_error = np.std(values, axis=0, ddof=1) / np.sqrt(RUNS)
        # 1e-5 allows for the quadrature in the enumeration.
        assert (error <= MOST_ERRORS * standard_error + 1e-5).all(), (name, error, standard_error)
    return np.abs(np.mean(found["probabilities"], axis=0) - exact.probabilities).max()
