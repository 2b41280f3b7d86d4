import itertools
from collections import Counter

import networkx as nx
import numba
import numpy as np
import pytest
from scipy import stats
from small_data import quiet_fit, rated_lattice, with_ratings

import mdgm_geo as mg
from mdgm_geo.compiled.likelihood import Likelihood
from mdgm_geo.compiled.random import new_stream
from mdgm_geo.graphs import NUG, resistance
from mdgm_geo.graphs.forest import _UNITS_IN_CACHE, breadth_first_forest, new_walk_graph, redraw_forest
from mdgm_geo.models.tree.spanning_tree import draw_in_logs
from mdgm_geo.posterior import trace
from mdgm_geo.simulate.lattices import lattice_graph

HOUSE = NUG(5, [(0, 1), (0, 2), (0, 3), (1, 2), (2, 3), (2, 4), (3, 4)])


@numba.njit
def forests(forest, graph, field, kept_paths, budget, stream, draws):
    """Each tree as a bit mask of its edges, and the share of walks that finished."""
    masks, finished = np.zeros(draws, np.int64), 0
    for draw in range(draws):
        for _ in range(60):
            finished += redraw_forest(forest, graph, field, 0.3, kept_paths, budget, stream)
        seen = np.zeros(field.size, np.bool_)
        for unit in forest.order:
            if seen[unit] or not (seen[forest.parent[unit]] or forest.parent[unit] == unit):
                raise ValueError("order does not list each unit once, after its parent")
            seen[unit] = True
            masks[draw] |= 1 << forest.parent_edge[unit]
    return masks, finished / (60 * draws)


@pytest.mark.parametrize(("kept_paths", "budget"), [(0, 10**6), (2, 10**6), (0, 9), (1, 6)])
def test_kept_paths_and_abandoned_walks_leave_the_law_of_trees_exact(kept_paths, budget):
    rng, field = np.random.default_rng(1), np.array([0, 0, 1, 1, 0], np.uint8)
    masks, finished = forests(
        breadth_first_forest(HOUSE, rng),
        new_walk_graph(HOUSE),
        field,
        kept_paths,
        budget,
        new_stream(rng),
        40_000,
    )
    assert (finished == 1) if budget > 100 else (0.1 < finished < 0.8)
    weights = {}
    for edges in itertools.combinations(range(7), 4):
        pairs = HOUSE.pairs[list(edges)]
        if nx.is_tree(tree := nx.Graph(pairs.tolist())) and len(tree) == 5:
            weights[sum(1 << e for e in (*edges, 7))] = (
                0.3 ** (field[pairs[:, 0]] != field[pairs[:, 1]]).sum()
            )
    found, expected = Counter(masks), np.array(list(weights.values()))
    assert set(found) == set(weights)
    assert stats.chisquare([found[m] for m in weights], expected / expected.sum() * 40_000).pvalue > 1e-4


@numba.njit
def fields_in_logs(forest, likelihood, beta, stream, draws):
    fields, belief = np.zeros((draws, 5), np.uint8), np.zeros((5, 3))
    for field in fields:
        draw_in_logs(forest, 1, likelihood, beta, belief, field, stream)
    return fields


@pytest.mark.parametrize("beta", [0.7, 5000.0])
def test_the_draw_in_logs_weighs_huge_evidence_against_huge_beta(beta):
    rng = np.random.default_rng(1)
    forest, log = breadth_first_forest(HOUSE, rng), -rng.random((3, 5))
    log[1:, 1] -= beta
    log[:2, 4] -= beta
    likelihood = Likelihood(np.arange(5, dtype=np.uint32), np.exp(log), log)
    drawn = fields_in_logs(forest, likelihood, beta, new_stream(rng), 100_000)
    fields = np.array(list(itertools.product(range(3), repeat=5)))
    score = log[fields, np.arange(5)].sum(axis=1) - beta * (fields != fields[:, forest.parent]).sum(axis=1)
    probability = np.exp(score - score.max()) / np.exp(score - score.max()).sum()
    for c in range(3):
        np.testing.assert_allclose(
            (drawn == c).mean(axis=0), probability @ (fields == c), atol=5 * 0.5 / 100_000**0.5
        )


@pytest.fixture
def weighted():
    graph = nx.disjoint_union_all([nx.gnm_random_graph(80, 200, seed=1), nx.path_graph(3), nx.empty_graph(1)])
    nug = NUG(len(graph), list(graph.edges))
    return nug, np.random.default_rng(1).lognormal(size=nug.n_edges)


def test_prior_inclusion_is_weight_times_effective_resistance(weighted):
    nug, weights = weighted
    adjacency = nug.adjacency(weights).toarray()
    inverse = np.linalg.pinv(np.diag(adjacency.sum(axis=1)) - adjacency, hermitian=True, rcond=1e-10)
    a, b = nug.pairs.T
    expected = weights * (inverse[a, a] + inverse[b, b] - 2 * inverse[a, b])
    np.testing.assert_allclose(resistance.prior_inclusion(nug, weights), expected, rtol=1e-9)


def test_prior_inclusion_from_trees_is_within_its_stated_error(weighted, monkeypatch):
    exact = resistance.prior_inclusion(*weighted)
    monkeypatch.setattr(resistance, "MOST_EXACT_EDGES", 0)
    error = resistance.prior_inclusion(*weighted) - exact
    assert 0 < np.sqrt(np.mean(error**2)) < resistance.STANDARD_ERROR


def test_trees_on_a_map_too_large_for_the_cache_have_the_right_inclusion(monkeypatch):
    nug = mg.simulate.lattice(130, 130).nug
    exact = resistance.prior_inclusion(nug)
    monkeypatch.setattr(resistance, "MOST_EXACT_EDGES", 0)
    error = resistance.prior_inclusion(nug) - exact
    assert nug.n_units > _UNITS_IN_CACHE
    assert np.sqrt(np.mean(error**2)) < resistance.STANDARD_ERROR
    # Edges along the rim are likelier than those inside, which a wrong walk would not get right on average.
    rim = exact > 0.6
    assert abs(error[rim].mean()) < 5 * resistance.STANDARD_ERROR / np.sqrt(rim.sum())


def test_a_large_graph_is_factorised_only_if_it_is_like_a_map():
    lattice = lattice_graph(200, 200)
    tangle = np.random.default_rng(1).integers(lattice.n_units, size=(lattice.n_edges, 2))
    assert not resistance.is_factorised(NUG(lattice.n_units, tangle[tangle[:, 0] != tangle[:, 1]]))
    assert lattice.n_edges > resistance.FEW_EDGES
    # Foster's theorem; and far from the rim, symmetry leaves each edge a half.
    inclusion = resistance.prior_inclusion(lattice)
    assert inclusion.sum() == pytest.approx(lattice.n_units - 1, rel=1e-9)
    assert inclusion[lattice.find_edges(20_100, 20_101)] == pytest.approx(0.5, abs=1e-4)


def test_prior_inclusion_waits_until_the_edges_are_wanted(monkeypatch):
    calls, real = [], trace._unweighted_prior
    monkeypatch.setattr(trace, "_unweighted_prior", lambda nug: calls.append(nug) or real(nug))
    fit = quiet_fit(rated_lattice())
    assert "MDGM-ST" in repr(fit)
    assert len(fit.units) == 36
    assert not calls
    np.testing.assert_allclose(fit.trace["edges/prior_inclusion"], mg.graphs.prior_inclusion(fit.data))
    assert "lift" in fit.edges
    assert len(calls) == 1


@pytest.mark.parametrize(("classes", "changes"), [(2, 12), pytest.param(3, 40, marks=pytest.mark.long)])
def test_overrelaxed_beta_keeps_its_posterior(classes, changes):
    # A path is its own tree, so with the field observed beta's posterior is known.
    n, grid = 120, np.linspace(1e-4, 8, 20_000)
    field = np.arange(n) * (changes + 1) // n % classes
    data = with_ratings(n, [(i, i + 1) for i in range(n - 1)], range(n), field)
    log = -grid * changes - (n - 1) * np.log1p((classes - 1) * np.exp(-grid)) - np.log1p((grid / 0.5) ** 2)
    weights = np.exp(log - log.max())
    fit = quiet_fit(data, family="observed", classes=classes, chains=20, draws=10_000, priors={"beta": 0.5})
    beta = fit.trace["posterior/beta"].to_numpy()
    assert np.corrcoef(beta[0, 1:], beta[0, :-1])[0, 1] < -0.1, "plain draws would not correlate negatively"
    for moment in (lambda x: x, lambda x: (x - np.average(grid, weights=weights)) ** 2):
        by_chain = moment(beta).mean(axis=1)
        assert abs(by_chain.mean() - np.average(moment(grid), weights=weights)) < 4 * stats.sem(by_chain)
