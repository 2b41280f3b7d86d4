"""The NUG, and tools for the DAGs that it is a template for."""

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
