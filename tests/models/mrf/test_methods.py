"""Which method the MRF takes, what it says of it, and how it bears extreme data."""

import networkx as nx
import numpy as np
import pytest
from exactness import binomial_ratings

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.graphs import NUG
from mdgm_geo.models.base import ModelOptions
from mdgm_geo.models.mrf.methods import Mrf
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings
from mdgm_geo.simulate.lattices import lattice_graph

ROOK, QUEEN = lattice_graph(6, 6), lattice_graph(6, 6, contiguity="queen")
# Sparse enough to be planar, but not.
UTILITIES = NUG(6, list(nx.complete_bipartite_graph(3, 3).edges))


@pytest.mark.parametrize(
    ("nug", "classes", "method"),
    [
        (ROOK, 2, "kac-ward"),
        (QUEEN, 2, "exchange"),
        (UTILITIES, 2, "exchange"),
        (ROOK, 3, "table"),
        (lattice_graph(50, 50, contiguity="queen"), 2, "table"),
    ],
)
def test_the_default_method(nug, classes, method):
    model = Mrf.build(nug, ModelOptions(classes=classes))
    assert (model.method, model.exact) == (method, method != "table")


@pytest.mark.parametrize(
    ("nug", "options", "message"),
    [
        (UTILITIES, {"method": "kac-ward"}, "planar"),
        (ROOK, {"method": "kac-ward", "classes": 3}, "2 classes"),
        (ROOK, {"method": "guess"}, "Unknown method"),
        (lattice_graph(150, 150), {"method": "exchange"}, "CPU time"),
        (lattice_graph(300, 300), {}, "mdgm-st.*minutes of CPU time"),
    ],
)
def test_what_cannot_serve_is_refused_before_sampling(nug, options, message):
    with pytest.raises(mg.InputError, match=message):
        Mrf.build(nug, ModelOptions(**options))


@pytest.mark.parametrize("method", Mrf.methods)
def test_overwhelming_ratings_outweigh_a_huge_beta(method):
    truth = (np.arange(36) % 5 == 0).astype(int)
    ones = np.where(truth, 160_000, 40_000)
    start = {"beta": 5000.0, "eta": [0.2, 0.8], "field": np.zeros(36)}
    settings = Settings(model="mrf", method=method, start=start, draws=200, seed=1)
    run = sample(ROOK, binomial_ratings(ones, 200_000 - ones), settings)
    assert np.array_equal(run.class_probabilities[:, 1], truth)
    assert run.parameters["beta"].max() < 2
    assert run.method == method
    assert ("approximate" in run.notes[0]) == (method in ("table", "pfab")) != run.exact


@pytest.mark.parametrize("method", Mrf.methods)
def test_beta_reaches_its_tail_when_the_field_is_one_class(method):
    ratings = Ratings.tally(37, range(37), [0] * 36 + [1])
    settings = Settings(model="mrf", family="observed", method=method, draws=50_000, seed=1)
    beta = sample(NUG(37, ROOK.pairs), ratings, settings).parameters["beta"]
    assert np.isfinite(beta).all() and beta.max() > 1000


@pytest.mark.parametrize("method", ["exchange", "table"])
def test_the_most_classes(method):
    ratings = Ratings.tally(36, range(32), range(32))
    settings = Settings(model="mrf", family="observed", classes=32, method=method, draws=200, seed=1)
    run = sample(ROOK, ratings, settings)
    assert np.array_equal(run.class_probabilities[:32], np.eye(32))
    assert np.median(run.parameters["beta"]) < 0.5


def test_an_exchange_that_cannot_coalesce_stops_with_an_error():
    nug = lattice_graph(60, 60)
    ratings = Ratings.tally(nug.n_units, range(32), range(32))
    options = {"family": "observed", "classes": 32, "start": {"beta": 1.92}, "chains": 4, "seed": 1}
    with pytest.raises(mg.InputError, match="did not coalesce"):
        sample(nug, ratings, Settings(model="mrf", method="exchange", **options))
