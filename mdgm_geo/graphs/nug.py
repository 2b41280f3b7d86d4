"""The natural undirected graph, as arrays."""

import hashlib
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..errors import InputError, counted

A = TypeVar("A", bound=NDArray[np.generic])


def frozen(array: A) -> A:
    """Mark an array read-only. Chains share such arrays, and checkpoints leave them out."""
    array.flags.writeable = False
    return array


class NUG:
    """A natural undirected graph: which units, numbered from 0, are neighbours.

    Areal data has one as ``data.nug``. Its arrays are read-only.

    Parameters
    ----------
    n_units : int
        The number of units.
    pairs : array_like of int
        The edges, as pairs of units, in any order and direction. Repeats are merged.
    corner : array_like of bool, optional
        For each pair, whether its units touch only at a point. By default none do.

    Attributes
    ----------
    n_units : int
        The number of units.
    n_edges : int
        The number of edges.
    pairs : numpy.ndarray
        A row for each edge, with its lower unit first. The rows are sorted, as those of ``data.edges`` are.
    corner : numpy.ndarray
        For each edge, whether its units touch only at a point.
    degrees : numpy.ndarray
        Each unit's number of neighbours.
    starts : numpy.ndarray
        Where each unit's entries of ``neighbours`` start, and then where the last unit's end.
    neighbours : numpy.ndarray
        In compressed sparse row form: those of unit i are ``neighbours[starts[i]:starts[i + 1]]``.
    edge_of : numpy.ndarray
        For each entry of ``neighbours``, its row in ``pairs``.

    Raises
    ------
    InputError
        If a pair names an unknown unit or one unit twice, or ``corner`` has not one value for each pair.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> nug = mg.graphs.NUG(4, [(1, 0), (1, 2)])
    >>> nug
    NUG(4 units, 2 edges, 2 components)
    >>> nug.degrees.tolist(), nug.islands.tolist()
    ([1, 2, 1, 0], [3])
    """

    def __init__(self, n_units: int, pairs: ArrayLike, *, corner: ArrayLike | None = None) -> None:
        ends = checked_pairs(n_units, pairs)
        at_corner = np.zeros(len(ends), bool) if corner is None else np.asarray(corner, bool)
        if at_corner.shape != (len(ends),):
            raise InputError(f"corner needs one value for each of the {len(ends)} pairs.")
        keys, first = np.unique(ends.min(axis=1) * n_units + ends.max(axis=1), return_index=True)
        low, high = np.divmod(keys, n_units)
        source, target = np.concatenate([high, low]), np.concatenate([low, high])
        by_source = np.argsort(source, kind="stable")

        self.n_units = int(n_units)
        self.n_edges = len(keys)
        self.pairs = frozen(np.column_stack([low, high]).astype(np.uint32))
        self.corner = frozen(at_corner[first])
        self.degrees = frozen(np.bincount(source, minlength=n_units))
        self.starts = frozen(np.concatenate([[0], np.cumsum(self.degrees)]).astype(np.uint32))
        self.neighbours = frozen(target[by_source].astype(np.uint32))
        self.edge_of = frozen(np.tile(np.arange(len(keys), dtype=np.uint32), 2)[by_source])

    def __reduce__(self) -> tuple[Callable[..., "NUG"], tuple[object, ...]]:
        # Rebuilt, not copied: unpickled arrays can be writeable, and kernels would compile again for them.
        return _rebuild, (self.n_units, self.pairs, self.corner)

    def __repr__(self) -> str:
        sizes = ((self.n_units, "unit"), (self.n_edges, "edge"), (self.n_components, "component"))
        return f"NUG({', '.join(counted(*size) for size in sizes)})"

    @cached_property
    def components(self) -> NDArray[np.int32]:
        """Each unit's connected component, numbered from 0 in order of first appearance."""
        return frozen(csgraph.connected_components(self.adjacency(), directed=False)[1])

    @property
    def n_components(self) -> int:
        """The number of connected components. Each island is one."""
        return int(self.components.max()) + 1

    @property
    def islands(self) -> NDArray[np.intp]:
        """The units with no neighbour."""
        return np.flatnonzero(self.degrees == 0)

    def adjacency(self, weights: ArrayLike | None = None) -> sparse.csr_array:
        """Return the adjacency matrix.

        Parameters
        ----------
        weights : array_like, optional
            A value for each row of ``pairs``. By default all are 1.

        Returns
        -------
        scipy.sparse.csr_array
            Symmetric, with a row and a column for each unit.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> mg.graphs.NUG(2, [(0, 1)]).adjacency([0.5]).toarray().tolist()
        [[0.0, 0.5], [0.5, 0.0]]
        """
        values = (
            np.ones(self.neighbours.size) if weights is None else np.asarray(weights, float)[self.edge_of]
        )
        layout = (values, self.neighbours.astype(np.int32), self.starts.astype(np.int32))
        return sparse.csr_array(layout, shape=(self.n_units, self.n_units))

    def find_edges(self, a: ArrayLike, b: ArrayLike) -> NDArray[np.intp]:
        """Look up edges by the units at their ends.

        Parameters
        ----------
        a, b : array_like of int
            The two ends of each edge, in either order.

        Returns
        -------
        numpy.ndarray
            Each edge's row in ``pairs``, or -1 where the units are not neighbours.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> mg.graphs.NUG(3, [(0, 1), (1, 2)]).find_edges([2, 0], [1, 2]).tolist()
        [1, -1]
        """
        wanted = np.minimum(a, b).astype(np.int64) * self.n_units + np.maximum(a, b).astype(np.int64)
        keys = np.append(self.pairs[:, 0].astype(np.int64) * self.n_units + self.pairs[:, 1], self.n_units**2)
        rows = np.searchsorted(keys[:-1], wanted)
        return np.where(keys[rows] == wanted, rows, -1)

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NUG) and self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return hash(self._fingerprint)


@lru_cache(maxsize=2)
def renumbered(nug: NUG) -> tuple[NUG, NDArray[np.int64], NDArray[np.intp]]:
    """Return the graph by component in reverse Cuthill-McKee order, and where each unit and edge went."""
    order = csgraph.reverse_cuthill_mckee(nug.adjacency(), symmetric_mode=True)
    unit_at = np.argsort(order[np.argsort(nug.components[order], kind="stable")])
    pairs = unit_at[nug.pairs]
    local = NUG(nug.n_units, pairs, corner=nug.corner)
    return local, unit_at, local.find_edges(pairs[:, 0], pairs[:, 1])


def fingerprint(nug: NUG) -> str:
    """A digest that is equal for equal graphs. Stored files depend on it."""
    return hashlib.sha256(str(nug.n_units).encode() + nug.pairs.tobytes() + nug.corner.tobytes()).hexdigest()


def first_units(nug: NUG) -> NDArray[np.intp]:
    """The lowest unit of each component."""
    return np.unique(nug.components, return_index=True)[1]


def slot_units(nug: NUG) -> NDArray[np.intp]:
    """For each slot, which is an entry of `nug.neighbours`, the unit whose neighbour it holds."""
    return np.repeat(np.arange(nug.n_units), nug.degrees)


def group_bounds(labels: list[int] | NDArray[np.int32]) -> NDArray[np.uint32]:
    """With the items sorted by label, group g runs from `bounds[g]` to `bounds[g + 1]`."""
    return frozen(np.concatenate([[0], np.bincount(labels).cumsum()]).astype(np.uint32))


def _rebuild(n_units: int, pairs: NDArray[np.uint32], corner: NDArray[np.bool_]) -> NUG:
    return NUG(n_units, pairs, corner=corner)


def checked_pairs(n_units: int, pairs: ArrayLike) -> NDArray[np.int64]:
    if n_units < 1:
        raise InputError("A graph needs at least one unit.")
    given = np.asarray(pairs)
    if given.size == 0:
        return np.empty((0, 2), np.int64)
    if given.ndim != 2 or given.shape[1] != 2 or given.dtype.kind not in "iu":
        raise InputError("Give edges as pairs of whole numbers, such as [(0, 1), (1, 2)].")
    if given.min() < 0 or given.max() >= n_units:
        raise InputError(f"An edge names a unit outside 0 to {n_units - 1}.")
    loops = given[given[:, 0] == given[:, 1]]
    if len(loops):
        raise InputError(f"Unit {loops[0, 0]} is given as its own neighbour. Remove that pair.")
    return given.astype(np.int64)


@lru_cache(maxsize=2)
def colour_classes(nug: NUG) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Colour greedily. Return the units sorted by colour, and where each colour starts, with the end."""
    starts, colours = nug.starts.tolist(), [-1] * nug.n_units
    for unit in range(nug.n_units):
        taken = {colours[other] for other in nug.neighbours[starts[unit] : starts[unit + 1]].tolist()}
        colours[unit] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return frozen(np.argsort(colours, kind="stable").astype(np.uint32)), group_bounds(colours)
