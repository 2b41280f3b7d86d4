"""Graphs for networkx, which has d-separation and much else."""

import networkx as nx

from .arguments import Graph, ids_of, nug_of
from .dag import DAG


def to_networkx(graph: Graph | DAG) -> nx.Graph:
    """Convert a graph or a DAG for networkx, which has d-separation and much else.

    Parameters
    ----------
    graph : ArealData, NUG or DAG
        What to convert.

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        A ``DiGraph`` for a DAG, and otherwise a ``Graph`` whose edges have a ``corner`` attribute. Nodes are
        the units' ids where those are known, and otherwise their numbers.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> import networkx as nx
    >>> chain = mg.graphs.to_networkx(mg.graphs.draw_spanning_tree(mg.simulate.lattice(1, 3), seed=1))
    >>> list(chain)
    ['r0c0', 'r0c1', 'r0c2']
    >>> nx.is_d_separator(chain, {"r0c0"}, {"r0c2"}, {"r0c1"})
    True
    """
    edges: list[tuple[object, object, dict[str, bool]]]
    if isinstance(graph, DAG):
        converted, names = nx.DiGraph(), graph.ids or range(graph.n_units)
        edges = [(names[parent], names[child], {}) for parent, child in graph.arcs.tolist()]
    else:
        nug = nug_of(graph)
        converted, names = nx.Graph(), ids_of(graph) or range(nug.n_units)
        flagged = zip(nug.pairs.tolist(), nug.corner.tolist(), strict=True)
        edges = [(names[a], names[b], {"corner": corner}) for (a, b), corner in flagged]
    converted.add_nodes_from(names)
    converted.add_edges_from(edges)
    return converted
