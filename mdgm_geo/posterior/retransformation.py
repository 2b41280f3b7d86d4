"""From the mean of logs or logits to the mean in the user's units.

Adding half the variance would be right only for log-normal values. So each draw is shifted, on the link
scale, until its fitted total is the observed one. Both are taken under Bayesian-bootstrap weights, which
carry the doubt about that shift into the intervals. Units with a stray value are left out, or it would set
the level of all the others.
"""

from dataclasses import replace

import numpy as np

from ..data.ratings import Ratings
from ..families.links import LOG
from .unit_draws import Floats, LinkedDraws, blocks

_STEPS = 8
# With fewer ratings, the bootstrap would understate the doubt about an occasion's own shift.
_ENOUGH = 30


def retransformed(draws: LinkedDraws) -> LinkedDraws:
    """Shift the whole map; then each period and question, since one may be more skewed than another."""
    ratings, states, n_units = draws.ratings, draws.states, draws.ratings.n_units
    spoilt = np.isin(ratings.unit, ratings.unit[ratings.strays])
    ratings = ratings if spoilt.all() else ratings.take(~spoilt)
    generator = np.random.default_rng(states[0, 0].view(np.uint32))
    states[..., :n_units] += _shifts(draws, ratings, generator)
    if ratings.occasion is not None:
        for occasion in np.flatnonzero(np.bincount(ratings.occasion, ratings.count) >= _ENOUGH).tolist():
            first = states.shape[-1] - (ratings.panel.size - occasion) * n_units
            states[..., first : first + n_units] += _shifts(draws, ratings.on([occasion]), generator)
    return replace(draws)


def _shifts(draws: LinkedDraws, ratings: Ratings, generator: np.random.Generator) -> Floats:
    """What makes the draws' total for these ratings the observed one: (chain, draw, 1), standardised."""
    link, shifts = draws.family.required_link(), np.zeros(draws.size)
    whole = 1.0 if link.code == LOG else ratings.whole or 1.0
    for block in blocks(draws.size if len(ratings.unit) else 0, len(ratings.unit)):
        eta = link.forward(draws.law(block, ratings).mean / whole)
        weights = generator.gamma(ratings.count, size=eta.shape) * ratings.effective / ratings.count
        weights /= weights.sum(axis=1, keepdims=True)
        observed = link.forward((weights @ ratings.value / whole).clip(1e-300))
        for _ in range(1 if link.code == LOG else _STEPS):
            fitted = (weights * link.inverse(eta + shifts[block, None])).sum(axis=1)
            shifts[block] += observed - link.forward(fitted)
    return shifts.reshape(*draws.states.shape[:2], 1) / draws.unit
