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

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
