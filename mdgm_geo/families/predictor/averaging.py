"""A unit's mean rating, averaged over the whole sample's own covariates and groups.

For each draw the sample is a set of offsets on the link scale. With the logit link, summing over them for
every unit would cost units times ratings, so they are spread over a fine grid, on which the average is a
smooth curve in the unit's value. Its error is under 0.0001 where values and offsets span 64 or less.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import special

from .design import Floats

_SPACING, _MOST_NODES = 1 / 32, 2048


def average_logistic(
    offsets: Iterable[Floats], weights: Floats, offset_reach: float, span: tuple[float, float]
) -> Callable[[Floats], Floats]:
    """Return the function from values, (draw, unit), to their mean chance over each draw's offsets.

    `offsets` come in blocks of (draw, offset), within `offset_reach` of 0. The values must lie in `span`.
    """
    sources, targets = _nodes(-offset_reach, offset_reach), _nodes(*span)
    chances = special.expit(sources[:, None] + targets)
    curves = np.vstack([_spread_over(sources, block, weights) @ chances for block in offsets])

    def average(values: Floats) -> Floats:
        node, part = _locate(targets, np.nan_to_num(values, nan=span[0]))
        low, high = (np.take_along_axis(curves, at, axis=1) for at in (node, node + 1))
        return np.where(np.isnan(values), np.nan, low + part * (high - low))

    return average


def _nodes(low: float, high: float) -> Floats:
    return np.linspace(low - _SPACING, high + _SPACING, min(int((high - low) / _SPACING) + 4, _MOST_NODES))


def _locate(nodes: Floats, points: Floats) -> tuple[np.ndarray, Floats]:
    """The node below each point, and how far on to the next it lies."""
    position = (points - nodes[0]) / (nodes[1] - nodes[0])
    node = position.astype(np.intp)
    return node, position - node


def _spread_over(nodes: Floats, offsets: Floats, weights: Floats) -> Floats:
    """Share each offset's weight between the nodes on either side, so that its mean is kept."""
    mass = np.zeros((len(offsets), len(nodes)))
    for row, points in zip(mass, offsets, strict=True):
        node, part = _locate(nodes, points)
        upper = np.bincount(node, weights * part, len(nodes))
        row += np.bincount(node, weights, len(nodes)) - upper
        row[1:] += upper[:-1]
    return mass
