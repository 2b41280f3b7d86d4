"""Counts that are known only within bounds.

Each is drawn afresh within its bounds at every iteration, and all other moves take it as observed. That data
augmentation leaves the posterior under the censored likelihood as it is.
"""

import math

from ..compiled.jit import inline, kernel, separate
from ..compiled.random import Stream, uniform
from ..families.links import LOG
from .effects import ETA
from .state import Predictor

# Counts whose chance is under this share of the likeliest one's are never drawn.
_NEGLIGIBLE = 1e-16


@separate
@kernel
def redraw_hidden(state: Predictor, stream: Stream) -> None:
    """The linear predictors must be in `by_term`. The approximations' sums are left out of date."""
    observations, hidden = state.observations, state.observations.hidden
    for j in range(hidden.counts.size):
        t, size = hidden.observation[j], hidden.size[j]
        odds = math.exp(min(state.by_term[ETA, t], 300.0))
        if observations.link == LOG:
            count = _draw_within(size * odds, 0.0, hidden.least[j], hidden.most[j], stream)
        else:
            count = _draw_within(size * odds, odds, hidden.least[j], hidden.most[j], stream)
        change, hidden.counts[j] = count - hidden.counts[j], count
        observations.total[t] += change
        observations.unit_total[observations.unit[t]] += change
        state.approximation.score[t] += change


@inline
def _step(a: float, b: float, k: float) -> float:
    """P(k + 1) / P(k). A Poisson count has its mean as `a` and no `b`; a binomial one, n odds and odds."""
    return (a - b * k) / (k + 1.0)


@kernel
def _draw_within(a: float, b: float, least: float, most: float, stream: Stream) -> float:
    """By inversion, with each chance relative to the likeliest count's, so that no tail underflows."""
    low = high = min(max(math.floor(min((a + b) / (1.0 + b), 1e15)), least), most)
    total = lowest = weight = 1.0
    while low > least and lowest > _NEGLIGIBLE:
        low -= 1.0
        lowest /= _step(a, b, low)
        total += lowest
    while high < most and weight > _NEGLIGIBLE:
        weight *= _step(a, b, high)
        high, total = high + 1.0, total + weight
    left, count, weight = uniform(stream) * total - lowest, low, lowest
    while left > 0.0 and count < high:
        weight *= _step(a, b, count)
        count, left = count + 1.0, left - weight
    return count
