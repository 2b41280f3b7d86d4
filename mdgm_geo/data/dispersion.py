"""Counts that vary between the rows of one cell by more than their family allows, as outbreaks make them.

A row whose family gives it the variance v is taken to have v + kappa v**2. Kappa is estimated by moments from
a regression with a level for each cell and for each batch, so neither places nor seasons count towards it.
The row's likelihood is then raised to the power 1 / (1 + kappa v), which costs the sampler nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .ratings import Ratings, distinct_rows

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]
# Kappa is 0 unless it is this many standard errors above that, so that Poisson counts are left as they are.
_LEAST_SCORE = 3.0
_STEPS = 30


@dataclass(frozen=True)
class _Rows:
    """The user's rows: `copies` of each, with `events` of `size`, which is trials or else an exposure."""

    events: Floats
    size: Floats
    copies: Floats
    of_trials: bool

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        if not self.of_trials:
            return self.size * np.exp(eta), self.size * np.exp(eta)
        mean = self.size * special.expit(eta)
        return mean, mean * special.expit(-eta)

    def total(self, codes: Codes, values: Floats) -> Floats:
        """The sum over each row's group, by row."""
        return np.bincount(codes, self.copies * values)[codes]

    def fitted(self, factors: list[Codes], columns: list[Floats]) -> tuple[Floats, Floats]:
        """The means and variances under a regression on these, by backfitting. The first fits best."""
        rate = (self.copies @ self.events + 0.5) / (self.copies @ self.size + 1.0 * self.of_trials)
        eta = np.full(len(self.size), special.logit(rate) if self.of_trials else np.log(rate))
        for _ in range(_STEPS):
            for column in columns:
                mean, variance = self.moments(eta)
                within = column - self.total(factors[0], variance * column) / self.total(factors[0], variance)
                slope = self.copies @ (within * (self.events - mean))
                eta += (within * slope / (self.copies @ (variance * within**2) + 1e-300)).clip(-1, 1)
            for codes in factors[::-1]:
                mean, variance = self.moments(eta)
                eta += (self.total(codes, self.events - mean) / self.total(codes, variance)).clip(-1, 1)
        return self.moments(eta)


def with_powers(ratings: Ratings) -> Ratings:
    """Give overdispersed counts or trials their powers, as `weight_factor`. A hidden count keeps 1."""
    shown = ratings.take(~ratings.hidden)
    if shown.of_trials:
        first, row = shown.pools()
        size = np.bincount(row, shown.count)
        rows = _Rows(np.bincount(row, shown.count * shown.value), size, np.ones(len(size)), True)
    else:
        first = row = np.arange(len(shown.unit))
        size = np.ones(len(row)) if shown.exposure is None else shown.exposure
        rows = _Rows(shown.value, size, shown.count.astype(float), False)
    if (powers := _powers(rows, shown.take(first))) is None:
        return ratings
    factor = np.ones(len(ratings.unit))
    factor[~ratings.hidden] = powers[row]
    return replace(ratings, weight_factor=factor)


def _powers(rows: _Rows, of_rows: Ratings) -> Floats | None:
    own = [c for c in of_rows.covariates if not c.of_units and c.by_period is None]
    factors = [c for c in own if c.levels is not None or c.name in of_rows.strata]
    columns = [c.values for c in own if c not in factors]
    kind = distinct_rows([of_rows.cell % of_rows.panel.size, *(c.values for c in factors)])[1]
    first, cell = distinct_rows([of_rows.unit, kind, *(g.member for g in of_rows.groups)])
    batches = []
    if of_rows.batch is not None:
        # A batch lies within an occasion, and may have a level of its own in each stratum.
        batches = [distinct_rows([kind, of_rows.batch.clip(-1)])[1]]
    within_cells = rows.copies.sum() - len(first)
    parameters = len(columns) + sum(int(codes.max() - kind.max()) for codes in batches)
    if within_cells <= parameters:
        return None
    mean, variance = rows.fitted([cell, *batches], columns)
    # One trial can vary no more than it does.
    excess = 1 - 1 / rows.size if rows.of_trials else np.ones(len(cell))
    if not (kappa := _kappa(rows, cell, mean, variance, excess, 1 - parameters / within_cells)):
        return None
    pooled = rows.fitted([kind, *batches], columns)
    return 1 / (1 + kappa * excess * _shrunk(rows, cell, variance, *pooled, kappa * excess))


def _kappa(rows: _Rows, cell: Codes, mean: Floats, variance: Floats, excess: Floats, free: float) -> float:
    """A squared residual's mean is `plain + kappa * extra`. `free` allows for the other fitted parameters."""
    in_cell, trials = rows.total(cell, variance), rows.total(cell, rows.size)
    leverage, squares = variance / in_cell, excess * variance**2
    plain = free * (1 - leverage) * variance * (trials / np.maximum(trials - 1, 1) if rows.of_trials else 1)
    # The square of a fitted mean overstates that of the true one.
    extra = free * ((1 - 2 * leverage) * squares + leverage**2 * rows.total(cell, squares))
    extra *= in_cell / (in_cell + 1)
    used = (plain > 1e-6) & (extra > 0)
    copies, plain, extra, leverage = rows.copies[used], plain[used], extra[used], leverage[used]
    gaps, weights = (rows.events - mean)[used] ** 2 - plain, extra / plain**2
    noise = copies @ (weights**2 * (2 * plain**2 + plain) / (free * (1 - leverage)))
    if copies @ (weights * gaps) <= _LEAST_SCORE * np.sqrt(noise):
        return 0.0
    kappa = 0.0
    for _ in range(_STEPS):
        weights = copies * extra / (plain + kappa * extra) ** 2
        kappa = (kappa + max(float(weights @ gaps / (weights @ extra)), 0.0)) / 2
    return kappa


def _shrunk(rows: _Rows, cell: Codes, own: Floats, mean: Floats, pooled: Floats, kappa: Floats) -> Floats:
    """Each row's variance, between that at its cell's own level and that at the whole map's.

    Powers that followed a cell's own luck would favour the low counts, and so bias whatever is pooled.
    """
    information = rows.total(cell, pooled)
    noise = rows.total(cell, pooled + kappa * pooled**2) / information**2
    squares = (rows.total(cell, rows.events - mean) / information) ** 2
    once, between = rows.copies / rows.total(cell, np.ones(len(cell))), 0.0
    for _ in range(_STEPS):
        weights = once / (noise + between) ** 2
        between = (between + max(float(np.average(squares - noise, weights=weights)), 0.0)) / 2
    return pooled + between / (between + noise) * (own - pooled)
