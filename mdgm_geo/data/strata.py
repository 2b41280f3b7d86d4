"""The strata of a table of counts, such as ages by sexes, as an axis beside the periods and the questions.

Each *band* of strata has its own shift on each occasion, and its own departures in each unit. A band is one
stratum, or several neighbouring ones that have too few events, or are too many, to go their own ways.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .covariates import Covariate
from .ratings import Ratings, distinct_rows

Floats = NDArray[np.float64]
# A number with more values than this is a quantity, and no factor.
_MOST_VALUES = 25
# Strata cross the cells: the table has at least this share of the rows that they would make.
_LEAST_FILLED = 0.5
# Of bands by occasions, which move together; and of those by units, which each kept draw holds.
_MOST_SHIFTS, _MOST_CELLS = 160, 250_000
# On each occasion, over the whole map.
_LEAST_EVENTS = 5
# The step from one run of ages to the next, as from the oldest men to the youngest women.
_BETWEEN_RUNS = 20.0


def with_strata(ratings: Ratings) -> Ratings:
    """Name the covariates that tell a cell's rows apart, and give each row its band. For counts or trials."""
    if not (factors := _factors(ratings)):
        return ratings
    first, stratum = distinct_rows([_ranks(c, c.values) for c in factors])
    events = np.bincount(stratum, _events(ratings))
    if _is_ordered(factors[-1]):
        order, run = np.arange(len(first)), _runs(factors, first)
    else:
        order, run = np.argsort(events, kind="stable"), np.zeros(len(first), np.intp)
    occasions = ratings.panel.size
    most = min(_MOST_SHIFTS // occasions, _MOST_CELLS // (occasions * ratings.n_units))
    band = np.empty(len(first), np.int64)
    band[order] = _merged(events[order], run, max(most, 1), _LEAST_EVENTS * occasions)
    if not band.any():
        return ratings
    return replace(ratings, strata=tuple(c.name for c in factors), band=band[stratum])


def _factors(ratings: Ratings) -> list[Covariate]:
    """Any that is ordered, as age is, comes last."""
    own = [c for c in ratings.covariates if not c.of_units and c.by_period is None]
    chosen: list[Covariate] = []
    rows = cells = len(np.unique(ratings.cell))
    for covariate in sorted(own, key=lambda c: c.levels is None):
        if covariate.levels is None and len(np.unique(covariate.values)) > _MOST_VALUES:
            continue
        keys = [c.values for c in (*chosen, covariate)]
        found = len(distinct_rows([ratings.cell, *keys])[0])
        if found > rows and found >= _LEAST_FILLED * cells * len(distinct_rows(keys)[0]):
            chosen, rows = [*chosen, covariate], found
    return sorted(chosen, key=lambda c: (_is_ordered(c), len(np.unique(c.values))))


def _is_ordered(factor: Covariate) -> bool:
    numbered = factor.levels is None or all(re.search(r"\d", level) for level in factor.levels)
    return numbered and len(np.unique(factor.values)) > 2


def _ranks(factor: Covariate, values: Floats) -> Floats:
    """Levels go by the numbers in them, so that "5-9" comes after "Under 5" and before "10-14"."""
    if factor.levels is None:
        return values
    numbers = [[int(digits) for digits in re.findall(r"\d+", level)] for level in factor.levels]
    return np.argsort(sorted(range(len(numbers)), key=numbers.__getitem__))[values.astype(int)].astype(float)


def _runs(factors: Sequence[Covariate], rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Number these rows by all their factors but the last."""
    return distinct_rows([np.zeros(len(rows)), *(c.values[rows] for c in factors[:-1])])[1]


def _events(ratings: Ratings) -> Floats:
    """By row. Of trials, the rarer outcome is the event."""
    value = ratings.recoded
    common = ratings.of_trials and np.average(value, weights=ratings.count) > 0.5
    return ratings.count * (1 - value if common else value)


def _merged(events: Floats, run: NDArray[np.intp], most: int, least: float) -> NDArray[np.int64]:
    """Join the two neighbours that lose least by it, again and again. Two runs are joined last of all."""
    band = np.arange(len(events))
    while band[-1]:
        totals, ends = np.bincount(band, events) + 0.5, np.flatnonzero(np.diff(band))
        loss = 1 / (1 / totals[:-1] + 1 / totals[1:])
        pair = np.lexsort([loss, run[ends] != run[ends + 1]])[0]
        if len(totals) <= most and (loss[pair] >= least or run[ends[pair]] != run[ends[pair] + 1]):
            break
        band[band > pair] -= 1
    return band


@dataclass(frozen=True, eq=False)
class Bands:
    """A fit's strata, in order. Without any, there is one stratum, in one band.

    Attributes:
        factors: each stratum's value of each.
        band, events: each stratum's. Half an event is added, so that they can serve as weights.
    """

    factors: tuple[Covariate, ...]
    band: NDArray[np.int64]
    events: Floats

    @classmethod
    def of(cls, ratings: Ratings) -> Self:
        if ratings.band is None:
            return cls((), np.zeros(1, np.int64), np.ones(1))
        factors = _named(ratings.covariates, ratings.strata)
        first, stratum = distinct_rows([_ranks(c, c.values) for c in factors])
        return cls(
            tuple(replace(c, values=c.values[first]) for c in factors),
            ratings.band[first],
            np.bincount(stratum, _events(ratings)) + 0.5,
        )

    @property
    def size(self) -> int:
        return int(self.band.max()) + 1

    @property
    def ordered(self) -> bool:
        """Whether neighbouring bands may be more alike than others."""
        return self.size > 2 and _is_ordered(self.factors[-1])

    @property
    def positions(self) -> Floats:
        """Where the bands lie along their axis."""
        run = _runs(self.factors, np.unique(self.band, return_index=True)[1])
        return np.cumsum(np.where(np.diff(run, prepend=run[0]) != 0, _BETWEEN_RUNS, 1.0))

    @property
    def shares(self) -> Floats:
        """Each band's share of the events."""
        return np.bincount(self.band, self.events) / self.events.sum()

    def mean(self, by_stratum: Floats) -> float:
        """The mean over the bands, each counted once."""
        sums = np.bincount(self.band, self.events * by_stratum)
        return float(np.mean(sums / np.bincount(self.band, self.events)))

    def find(self, covariates: Sequence[Covariate], n_rows: int) -> NDArray[np.int64]:
        """The bands of any rows with these covariates. A stratum that the fit lacks takes the one before."""
        if not self.factors:
            return np.zeros(n_rows, np.int64)
        given = _named(covariates, [c.name for c in self.factors])
        pairs = zip(self.factors, given, strict=True)
        place = distinct_rows([_ranks(own, np.append(own.values, c.values)) for own, c in pairs])[1]
        known = len(self.band)
        return self.band[(np.searchsorted(place[:known], place[known:], "right") - 1).clip(0)]


def _named(covariates: Sequence[Covariate], names: Sequence[str]) -> list[Covariate]:
    by_name = {covariate.name: covariate for covariate in covariates}
    return [by_name[name] for name in names]
