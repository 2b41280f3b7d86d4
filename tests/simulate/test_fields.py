"""Simulated fields against priors written out in full."""

import itertools

import networkx as nx
import numpy as np
import pytest
from partition import log_z
from scipy import stats

import mdgm_geo as mg
from mdgm_geo.graphs import NUG
from mdgm_geo.models.mrf import prior as mrf
from mdgm_geo.models.mrf.kac_ward import kac_ward_table

EDGES = [(0, 1), (0, 2), (0, 3), (1, 2), (2, 3)]
KITE = NUG(4, EDGES, corner=[edge == (0, 2) for edge in EDGES])


def matches(nug, fields):
    return (fields[..., nug.pairs[:, 0]] == fields[..., nug.pairs[:, 1]]).sum(axis=-1)


def every_dag(model):
    """The arcs of each equally likely DAG on the kite."""
    if model == "mdgm-st":
        trees = [nx.Graph(edges) for edges in itertools.combinations(EDGES, 3)]
        return [list(nx.bfs_edges(tree, 0)) for tree in trees if len(tree) == 4]
    heights = itertools.permutations(range(4))
    if model == "mdgm-rooted":
        heights = [(0, 1, 2, 1), (1, 0, 1, 2), (2, 1, 0, 1), (1, 2, 1, 0)]
    return [[(a, b) for edge in EDGES for a, b in (edge, edge[::-1]) if h[a] < h[b]] for h in heights]


def prior(model, beta, classes):
    fields = np.array(list(itertools.product(range(classes), repeat=4)))
    if model == "mrf":
        return np.exp(beta * matches(KITE, fields))
    total = np.zeros(len(fields))
    for arcs in every_dag(model):
        votes = np.zeros((len(fields), 4, classes))
        for parent, child in arcs:
            votes[np.arange(len(fields)), child, fields[:, parent]] += 1
        chances = np.exp(beta * votes) / np.exp(beta * votes).sum(axis=2, keepdims=True)
        total += np.take_along_axis(chances, fields[..., None], axis=2).prod(axis=(1, 2))
    return total


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("mrf", {}),
        ("mrf", {"method": "swendsen-wang", "sweeps": 30}),
        ("mdgm-st", {}),
        ("mdgm-ao", {}),
        ("mdgm-rooted", {}),
    ],
)
def test_fields_follow_the_prior(model, options, classes):
    generator, size = np.random.default_rng(1), 20_000 if model == "mrf" else 4000
    draws = [
        mg.simulate.field(KITE, model=model, beta=0.9, classes=classes, seed=generator, **options)
        for _ in range(size)
    ]
    seen = np.bincount(np.ravel_multi_index(np.transpose(draws), (classes,) * 4), minlength=classes**4)
    chances = prior(model, 0.9, classes)
    assert stats.chisquare(seen, size * chances / chances.sum()).pvalue > 1e-4


@pytest.mark.parametrize("beta", [0.5, 0.88, 1.4])
def test_exact_draws_have_the_mean_that_the_determinants_give(beta):
    nug, generator = mg.simulate.lattice(12, 12).nug, np.random.default_rng(2)
    draws = np.array([mg.simulate.field(nug, model="mrf", beta=beta, seed=generator) for _ in range(4000)])
    below, above = log_z(nug.n_edges, kac_ward_table(nug).remainder, [beta - 1e-3, beta + 1e-3])
    assert abs(matches(nug, draws).mean() - (above - below) / 2e-3) < 4 * stats.sem(matches(nug, draws))


def test_edge_weights_by_id_pair_are_those_by_edge():
    data = mg.simulate.lattice(6, 6)
    weights = np.linspace(1, 50, data.nug.n_edges)
    by_id = dict(zip(zip(data.edges.id_b, data.edges.id_a, strict=True), weights, strict=True))
    first, second, unweighted = (
        mg.simulate.field(data, model="mdgm-st", beta=1, seed=1, edge_weights=given)
        for given in (weights, by_id, None)
    )
    assert np.array_equal(first, second) and not np.array_equal(first, unweighted)


def test_pausing_does_not_change_an_exact_draw(monkeypatch):
    data = mg.simulate.lattice(10, 10, contiguity="queen")
    unbroken = mg.simulate.field(data, model="mrf", beta=0.5, classes=3, seed=3)
    monkeypatch.setattr(mrf, "_WORK_PER_CALL", 500)
    assert np.array_equal(mg.simulate.field(data, model="mrf", beta=0.5, classes=3, seed=3), unbroken)


def test_a_draw_that_does_not_coalesce_is_an_error(monkeypatch):
    monkeypatch.setattr(mrf, "_MOST_CALLS", 1)
    with pytest.raises(mg.InputError, match="swendsen-wang"):
        mg.simulate.field(mg.simulate.lattice(60, 60), model="mrf", beta=1.92, classes=32, seed=1)


@pytest.mark.parametrize("model", ["mrf", "mdgm-st", "mdgm-rooted"])
def test_a_huge_beta_gives_each_component_one_class(model):
    nug = NUG(7, [*EDGES, (4, 5)])
    draws = np.array([mg.simulate.field(nug, model=model, beta=5000, classes=32, seed=s) for s in range(20)])
    assert (matches(nug, draws) == nug.n_edges).all()
    assert (draws[:, 0] != draws[:, 4]).any()


@pytest.mark.parametrize("model", ["mrf", "mdgm-st", "mdgm-ao", "mdgm-rooted"])
def test_one_unit_takes_either_class(model):
    assert {mg.simulate.field(NUG(1, []), model=model, beta=0, seed=s).item() for s in range(30)} == {0, 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "amrf"}, "no distribution"),
        ({"model": "potts"}, "Unknown model"),
        ({"beta": -1}, "beta"),
        ({"beta": float("nan")}, "beta"),
        ({"classes": 33}, "classes"),
        ({"method": "gibbs"}, "Unknown method"),
        ({"sweeps": 10}, "sets its own length"),
        ({"model": "mdgm-ao", "method": "cftp"}, "only to model='mrf'"),
        ({"edge_weights": np.ones(5)}, "only to model='mdgm-st'"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.simulate.field(KITE, **{"model": "mrf", "beta": 1.0, **options})
