"""What the joint draws say of each unit beside its estimate: R-hat, reliability, and what is unexplained."""

import numpy as np

from .diagnostics import MIN_DRAWS
from .draws import Floats
from .place_draws import PlaceDraws, interval
from .unit_draws import LinkedDraws, PanelDraws, UnitDraws, blocks


def unit_r_hats(draws: UnitDraws) -> Floats:
    """Split R-hat of each unit's `predicted`; NaN where it never changes, or the draws are too few."""
    chains, half = len(draws.states), len(draws.at) // 2
    if 2 * half < MIN_DRAWS:
        return np.full(draws.ratings.n_units, np.nan)
    r_hats = []
    for block in PlaceDraws.of_units(draws).blocks():
        block -= block[0].copy()
        halves = block.reshape(chains, len(draws.at), -1)[:, : 2 * half].reshape(2 * chains, half, -1)
        means = halves.mean(axis=1)
        within = np.einsum("cdu,cdu->u", halves, halves) / (2 * chains * half) - (means**2).mean(axis=0)
        with np.errstate(all="ignore"):
            r_hats.append(
                np.sqrt((half - 1) / half * (1 + means.var(axis=0, ddof=1) / np.maximum(within, 0)))
            )
    return np.concatenate(r_hats)


def unexplained(draws: LinkedDraws) -> dict[str, Floats]:
    """How far each unit lies from the average unit, covariates aside, with a 90% interval: a difference for
    measurements, and otherwise a ratio of odds or of rates.

    Each draw has its own average unit, so that doubt about the whole map's level stays out of the interval.
    """
    parts = blocks(draws.ratings.n_units, draws.size)
    average = sum(draws.unexplained(units).sum(axis=1, keepdims=True) for units in parts)
    gaps = (draws.unexplained(units) - average / draws.ratings.n_units for units in parts)
    columns = np.hstack([[gap.mean(axis=0), *interval(gap)] for gap in gaps])
    names = ("unexplained", "unexplained_q05", "unexplained_q95")
    return dict(zip(names, draws.family.required_link().effect(columns), strict=True))


def reliability(draws: PanelDraws) -> Floats:
    """One less each lasting level's posterior variance over the variance of those levels between units."""
    parts, moments, count = blocks(draws.ratings.n_units, draws.size), np.zeros((2, draws.size)), 0
    for lasting in map(draws.lasting, parts):
        moments += np.nansum(lasting, axis=1), np.nansum(lasting**2, axis=1)
        count += int((~np.isnan(lasting[0])).sum())
    mean, between = moments[0] / count, np.mean(moments[1] / count - (moments[0] / count) ** 2)
    variances = np.concatenate([(draws.lasting(units) - mean[:, None]).var(axis=0) for units in parts])
    return np.clip(1 - variances / between, 0.0, 1.0)
