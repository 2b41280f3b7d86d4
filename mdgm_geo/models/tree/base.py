"""What the priors on a spanning tree share: the tree's update, and its edges' inclusion."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import kernel
from ...compiled.random import Stream
from ...graphs import resistance
from ...graphs.forest import kept_paths_at, new_walk_graph, redraw_forest
from ...graphs.nug import NUG
from ..base import Model, ModelOptions

#: It has the `field`, `forest`, `graph`, `inclusions` and `redraws` of `TreeState`.
State = TypeVar("State", bound=Any)


class TreeModel(Model[State]):
    has_tree = True

    def __init__(self, nug: NUG, options: ModelOptions) -> None:
        super().__init__(nug, options)
        self._graph = new_walk_graph(nug, options.edge_weights)

    def edge_columns(self, states: list[State], draws: int) -> dict[str, NDArray[np.float64]]:
        inclusion = np.mean([state.inclusions[:-1] for state in states], axis=0) / draws
        weights = {} if self.options.edge_weights is None else {"weight": self.options.edge_weights}
        return {"inclusion": inclusion, **weights}

    def notes(self, states: list[State]) -> list[str]:
        if resistance.is_factorised(self.nug):
            return []
        return [
            f"prior_inclusion, and so lift, is estimated from {resistance.PRIOR_TREES:,} prior trees, "
            f"with a standard error under {resistance.STANDARD_ERROR}."
        ]

    def problems(self, states: list[State]) -> list[str]:
        _, kept, abandoned = np.sum([state.redraws for state in states], axis=0)
        if abandoned <= 0.1 * kept:
            return []
        return [
            f"In {abandoned / kept:.0%} of iterations the random walks could not cross the graph, and the "
            "tree stayed put, so edge inclusion may not have converged. The cause is a very long, thin map, "
            "very uneven edge weights, or a prior that forces beta high."
        ]


@kernel
def update_forest(state: State, mismatch_weight: float, stream: Stream, warming: bool) -> None:
    """Redraw a tree model's forest, and count its edges once warm-up is over."""
    kept_paths, budget = kept_paths_at(state.redraws[0], state.field.size), 10**6 + 300 * state.field.size
    drawn = redraw_forest(state.forest, state.graph, state.field, mismatch_weight, kept_paths, budget, stream)
    state.redraws[0] += 1
    if not warming:
        state.redraws[1] += 1
        state.redraws[2] += not drawn
        for parent_edge in state.forest.parent_edge:
            state.inclusions[parent_edge] += 1
