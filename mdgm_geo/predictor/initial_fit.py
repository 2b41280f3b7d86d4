"""A rough fit, from which chains start, default priors take their scale, and warm-up begins its tuning.

It begins with a plain regression, with no field and no groups, which is also a baseline to beat.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from ..families.links import IDENTITY, LOG, LOGIT
from .design import Floats, Observations, coefficient_columns

_MOST_STEPS = 60
_COEFFICIENT_SD = 2.5
_SDS = np.geomspace(1e-3, 10.0, 97)


class Regression(NamedTuple):
    """`parameters` are the intercept, the gaps between cuts, and the coefficients in the kernels' order.

    `shifts` are the layers', and `eta` is each observation's linear predictor.
    """

    parameters: Floats
    shifts: Floats
    eta: Floats


class _Slopes:
    """The slope of each observation's linear predictor in each parameter, and then in the shifts' contrasts.

    There can be hundreds of shifts, so their part is held as sparse `indicators`, (layer, observation).
    """

    def __init__(self, observations: Observations) -> None:
        size, occasion = len(observations.unit), observations.occasion
        past_gap = observations.cut > np.arange(len(observations.between_cuts))[:, None]
        self.columns = np.vstack([np.ones(size), -1.0 * past_gap, coefficient_columns(observations)])
        self.contrasts = linalg.helmert(observations.layers)
        entries = np.ones(len(occasion)), (occasion, np.arange(len(occasion)))
        self.indicators = sparse.csr_array(entries, shape=(observations.layers, size))

    def __len__(self) -> int:
        return len(self.columns) + len(self.contrasts)

    def at(self, position: Floats) -> Regression:
        parameters, shifts = position[: len(self.columns)], position[len(self.columns) :] @ self.contrasts
        return Regression(parameters, shifts, parameters @ self.columns + shifts @ self.indicators)

    def times(self, by_observation: Floats) -> Floats:
        return np.append(self.columns @ by_observation, self.contrasts @ (self.indicators @ by_observation))

    def gram(self, columns: Floats, weights: Floats) -> Floats:
        """The weighted sums of products of these `columns`, and then of the contrasts."""
        weighted = columns * weights
        cross = self.contrasts @ (self.indicators @ weighted.T)
        own = self.contrasts * (self.indicators @ weights) @ self.contrasts.T
        return np.block([[weighted @ columns.T, cross.T], [cross, own]])


def moments(link: int, eta: Floats) -> tuple[Floats, Floats]:
    """A rating's mean and variance at each linear predictor."""
    if link == LOGIT:
        return special.expit(eta), special.expit(eta) * special.expit(-eta)
    return (np.exp(eta), np.exp(eta)) if link == LOG else (eta, np.ones_like(eta))


def _overall_level(observations: Observations) -> float:
    """The link of the mean rating, which half a rating keeps finite; for a scale, at its first cut."""
    if observations.link == IDENTITY:
        return float(observations.total.sum() / (observations.size.sum() or 1.0))
    if observations.link == LOG:
        return float(np.log((observations.total.sum() + 0.5) / (observations.size.sum() or 1.0)))
    failures = (observations.size - observations.total)[observations.cut == 0].sum()
    return float(np.log((observations.n_ratings - failures + 0.5) / (failures + 0.5)))


def plain_regression(observations: Observations, coefficient_sd: float = _COEFFICIENT_SD) -> Regression:
    """Find the mode by Newton's method. A weak normal prior keeps it finite, whatever the data."""
    gaps, slopes = slice(1, 1 + len(observations.between_cuts)), _Slopes(observations)
    centre = np.zeros(len(slopes))
    centre[0] = _overall_level(observations)
    between = observations.between_cuts + 0.5

    def log_density(at: Floats) -> float:
        eta = slopes.at(at).eta
        with np.errstate(all="ignore"):
            if observations.link == LOGIT:
                cumulant = np.logaddexp(0.0, eta)
            else:
                cumulant = np.exp(eta) if observations.link == LOG else eta**2 / 2
            prior = (
                between @ np.log(-np.expm1(-at[gaps])) - ((at - centre) ** 2).sum() / 2 / coefficient_sd**2
            )
            return float(observations.total @ eta - observations.size @ cumulant + prior)

    at = centre.copy()
    at[gaps] = 2.0 / (len(between) + 1)
    for _ in range(_MOST_STEPS):
        mean, variance = moments(observations.link, slopes.at(at).eta)
        slope = (
            slopes.times(observations.total - observations.size * mean) - (at - centre) / coefficient_sd**2
        )
        own = np.full(len(at), coefficient_sd**-2)
        slope[gaps] += between / np.expm1(at[gaps])
        own[gaps] += between / (2 * np.sinh(at[gaps] / 2)) ** 2
        move = np.linalg.lstsq(
            slopes.gram(slopes.columns, observations.size * variance) + np.diag(own), slope
        )[0]
        if move @ slope < 1e-8:
            break
        here = log_density(at)
        while not log_density(at + move) >= here:
            move /= 2
        at += move
    return slopes.at(at)


class InitialFit:
    """A plain regression, and each unit's departure from it.

    Attributes:
        level: the link of the mean rating.
        departures, unit_curvature: by unit, with the precision that its ratings give it.
        score, curvature: each observation's Gaussian approximation there.
        sd: the standard deviation of the true departures.
        mean, anchor_width: the mean of the units' values, and three of its standard errors.
        sigma: that of a measurement within its unit; 1 for other ratings, and with known errors.
        cells, cell_sd: with a panel, each unit's departure on each occasion, and the sd of the true ones.
        shift_sd: an sd so wide that a prior of it hardly shrinks the occasions' shifts.
    """

    def __init__(self, observations: Observations, *, known_errors: bool = False) -> None:
        self.observations, self._known_errors = observations, known_errors
        # Units differ, so even an exact estimate says little of the whole map.
        kept = 1 / (1 + observations.size) if known_errors else 1.0
        tempered = observations._replace(total=kept * observations.total, size=kept * observations.size)
        self.level, self.regression = _overall_level(tempered), plain_regression(tempered)
        self.departures, plain = np.zeros(len(observations.starts) - 1), self.regression.eta
        for _ in range(40):
            eta = plain + self.departures[observations.unit]
            mean, variance = moments(observations.link, eta)
            slope, self.curvature = (
                observations.total - observations.size * mean,
                observations.size * variance,
            )
            weak = 1e-6 if observations.link == IDENTITY else 1.0
            move = (self.by_unit(slope) - weak * self.departures) / (self.by_unit(self.curvature) + weak)
            if np.abs(move).max() < 1e-4:
                break
            self.departures += move if observations.link == IDENTITY else move.clip(-1, 1)
        self.score, self.sigma = (
            observations.total if observations.link == IDENTITY else slope + self.curvature * eta,
            1.0,
        )
        rated = self.by_unit(observations.size) > 0
        if observations.link == IDENTITY and not known_errors:
            squares = observations.squares + slope @ (slope / observations.size)
            spare = observations.n_ratings - rated.sum()
            overall = self.departures[rated].var() if rated.any() else 1.0
            self.sigma = max(float(np.sqrt(squares / spare if spare >= 1 else overall / 3)), 1e-4)
        self.unit_curvature = self.by_unit(self.curvature) / self.sigma**2
        self.sd = _true_sd(
            self.departures[rated], self.by_unit(slope)[rated] / self.sigma**2, self.unit_curvature[rated]
        )
        weights = self.unit_curvature / (1 + self.sd**2 * self.unit_curvature)
        self.mean = float(self.regression.parameters[0] + weights @ self.departures / (weights.sum() + 1))
        self.anchor_width = 3 / float(np.sqrt(weights.sum() + 1))
        self.cells, self.cell_sd, self.shift_sd = np.empty((len(self.departures), 0)), 0.0, 0.0
        if observations.layers > 1:
            self._fit_cells(eta)

    def _fit_cells(self, lasting: Floats) -> None:
        observations, occasions = self.observations, self.observations.layers
        cell = observations.unit.astype(np.int64) * occasions + observations.occasion
        cells = np.zeros(len(self.departures) * occasions)
        for step in range(20):
            eta = lasting + cells[cell]
            mean, variance = moments(observations.link, eta)
            slope, self.curvature = (
                observations.total - observations.size * mean,
                observations.size * variance,
            )
            score, curvature = (
                np.bincount(cell, x, len(cells)) / self.sigma**2 for x in (slope, self.curvature)
            )
            if step % 5 == 0:
                self.cell_sd = _true_sd(cells, score, curvature)
            cells += ((score - cells / self.cell_sd**2) / (curvature + self.cell_sd**-2)).clip(-1, 1)
        if observations.link != IDENTITY:
            self.score = slope + self.curvature * eta
        self.cells = cells.reshape(-1, occasions)
        self.departures = self.departures + self.cells.mean(axis=1)
        if self._known_errors:
            curvature = curvature / (1 + self.cell_sd**2 * curvature)
        known = curvature.reshape(-1, occasions).sum(axis=0)
        error = np.median(known[known > 0]) ** -0.5 if known.any() else np.inf
        self.shift_sd = max(
            2 * float(self.regression.shifts.std(ddof=1)), min(5 * float(error), _COEFFICIENT_SD)
        )

    @property
    def visible(self) -> float:
        """The least spread that the ratings could tell from none."""
        least = float(self.unit_curvature @ self.unit_curvature + 1e-12) ** -0.25
        # An exact estimate could tell any, and would leave the spread no scale to move on.
        return max(least, self.sd / 10) if self._known_errors else least

    def by_unit(self, by_observation: Floats) -> Floats:
        return np.bincount(self.observations.unit, by_observation, len(self.departures)).astype(float)

    def information(self, between: float, shift_precision: float) -> tuple[Floats, Floats]:
        """The precision of the regression's parameters, were units to vary with an sd of `between`; and how
        the shifts meanwhile respond to each gap and coefficient, (parameter, layer).
        """
        observations, slopes = self.observations, _Slopes(self.observations)
        size, curvature = len(slopes.columns), self.curvature / self.sigma**2
        totals = self.by_unit(curvature) + 1e-300
        means = np.array([self.by_unit(curvature * column) for column in slopes.columns]) / totals
        whole = slopes.gram(slopes.columns - means[:, observations.unit], curvature)
        kept = totals / (1 + between**2 * totals)
        if observations.layers == 1:
            return whole + (means * kept) @ means.T, np.empty((0, 0))
        cells = sparse.coo_array(
            (curvature, (observations.occasion, observations.unit)), self.cells.shape[::-1]
        )
        shares = slopes.contrasts @ cells.toarray() / totals
        whole[size:, size:] += shift_precision * np.eye(len(shares)) - (shares * totals) @ shares.T
        means = np.vstack([means, shares])
        whole += (means * kept) @ means.T
        # The units' own covariates have little to do with the layers, and move far faster if no offset does.
        moved = size - 1 if len(observations.between_cuts) + len(observations.columns) else 0
        free, path = np.r_[0, size : len(whole)], np.eye(len(whole), size)
        responses = np.linalg.lstsq(whole[np.ix_(free, free)], whole[free, 1 : 1 + moved])[0]
        path[size:, 1 : 1 + moved] = -responses[1:]
        return path.T @ whole @ path, path[size:, 1 : 1 + moved].T @ slopes.contrasts


def _true_sd(departures: Floats, gradient: Floats, curvatures: Floats) -> float:
    """The root of the posterior mean square of an sd between independent units, under a half-Normal prior.

    Each unit's likelihood is taken as Gaussian, with this slope and curvature at its departure.
    """
    scores, log = gradient + curvatures * departures, np.log(_SDS) - _SDS**2 / 2
    for i, variance in enumerate(_SDS**2):
        shrinkage = 1 / (1 + variance * curvatures)
        log[i] += (variance * shrinkage @ scores**2 + np.log(shrinkage).sum()) / 2
    return float(np.sqrt(np.average(_SDS**2, weights=np.exp(log - log.max()))))
