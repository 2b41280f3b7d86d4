"""Each larger area's total rating on each occasion: as observed, as fitted, and how much it varies by chance.

A *total* is one area's on one occasion, and they are numbered occasion by occasion. All that is fitted comes
from the draws' `law`, so no family or link is named here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from ..data.known_errors import centre_and_scale
from ..data.ratings import Ratings, distinct_rows
from ..families.base import Law, Outcome
from .draws import Floats
from .unit_draws import Correction, Index, LinkedDraws, blocks, stack_chains

#: The shifts at which totals are tabulated, in units of the link's scale. They are closest where most fall.
NODES = 0.25 * np.sinh(np.linspace(-4.4, 4.4, 81))
# Draws differ in a total's level, and hardly in how it follows a shift. So few of them give the curves.
# Hidden counts take their expected values from these too, and need more.
_CURVES, _CURVES_WITH_HIDDEN = 3, 16
# An estimate counts for less where its error is this many times the usual, or the spread of the estimates.
_WILD_ERROR = 3.0
# An area's design effect is steadied by the whole map's, which counts as this many degrees of freedom.
_PRIOR_DEGREES = 5.0
# Past this expected count the chances of a few events underflow, and their ratio has stopped changing.
_MOST_EXPECTED = 500.0


class Curves(NamedTuple):
    """Totals as functions of a shift of their units on the link scale, each (total, node).

    Attributes:
        fitted: it rises with the shift.
        observed: a censored count adds its expected value within its bounds, which follows the shift.
        variance: that of the observed total, had nothing been censored; 0 where there is no rating.
    """

    fitted: Floats
    observed: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class AreaTotals:
    """`area` numbers each unit's, up to `n_areas` - 1. The draws' ratings say what is withheld."""

    draws: LinkedDraws
    area: NDArray[np.intp]
    n_areas: int

    @property
    def count(self) -> int:
        return self.draws.ratings.panel.size * self.n_areas

    def fitted(self) -> Floats:
        """Every draw's totals, (draw, total)."""
        totals = np.empty((self.draws.size, self.count))
        for block in blocks(self.draws.size, len(self._rows.unit)):
            totals[block] = self._direction * self._law(self.draws, block).mean @ self._mass
        return totals

    def curves(self) -> Curves:
        draws, ratings, rows = self.draws, self.draws.ratings, self._rows
        chosen = self._few_draws
        # Under survey weights the factor only scales them. Otherwise it is the law's share of the variance.
        factor = ratings.weight_factor if ratings.weight is None else None
        squares = self._summing(self._weight**2 / (1.0 if factor is None else factor))
        censored = rows.hidden | self._pooled(self._few_events)
        nowhere, table = np.zeros_like(self.area), np.zeros((3, self.count, len(NODES)))
        for node, shift in enumerate(draws.unit * NODES):
            shifts = np.broadcast_to(shift, (draws.size, ratings.panel.size, 1))
            shifted = draws.corrected(Correction(nowhere, shifts))
            for block in blocks(len(chosen), len(rows.unit)):
                law = self._law(shifted, chosen[block])
                table[0, :, node] += law.mean.sum(axis=0) @ self._mass
                table[2, :, node] += law.variance.sum(axis=0) @ squares
                if censored.any():
                    table[1, :, node] += (self._within_bounds(law).sum(axis=0) * censored) @ self._mass
        fitted, unseen, variance = table / len(chosen)
        seen = self._sum(self._weight * self._values * ~(ratings.hidden | self._few_events))
        curves = Curves(self._direction * fitted, self._direction * (seen[:, None] + unseen), variance)
        if ratings.error is not None:
            return curves
        if ratings.columns("weight", "design_stratum") or any(group.is_cluster for group in ratings.groups):
            return curves._replace(variance=variance * self._design_effects(curves)[:, None])
        if draws.family.outcome is Outcome.MEASUREMENT:
            return curves._replace(variance=variance * self._dispersion().repeat(self.n_areas)[:, None])
        return curves

    def cluster_effects(self) -> Floats:
        """How far each total's clusters lie above all the survey's, on the link scale, (draw, total).

        Estimates average over all the clusters. So what an area's own have taken up belongs to the area.
        """
        draws, rows = self.draws, self._rows
        gaps, start = np.zeros((draws.size, self.count)), rows.n_units
        sizes = self._mass.sum(axis=1) * (1.0 if rows.exposure is None else rows.exposure)
        shares = sizes / np.bincount(self._total_of(rows), sizes).clip(1e-300)[self._total_of(rows)]
        for grouping, pooled in zip(draws.ratings.groups, rows.groups, strict=True):
            if grouping.is_cluster and grouping.area is None:
                own = (shares, (pooled.member, self._total_of(rows)))
                own = sparse.csr_array(own, (grouping.size, self.count))
                everyone = np.bincount(grouping.member, draws.ratings.population, grouping.size)
                for block in blocks(draws.size, grouping.size):
                    effects = draws.unit * stack_chains(draws.states)[block, start : start + grouping.size]
                    gaps[block] += effects @ own - np.average(effects, 1, everyone)[:, None]
            start += grouping.size
        return gaps

    @property
    def _few_draws(self) -> NDArray[np.intp]:
        count = _CURVES_WITH_HIDDEN if self.draws.ratings.hidden.any() else _CURVES
        return np.arange(count) * self.draws.size // count

    def _few_laws(self) -> Iterator[Law]:
        """Of all the ratings, draw by draw."""
        return (self.draws.law(draw[None], self.draws.ratings) for draw in self._few_draws)

    def _dispersion(self) -> Floats:
        """On each occasion, measurements' variance over their law's, which has one sigma and one shape."""
        ratings = self.draws.ratings
        pairs = [(((ratings.value - law.mean) ** 2)[0], law.variance[0]) for law in self._few_laws()]
        squares, variance, number = (
            self._sum(each).reshape(-1, self.n_areas).sum(axis=1) for each in (*np.sum(pairs, axis=0), 1.0)
        )
        own, usual = squares / variance.clip(1e-300), squares.sum() / variance.sum()
        return (number * own + _PRIOR_DEGREES * usual) / (number + _PRIOR_DEGREES)

    def _total_of(self, rows: Ratings) -> NDArray[np.intp]:
        return rows.cell % rows.panel.size * self.n_areas + self.area[rows.unit]

    def _sum(self, per_rating: np.ndarray | float) -> Floats:
        ratings = self.draws.ratings
        return np.bincount(self._total_of(ratings), ratings.count * per_rating, self.count).astype(float)

    @cached_property
    def _tail(self) -> int:
        """Whether a scale's positive levels are its highest, 1; its lowest, -1; or neither, 0."""
        ratings = self.draws.ratings
        steps = np.diff(np.isin(ratings.levels, ratings.positive or ()).astype(int))
        return int(steps.sum()) if np.count_nonzero(steps) == 1 else 0

    @property
    def _by_score(self) -> bool:
        """The share of a scale's middle levels rises and falls with a shift, so scores stand in for it."""
        return self.draws.family.has_cuts and not self._tail

    @property
    def _direction(self) -> int:
        return (self._tail or 1) if self.draws.family.has_cuts else 1

    @property
    def _values(self) -> Floats:
        return self.draws.ratings.value if self._by_score else self.draws.ratings.recoded

    def _law(self, draws: LinkedDraws, chosen: Index) -> Law:
        law = draws.law(chosen, self._rows)
        return law if self._by_score else law.recoded(self._rows)

    def _within_bounds(self, law: Law) -> Floats:
        """The expected rating of each row that is censored, (draw, row)."""
        rows, few = self._rows, self._pooled(self._few_events)
        means = law.within(rows)[0] if rows.hidden.any() else law.mean
        if not few.any():
            return means
        counts = self._summing(self._few_events)
        expected, least = (law.mean @ counts).clip(1e-300), rows.least_shown
        capped = np.minimum(expected, _MOST_EXPECTED + least)
        within = capped * special.gammaincc(least - 1, capped) / special.gammaincc(least, capped)
        return np.where(few, law.mean * (within / expected)[:, self._total_of(rows)], means)

    def _given_away(self, support: np.ndarray) -> NDArray[np.bool_]:
        """Mark the rows of withheld cells that are too few together, which a total less the rest gives."""
        ratings = self.draws.ratings
        small = np.bincount(ratings.cell, ratings.count * support)[ratings.cell] < ratings.least_shown
        small &= ~ratings.by_cell().has_hidden[ratings.cell]
        return small & (self._sum(support * small)[self._total_of(ratings)] < ratings.least_shown)

    @cached_property
    def _few_events(self) -> NDArray[np.bool_]:
        """Mark the rows that count only as having, together, fewer events than may be shown."""
        ratings = self.draws.ratings
        return self._given_away(ratings.recoded) if ratings.of_events else np.zeros(len(ratings.unit), bool)

    @property
    def _at_their_most(self) -> NDArray[np.bool_]:
        """Mark the rows of withheld cells whose sum would show that each has the most events that it can."""
        ratings, least = self.draws.ratings, self.draws.ratings.least_shown
        events = np.bincount(ratings.cell, ratings.count * ratings.recoded)[ratings.cell]
        small = ratings.of_events & (events < least) & ~ratings.by_cell().has_hidden[ratings.cell]
        fewer = self._sum(small & (events < least - 1))[self._total_of(ratings)]
        return small & (fewer == 0) & ~self._few_events

    @cached_property
    def _weight(self) -> Floats:
        """What each of a row's ratings counts for: as in the area's estimate, not as in the likelihood."""
        ratings = self.draws.ratings
        weight = ratings.population / ratings.count / (1.0 if ratings.exposure is None else ratings.exposure)
        if ratings.error is not None:
            errors = np.sqrt(np.mean([law.variance[0] for law in self._few_laws()], axis=0))
            usual = max(centre_and_scale(ratings.value, ratings.error)[1], float(np.median(errors)))
            weight /= np.maximum(errors / (_WILD_ERROR * usual), 1.0) ** 2
        weight *= ~self._at_their_most / weight.max()
        return weight * ~self._given_away(np.ones(len(weight))) if ratings.of_answers else weight

    @cached_property
    def _kinds(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """One row of each law, and each row's law. A survey has far fewer laws than rows."""
        ratings = self.draws.ratings
        apart = np.arange(1, len(ratings.unit) + 1) * (ratings.hidden | (ratings.error is not None))
        measures = ratings.columns("exposure").values()
        return distinct_rows([ratings.unit, *ratings.circumstances, *measures, apart])

    @cached_property
    def _rows(self) -> Ratings:
        """One row of each law; then a stand-in for each unit of an unrated total, to give it a curve."""
        ratings, example = self.draws.ratings, self._kinds[0]
        unrated = (self._sum(self._weight) == 0).reshape(-1, self.n_areas)
        unrated[:, -1] = False
        occasion, unit = np.nonzero(unrated[:, self.area])
        rows = ratings.take(np.r_[example, np.full(len(unit), example[0])])
        if ratings.occasion is not None:
            rows = replace(rows, occasion=np.r_[ratings.occasion[example], occasion])
        scale = tuple(ratings.levels.tolist()) if self.draws.family.has_cuts else ratings.scale
        return replace(rows, unit=np.r_[ratings.unit[example], unit], scale=scale)

    def _pooled(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self._kinds[1], marked, len(self._rows.unit)) > 0

    def _summing(self, per_rating: np.ndarray, stand_ins: float = 0.0) -> sparse.csr_array:
        """The matrix, (row of `_rows`, total), that sums a quantity over the ratings with these weights."""
        (example, kind), n_rows = self._kinds, len(self._rows.unit)
        weights = np.bincount(kind, self.draws.ratings.count * per_rating, n_rows).astype(float)
        weights[len(example) :] = stand_ins
        at = np.arange(n_rows), self._total_of(self._rows)
        return sparse.csr_array((weights, at), (n_rows, self.count))

    @cached_property
    def _mass(self) -> sparse.csr_array:
        return self._summing(self._weight, stand_ins=1.0)

    def _design_effects(self, curves: Curves) -> Floats:
        """Each total's design-based variance over its law's, where the law gives the observed total."""
        ratings, occasions = self.draws.ratings, self.draws.ratings.panel.size

        def ratios(tables: Curves, total: NDArray[np.intp], weight: Floats) -> tuple[Floats, Floats]:
            at_observed = zip(tables.fitted - tables.observed, tables.variance, strict=True)
            of_law = np.array([np.interp(0.0, excess, variance) for excess, variance in at_observed])
            variance, degrees = linearised_variances(ratings, self._values, weight, total, len(of_law))
            # Ratings that all agree, or one cluster, show nothing of the design.
            shown = (variance > 1e-9 * of_law) & (of_law > 0)
            return np.divide(variance, of_law, out=np.ones(len(shown)), where=shown), degrees * shown

        rated = curves.variance.any(axis=1, keepdims=True)
        whole = Curves(*((x * rated).reshape(occasions, self.n_areas, -1).sum(axis=1) for x in curves))
        usual = ratios(whole, ratings.cell % occasions, self._weight)[0].repeat(self.n_areas)
        own, degrees = ratios(curves, self._total_of(ratings), self._weight * ~self._few_events)
        return (degrees * own + _PRIOR_DEGREES * usual) / (degrees + _PRIOR_DEGREES)


def linearised_variances(
    ratings: Ratings, values: Floats, weight: Floats, domain: NDArray[np.intp], n_domains: int
) -> tuple[Floats, Floats]:
    """The design-based variance of each domain's weighted residual total, and its degrees of freedom.

    It is the Taylor linearisation of R's `survey`, with primary sampling units (PSUs) drawn with replacement.
    Without clusters, each respondent is one. A PSU with nobody in a domain counts there as 0, and one that is
    alone in its stratum is measured from the domain's mean, as with `survey.lonely.psu = "adjust"`.
    """
    size, mass = 1.0 if ratings.exposure is None else ratings.exposure, ratings.count * weight
    means = np.bincount(domain, mass * values) / np.bincount(domain, mass * size).clip(1e-300)
    residuals = weight * (values - means[domain] * size)
    strata = ratings.columns("design_stratum").values()
    stratum = distinct_rows([ratings.cell % ratings.panel.size, *strata])[1]
    if clusters := [grouping.member for grouping in ratings.groups if grouping.is_cluster]:
        first, psu = distinct_rows([stratum, clusters[0]])
        residuals, copies = ratings.count * residuals, np.ones(len(psu))
    else:
        first = psu = np.arange(len(stratum))
        copies = ratings.count.astype(float)
    n_psus = np.bincount(stratum[first], copies[first])

    first, part = distinct_rows([psu, domain])
    totals = np.bincount(part, residuals)
    copies, stratum, domain = copies[first], stratum[first], domain[first]
    first, group = distinct_rows([stratum, domain])
    n, sums, squares = n_psus[stratum[first]], *(np.bincount(group, copies * totals**k) for k in (1, 2))
    by_stratum = np.where(n > 1, (n * squares - sums**2) / np.maximum(n - 1, 1), squares)
    # Satterthwaite's: few where a few PSUs give most of the variance, as with a rare answer.
    second, fourth = (np.bincount(domain, copies * totals**k, n_domains) for k in (2, 4))
    degrees = np.maximum(second**2 / fourth.clip(1e-300) - 1, 0.0)
    return np.bincount(domain[first], by_stratum, n_domains), degrees
