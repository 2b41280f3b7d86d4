"""From the mean of logs or logits to the mean in the user's units.

Adding half the variance would be right only for log-normal values. So each draw is shifted, on the link
scale, until its fitted total is the observed one. Both are taken under Bayesian-bootstrap weights, which
carry the doubt about that shift into the intervals. Units with a stray value are left out, or it would set
the level of all the others.
"""

from dataclasses import replace

import numpy as np

from ..families.links import LOG
from .unit_draws import LinkedDraws, blocks

_STEPS = 8


def retransformed(draws: LinkedDraws) -> LinkedDraws:
    unit, link = draws.ratings.unit, draws.family.required_link()
    spoilt = np.isin(unit, unit[draws.ratings.strays])
    ratings = draws.ratings if spoilt.all() else draws.ratings.take(~spoilt)
    whole = 1.0 if link.code == LOG else ratings.whole or 1.0
    generator, shifts = np.random.default_rng(draws.states[0, 0].view(np.uint32)), np.zeros(draws.size)
    for block in blocks(draws.size if len(ratings.unit) else 0, len(ratings.unit)):
        eta = link.forward(draws.law(block, ratings).mean / whole)
        weights = generator.gamma(ratings.count, size=eta.shape) * ratings.effective / ratings.count
        weights /= weights.sum(axis=1, keepdims=True)
        observed = link.forward((weights @ ratings.value / whole).clip(1e-300))
        for _ in range(1 if link.code == LOG else _STEPS):
            fitted = (weights * link.inverse(eta + shifts[block, None])).sum(axis=1)
            shifts[block] += observed - link.forward(fitted)
    draws.states[..., : ratings.n_units] += shifts.reshape(*draws.states.shape[:2], 1) / draws.unit
    return replace(draws)
