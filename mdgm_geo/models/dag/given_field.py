"""The DAG of MDGM-AO or MDGM-rooted given a field and beta, and the field's prior with the DAG summed out.

A fit keeps no DAG. The ratings bear on it only through the field, so one that is drawn given a kept field and
its beta is itself a posterior draw.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.sparse import csgraph

from ...compiled.jit import entry
from ...compiled.random import Stream, new_stream
from ...graphs.nug import NUG, renumbered, slot_units
from ..base import Field, Floats
from .orientation import move_ranks
from .state import RankedDag, new_dag, set_beta

# The sampler itself makes one to four of these sweeps in an iteration.
_SWEEPS = 1000
_ORDERS = 500


def draw_ranks(
    nug: NUG, field: Field, beta: float, classes: int, generator: np.random.Generator
) -> tuple[Floats, float]:
    """MDGM-AO's ranks, by the sampler's own moves; and the share of its last sweep that was accepted."""
    local, unit_at, _ = renumbered(nug)
    in_order = field[np.argsort(unit_at)].astype(np.uint8)
    dag, stream = new_dag(local, generator.random(nug.n_units), in_order, classes), new_stream(generator)
    _sweep(dag, in_order, beta, _SWEEPS, stream)
    before = dag.rank.copy()
    _sweep(dag, in_order, beta, 1, stream)
    return dag.rank[unit_at], float(np.mean(dag.rank != before))


@entry
def _sweep(dag: RankedDag, field: Field, beta: float, sweeps: int, stream: Stream) -> None:
    set_beta(dag, beta)
    for _ in range(sweeps):
        move_ranks(dag, field, beta, stream)


def draw_distances(
    nug: NUG, field: Field, beta: float, classes: int, generator: np.random.Generator
) -> tuple[Floats, float]:
    """MDGM-rooted's ranks, from roots that are drawn exactly; and how often a step of a root is accepted."""
    logs = _by_root(nug, field[None], beta, classes)[:, 0]
    chances = np.exp(logs - _component_logsumexp(nug, logs[:, None])[nug.components, 0])
    order = np.lexsort((logs + generator.gumbel(size=len(logs)), nug.components))
    roots = order[np.cumsum(np.bincount(nug.components)) - 1]
    # A root steps to a neighbour at random, so each edge carries the lesser of its two flows, both ways.
    flows = (chances / np.maximum(nug.degrees, 1))[nug.pairs].min(axis=1)
    return _distances(nug, roots), 2 * float(flows.sum()) / max(nug.n_components - len(nug.islands), 1)


def log_rooted_prior(nug: NUG, fields: Field, beta: float, classes: int) -> Floats:
    """Of each field, (field, unit), up to a constant."""
    return _component_logsumexp(nug, _by_root(nug, fields, beta, classes)).sum(axis=0)


def log_oriented_prior(nug: NUG, fields: Field, beta: float, classes: int) -> Floats:
    """The same, estimated from one sample of orders, since they are too many to sum."""
    generator, total = np.random.default_rng(0), np.full((nug.n_components, len(fields)), -np.inf)
    for _ in range(_ORDERS):
        total = np.logaddexp(total, _log_given(nug, generator.random(nug.n_units), fields, beta, classes))
    return total.sum(axis=0)


def _distances(nug: NUG, roots: NDArray[np.intp]) -> Floats:
    return csgraph.dijkstra(nug.adjacency(1.0 + nug.corner), indices=roots, min_only=True)


def _by_root(nug: NUG, fields: Field, beta: float, classes: int) -> Floats:
    """The log prior of each field in a unit's component, were that unit its root, (unit, field)."""
    order, sizes = np.argsort(nug.components, kind="stable"), np.bincount(nug.components)
    firsts, logs = np.cumsum(sizes) - sizes, np.empty((nug.n_units, len(fields)))
    for turn in range(sizes.max()):
        roots = order[firsts + np.minimum(turn, sizes - 1)]
        logs[roots] = _log_given(nug, _distances(nug, roots), fields, beta, classes)
    return logs


def _log_given(nug: NUG, rank: Floats, fields: Field, beta: float, classes: int) -> Floats:
    """log p(field | DAG, beta) in each component, (component, field). Edges point to the higher rank."""
    n, is_parent = nug.n_units, rank[nug.neighbours] < rank[slot_units(nug)]
    parents = sparse.csr_array((is_parent.astype(float), nug.neighbours, nug.starts), (n, n))
    in_class = np.arange(classes)[:, None, None] == fields.T
    scores = np.array([beta * (parents @ members) for members in in_class])
    own = (scores * in_class).sum(axis=0) - np.logaddexp.reduce(scores, axis=0)
    return sparse.csr_array((np.ones(n), (nug.components, np.arange(n)))) @ own


def _component_logsumexp(nug: NUG, logs: Floats) -> Floats:
    order, ends = np.argsort(nug.components, kind="stable"), np.cumsum(np.bincount(nug.components))
    return np.array([special.logsumexp(part, axis=0) for part in np.split(logs[order], ends[:-1])])
