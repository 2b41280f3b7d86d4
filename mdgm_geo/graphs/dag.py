"""A directed acyclic graph on the units, and its compatibility with a NUG."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ..errors import InputError, counted, examples
from .arguments import Graph, ids_of, nug_of, whole_number
from .nug import NUG, checked_pairs, frozen


class DAG:
    """A directed acyclic graph on units numbered from 0.

    Parameters
    ----------
    n_units : int
        The number of units.
    arcs : array_like of int
        (parent, child) pairs, in any order. Repeats are merged.
    ids : sequence of str, optional
        A distinct id for each unit.

    Attributes
    ----------
    n_units : int
        The number of units.
    arcs : numpy.ndarray
        A (parent, child) row for each arc, sorted by child and then by parent.
    order : numpy.ndarray
        Every unit, each after its parents.
    ids : tuple of str or None
        The units' ids, if they were given or the DAG was drawn from areal data.

    Raises
    ------
    InputError
        If the arcs form a cycle or name an unknown unit, or ``ids`` is not one distinct id for each unit.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> dag = mg.graphs.DAG(3, [(2, 1), (1, 0)])
    >>> dag.order.tolist(), dag.roots.tolist()
    ([2, 1, 0], [2])
    """

    def __init__(self, n_units: int, arcs: ArrayLike, *, ids: Sequence[str] | None = None) -> None:
        self.n_units = whole_number("n_units", n_units, 1)
        self.ids = None if ids is None else tuple(ids)
        if self.ids is not None and not len(self.ids) == len(set(self.ids)) == n_units:
            raise InputError(f"ids needs one distinct id for each of the {counted(n_units, 'unit')}.")
        given = checked_pairs(n_units, arcs)
        child, parent = np.divmod(np.unique(given[:, 1] * n_units + given[:, 0]), n_units)
        self.arcs = frozen(np.column_stack([parent, child]))
        self.order = frozen(self._parents_first())

    def __repr__(self) -> str:
        sizes = ((self.n_units, "unit"), (len(self.arcs), "arc"), (len(self.roots), "root"))
        return f"DAG({', '.join(counted(*size) for size in sizes)})"

    @property
    def roots(self) -> NDArray[np.intp]:
        """The units with no parent."""
        return np.flatnonzero(np.diff(arc_starts(self)) == 0)

    def _parents_first(self) -> NDArray[np.int64]:
        parents = self.arcs[:, 0].tolist()
        sorter = TopologicalSorter(
            dict(enumerate(parents[a:b] for a, b in pairwise(arc_starts(self).tolist())))
        )
        try:
            return np.fromiter(sorter.static_order(), np.int64)
        except CycleError as error:
            cycle = examples(error.args[1], 10)
            raise InputError(f"The arcs form a cycle: {cycle}. Remove or reverse one of them.") from None


def arc_starts(dag: DAG) -> NDArray[np.int64]:
    """Unit i's parents are in `dag.arcs[starts[i]:starts[i + 1]]`."""
    return np.searchsorted(dag.arcs[:, 1], np.arange(dag.n_units + 1))


def is_weakly_compatible(dag: DAG, graph: Graph) -> bool:
    """Say whether every arc of a DAG joins neighbours in a graph.

    Parameters
    ----------
    dag : DAG
        A DAG on the same units as ``graph``, in the same order.
    graph : ArealData or NUG
        The graph, or areal data that has one.

    Returns
    -------
    bool
        True if every arc is an edge of ``graph``.

    Raises
    ------
    InputError
        If the two do not have the same units.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> path = mg.graphs.NUG(3, [(0, 1), (1, 2)])
    >>> mg.graphs.is_weakly_compatible(mg.graphs.DAG(3, [(0, 1), (2, 1)]), path)
    True
    >>> mg.graphs.is_weakly_compatible(mg.graphs.DAG(3, [(0, 2)]), path)
    False
    """
    nug = _checked_nug(dag, graph)
    return bool((nug.find_edges(dag.arcs[:, 0], dag.arcs[:, 1]) >= 0).all())


def is_strongly_compatible(dag: DAG, graph: Graph) -> bool:
    """Say whether a DAG keeps every conditional independence of a graph.

    Spanning trees always do. Rooted DAGs do on queen lattices, but need not on other maps.

    Parameters
    ----------
    dag : DAG
        A DAG on the same units as ``graph``, in the same order.
    graph : ArealData or NUG
        The graph, or areal data that has one.

    Returns
    -------
    bool
        True if the DAG's moral graph lies inside ``graph``: arcs join neighbours, and any two parents of one
        child are neighbours.

    Raises
    ------
    InputError
        If the two do not have the same units.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> path = mg.graphs.NUG(3, [(0, 1), (1, 2)])
    >>> mg.graphs.is_strongly_compatible(mg.graphs.DAG(3, [(0, 1), (1, 2)]), path)
    True
    >>> mg.graphs.is_strongly_compatible(mg.graphs.DAG(3, [(0, 1), (2, 1)]), path)
    False
    """
    if not is_weakly_compatible(dag, graph):
        return False
    parents = sparse.csr_array((np.ones(len(dag.arcs)), dag.arcs[:, 0], arc_starts(dag)), (dag.n_units,) * 2)
    co_parents = sparse.triu(parents.T @ parents, k=1).tocoo()
    return bool((nug_of(graph).find_edges(co_parents.row, co_parents.col) >= 0).all())


def _checked_nug(dag: DAG, graph: Graph) -> NUG:
    if not isinstance(dag, DAG):
        raise InputError(f"The first argument must be a graphs.DAG, not {type(dag).__name__}.")
    nug, ids = nug_of(graph), ids_of(graph)
    if dag.n_units != nug.n_units or (ids and dag.ids and ids != dag.ids):
        raise InputError(
            f"The DAG ({counted(dag.n_units, 'unit')}) and the graph ({counted(nug.n_units, 'unit')}) "
            "must have the same units, in the same order."
        )
    return nug
