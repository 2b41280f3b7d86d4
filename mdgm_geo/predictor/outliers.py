"""Which units are outliers, whose deviations have a wide prior in place of the spread's.

A unit that is far from its neighbours either has a grade far from theirs or is an outlier, so neither could
change with the other held. The table therefore sums over both cases, and the case is drawn with the grade.

That doubles a unit's cost, so at each iteration only some units are `active`: every outlier, and each other
unit with the chance `update_probability`. Given that it is active, a unit's prior odds of being an outlier
are divided by that chance. This is exact at any `update_probability`, which warm-up raises for the units that
need it.

The default priors and the starting values follow how much the units differ, so they leave out the *suspects*:
the units that look like outliers before any sampling. Many of those side by side are a *region*, which the
grades explain; but one far enough to stretch them over two levels is given a level of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..compiled.jit import kernel
from ..compiled.lanes import lane, load, new_rows
from ..compiled.random import STRIDE, Stream, normal, scramble, to_uniform, uniform
from ..errors import InputError
from ..families.base import as_floats, require_moderate
from ..families.links import IDENTITY, LOG
from ..graphs.nug import frozen
from .design import Floats
from .initial_fit import InitialFit, moments
from .state import Outliers, Predictor, is_outlier, n_active, spread_of

Mask = NDArray[np.bool_]

_CHANCE, _WIDTH, _LEAST_EVENTS = 0.002, 2.5, 5.0
_SDS = np.geomspace(1e-3, 10.0, 33)
_ROUNDS = 4
# More suspects than this side by side are a region.
_REGION, _REGION_SHARE = 5, 0.02
# In sds: how far a region must be from the other units, and from each of its neighbours.
_FAR, _CLEAR = 4.0, 3.0
_MEDIAN_GAP = 0.6745  # of a standard Normal from its centre
_MOST_SUSPECTS = 0.1
_LEAST_PROBABILITY, _PROBABILITY_STEP = 1 / 32, 1 / 32
_EVERY_CLASS = 2**32 - 1


class OutlierPrior(NamedTuple):
    """A unit with `least_events`, seen or expected, has this `chance` of a deviation with this `sd`."""

    chance: float
    sd: float
    least_events: float

    @classmethod
    def of(cls, given: ArrayLike | None, usual: float) -> "OutlierPrior":
        """`given` may be only the first one or two numbers. `usual` is a usual difference between units."""
        default = [_CHANCE, _WIDTH * usual, _LEAST_EVENTS]
        if given is None:
            return cls(*default)
        numbers = as_floats(given, "The prior for outliers").ravel().tolist()
        prior = cls(*(numbers + default[len(numbers) :])[:3])
        if not (1 <= len(numbers) <= 3 and 0 <= prior.chance <= 0.5 and prior.sd > 0 <= prior.least_events):
            raise InputError(
                "The prior for outliers must be a chance from 0 to 0.5, then optionally a positive sd and "
                f"the least number of events; got {given!r}."
            )
        require_moderate("outliers", given)
        return prior


def eligible_units(fit: InitialFit, prior: OutlierPrior) -> Mask:
    """A few events cannot show that a unit is an outlier, and the mere chance would swamp its mean."""
    observations = fit.observations
    size = fit.by_unit(observations.size)
    eligible = (size > 0) & (prior.chance > 0)
    if observations.link == IDENTITY:
        return eligible
    expected = fit.by_unit(observations.size * moments(observations.link, fit.regression.eta)[0])
    both = np.array([observations.unit_total, expected])
    eligible &= both.max(axis=0) >= prior.least_events
    if observations.link == LOG:
        return eligible
    return eligible & (size - both.min(axis=0) >= prior.least_events)


def without_suspects(
    fit: InitialFit,
    refit: Callable[[Mask], InitialFit],
    eligible: Mask,
    chance: float,
    sd: float,
    pairs: NDArray[np.uint32],
) -> tuple[Mask, InitialFit]:
    """Return the suspects, and `refit` without them. Gross ones can hide others, so it looks again."""
    suspected, rated = np.zeros_like(eligible), np.count_nonzero(fit.unit_curvature)
    for _ in range(_ROUNDS if eligible.any() else 0):
        far = suspected | _far_out(fit, eligible, chance, sd)
        far = suspected | (far & ~_regions(far, pairs).any(axis=0))
        if not suspected.sum() < far.sum() <= _MOST_SUSPECTS * rated:
            break
        suspected, fit = far, refit(far)
    return suspected, fit


def far_regions(fit: InitialFit, eligible: Mask, pairs: NDArray[np.uint32]) -> Mask:
    """(region, unit). A region whose extent is in doubt is left to the grades, which can show that."""
    if not eligible.any():
        return np.zeros((0, len(eligible)), bool)
    gaps, found = fit.departures - np.median(fit.departures[fit.unit_curvature > 0]), []
    between = float(np.median(np.abs(gaps[eligible]))) / _MEDIAN_GAP
    precision = fit.unit_curvature / (1 + between**2 * fit.unit_curvature)
    for side in (-gaps, gaps):
        for region in _regions(eligible & (side * precision**0.5 > _CLEAR), pairs):
            level, ends = np.median(side[region]), pairs[region[pairs].sum(axis=1) == 1]
            beside = ends[~region[ends]]
            clear = ((level - side[beside]) * precision[beside] ** 0.5 > _CLEAR).all()
            if clear and level > _FAR * between and region.mean() <= _MOST_SUSPECTS:
                found.append(region)
    return np.array(found, bool).reshape(len(found), len(eligible))


def _far_out(fit: InitialFit, eligible: Mask, chance: float, sd: float) -> Mask:
    """The units that are more likely outliers than not, were there no spatial pattern."""
    curvature = fit.unit_curvature
    centre = np.median(fit.departures[curvature > 0])
    score = fit.by_unit(fit.score - fit.curvature * fit.regression.eta) / fit.sigma**2 - curvature * centre

    def log_evidence(variance: float) -> Floats:
        return (variance * score**2 / (1 + variance * curvature) - np.log1p(variance * curvature)) / 2

    outlying = np.where(eligible, np.log(chance / (1 - chance)) + log_evidence(sd**2), -np.inf)
    best = max(_SDS**2, key=lambda variance: np.logaddexp(log_evidence(variance), outlying).sum())
    return (outlying > log_evidence(best)) & (best < sd**2)


def _regions(far: Mask, pairs: NDArray[np.uint32]) -> Mask:
    a, b = pairs[far[pairs].all(axis=1)].T.astype(np.int32)
    links = sparse.csr_array((np.ones(len(a)), (a, b)), shape=(len(far),) * 2)
    cluster = csgraph.connected_components(links, directed=False)[1]
    return cluster == np.flatnonzero(np.bincount(cluster) > max(_REGION, _REGION_SHARE * len(far)))[:, None]


def new_outliers(
    chance: float, sd: float, eligible: NDArray[np.bool_], suspected: NDArray[np.bool_], classes: int
) -> Outliers:
    """The `suspected` units start as outliers. If no unit is `eligible`, there is nothing to store."""
    candidates = np.flatnonzero(eligible).astype(np.uint32)
    n_units = len(eligible) if len(candidates) else 0
    return Outliers(
        chance / (1 - chance),
        sd,
        frozen(candidates),
        np.where(suspected, 1.0, _LEAST_PROBABILITY)[:n_units],
        np.where(suspected, _EVERY_CLASS, 0).astype(np.uint32)[:n_units],
        np.zeros(n_units, np.uint32),
        np.zeros(len(candidates), np.uint32),
        np.zeros(min(n_units, 1), np.int64),
        new_rows(len(candidates), classes),
        new_rows(len(candidates), classes),
    )


@kernel
def choose_active(state: Predictor, field: NDArray[np.uint8], stream: Stream, warming: bool) -> None:
    """Choose the units whose indicator is updated: those whose two cases the table sums over."""
    outliers, count, counter = state.outliers, 0, stream[0]
    if not outliers.candidates.size:
        return
    for i in outliers.candidates:
        outlying = is_outlier(state, field, i)
        if outlying and warming:
            outliers.update_probability[i] = min(outliers.update_probability[i] + _PROBABILITY_STEP, 1.0)
        counter += STRIDE
        outliers.active[count], outliers.classes[i] = i, 0
        count += outlying | (to_uniform(scramble(counter)) < outliers.update_probability[i])
    outliers.n_active[0], stream[0] = count, counter
    if spread_of(state) == 0.0:
        # Only measurements have outliers but no spread. Their approximation is exact, so this is Gibbs.
        for i in outliers.active[:count]:
            state.noise[i] = normal(stream)


@kernel
def draw_indicators(state: Predictor, stream: Stream) -> None:
    """Once the table is final, draw whether each active unit is an outlier, in whichever class it gets."""
    outliers = state.outliers
    for j in range(n_active(state)):
        threshold, shares, classes = uniform(stream), load(outliers.shares, j), 0
        for c in range(state.levels.size):
            classes |= np.int64(threshold < lane(shares, c)) << c  # type: ignore[assignment]
        outliers.classes[outliers.active[j]] = classes


@kernel
def count_outliers(state: Predictor, field: NDArray[np.uint8]) -> None:
    for i in state.outliers.candidates:
        state.outliers.visits[i] += is_outlier(state, field, i)
