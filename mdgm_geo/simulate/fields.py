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
    """Draw each unit's class from a spatial prior.

    Parameters
    ----------
    graph : ArealData or NUG
        The units and their neighbours, from `lattice` or `load`.
    model : {"mdgm-st", "mdgm-graded", "mdgm-ao", "mdgm-rooted", "mrf"}
        The prior, as in `fit`. An MDGM draws a DAG, and then each unit given its parents. ``"amrf"`` has no
        distribution to draw from.
    beta : float
        The spatial dependence, 0 or more. At 0 the units are independent.
    classes : int, optional
        The number of classes, from 2 to 32. By default 2, or 8 grades for ``"mdgm-graded"``.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        Makes the draw repeatable. One number gives unrelated draws in different functions.
    method : {"cftp", "swendsen-wang"}, optional
        For ``"mrf"`` only. The default, coupling from the past, is exact. Swendsen-Wang is approximate: it
        returns the end of a Markov chain that starts from one class everywhere.
    sweeps : int, optional
        For ``"swendsen-wang"``, the length of that chain; by default 1,000.
    edge_weights : array_like, str, dict or pandas.DataFrame, optional
        For ``"mdgm-st"`` and ``"mdgm-graded"``, each edge's prior weight in the spanning tree: an array in
        the order of `ArealData.edges` or, with areal data, any form that `fit` takes.

    Returns
    -------
    numpy.ndarray
        Each unit's class, numbered from 0, in the units' order.

    Raises
    ------
    InputError
        If an option cannot be used, or coupling from the past does not finish. That can happen at the phase
        transition of a large graph with many classes.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> lattice = mg.simulate.lattice(3, 8)
    >>> print(mg.simulate.field(lattice, model="mdgm-st", beta=2, seed=1).reshape(3, 8))
    [[1 1 0 0 0 0 0 0]
     [0 1 1 0 0 0 0 0]
     [0 0 1 1 0 0 1 0]]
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
