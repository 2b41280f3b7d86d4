"""The graph tools, against plain counting and networkx."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import mdgm_geo as mg
from mdgm_geo import graphs
from mdgm_geo.graphs import DAG, NUG

KITE = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
# The kite, a path, and an island.
PIECES = NUG(8, [*KITE, (4, 5), (5, 6)])


def random_graph(seed, n_units=6, chance=0.5):
    return NUG(n_units, list(nx.gnp_random_graph(n_units, chance, seed=seed).edges))


def skeleton(dag):
    return frozenset(map(frozenset, dag.arcs.tolist()))


def assert_frequencies(draws, weights):
    seen = Counter(draws)
    assert set(seen) == set(weights)
    expected = np.array(list(weights.values())) / sum(weights.values()) * seen.total()
    assert stats.chisquare([seen[key] for key in weights], expected).pvalue > 1e-4


@pytest.mark.parametrize("weights", [None, [1.0, 3.0, 1.0, 0.5, 2.0]])
def test_trees_have_the_product_of_their_weights(weights):
    nug, generator = NUG(4, KITE), np.random.default_rng(1)
    weight = dict(zip(map(frozenset, nug.pairs.tolist()), weights or [1.0] * 5, strict=True))
    trees = [tree for tree in itertools.combinations(weight, 3) if len(set().union(*tree)) == 4]
    draws = [graphs.draw_spanning_tree(nug, seed=generator, edge_weights=weights) for _ in range(3000)]
    assert_frequencies(map(skeleton, draws), {frozenset(t): math.prod(map(weight.get, t)) for t in trees})


def test_orientations_follow_a_uniform_ranking():
    nug, generator = NUG(4, KITE), np.random.default_rng(2)
    rankings = Counter(
        frozenset((a, b) if rank[a] < rank[b] else (b, a) for a, b in KITE)
        for rank in itertools.permutations(range(4))
    )
    draws = [graphs.draw_orientation(nug, seed=generator) for _ in range(3000)]
    assert_frequencies((frozenset(map(tuple, dag.arcs.tolist())) for dag in draws), rankings)


def test_rooted_dags_count_a_corner_as_two_and_drop_ties():
    dag = graphs.draw_rooted_dag(mg.simulate.lattice(2, 2, contiguity="queen"), roots=[0])
    assert dag.arcs.tolist() == [[0, 1], [0, 2], [0, 3], [1, 3], [2, 3]]


def test_each_component_has_one_uniform_root():
    generator = np.random.default_rng(3)
    roots = [tuple(graphs.draw_rooted_dag(PIECES, seed=generator).roots) for _ in range(1200)]
    assert_frequencies(roots, dict.fromkeys(itertools.product(range(4), range(4, 7), [7]), 1))


@pytest.mark.parametrize("draw", ["draw_spanning_tree", "draw_orientation", "draw_rooted_dag"])
@pytest.mark.parametrize("nug", [PIECES, NUG(1, []), NUG(3, [])])
def test_draws_are_seeded_ordered_and_weakly_compatible(draw, nug):
    dag = getattr(graphs, draw)(nug, seed=4)
    place = np.argsort(dag.order)
    assert sorted(dag.order) == list(range(nug.n_units))
    assert (place[dag.arcs[:, 0]] < place[dag.arcs[:, 1]]).all()
    assert graphs.is_weakly_compatible(dag, nug)
    assert np.array_equal(dag.arcs, getattr(graphs, draw)(nug, seed=4).arcs)


def test_strong_compatibility_is_keeping_every_independence():
    verdicts = set()
    for seed in range(40):
        nug = random_graph(seed, 5, 0.7)
        arcs = graphs.draw_orientation(random_graph(seed + seed % 2, 5, 0.7), seed=seed).arcs
        dag = DAG(5, arcs[seed % 3 :])
        directed = graphs.to_networkx(dag)
        # The pairwise Markov property, which implies the global one here.
        kept = all(
            nx.is_d_separator(directed, {a}, {b}, set(range(5)) - {a, b})
            for a, b in nx.non_edges(graphs.to_networkx(nug))
        )
        assert graphs.is_strongly_compatible(dag, nug) == kept
        verdicts.add((graphs.is_weakly_compatible(dag, nug), kept))
    assert verdicts == {(False, False), (True, False), (True, True)}


def test_rooted_dags_are_strongly_compatible_with_queen_lattices_only():
    for contiguity, expected in [("queen", True), ("rook", False)]:
        data = mg.simulate.lattice(5, 5, contiguity=contiguity)
        for root in range(25):
            assert graphs.is_strongly_compatible(graphs.draw_rooted_dag(data, roots=root), data) == expected
        assert graphs.is_strongly_compatible(graphs.draw_spanning_tree(data, seed=1), data)


@pytest.mark.parametrize(
    ("nug", "count"),
    [(PIECES, 8), (NUG(1, []), 1), (random_graph(0, 7, 1.0), 7**5), (mg.simulate.lattice(4, 4), 100_352)],
)
def test_spanning_tree_counts(nug, count):
    assert graphs.log_spanning_tree_count(nug) == pytest.approx(math.log(count), abs=1e-12)


def test_prior_inclusion_of_a_weighted_triangle():
    triangle = NUG(3, [(0, 1), (0, 2), (1, 2)])
    assert graphs.prior_inclusion(triangle, edge_weights=[1, 1, 2]) == pytest.approx([0.6, 0.6, 0.8])
    assert graphs.prior_inclusion(mg.simulate.lattice(2, 2)) == pytest.approx([0.75] * 4)


def test_spanning_trees_of_san_francisco(shared):
    folder = shared / "data" / "sf_litter"
    data = mg.load(folder / "block_groups.shp", folder / "ratings.csv", id="GEOID", rating="sidewalk_litter")
    assert graphs.log_spanning_tree_count(data) == pytest.approx(841.690807, abs=1e-6)


@pytest.mark.parametrize("nug", [PIECES, NUG(2, []), *map(random_graph, range(5))])
def test_acyclic_orientations_against_every_ranking(nug):
    ranks = np.array(list(itertools.permutations(range(nug.n_units))))
    distinct = {row.tobytes() for row in ranks[:, nug.pairs[:, 0]] < ranks[:, nug.pairs[:, 1]]}
    assert graphs.acyclic_orientation_count(nug) == len(distinct)


def test_a_long_path_is_counted_block_by_block():
    assert graphs.acyclic_orientation_count(mg.simulate.lattice(1, 101)) == 2**100


@pytest.mark.parametrize("nug", [PIECES, NUG(1, []), random_graph(1, 40, 0.1), mg.simulate.lattice(9, 12)])
def test_mean_hitting_time_against_the_spectrum(nug):
    whole = graphs.to_networkx(nug)
    parts = [whole.subgraph(units) for units in nx.connected_components(whole) if len(units) > 1]
    expected = sum((1 / np.sort(nx.normalized_laplacian_spectrum(part))[1:]).sum() for part in parts)
    assert graphs.mean_hitting_time(nug) == pytest.approx(expected, rel=1e-10)


def test_networkx_graphs_keep_ids_islands_and_corners():
    data = mg.simulate.lattice(2, 2, contiguity="queen")
    converted = graphs.to_networkx(data)
    assert converted.edges["r0c0", "r1c1"]["corner"] and not converted.edges["r0c0", "r0c1"]["corner"]
    assert list(graphs.to_networkx(graphs.draw_orientation(data))) == list(data.units.index)
    assert list(graphs.to_networkx(PIECES)) == list(range(8))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DAG(3, [(0, 1), (1, 2), (2, 0)]), "cycle"),
        (lambda: DAG(2, [(0, 2)]), "outside"),
        (lambda: DAG(2, [], ids=["a", "a"]), "distinct id"),
        (lambda: graphs.is_weakly_compatible(DAG(2, []), PIECES), "same units"),
        (lambda: graphs.is_strongly_compatible(PIECES, PIECES), "must be a graphs.DAG"),
        (lambda: graphs.draw_rooted_dag(PIECES, roots=[0, 1, 7]), "each component"),
        (lambda: graphs.draw_orientation(PIECES, seed=-1), "seed"),
        (lambda: graphs.draw_spanning_tree(PIECES, edge_weights=[1.0]), "weight"),
        (lambda: graphs.prior_inclusion(PIECES, edge_weights="border"), "must be an array"),
        (lambda: graphs.mean_hitting_time(nx.path_graph(3)), "areal data or a NUG"),
        (lambda: graphs.acyclic_orientation_count(mg.simulate.lattice(5, 5)), "exponential"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(mg.InputError, match=message):
        call()
