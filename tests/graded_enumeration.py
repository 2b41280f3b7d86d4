"""The exact posterior of the graded model on a tiny graph, by listing every field and every tree.

Shares no code with the kernels. Ratings are Bernoulli. The parameters are integrated on grids, and each
unit's deviation by Gauss-Hermite quadrature.
"""

import itertools

import networkx as nx
import numpy as np
from enumeration import BETAS, FAILURES, PAIRS, SUCCESSES, trees
from scipy import special, stats

PRIORS = {"centre": (0.3, 1.0), "scale": 1.2, "spread": 0.7, "outliers": (0.15, 1.8, 0)}


def child_given_parent(grades):
    """P[beta, c, d], from the definition: independent two-class copies, added up."""
    copies = np.array(list(itertools.product((0, 1), repeat=grades - 1)))
    flip = special.expit(-BETAS)[:, None]
    transitions = np.zeros((len(BETAS), grades, grades))
    for c in range(grades):
        flips = (copies != (np.arange(grades - 1) < c)).sum(axis=1)
        transitions[:, c] = (
            flip**flips * (1 - flip) ** (grades - 1 - flips) @ np.eye(grades)[copies.sum(axis=1)]
        )
    return transitions


def midpoints(sd, number):
    """Points on the positive line, and their half-Normal weights."""
    points = (np.arange(number) + 0.5) * 5 * sd / number
    return points, stats.norm.pdf(points / sd)


def parameter_grid(grades, free):
    """Return the grid's values by name, its prior weights, and each point's levels.

    With `free`, two levels each have the centre's prior; their mean and half their gap then stand in for the
    centre and the scale.
    """
    mean, sd = PRIORS["centre"]
    sd, scale_sd = (sd / np.sqrt(2),) * 2 if free else (sd, PRIORS["scale"])
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    axes = [(mean + sd * nodes, weights), midpoints(scale_sd, 40), midpoints(PRIORS["spread"], 16)]
    centre, scale, spread = (x.ravel() for x in np.meshgrid(*(x for x, _ in axes), indexing="ij"))
    prior = np.einsum("a,b,c->abc", *(w for _, w in axes)).ravel()
    levels = centre[:, None] + scale[:, None] * (2 * np.arange(grades) - (grades - 1)) / np.sqrt(grades - 1)
    return {"centre": centre, "scale": scale, "spread": spread}, prior, levels


def exact_graded(grades, weights=None, free=False):
    values, prior, levels = parameter_grid(grades, free)
    nodes, mass = np.polynomial.hermite_e.hermegauss(30)
    # The usual nodes, and then an outlier's. Only a rated unit can be one, and only with grades.
    chance, wide, _ = PRIORS["outliers"]
    deviations = np.hstack([np.outer(sds, nodes) for sds in (values["spread"], np.full(len(prior), wide))])
    eta = levels[:, :, None] + deviations[:, None]
    probability, log_failure = special.expit(eta), special.log_expit(-eta)
    chances = [
        chance * (ones + zeros > 0 and not free) for ones, zeros in zip(SUCCESSES, FAILURES, strict=True)
    ]
    masses = [np.outer([1 - own, own], mass).ravel() for own in chances]
    by_node = [
        np.exp(ones * eta + (ones + zeros) * log_failure)
        for ones, zeros in zip(SUCCESSES, FAILURES, strict=True)
    ]
    likelihood = [terms @ own for terms, own in zip(by_node, masses, strict=True)]
    graph, transitions = nx.empty_graph(len(SUCCESSES)), child_given_parent(grades)
    for e, pair in enumerate(PAIRS):
        graph.add_edge(*pair, weight=1 if weights is None else weights[e])

    parts = []
    for units in map(sorted, nx.connected_components(graph)):
        fields = dict(
            zip(units, np.array(list(itertools.product(range(grades), repeat=len(units)))).T, strict=True)
        )
        root = stats.binom.pmf(fields[units[0]], grades - 1, 0.5)
        by_tree = {
            arcs: weight
            * root
            * np.prod(
                [np.ones((len(BETAS), len(root))), *(transitions[:, fields[a], fields[b]] for a, b in arcs)],
                0,
            )
            for arcs, weight in trees(graph.subgraph(units)).items()
        }
        field_likelihood = np.ones((len(prior), len(root)))
        for i in units:
            field_likelihood *= likelihood[i][:, fields[i]]
        parts.append((fields, by_tree, field_likelihood, field_likelihood @ sum(by_tree.values()).T))
    joint = prior[:, None] * np.prod([evidence for *_, evidence in parts], axis=0)
    joint /= joint.sum()

    exact = {name: joint.sum(axis=1) @ points for name, points in values.items()}
    exact |= {"beta_angle": joint.sum(axis=0) @ np.arctan(BETAS), "inclusion": np.zeros(len(PAIRS))}
    exact |= {"probabilities": np.zeros((len(SUCCESSES), grades)), "predicted": np.zeros(len(SUCCESSES))}
    for fields, by_tree, field_likelihood, evidence in parts:
        others = joint / evidence
        posterior, by_beta = (others @ sum(by_tree.values())) * field_likelihood, others.T @ field_likelihood
        for i, grade in fields.items():
            by_grade = posterior @ np.eye(grades)[grade]
            exact["probabilities"][i] = by_grade.sum(axis=0)
            exact["predicted"][i] = (
                by_grade * ((by_node[i] * probability) @ masses[i]) / likelihood[i]
            ).sum()
        for arcs, given_beta in by_tree.items():
            included = np.array([pair in arcs or pair[::-1] in arcs for pair in PAIRS])
            exact["inclusion"] += included * (by_beta * given_beta).sum()
    return exact
