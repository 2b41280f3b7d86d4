"""Each method of the MRF against enumeration, against the others, and against reference values."""

import itertools

import numpy as np
import pytest
from exactness import assert_matches_enumeration, binomial_ratings
from scipy import stats
from scipy.special import logsumexp

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.graphs import NUG
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

CASES = [("kac-ward", 2), ("exchange", 2), ("exchange", 3), ("table", 2), ("table", 3)]


@pytest.mark.parametrize("draws", [10_000, pytest.param(50_000, marks=pytest.mark.long)])
@pytest.mark.parametrize(("method", "classes"), CASES)
def test_each_method_matches_enumeration(method, classes, draws):
    assert assert_matches_enumeration("mrf", classes, draws, method=method) < 0.01


@pytest.mark.parametrize("method", ["exchange", "table"])
def test_a_graph_that_is_not_planar_matches_enumeration(method):
    pairs = [*itertools.combinations(range(5), 2), (4, 5)]
    ratings = {"successes": [5, 4, 0, 1, 0, 0], "failures": [0, 1, 0, 4, 5, 3]}
    assert (
        assert_matches_enumeration("mrf", 2, 10_000, pairs=pairs, corners=[], method=method, **ratings) < 0.01
    )


@pytest.mark.parametrize(("method", "classes"), CASES)
def test_an_observed_field_with_gaps_matches_enumeration(method, classes):
    nug = mg.simulate.lattice(2, 4).nug
    seen, values = [0, 1, 3, 4, 7], [0, 0, classes - 1, 0, 1]
    fields = np.array(list(itertools.product(range(classes), repeat=8)))
    angles = np.pi / 2 * (np.arange(400) + 0.5) / 400
    matches = (fields[:, nug.pairs[:, 0]] == fields[:, nug.pairs[:, 1]]).sum(axis=1)
    log_weights = np.outer(matches, np.tan(angles))
    joint = np.exp(log_weights - logsumexp(log_weights, axis=0))
    joint *= (fields[:, seen] == values).all(axis=1, keepdims=True)
    expected = np.append(joint.sum(axis=1) @ (fields == 0), joint.sum(axis=0) @ angles) / joint.sum()

    options = {"model": "mrf", "family": "observed", "method": method, "classes": classes, "chains": 1}
    runs = [sample(nug, Ratings.tally(8, seen, values), Settings(seed=s, **options)) for s in range(30)]
    found = [[*run.class_probabilities[:, 0], np.arctan(run.parameters["beta"]).mean()] for run in runs]
    assert (np.abs(np.mean(found, axis=0) - expected) <= 5 * np.std(found, axis=0) / 29**0.5 + 1e-9).all()


@pytest.mark.parametrize("method", ["kac-ward", "exchange", "table", "pfab"])
@pytest.mark.parametrize("n_units", [1, 3])
def test_with_no_edges_beta_keeps_its_prior(method, n_units):
    ratings = binomial_ratings([2] * n_units, [1] * n_units)
    run = sample(NUG(n_units, []), ratings, Settings(model="mrf", method=method, draws=20_000, seed=1))
    assert stats.kstest(run.parameters["beta"][:, ::50].ravel(), "halfcauchy").pvalue > 1e-4


@pytest.mark.parametrize(
    ("method", "draws"),
    [("table", 1500), ("exchange", 1500), pytest.param("exchange", 30_000, marks=pytest.mark.long)],
)
def test_the_methods_agree_on_a_lattice(method, draws):
    lattice = mg.simulate.lattice(16, 16)
    truth = mg.simulate.field(lattice, model="mrf", beta=0.7, seed=1)
    data = mg.simulate.ratings(lattice, truth, eta=[0.2, 0.8], n_ratings=5, seed=1)

    def summaries(name):
        for seed in range(16):
            settings = Settings(model="mrf", method=name, chains=1, draws=draws, warmup=300, seed=seed)
            run = sample(data.nug, data.ratings, settings)
            beta, eta = run.parameters["beta"], run.parameters["eta"][0]
            yield [beta.mean(), beta.std(), *eta.mean(axis=0), run.matches.mean()]

    assert (stats.ttest_ind(list(summaries("kac-ward")), list(summaries(method))).pvalue > 1e-4).all()


def test_san_francisco_matches_the_reference(shared):
    folder = shared / "data" / "sf_litter"
    files = folder / "block_groups.shp", folder / "ratings.csv"
    data = mg.load(*files, id="GEOID", rating="sidewalk_litter", positive=[4, 5])
    fit = mg.fit(data, model="mrf", seed=1, progress=False)
    summary = fit.summary().loc[["beta", "eta[0]", "eta[1]", "match_share"]]
    assert (fit.method, fit.exact) == ("kac-ward", True)
    assert (summary.r_hat < 1.01).all()
    # The reference is rounded to three places.
    tolerance = 0.0005 + 4 * summary.mcse_mean
    assert (np.abs(summary["mean"] - [0.566, 0.110, 0.456, 0.793]) < tolerance).all()
    assert (np.abs(summary["sd"] - [0.027, 0.009, 0.016, 0.016]) < tolerance).all()
