"""The natural undirected graph (NUG) of a map, and tools for the directed acyclic graphs (DAGs) on it.

The NUG joins neighbouring units. Wherever a function takes a ``graph``, give it areal data or a ``NUG``.
Units are numbered from 0 in the order of ``data.units``, and edges in the order of ``data.edges``.
Each connected component is treated on its own. No tool forms a dense units-by-units matrix on a large graph.

Examples
--------
>>> import mdgm_geo as mg
>>> queen = mg.simulate.lattice(3, 3, contiguity="queen")
>>> tree = mg.graphs.draw_spanning_tree(queen, seed=1)
>>> mg.graphs.is_strongly_compatible(tree, queen)
True
"""

from typing import TYPE_CHECKING

from ..system.lazy import lazy_names

if TYPE_CHECKING:
    from .convert import to_networkx
    from .dag import DAG, is_strongly_compatible, is_weakly_compatible
    from .draw import draw_orientation, draw_rooted_dag, draw_spanning_tree
    from .measures import (
        acyclic_orientation_count,
        log_spanning_tree_count,
        mean_hitting_time,
        prior_inclusion,
    )
    from .nug import NUG

_HOMES = {
    "DAG": ".dag",
    "NUG": ".nug",
    "acyclic_orientation_count": ".measures",
    "draw_orientation": ".draw",
    "draw_rooted_dag": ".draw",
    "draw_spanning_tree": ".draw",
    "is_strongly_compatible": ".dag",
    "is_weakly_compatible": ".dag",
    "log_spanning_tree_count": ".measures",
    "mean_hitting_time": ".measures",
    "prior_inclusion": ".measures",
    "to_networkx": ".convert",
}

__all__ = [*_HOMES]
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
