"""A graph that comes as an adjacency matrix or as a `NUG`, put in terms of the units' ids."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, counted
from ..graphs.nug import NUG
from .notes import option
from .units import Units


def read_matrix(graph: object, units: Units) -> tuple[str, Sequence[Hashable], np.ndarray, None] | None:
    """Return a name for the graph, its ids and its directed links as (links, 2) ids; None for another form.

    A DataFrame whose rows and columns have the same labels is by id. All others are in the polygons' order.
    """
    if isinstance(graph, NUG):
        source, matrix = "the graph", graph.adjacency()
    elif isinstance(graph, np.ndarray | pd.DataFrame | list) or sparse.issparse(graph):
        source, matrix = "the matrix", _numbers(graph)
    else:
        return None
    if isinstance(graph, pd.DataFrame) and not _is_numbered(graph):
        ids, across = (pd.Index(map(str, labels)) for labels in graph.axes)
        if ids.has_duplicates or set(ids) != set(across):
            raise InputError(
                f"The matrix for {option('contiguity')} must have each id once in its index, and the same "
                "ids as its columns. If its rows are in the polygons' order, give its to_numpy()."
            )
    else:
        ids = across = _in_order(matrix.shape[0], source, units)
    rows, columns = matrix.nonzero()
    return source, ids.tolist(), np.column_stack([ids[rows], across[columns]]).astype(object), None


def _is_numbered(frame: pd.DataFrame) -> bool:
    return all(labels.equals(pd.RangeIndex(len(labels))) for labels in frame.axes)


def _numbers(graph: object) -> sparse.csr_array:
    rule = f"A matrix for {option('contiguity')} must be square, with 0 where two units are not neighbours"
    try:
        matrix = sparse.csr_array(graph if sparse.issparse(graph) else np.asarray(graph, float))
    except (TypeError, ValueError):
        raise InputError(f"{rule} and a number above 0 where they are.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{rule}; this has the shape {matrix.shape}. For pairs of units, use mg.graphs.NUG.")
    if not (np.isfinite(matrix.data) & (matrix.data >= 0)).all():
        raise InputError(f"{rule} and a number above 0 where they are; this has missing or negative numbers.")
    return matrix


def _in_order(size: int, source: str, units: Units) -> pd.Index:
    """The ids of all the polygons, or of those that are kept, whichever there are this many of."""
    every, kept = units.ids.index, units.ids.index[units.kept]
    if size not in (len(every), len(kept)):
        some = f", or for the {len(kept):,} that are kept" if len(kept) < len(every) else ""
        raise InputError(
            f"In {option('contiguity')}, {source} has {counted(size, 'unit')}. It needs one for each of the "
            f"{len(every):,} polygons{some}, in their order."
        )
    return every if size == len(every) else kept
