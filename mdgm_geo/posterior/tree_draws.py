"""A tree or a DAG from the posterior, which a fit does not keep; and how often the sampler's moves succeed.

The ratings bear on the DAG only through the field. So one that is drawn given a kept draw of the field and of
beta is itself a posterior draw, as in the sampler's own step.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..errors import InputError
from ..graphs.arguments import Seed, generator_for
from ..graphs.dag import DAG
from ..graphs.draw import directed_by_rank, draw_spanning_tree
from ..models.base import Field
from ..models.dag.given_field import draw_distances, draw_ranks
from ..models.tree.grade_field import FLOOR
from .draws import Floats
from .posterior import Posterior

_RANKS = {"mdgm-ao": draw_ranks, "mdgm-rooted": draw_distances}
_FIELDS_FOR_A_RATE = 20


class DagDraw(NamedTuple):
    """`field` has each unit's class in the same draw, and `acceptance` is that of the DAG's moves there."""

    dag: DAG
    field: Field
    acceptance: float


def draw_posterior_dag(fit: Posterior, seed: Seed) -> DagDraw:
    if not fit.model_class.has_tree and fit.model not in _RANKS:
        raise InputError(
            f"{fit.model_label} has no tree or DAG to draw: it uses the undirected graph, which "
            "plot_graph shows. For a tree, fit model 'mdgm-st' (--model mdgm-st)."
        )
    generator, kept = generator_for("posterior tree", seed), fit.tree.children["field"].dataset["z"]
    chain, draw = generator.integers(kept.shape[:2])
    field = kept[chain, draw].to_numpy()
    beta = float(fit.tree["posterior"]["beta"].to_numpy()[chain, int(kept["draw"][draw])])
    if fit.model_class.has_tree:
        tree = draw_spanning_tree(fit.data, seed=generator, edge_weights=tree_weights(fit, field, beta))
        return DagDraw(tree, field, 1.0)
    rank, acceptance = _RANKS[fit.model](fit.data.nug, field, beta, fit.classes, generator)
    return DagDraw(directed_by_rank(fit.data, rank), field, acceptance)


def acceptance_rates(fit: Posterior) -> pd.Series:
    beta = fit.tree["posterior"]["beta"].to_numpy()
    rates = {"beta": float(np.mean(np.diff(beta) != 0)) if beta.shape[1] > 1 else np.nan}
    if fit.model_class.has_tree:
        rates["graph"] = 1.0
    elif fit.model in _RANKS:
        generator = generator_for("acceptance", fit.settings["seed"])
        each = [draw_posterior_dag(fit, generator).acceptance for _ in range(_FIELDS_FOR_A_RATE)]
        rates["graph"] = float(np.mean(each))
    if "sample_stats" in fit.tree:
        rates["hamiltonian"] = float(fit.tree["sample_stats"]["acceptance_rate"].mean())
    return pd.Series(rates, name="acceptance_rate").rename_axis("move")


def tree_weights(fit: Posterior, field: Field, beta: float) -> Floats:
    """Given the field, a spanning tree's chance is in proportion to the product of its edges' weights."""
    by_classes = (_grade_weights if fit.model_class.graded else _class_weights)(fit.classes, beta)
    edges = fit.tree.children["edges"]
    prior = edges["weight"].to_numpy() if "weight" in edges else 1.0
    return np.maximum(by_classes, FLOOR)[*field[fit.data.nug.pairs.T]] * prior


def _class_weights(classes: int, beta: float) -> Floats:
    return np.where(np.eye(classes, dtype=bool), 1.0, np.exp(-beta))


def _grade_weights(grades: int, beta: float) -> Floats:
    """The chance of a child's grade given its parent's, over its chance as a root. That is symmetric."""
    flip, copies = special.expit(-beta), grades - 1
    rows = [np.convolve(_binomial(c, flip)[::-1], _binomial(copies - c, flip)) for c in range(grades)]
    return np.array(rows) / _binomial(copies, 0.5)


def _binomial(n: int, chance: float) -> Floats:
    k = np.arange(n + 1)
    return special.comb(n, k) * chance**k * (1 - chance) ** (n - k)
