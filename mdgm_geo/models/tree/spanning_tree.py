"""MDGM-ST: the field is a Markov chain down a random spanning tree of each component."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import implements, kernel
from ...compiled.likelihood import SAFE_RANGE, Likelihood
from ...compiled.random import Stream, generator_from
from ...graphs import resistance
from ...graphs.draw import draw_spanning_tree
from ...graphs.forest import Forest, Terrain, first_forest, new_terrain
from ...graphs.nug import NUG
from ...graphs.wilson import anchors_at, redraw
from ..base import Model, ModelOptions, PriorDraw, relabelled, step
from ..beta import Beta, log_likelihood, new_beta, reflect_beta, slice_beta
from ..dag.prior import field_on
from .field import draw_in_logs, draw_many_classes, draw_two_classes

_NEARLY_NORMAL, _PLAIN_EVERY = 10, 16


class TreeState(NamedTuple):
    """`redraws` counts iterations, kept iterations, and those of them whose walks ran out of steps.

    `belief` and `noise` are scratch space.
    """

    field: NDArray[np.uint8]
    beta: Beta
    forest: Forest
    terrain: Terrain
    most_neighbours: int
    inclusions: NDArray[np.uint32]
    redraws: NDArray[np.int64]
    belief: NDArray[np.float64]
    noise: NDArray[np.float64]


class _Mismatches(NamedTuple):
    differing: int
    links: int
    classes: int


class SpanningTree(Model):
    name, label = "mdgm-st", "MDGM-ST"
    has_tree = True
    method = "spanning trees by Wilson's algorithm"

    def __init__(self, nug: NUG, options: ModelOptions) -> None:
        super().__init__(nug, options)
        self._terrain = new_terrain(nug, options.edge_weights)

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        return field_on(draw_spanning_tree(nug, seed=draw.generator, edge_weights=draw.edge_weights), draw)

    def start(self, field: NDArray[np.uint8], beta: float, stream: Stream) -> Any:
        nug, n = self.nug, self.nug.n_units
        return TreeState(
            field,
            new_beta(beta, self.options.beta_scale),
            first_forest(nug, generator_from(stream)),
            self._terrain,
            int(nug.degrees.max()),
            np.zeros(nug.n_edges + 1, np.uint32),
            np.zeros(3, np.int64),
            np.zeros((n, self.options.classes)),
            np.zeros(n),
        )

    def edge_columns(self, states: list[Any], draws: int) -> dict[str, NDArray[np.float64]]:
        inclusion = np.mean([state.inclusions[:-1] for state in states], axis=0) / draws
        weights = {} if self.options.edge_weights is None else {"weight": self.options.edge_weights}
        return {"inclusion": inclusion, **weights}

    def notes(self, states: list[Any]) -> list[str]:
        if resistance.is_factorised(self.nug):
            return []
        return [
            f"prior_inclusion, and so lift, is estimated from {resistance.PRIOR_TREES:,} prior trees, "
            f"with a standard error under {resistance.STANDARD_ERROR}."
        ]

    def problems(self, states: list[Any]) -> list[str]:
        _, kept, abandoned = sum(state.redraws for state in states)  # type: ignore[misc]
        if abandoned <= 0.1 * kept:
            return []
        return [
            f"In {abandoned / kept:.0%} of iterations the random walks could not cross the graph, and the "
            "tree stayed put, so edge inclusion may not have converged. The cause is a very long, thin map, "
            "very uneven edge weights, or a prior that forces beta high."
        ]


@implements(step, TreeState)
def _step(state: TreeState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    draw_forest(state, math.exp(-state.beta.value[0]), stream, warming)
    _draw_beta(state, stream, warming)
    forest, field, beta = state.forest, state.field, state.beta.value[0]
    trees, classes, across = state.terrain.bounds.size - 1, state.belief.shape[1], math.exp(-beta)
    if state.most_neighbours * (beta + math.log(classes)) > SAFE_RANGE:
        draw_in_logs(forest, trees, likelihood, beta, state.belief, field, stream)
    elif classes == 2:
        draw_two_classes(forest, trees, likelihood, across, state.belief, state.noise, field, stream)
    else:
        draw_many_classes(forest, trees, likelihood, across, state.belief, state.noise, field, stream)


@kernel
def draw_forest(state: Any, across: float, stream: Stream, warming: bool) -> None:
    """Redraw a tree model's forest, in which an edge between classes weighs `across`, and count its edges."""
    anchors, budget = anchors_at(state.redraws[0], state.field.size), 10**6 + 300 * state.field.size
    drawn = redraw(state.forest, state.terrain, state.field, across, anchors, budget, stream)
    state.redraws[0] += 1
    if not warming:
        state.redraws[1] += 1
        state.redraws[2] += not drawn
        for link in state.forest.link:
            state.inclusions[link] += 1


@kernel
def _draw_beta(state: TreeState, stream: Stream, warming: bool) -> None:
    field, parent, differing = state.field, state.forest.parent, 0
    for i in range(field.size):
        differing += field[i] != field[parent[i]]
    links = field.size - (state.terrain.bounds.size - 1)
    summary = _Mismatches(differing, links, state.belief.shape[1])
    # Beta and the mismatches drag on each other. Plain draws, now and then, recover from any jump.
    plain = warming or state.redraws[0] % _PLAIN_EVERY == 0
    if not plain and min(differing, links - differing) >= _NEARLY_NORMAL:
        mean = math.log((summary.classes - 1) * (links - differing) / differing)
        sd = math.sqrt(1.0 / differing + 1.0 / (links - differing))
        if mean > 3.0 * sd:
            reflect_beta(state.beta, summary, mean, sd, stream)
            return
    slice_beta(state.beta, summary, stream, warming)


@implements(log_likelihood, _Mismatches)
def _log_likelihood(tree: _Mismatches, beta: float) -> float:
    return -beta * tree.differing - tree.links * math.log1p((tree.classes - 1) * math.exp(-beta))


@implements(relabelled, TreeState)
def _relabelled(state: TreeState) -> None:
    pass
