"""The aMRF has no posterior to compare with, so its two steps are compared with plain code."""

import networkx as nx
import numba
import numpy as np
import pytest
from scipy.special import expit, log_softmax, softmax

from mdgm_geo.compiled.likelihood import Likelihood
from mdgm_geo.graphs import NUG
from mdgm_geo.graphs.nug import frozen
from mdgm_geo.models.amrf import model as amrf
from mdgm_geo.models.amrf import two_classes
from mdgm_geo.models.base import ModelOptions, relabelled
from mdgm_geo.models.beta import log_likelihood
from mdgm_geo.models.conditionals import count_patterns

GRAPH = nx.gnm_random_graph(60, 150, seed=1)
GRAPH.add_edges_from((0, unit) for unit in range(1, 30))
GRAPH.add_node(60)


# The margins hold a view that carries no reference count, so their caller must count none either.
@numba.njit(_nrt=False)
def sweep_two(state, likelihood, beta):
    two_classes.sweep(state, likelihood)
    return log_likelihood(two_classes.count_margins(state), beta)


@numba.njit
def sweep_many(state, likelihood, beta):
    amrf.sweep(state, likelihood)
    count_patterns(state.patterns, state.counts, state.field)
    return log_likelihood(state.patterns, beta)


@numba.njit
def after_relabelling(state):
    relabelled(state)


def neighbour_counts(field, unit, classes):
    return np.bincount(field[list(GRAPH[unit])], minlength=classes)


def log_pseudo_likelihood(field, beta, classes):
    return sum(log_softmax(beta * neighbour_counts(field, unit, classes))[field[unit]] for unit in GRAPH)


@pytest.mark.parametrize(("beta", "evidence"), [(0.4, 1), (15, 30), (3000, 5000)])
@pytest.mark.parametrize("classes", [2, 4])
def test_conditionals_and_pseudo_likelihood(classes, beta, evidence):
    rng = np.random.default_rng(1)
    field = rng.integers(classes, size=61).astype(np.uint8)
    state = amrf.Amrf(NUG(61, list(GRAPH.edges)), ModelOptions(classes)).start(field.copy(), beta, None)
    sweep, order = (sweep_two, state.graph.by_colour) if classes == 2 else (sweep_many, range(61))
    for _ in range(20):
        log = rng.normal(0, evidence, (classes, 61))
        log -= log.max(axis=0)
        likelihood = Likelihood(frozen(np.arange(61, dtype=np.uint32)), np.exp(log), log)
        state.uniforms[:] = rng.random(61)
        for unit in order:
            probabilities = softmax(log[:, unit] + beta * neighbour_counts(field, unit, classes))
            field[unit] = np.searchsorted(np.cumsum(probabilities), state.uniforms[unit])

        at_beta = sweep(state, likelihood, beta)
        np.testing.assert_array_equal(state.field, field)
        # The same noise again would move the field, so the second value comes from a likelihood that pins it.
        pinned = np.where(np.arange(classes)[:, None] == field, 0.0, -np.inf)
        at_one = sweep(state, Likelihood(likelihood.row, np.exp(pinned), pinned), 1.0)
        expected = log_pseudo_likelihood(field, beta, classes) - log_pseudo_likelihood(field, 1.0, classes)
        assert at_beta - at_one == pytest.approx(expected, rel=1e-10)

        field = (classes - 1 - field).astype(np.uint8)
        state.field[:] = field
        after_relabelling(state)


def test_a_colour_longer_than_a_word_and_more_margins_than_a_row():
    # Stars of 1 to 19 leaves: 190 leaves share a colour, and each hub has a margin of its own.
    graph = nx.disjoint_union_all([nx.star_graph(leaves) for leaves in range(1, 20)])
    n, rng = len(graph), np.random.default_rng(1)
    nug, field = NUG(n, list(graph.edges)), np.ones(n, np.uint8)
    state = amrf.Amrf(nug, ModelOptions(2)).start(field.copy(), 0.3, None)
    rows, adjacency = frozen(np.arange(n, dtype=np.uint32)), nx.to_numpy_array(graph)
    for log_odds in (30.0, 0.0, -1.0):
        log = np.array([np.minimum(-log_odds, 0), np.minimum(log_odds, 0)])[:, None] * np.ones(n)
        state.uniforms[:] = rng.random(n)
        for unit in state.graph.by_colour:
            field[unit] = state.uniforms[unit] > expit(-log_odds - 0.3 * adjacency[unit] @ (2.0 * field - 1))
        found = sweep_two(state, Likelihood(rows, np.exp(log), log), 0.3)
        np.testing.assert_array_equal(state.field, field)
        margins = (2.0 * field - 1) * (adjacency @ (2.0 * field - 1))
        assert found == pytest.approx(np.log(expit(0.3 * margins[margins != 0])).sum(), rel=1e-12)
