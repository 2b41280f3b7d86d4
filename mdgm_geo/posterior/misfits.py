"""The predictive check's further tests: of the rows within cells, and of each covariate by place and period.

A unit's total can fit while its parts do not. So the rows are summed in other ways, and each way's mean
squared Pearson residual is compared with those of simulated data.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data.ratings import Ratings, distinct_rows
from ..families.base import Law, Outcome
from .draws import Floats
from .unit_draws import UnitDraws

# There are several tests, so each must be sure; and on a large map, of something that matters.
_LEAST_SCORE, _SIGNIFICANCE, _LEAST_RATIO = 3.0, 0.01, 1.2
_BINS = 10
_WITHIN = "between the rows of a place"
# Of a tallied row, this many copies are simulated.
_MOST_COPIES = 10
# Added to the variance of counts, so that one rare event cannot decide a test.
_STEADYING = 0.5


class Replicate(NamedTuple):
    """For some `rows` under one draw: each one's mean rating as expected, as seen, and as simulated."""

    rows: Ratings
    law: Law
    seen: Floats
    simulated: Floats

    @classmethod
    def of(
        cls, draws: UnitDraws, draw: int, rows: Ratings, seen: Floats, generator: np.random.Generator
    ) -> "Replicate":
        """A hidden count is drawn within its bounds, as nearly as its mean and variance tell."""
        law = draws.law(slice(draw, draw + 1), rows)
        if rows.hidden.any():
            mean, variance = law.within(rows)
            seen = np.where(
                rows.hidden, generator.normal(mean, np.sqrt(variance.clip(0) / rows.count))[0], seen
            )
        return cls(rows, law, seen, (law.draw_sums(generator, rows.count) / rows.count)[0])


class Misfits:
    """Gathers the replicates of the `pooled` rows. Weighted surveys get none of these tests."""

    def __init__(self, draws: UnitDraws, pooled: Ratings) -> None:
        self._draws, ratings = draws, draws.ratings
        self._ways = dict(_ways_to_sum(pooled)) if ratings.weight is None else {}
        self._steadying = 0.0 if draws.family.outcome is Outcome.MEASUREMENT else _STEADYING
        cells = len(np.unique(ratings.cell))
        self._single: Ratings | None = None
        if draws.family.outcome is Outcome.COUNT and ratings.weight is None and ratings.count.sum() > cells:
            # Equal counts were tallied into one row, which is taken apart again.
            times = ratings.count.clip(max=_MOST_COPIES)
            self._copies = (ratings.count / times).repeat(times)
            rows = ratings.take(np.arange(len(times)).repeat(times))
            self._single = replace(rows, count=np.ones_like(rows.count))
        if (ratings.of_trials or ratings.error is not None) and len(pooled.unit) > cells:
            self._ways[_WITHIN] = np.arange(len(pooled.unit))
        rows = pooled if self._single is None else self._single
        if rows.batch is not None:
            keys = rows.batch.clip(-1), rows.cell % rows.panel.size, *rows.columns("band").values()
            self._batches = distinct_rows(keys)[1]
        self._found: dict[str, list[Floats]] = {}

    def add(self, draw: int, replicate: Replicate, generator: np.random.Generator) -> None:
        for way, group in self._ways.items():
            self._record(way, replicate, group)
        if self._single is not None:
            each = Replicate.of(self._draws, draw, self._single, self._single.recoded, generator)
            self._record(_WITHIN, each, np.arange(len(self._copies)), self._copies)

    def _record(self, way: str, of: Replicate, group: NDArray[np.intp], copies: Floats | None = None) -> None:
        """The real rows have the variance that their powers imply, and the simulated ones their law's."""
        rows, squares = of.rows, []
        power = 1.0 if rows.weight_factor is None else rows.weight_factor
        for values, weight in ((of.seen, rows.count * power), (of.simulated, rows.count)):
            mean, variance = of.law.mean[0], of.law.variance[0]
            if way == _WITHIN and rows.batch is not None:
                # What all places share in a batch, as they do a season, is no noise in any place's total.
                seen, expected = (
                    np.bincount(self._batches, weight * x)[self._batches] + 0.5 for x in (values, mean)
                )
                mean, variance = mean * seen / expected, variance * seen / expected
            gaps, variances = (np.bincount(group, weight * x) for x in (values - mean, variance))
            squares.append(gaps**2 / (variances + self._steadying + 1e-300))
        self._found.setdefault(way, []).append(np.average(squares, axis=1, weights=copies))

    def failed(self) -> dict[str, float]:
        """The ways in which the ratings vary more than the model allows, and by what factor."""
        ratios = {}
        for way, pairs in self._found.items():
            seen, simulated = np.transpose(pairs)
            gaps, ratio = seen - simulated, float(seen.mean() / simulated.mean())
            sure = gaps.mean() > _LEAST_SCORE * gaps.std() and (gaps <= 0).mean() < _SIGNIFICANCE
            if sure and ratio > _LEAST_RATIO:
                ratios[way] = ratio
        return ratios


def _ways_to_sum(rows: Ratings) -> Iterator[tuple[str, NDArray[np.intp]]]:
    period = rows.cell % rows.panel.size // rows.panel.shape[1]
    for covariate in rows.covariates:
        values = covariate.values[rows.unit] if covariate.of_units else covariate.values
        if covariate.levels is None and len(np.unique(values)) > 2 * _BINS:
            values = np.searchsorted(np.quantile(values, np.arange(1, _BINS) / _BINS), values).astype(float)
        yield f"with {covariate.name}", distinct_rows([values])[1]
        if rows.panel.periods:
            yield f"with {covariate.name} from period to period", distinct_rows([values, period])[1]
        if not covariate.of_units and covariate.by_period is None:
            yield f"with {covariate.name} from place to place", distinct_rows([values, rows.unit])[1]
