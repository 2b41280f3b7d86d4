"""Larger areas, corrected by their own ratings, as a model-assisted survey estimator is.

Smoothing pulls all of an area's units the same way, and the pulls do not average out. So in each draw and on
each occasion the area's units get one more shift on the link scale, drawn given the area's ratings under a
prior N(0, tau**2). To first order that is N(s / J, 1 / J), where s is the observed total less the fitted one,
and J is its information plus 1 / tau**2. docs/methods/areas.md has the rest.
"""

import hashlib
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, sparse, special

from .area_totals import NODES, AreaTotals
from .draws import Floats
from .place_draws import PlaceDraws
from .posterior import Posterior
from .unit_draws import Correction, LinkedDraws, PanelDraws, blocks
from .views import for_sharing

# An area's own level and the one that smoothing gives it can each vary as much as the units do.
_TAU_OVER_UNITS_SD = np.sqrt(2)
# An area of one unit is that unit, and the correction is whole from this many more.
_FADE = 14
# The prior widens for an area whose squared residual is over this many times its variance.
_SURPRISE = 2.0
# In units of the link's scale, for tau and for the root of an information.
_NEGLIGIBLE = 1e-4
# With less, as with no event, the whole map is the fit's own: its bound would use the ratings twice.
_LEAST_INFORMATION = 1.5
_UNITS_FOR_TAU = 500
# A program may try thousands of sets of areas.
_SETS_KEPT = 4
_STANDARD_SCORES = np.sinh(np.linspace(-4, 4, 241))
_HERMITE_NODES, _HERMITE_WEIGHTS = special.roots_hermitenorm(7)


class _Corrected(NamedTuple):
    """The draws for one set of areas, and the areas' own draws in each view that has asked."""

    draws: LinkedDraws
    by_view: dict[Hashable, Floats]


def area_draws(fit: Posterior, shares: sparse.csr_array) -> PlaceDraws:
    """The draws of weighted means of the units, each corrected by its ratings. `shares` is (area, unit).

    A model with no linear predictor has nothing to shift, and gives the plain means.
    """
    plain, alone = fit.by_unit.averaged(shares), np.diff(shares.indptr) == 1
    if not isinstance(fit.draws, LinkedDraws):
        return plain
    kept, key = _corrected(fit, shares).by_view, (fit.draws.occasions, _digest(shares.indices, shares.data))
    if key not in kept:
        kept[key] = PlaceDraws.of_units(corrected_draws(fit, shares)).averaged(shares).all
        # Averages over covariates are interpolated on a grid that follows the shifts.
        kept[key][:, alone] = plain.values(np.flatnonzero(alone))
    values = kept[key]
    return PlaceDraws(plain.size, plain.count, lambda rows: values[:, rows].copy())


def corrected_draws(fit: Posterior, shares: sparse.csr_array) -> LinkedDraws:
    """This view's draws of the units, each with its area's shifts."""
    draws = _corrected(fit, shares).draws
    return draws.on(fit.draws.occasions) if isinstance(draws, PanelDraws) else draws


def holds_every_rating(fit: Posterior, shares: sparse.csr_array) -> NDArray[np.bool_]:
    """Mark an area that is the whole map, as far as the ratings go."""
    rated = fit.draws.ratings.n_ratings > 0
    return (shares > 0) @ rated.astype(int) == rated.sum()


def _corrected(fit: Posterior, shares: sparse.csr_array) -> _Corrected:
    assert isinstance(fit.draws, LinkedDraws)
    # What is withheld by default is guarded in every view, so that a report agrees with `aggregate`.
    guarded = fit.remember(
        ("guarded", fit.draws.ratings.least_shown), lambda: for_sharing(fit, None).draws, of_view=False
    )
    assert isinstance(guarded, LinkedDraws)
    area = np.full(shares.shape[1], shares.shape[0])
    area[shares.indices] = np.repeat(np.arange(shares.shape[0]), np.diff(shares.indptr))
    kept: dict[Hashable, _Corrected] = fit.remember("corrections", dict, of_view=False)
    key = guarded.ratings.least_shown, shares.shape[0], _digest(area)
    if (found := kept.pop(key, None)) is None:
        tau = _TAU_OVER_UNITS_SD * fit.remember("units' sd", lambda: _between_units(guarded), of_view=False)
        shifts = _shifts(guarded, area, tau, holds_every_rating(fit, shares))
        found = _Corrected(fit.draws.corrected(Correction(area, shifts)), {})
    kept[key] = found
    if len(kept) > _SETS_KEPT:
        del kept[next(iter(kept))]
    return found


def _digest(*arrays: np.ndarray) -> int:
    content = b"".join(np.asarray(array, "<f8").tobytes() for array in arrays)
    return int.from_bytes(hashlib.sha256(content).digest()[:16])


def _between_units(draws: LinkedDraws) -> float:
    """The units' standard deviation on the link scale, covariates aside."""
    draws, n_units = draws.on(()) if isinstance(draws, PanelDraws) else draws, draws.ratings.n_units
    units = np.unique(np.arange(_UNITS_FOR_TAU) * n_units // _UNITS_FOR_TAU)
    values = np.hstack([draws.unexplained(units[block]) for block in blocks(len(units), draws.size)])
    return float(np.sqrt(values.var(axis=1).mean()))


def _shifts(draws: LinkedDraws, area: NDArray[np.intp], tau: float, is_whole: NDArray[np.bool_]) -> Floats:
    """(draw, occasion, area). The last area holds the units that are in none, and is not shifted."""
    n_areas, n_occasions = len(is_whole) + 1, draws.ratings.panel.size
    shifts = np.zeros((draws.size, n_occasions, n_areas))
    members = np.split(np.argsort(area, kind="stable"), np.bincount(area, minlength=n_areas).cumsum())
    if not (several := [a for a in range(n_areas - 1) if len(members[a]) > 1]) or not len(draws.ratings.unit):
        return shifts
    totals = AreaTotals(draws.unstandardised(), area, n_areas)
    curves, fitted = totals.curves(), totals.fitted()
    # A make-up that keeps each unit's own clusters has their effects already.
    keeps_clusters = draws.make_up is not None and bool(draws.make_up.strata.groups)
    of_clusters = np.zeros_like(fitted) if keeps_clusters else totals.cluster_effects()
    # Each draw takes one of the noise's quantiles, so the noise adds no Monte Carlo error to an estimate.
    quantiles = (np.arange(draws.size) + 0.5) / draws.size
    of_fit = _digest(draws.states[0, -1])
    for a in several:
        # The whole map has nothing to borrow from, so its prior is wide.
        least = max(tau / draws.unit, 1.0 if is_whole[a] else _NEGLIGIBLE)
        fade, of_area = 1.0 if is_whole[a] else min((len(members[a]) - 1) / _FADE, 1.0), _digest(members[a])
        for occasion in range(n_occasions):
            total = occasion * n_areas + a
            curve = _Curve.of(*(table[total] for table in curves))
            if is_whole[a] and curve.own_information < _LEAST_INFORMATION:
                continue
            start = np.interp(fitted[:, total], curve.fitted, NODES) - of_clusters[:, total] / draws.unit
            chances = np.random.default_rng([of_fit, of_area, occasion]).permutation(quantiles)
            sd = fade * max(least, curve.sd_needed(start.mean()))
            shifts[:, occasion, a] = draws.unit * (curve.draw(start, sd, chances) - start)
    return shifts


class _Curve(NamedTuple):
    """One total's quasi-likelihood at each of `NODES`. Every draw of the fit lies at some point along it.

    Attributes:
        excess: the fitted total less the observed one.
        scale: what turns that into minus the score. It is 1 for a canonical link.
    """

    fitted: Floats
    excess: Floats
    scale: Floats
    information: Floats

    @classmethod
    def of(cls, fitted: Floats, observed: Floats, variance: Floats) -> "_Curve":
        excess = np.maximum.accumulate(fitted - observed)
        precision = np.divide(1.0, variance, out=np.zeros(len(NODES)), where=variance > 1e-300)
        slope, steepness = np.gradient([fitted, excess], NODES, axis=1)
        scale = np.maximum(slope, 0.0) * precision
        return cls(fitted, excess, scale, scale * np.maximum(steepness, 0.0))

    def sd_needed(self, start: float) -> float:
        """The least tau under which the ratings are no surprise. It gives the prior a heavy tail."""
        excess = np.interp(start, NODES, self.excess)
        halfway = np.interp(excess / 2, self.excess, NODES)
        score = excess * np.interp(halfway, NODES, self.scale)
        information = max(np.interp(halfway, NODES, self.information), _NEGLIGIBLE**2)
        return float(np.sqrt(max(score**2 / information / _SURPRISE - 1, 0.0) / information))

    @property
    def own_information(self) -> float:
        """That at the observed total, which is 0 where there is no event."""
        return float(np.interp(0.0, self.excess, self.information))

    def draw(self, start: Floats, tau: float, chances: Floats) -> Floats:
        """Move each draw to where its penalised score equals a draw of that score, at these quantiles.

        That is solved on the whole curve, since one Newton step overshoots where the shift is large.
        """
        prior, middle = tau**-2, float(start.mean())
        mode = middle
        for _ in range(3):
            penalised = np.interp(mode, NODES, self.scale) * self.excess + prior * (NODES - middle)
            mode = float(np.interp(0.0, penalised, NODES))
        errors = _score_quantiles(penalised, np.interp(mode, NODES, self.information) + prior, chances)
        # The score's variance is the information, with the prior's, averaged over the posterior.
        information = max(np.mean(errors**2) - prior, 0.0)
        kept = prior / (information + prior)
        # This makes the result's variance a weighted mean of the fit's and the ratings' own.
        errors *= np.sqrt(1 + kept * min(information * start.var(), 1.0))
        centre = self._neutral_shift(mode, tau * np.sqrt(1 - (1 - kept) ** 2))
        return np.interp(prior * (start - middle + centre) + errors, penalised, NODES)

    def _neutral_shift(self, point: float, sd: float) -> float:
        """The mean of shifts with this sd that leave the expected total as it is, although the link bends."""
        around = np.interp(NODES[:, None] + sd * _HERMITE_NODES, NODES, self.fitted)
        smoothed = np.average(around, axis=1, weights=_HERMITE_WEIGHTS)
        return float(np.interp(np.interp(point, NODES, self.fitted), smoothed, NODES)) - point


def _score_quantiles(score: Floats, information: float, chances: Floats) -> Floats:
    """Quantiles of a score, given at `NODES`, under its own posterior. Few events or a bound skew them."""
    scores = np.sqrt(information) * _STANDARD_SCORES
    points = np.interp(scores, score, NODES)
    log_density = -integrate.cumulative_trapezoid(scores, points, initial=0)
    below = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), points, initial=0)
    return np.interp(chances * below[-1], below, scores)
