"""From a linear predictor `eta` to the likelihood of ratings, and to their mean.

An observation is `size` ratings that sum to `total`. To kernels the link is a number and not a type, so that
one compiled sampler serves every family.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..compiled.elementary import exp, logistic, softplus
from ..compiled.jit import fused, inline, separate
from ..data.ratings import Ratings

Floats = NDArray[np.float64]

LOGIT, LOG, IDENTITY = range(3)
_SPACING, _MOST_NODES = 1 / 32, 2048


@dataclass(frozen=True)
class Link:
    """A link function, and the words for its scale.

    Attributes:
        code: what kernels call it.
        units: those of the linear predictor.
        ratio: what exp(effect) is called; empty where effects add to the mean, and do not multiply.
    """

    code: int
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    units: str
    ratio: str = ""

    def effect(self, difference: Floats) -> Floats:
        """Turn a difference on the link scale into what a reader is told: a ratio, where there is one."""
        return np.exp(difference) if self.ratio else difference


LOGIT_LINK = Link(LOGIT, special.logit, special.expit, "log odds", "Odds ratio")
LOG_LINK = Link(LOG, np.log, np.exp, "log rate", "Rate ratio")
IDENTITY_LINK = Link(IDENTITY, np.asarray, np.asarray, "the rating's units")


@separate
@fused
def to_log_likelihoods(link: int, total: Floats, size: Floats, precision: float, values: Floats) -> None:
    """Turn linear predictors into log likelihoods, up to a constant. Each link's loop runs in SIMD."""
    if link == LOGIT:
        for t in range(values.size):
            eta = values[t]
            values[t] = total[t] * eta - size[t] * softplus(eta)
    elif link == LOG:
        for t in range(values.size):
            eta = values[t]
            values[t] = total[t] * eta - size[t] * exp(eta)
    else:
        for t in range(values.size):
            residual = total[t] - size[t] * values[t]
            values[t] = precision * (residual * residual * (-0.5 / size[t]))


@inline
def inverse_link(link: int, eta: float) -> float:
    """The log likelihood's slope is `total - size * inverse_link`."""
    if link == LOGIT:
        return logistic(eta)
    return exp(eta) if link == LOG else eta


@inline
def variance_function(link: int, mean: float) -> float:
    """The log likelihood's curvature is `-size * variance_function`."""
    if link == LOGIT:
        return mean * (1.0 - mean)
    return mean if link == LOG else 1.0


def recoded_levels(ratings: Ratings) -> Floats:
    """What each level of a scale counts as: 0 or 1 where some are positive, and otherwise its score."""
    return (
        ratings.levels
        if ratings.positive is None
        else np.isin(ratings.levels, ratings.positive).astype(float)
    )


def each_cut(cuts: Floats | None) -> Iterator[Floats | float]:
    """Yield each cut, shaped to go with (..., 1) arrays. The first is 0, and is not among the parameters."""
    yield 0.0
    if cuts is not None:
        yield from np.moveaxis(cuts, -1, 0)[..., None]


def expected_outcome(
    by_level: Floats, eta: Floats, cuts: Floats | None, passes: Callable[[Floats], Floats] = special.expit
) -> Floats:
    """The mean of a quantity with a value for each level.

    `passes` gives the chance of lying above a cut, from the linear predictor less that cut.
    """
    steps = np.diff(by_level, prepend=0.0)
    parts = (step * passes(eta - cut) for step, cut in zip(steps[1:], each_cut(cuts), strict=True) if step)
    return sum(parts, np.full(eta.shape, steps[0]))


def average_logistic(
    offsets: Iterable[Floats], weights: Floats, offset_reach: float, span: tuple[float, float]
) -> Callable[[Floats], Floats]:
    """Return the function from values, (draw, unit), to their mean chance over each draw's offsets.

    `offsets` come in blocks of (draw, offset), within `offset_reach` of 0. The values must lie in `span`.

    Summing over the offsets for every unit would cost units times ratings, so they are spread over a fine
    grid, on which the average is a smooth curve in the unit's value. Its error is under 0.0001 where values
    and offsets span 64 or less.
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
