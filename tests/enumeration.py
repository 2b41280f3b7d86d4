"""Exact posteriors on tiny graphs, by listing every field and every DAG. Shares no code with the kernels.

Ratings are Bernoulli under the default priors. The posterior of beta is integrated on a grid, and that of the
ordered etas by quadrature.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import logsumexp

# Two triangles on a shared edge, with a tail; a second component; an island. Units 2 and 6 are unrated.
PAIRS = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4), (5, 6)]
CORNERS = [(1, 2), (3, 4)]
SUCCESSES = [4, 3, 0, 1, 0, 2, 0, 0]
FAILURES = [0, 1, 0, 3, 4, 0, 0, 2]

# Midpoints in the half-Cauchy's own quantiles, so that each has the same prior mass.
BETAS = np.tan(np.pi / 2 * (np.arange(400) + 0.5) / 400)


@dataclass
class Exact:
    probabilities: np.ndarray  # (unit, class)
    boundary: np.ndarray
    inclusion: np.ndarray  # the chance that each edge is in the DAG
    eta: np.ndarray
    predicted: np.ndarray
    matches: float
    beta_angle: float  # the mean of arctan(beta), since beta itself has none


def exact_posterior(
    model, classes, pairs=PAIRS, successes=SUCCESSES, failures=FAILURES, corners=CORNERS, weights=None
):
    """Edges in the result are in the order of `pairs`."""
    n = len(successes)
    fields = np.array(list(itertools.product(range(classes), repeat=n)))
    differ = np.array([fields[:, a] != fields[:, b] for a, b in pairs]).T
    evidence, eta = integrate_etas(fields, classes, successes, failures)

    prior, inclusion = 0.0, np.zeros(len(pairs))
    if model == "mrf":
        log_weight = -np.outer(differ.sum(axis=1), BETAS)
        prior = np.exp(log_weight - logsumexp(log_weight, axis=0))
    else:
        for arcs, mass in list_dags(model, n, pairs, corners, weights).items():
            given_dag = mass * dag_prior(fields, classes, arcs)
            prior = prior + given_dag
            included = np.array([(a, b) in arcs or (b, a) in arcs for a, b in pairs])
            inclusion += included * (evidence @ given_dag).sum()
    joint = evidence[:, None] * prior
    posterior = joint.sum(axis=1) / joint.sum()
    return Exact(
        probabilities=np.array([posterior @ (fields == c) for c in range(classes)]).T,
        boundary=posterior @ differ,
        inclusion=inclusion / joint.sum(),
        eta=posterior @ eta,
        predicted=posterior @ np.take_along_axis(eta, fields, axis=1),
        matches=posterior @ (~differ).sum(axis=1),
        beta_angle=joint.sum(axis=0) @ np.arctan(BETAS) / joint.sum(),
    )


def integrate_etas(fields, classes, successes, failures):
    """For each field, the likelihood integrated over rising etas, and their posterior means."""
    grid, known = np.linspace(0, 1, 2001), {}

    def integral(counts, raised=None):
        inner = np.ones_like(grid)
        for c, (ones, zeros) in enumerate(counts):
            inner = inner * grid ** (ones + (c == raised)) * (1 - grid) ** zeros
            inner = cumulative_trapezoid(inner, grid, initial=0)
        return inner[-1]

    rows = []
    for field in fields:
        counts = tuple((np.dot(successes, field == c), np.dot(failures, field == c)) for c in range(classes))
        if counts not in known:
            total = integral(counts)
            known[counts] = [total, *(integral(counts, c) / total for c in range(classes))]
        rows.append(known[counts])
    return np.array(rows)[:, 0], np.array(rows)[:, 1:]


def dag_prior(fields, classes, arcs):
    """p(field | DAG, beta) for each field and each of BETAS. An arc is (parent, child)."""
    product = np.ones((len(fields), len(BETAS)))
    for unit in range(fields.shape[1]):
        parents = fields[:, [parent for parent, child in arcs if child == unit]]
        counts = np.array([(parents == c).sum(axis=1) for c in range(classes)]).T
        patterns, which = np.unique(counts, axis=0, return_inverse=True)
        scores = patterns[:, :, None] * BETAS
        product *= np.exp(scores - logsumexp(scores, axis=1, keepdims=True))[which.ravel(), fields[:, unit]]
    return product


def list_dags(model, n, pairs, corners, weights=None):
    """Map each DAG, as a set of arcs, to its unnormalised prior mass."""
    graph = nx.Graph()
    graph.add_nodes_from(range(n))
    for e, pair in enumerate(pairs):
        graph.add_edge(*pair, length=2 if pair in corners else 1, weight=1 if weights is None else weights[e])
    lister = {"mdgm-st": trees, "mdgm-ao": orientations, "mdgm-rooted": rooted}[model]
    parts = [lister(graph.subgraph(units)).items() for units in nx.connected_components(graph)]
    return {
        frozenset().union(*(arcs for arcs, _ in choice)): math.prod(mass for _, mass in choice)
        for choice in itertools.product(*parts)
    }


def trees(graph):
    found = {}
    for edges in itertools.combinations(graph.edges, len(graph) - 1):
        tree = nx.Graph(edges)
        tree.add_nodes_from(graph)
        if nx.is_connected(tree):
            arcs = frozenset(nx.bfs_edges(tree, min(graph)))
            found[arcs] = math.prod(graph.edges[edge]["weight"] for edge in edges)
    return found


def orientations(graph):
    return Counter(directed_by_rank(graph, order.index) for order in itertools.permutations(graph))


def rooted(graph):
    return Counter(
        directed_by_rank(graph, nx.shortest_path_length(graph, root, weight="length").get) for root in graph
    )


def directed_by_rank(graph, rank):
    return frozenset((a, b) for a in graph for b in graph[a] if rank(a) < rank(b))
