"""Fields drawn from each proper prior."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, examples
from ..graphs.arguments import Graph, Seed, generator_for, nug_of, whole_number
from ..graphs.nug import NUG
from ..limits import MAX_CLASSES
from ..models.base import PriorDraw
from ..models.registry import MODELS, models_with

if TYPE_CHECKING:
    import pandas as pd


def field(
    graph: Graph,
    *,
    model: str,
    beta: float,
    classes: int | None = None,
    seed: Seed = None,
    method: str | None = None,
    sweeps: int | None = None,
    edge_weights: "ArrayLike | Mapping[tuple[str, str], float] | pd.DataFrame | None" = None,
) -> NDArray[np.int64]:
    """Draw each unit's class, from 0 to `classes` - 1, from a spatial prior.

    Args:
        graph: areal data or a NUG.
        model: "mdgm-st", "mdgm-graded", "mdgm-ao", "mdgm-rooted" or "mrf".
        beta: the spatial dependence, 0 or more.
        classes: 2 by default; for "mdgm-graded", the number of grades, 8 by default.
        method: for "mrf": "cftp" (coupling from the past: exact, and the default) or "swendsen-wang"
            (approximate: the end of a Markov chain).
        sweeps: the length of that chain; 1,000 by default.
        edge_weights: prior edge weights for a spanning tree, one for each edge; or as in `fit`.
    """
    nug = nug_of(graph)
    if not isinstance(model, str) or model not in MODELS:
        proper = [name for name in MODELS if MODELS[name].exact]
        raise InputError(f"Unknown model {model!r}. Choose from {examples(proper)}.")
    prior = MODELS[model]
    if not prior.methods and (method is not None or sweeps is not None):
        raise InputError(
            f"method and sweeps apply only to model={models_with('methods')}. Leave them out for {model!r}."
        )
    if not prior.has_tree and edge_weights is not None:
        raise InputError(
            f"edge_weights apply only to model={models_with('has_tree')}. Leave them out for {model!r}."
        )
    classes = whole_number("classes", prior.default_classes if classes is None else classes, 2, MAX_CLASSES)
    if not isinstance(beta, Real) or not 0 <= beta < math.inf:
        raise InputError(f"beta must be a finite number, 0 or more, not {beta!r}.")
    generator, weights = generator_for("field", seed), _weights_by_edge(graph, edge_weights)
    return prior.draw_field(nug, PriorDraw(float(beta), classes, generator, method, sweeps, weights))


def _weights_by_edge(graph: Any, edge_weights: Any) -> ArrayLike | None:
    """Resolve the forms that only `fit` knows. The model checks whatever else it is given."""
    if isinstance(graph, NUG) or isinstance(edge_weights, np.ndarray | list | tuple | None):
        return edge_weights
    from ..sampling.edge_weights import edge_weight_array

    return edge_weight_array(graph, edge_weights)
