"""A spanning tree from the posterior, which a fit does not keep.

The ratings bear on the tree only through the field. So a tree that is drawn given one kept draw of the field
and of beta is itself a posterior draw, as in the sampler's own Gibbs step.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..graphs.dag import DAG
from ..graphs.draw import draw_spanning_tree
from ..models.tree.grade_field import FLOOR
from .draws import Floats
from .posterior import Posterior, edge_columns


def draw_posterior_tree(fit: Posterior, generator: np.random.Generator) -> tuple[DAG, NDArray[np.uint8]]:
    """Return a tree, and each unit's class in the same draw. The model must have a tree."""
    kept = fit.trace.children["field"].dataset["z"]
    chain, draw = generator.integers(kept.shape[:2])
    field = kept[chain, draw].to_numpy()
    beta = float(fit.trace["posterior"]["beta"].to_numpy()[chain, int(kept["draw"][draw])])
    by_classes = (_grade_weights if fit.model_class.graded else _class_weights)(fit.classes, beta)
    weights = np.maximum(by_classes, FLOOR)[*field[fit.data.nug.pairs.T]] * edge_columns(fit).get("weight", 1)
    return draw_spanning_tree(fit.data, seed=generator, edge_weights=weights), field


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
