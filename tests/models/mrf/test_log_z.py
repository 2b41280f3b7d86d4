"""The normalising constant, against sums over every field."""

import itertools

import networkx as nx
import numpy as np
import pytest
from partition import log_z
from scipy.special import logsumexp

import mdgm_geo as mg
from mdgm_geo.graphs import NUG
from mdgm_geo.models.mrf.bond_table import bond_table
from mdgm_geo.models.mrf.kac_ward import Determinants, kac_ward_table, planar_drawing

BETAS = np.array([0.0, 0.01, 0.3, 0.6, 0.88, 1.5, 4.0, 9.0, 40.0, 5000.0])
PIECES = NUG(9, [(0, 1), (1, 2), (2, 0), (2, 3), (4, 5), (5, 6), (6, 7), (7, 4), (4, 6)])


def from_networkx(graph):
    return NUG(len(graph), list(nx.convert_node_labels_to_integers(graph).edges))


def enumerated(nug, classes):
    fields = np.array(list(itertools.product(range(classes), repeat=nug.n_units)))
    matches = (fields[:, nug.pairs[:, 0]] == fields[:, nug.pairs[:, 1]]).sum(axis=1)
    return logsumexp(np.outer(BETAS, matches), axis=1)


RANDOM = [from_networkx(nx.gnm_random_graph(10, 15, seed=seed)) for seed in range(12)]
PLANAR = [
    NUG(1, []),
    NUG(4, []),
    NUG(3, [(0, 2)]),
    PIECES,
    mg.simulate.lattice(3, 4).nug,
    mg.simulate.lattice(2, 5, contiguity="queen").nug,
    *map(from_networkx, [nx.star_graph(6), nx.wheel_graph(9), nx.icosahedral_graph()]),
    *(nug for nug in RANDOM if planar_drawing(nug) is not None),
]


@pytest.mark.parametrize("nug", PLANAR)
def test_kac_ward_matches_enumeration(nug):
    expected, exact = enumerated(nug, 2), Determinants(nug, planar_drawing(nug)).remainder
    assert log_z(nug.n_edges, np.vectorize(exact), BETAS) == pytest.approx(expected, rel=1e-13)
    assert log_z(nug.n_edges, kac_ward_table(nug).remainder, BETAS) == pytest.approx(expected, abs=1e-6)


def test_kac_ward_in_san_francisco(shared):
    folder = shared / "data" / "sf_litter"
    data = mg.load(folder / "block_groups.shp", folder / "ratings.csv", id="GEOID", rating="sidewalk_litter")
    found = log_z(data.nug.n_edges, kac_ward_table(data.nug).remainder, [0.3, 0.6, 1.0])
    # The table's tolerance, and the rounding of the reference values.
    assert found - np.log(2) == pytest.approx([657.418953, 982.578482, 1569.012758], abs=1e-6 + 5e-7)


def test_the_interpolation_holds_through_the_critical_point():
    nug = mg.simulate.lattice(20, 20).nug
    exact, t = Determinants(nug, planar_drawing(nug)).remainder, np.linspace(0.003, 0.999, 150)
    assert kac_ward_table(nug).remainder(t) == pytest.approx([exact(value) for value in t], abs=1e-6)


def test_a_long_ring_matches_its_closed_form():
    betas, table = np.linspace(0, 20, 400), kac_ward_table(from_networkx(nx.cycle_graph(1000)))
    expected = 1000 * np.logaddexp(0, betas) + np.log1p(np.tanh(betas / 2) ** 1000)
    assert log_z(1000, table.remainder, betas) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("nug", "classes"),
    [(NUG(2, []), 32), (PIECES, 2), (PIECES, 3), (from_networkx(nx.complete_graph(5)), 6)],
)
def test_the_table_matches_enumeration(nug, classes):
    found = log_z(nug.n_edges, bond_table(nug, classes).remainder, BETAS)
    assert found == pytest.approx(enumerated(nug, classes), abs=0.01)


def test_the_table_reports_the_error_that_it_has():
    nug = mg.simulate.lattice(20, 20).nug
    table = bond_table(nug, 2)
    near = table.betas + np.array([[-1e-3], [0.0], [1e-3]])
    exact = log_z(nug.n_edges, kac_ward_table(nug).remainder, near)
    gap = log_z(nug.n_edges, table.remainder, near) - exact
    spread = np.sqrt(np.maximum(np.diff(exact, 2, axis=0)[0] / 1e-6, 1.0))
    true, reported = (np.sqrt(np.mean(e**2)) for e in ((gap[2] - gap[0]) / 2e-3 / spread, table.errors))
    assert true < 0.05
    assert true / 3 < reported < true * 3


def test_the_table_depends_on_the_graph_alone():
    fresh = bond_table.__wrapped__(NUG(9, PIECES.pairs), 2)
    assert np.array_equal(fresh.remainder.c, bond_table(PIECES, 2).remainder.c)
