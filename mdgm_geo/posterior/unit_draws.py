"""Joint draws of all the units, in every period and on every question, and the mean ratings that follow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..data.covariates import Grouping
from ..data.ratings import Ratings, distinct_rows
from ..data.strata import Bands
from ..data.survey_weights import WEIGHT_COVARIATE
from ..families.base import Law, Outcome, PlainFamily
from ..families.links import IDENTITY, LOG, LOGIT, average_logistic, expected_outcome, recoded_levels
from ..families.observed import class_values
from ..predictor.design import Floats, belongs_to_units, coefficient_names, columns_of, summed_shifts
from ..system.process import PickledWithoutCaches
from .standards.standard import MakeUp, Standard, Strata, map_standard, plain_fields, rater_groupings

Index = NDArray[np.intp] | slice
#: Numbers in one block of work, so that no step holds units times draws in double precision.
BLOCK = 2**17
# Mean ratings are kept once worked out, if they take 64 MB or less.
_MOST_KEPT = 2**23


def blocks(count: int, each: int) -> list[slice]:
    """Split `count` things, of `each` numbers, into blocks."""
    size = max(BLOCK // max(each, 1), 1)
    return [slice(start, start + size) for start in range(0, count, size)]


def total_exposure(ratings: Ratings) -> Floats:
    """What each unit's total is divided by to give its mean: its exposure, or else its number of ratings."""
    return ratings.total(1.0 if ratings.exposure is None else ratings.exposure)


@dataclass(frozen=True, eq=False)
class UnitDraws(PickledWithoutCaches, ABC):
    """Joint posterior draws of all the units.

    Methods take and give the draws of all chains in one axis, chain by chain.

    Attributes:
        parameters: every draw of each, (chain, draw, ...).
        at: the numbers, within a chain, of the draws at which the units were kept.
        states: each unit's class or value, as the subclass says, (chain, kept draw, unit).
        make_up: what `predicted` averages over, in place of the whole sample.
        unit_weights: what the units weigh in larger areas and in the whole map, where the user says.
    """

    family: type[PlainFamily]
    ratings: Ratings
    parameters: Mapping[str, Floats]
    at: NDArray[np.int64]
    states: np.ndarray
    make_up: MakeUp | None = field(default=None, kw_only=True)
    unit_weights: Floats | None = field(default=None, kw_only=True)

    @property
    def size(self) -> int:
        return len(self.states) * len(self.at)

    @property
    def standard(self) -> Standard:
        return map_standard(self.ratings) if self.make_up is None else self.make_up.standard

    @property
    def occasions(self) -> tuple[int, ...]:
        return (0,)

    @cached_property
    def averaged(self) -> tuple[int, ...]:
        """The occasions whose mean is `predicted`: those shown, less any partial period among others."""
        return self.ratings.panel.averaged(self.occasions)

    def unstandardised(self) -> Self:
        """These draws as they were before `Fit.standardised`."""
        if self.make_up is None and type(self.ratings) is Ratings:
            return self
        return replace(self, ratings=Ratings(**plain_fields(self.ratings)), make_up=None)

    @property
    def weighs_units(self) -> bool:
        """Whether units weigh in larger areas by a view's own sizes or expected counts."""
        return self.make_up is not None and (self.make_up.is_size or self.standard.kind == "expected")

    def area_weights(self, usual: Floats) -> Floats:
        """What the units weigh in larger areas by default, given what they weigh in the plain fit."""
        return usual if self.make_up is None else self.make_up.area_weights(self.averaged, usual)

    @property
    def counted_values(self) -> Floats:
        """Each row's rating as `law` counts it: an ordinal one always by its score."""
        return self.ratings.value if self.family.has_cuts else self.ratings.recoded

    @cached_property
    def _kept_parameters(self) -> dict[str, Floats]:
        return {name: stack_chains(draws[:, self.at]) for name, draws in self.parameters.items()}

    @abstractmethod
    def predicted(self, units: Index) -> Floats:
        """The mean of a new rating in these units, (draw, unit); NaN for a unit that lacks a covariate."""

    @abstractmethod
    def law(self, draws: Index, ratings: Ratings) -> Law:
        """The law of any ratings on these units, each with its own covariates and groups."""

    def each_occasion(self) -> list["UnitDraws"]:
        """The draws in each period and on each question, if there are any."""
        return [self]

    def predicted_draws(self) -> Iterator[Floats]:
        """Yield `predicted` for all the units, in blocks of draws."""
        for chain, states in enumerate(self.states):
            parameters = {name: draws[chain, None] for name, draws in self.parameters.items()}
            for block in blocks(len(self.at), self.ratings.n_units):
                part = replace(self, parameters=parameters, at=self.at[block], states=states[None, block])
                yield part.predicted(slice(None))


@dataclass(frozen=True, eq=False)
class ClassDraws(UnitDraws):
    """`states` are the units' classes."""

    classes: int

    def predicted(self, units: Index) -> Floats:
        fields = stack_chains(self.states)[:, units]
        if self.family.observes_field:
            return class_values(self.ratings, self.classes)[fields]
        name = self.family.mean_parameter(self.ratings)
        return self._kept_parameters[name].ravel().take(fields + self.classes * np.arange(self.size)[:, None])

    def law(self, draws: Index, ratings: Ratings) -> Law:
        chosen = np.arange(self.size)[draws, None]
        classes = stack_chains(self.states)[chosen, ratings.unit]
        parameters = {
            name: self._kept_parameters[name][chosen, classes] for name in self.family.law.parameters
        }
        return self.family.law.of(ratings, parameters)


class Correction(NamedTuple):
    """What is added to the units' linear predictors, by area.

    Attributes:
        area: each unit's, as a position in the last axis of `shifts`.
        shifts: (draw, occasion, area), on the link scale.
    """

    area: NDArray[np.intp]
    shifts: Floats


@dataclass(frozen=True, eq=False)
class LinkedDraws(UnitDraws):
    """Draws of a model with a linear predictor: `states` are each unit's intercept, then the group effects.

    They are standardised: an intercept on the link scale is `origin + unit * state`, and a group's effect is
    `unit * state`. Each covariate is centred on its entry in `means`.
    """

    origin: float
    unit: float
    means: Floats
    correction: Correction | None = field(default=None, kw_only=True)

    def corrected(self, correction: Correction) -> Self:
        """These draws with the correction in `predicted`, `law` and `on_link_scale`. They are for blocks of
        units, and not for `predicted_draws`.
        """
        return replace(self, correction=correction)

    def _correction(self, occasion: int, units: Index) -> Floats:
        if self.correction is None:
            return np.zeros(())
        area = self.correction.area[units]
        # The whole map is one area, and one column then serves for all its units.
        return self.correction.shifts[:, occasion, area[:1] if (area == area[:1]).all() else area]

    def unexplained(self, units: Index) -> Floats:
        """The units' values on the link scale with the user's covariates at their means, (draw, unit)."""
        values = self._intercepts(units)
        if coefficient_names(self.ratings)[-1:] == [WEIGHT_COVARIATE]:
            values += self._kept_parameters["coef"][:, -1:] * self._unit_covariates[-1, units]
        return values

    def lasting(self, units: Index) -> Floats:
        """The units' values on the link scale with their own covariates, (draw, unit)."""
        own = self._covariate_term(slice(None), self._unit_covariates[:, units], of_units=True)
        return self._intercepts(units) + own if own.ndim else self._intercepts(units)

    def predicted(self, units: Index) -> Floats:
        lasting = self.lasting(units)
        return self._mean_rating(units, lambda occasion: lasting + self._correction(occasion, units))

    def law(self, draws: Index, ratings: Ratings) -> Law:
        chosen = np.arange(self.size)[draws]
        values = self.origin + self.unit * self._gathered(chosen, ratings.unit)
        eta = values + self._covariate_term(chosen, self._unit_covariates[:, ratings.unit], of_units=True)
        own = self._covariate_term(chosen, self._centred_covariates(ratings, of_units=False), of_units=False)
        eta += own + self._group_term(chosen, ratings.groups)
        eta += self._cell_term(chosen, ratings)
        if self.correction is not None:
            shifts, occasion = (
                self.correction.shifts[chosen],
                0 if ratings.occasion is None else ratings.occasion,
            )
            total = occasion * shifts.shape[2] + self.correction.area[ratings.unit]
            eta += shifts.reshape(len(chosen), -1).take(total, axis=1)
        shared = {
            name: kept[chosen] for name, kept in self._kept_parameters.items() if name in ("cut", "sigma")
        }
        return self.family.linked_law(ratings, eta, shared)

    def _gathered(self, draws: np.ndarray, columns: np.ndarray) -> Floats:
        """Some of the `states`, (draw, column)."""
        states, values = stack_chains(self.states), np.empty((len(draws), len(columns)))
        for draw, row in zip(draws.tolist(), values, strict=True):
            row[:] = states[draw].take(columns)
        return values

    def _intercepts(self, units: Index) -> Floats:
        values = np.multiply(
            stack_chains(self.states)[:, : self.ratings.n_units][:, units], self.unit, dtype=float
        )
        values += self.origin
        for area, effects in self._area_effects:
            values += effects[:, area[units]]
        return values

    @cached_property
    def _area_effects(self) -> list[tuple[np.ndarray, Floats]]:
        """For each grouping into areas: each unit's area, and the areas' effects, (draw, area)."""
        found = []
        for j, grouping in enumerate(self.ratings.groups):
            if grouping.area is not None:
                rated = self._group_term(slice(None), [replace(grouping, member=np.arange(grouping.size))])
                # An area with no ratings has only its prior. A draw seeds its own, in whatever block it is.
                n_unrated, sds = (
                    max(int(grouping.area.max()) + 1 - grouping.size, 0),
                    self._kept_parameters["group_sd"][:, j],
                )
                unrated = [
                    np.random.default_rng(sd.view(np.uint64)).normal(0, sd, n_unrated)
                    for sd in sds
                    if n_unrated
                ]
                found.append((grouping.area, np.hstack([rated, np.reshape(unrated, (self.size, n_unrated))])))
        return found

    def _cell_term(self, draws: np.ndarray, ratings: Ratings) -> Floats:
        """What each rating's period, question and band of strata add to its linear predictor."""
        return np.zeros(())

    @cached_property
    def _bands(self) -> Bands:
        return Bands.of(self.ratings)

    def _band_terms(self, occasion: int, units: Index) -> Floats:
        """What each band adds to the units' linear predictors on an occasion, (draw, band, unit)."""
        raise NotImplementedError

    @cached_property
    def _unit_covariates(self) -> Floats:
        return self._centred_covariates(self.ratings, of_units=True)

    def _centred_covariates(self, ratings: Ratings, *, of_units: bool) -> Floats:
        means = self.means[belongs_to_units(self.ratings) == of_units, None]
        return columns_of(ratings, of_units=of_units) - means

    def _covariate_term(self, draws: Index, columns: Floats, *, of_units: bool) -> Floats:
        if not len(columns):
            return np.zeros(())
        return self._kept_parameters["coef"][draws][:, belongs_to_units(self.ratings) == of_units] @ columns

    def _group_term(self, draws: Index, groupings: Sequence[Grouping]) -> Floats:
        """The effects of the members of these groupings, summed; 0 where none are given."""
        term, start, members = np.zeros(()), self.ratings.n_units, {g.name: g.member for g in groupings}
        for grouping in self.ratings.groups:
            if grouping.name in members:
                effects = stack_chains(self.states)[:, start : start + grouping.size][draws]
                term = term + self.unit * effects[:, members[grouping.name]].astype(float)
            start += grouping.size
        return term

    def _offsets(self, strata: Strata) -> Callable[[Index, Index], Floats]:
        """From draws and some of these strata to what their covariates and groups add, (draw, stratum)."""
        names = [name for covariate in strata.covariates for name in covariate.coefficients]
        at = [coefficient_names(self.ratings).index(name) for name in names]
        columns = np.vstack([np.empty((0, len(strata.keys[0]))), *(c.columns() for c in strata.covariates)])
        columns -= self.means[at, None]
        coefficients = self._kept_parameters["coef"][:, at] if at else np.empty((self.size, 0))

        def offsets(draws: Index, chosen: Index) -> Floats:
            members = [replace(grouping, member=grouping.member[chosen]) for grouping in strata.groups]
            return coefficients[draws] @ columns[:, chosen] + self._group_term(draws, members)

        return offsets

    def _mean_rating(self, units: Index, values: Callable[[int], Floats]) -> Floats:
        """Average over the strata and the occasions, given the units' linear predictors on each occasion."""

        def on(occasion: int) -> Floats:
            if (kept := self._kept_means) is None:
                return self._to_mean_rating(values(occasion), units, occasion)
            means, known = kept[0][occasion], kept[1][occasion]
            if not known[units].all():
                means[:, units], known[units] = self._to_mean_rating(values(occasion), units, occasion), True
            return np.array(means[:, units], order="C")

        if self.make_up is None:
            return _mean(map(on, self.averaged))
        return self.make_up.pooled(units, self.averaged, on)

    @cached_property
    def _kept_means(self) -> tuple[Floats, NDArray[np.bool_]] | None:
        """Room for every mean rating, (occasion, draw, unit), and which are known; None for a large map.

        Tables, findings, figures and the report all ask for them, and averaging is most of their cost.
        """
        shape = self.ratings.panel.size, self.size, self.ratings.n_units
        if self.correction is not None or np.prod(shape) > _MOST_KEPT:
            return None
        return np.empty(shape), np.zeros(shape[::2], bool)

    @cached_property
    def _to_mean_rating(self) -> Callable[[Floats, Index, int], Floats]:
        """From some units' linear predictors on an occasion to their mean ratings."""
        ratings, make_up = self.ratings, self.make_up
        if make_up is None:
            return self._over_all(*_sample(ratings, with_covariates=True))
        if make_up.shares.shape[0] == 1 and not rater_groupings(ratings):
            return self._over_all(make_up.strata, make_up.shares.toarray()[0])
        offsets, n_strata = self._offsets(make_up.strata), make_up.shares.shape[1]
        if rater_groupings(ratings) and not make_up.strata.groups:
            reach = max(np.abs(offsets(slice(None), part)).max() for part in blocks(n_strata, self.size))
            over_groups = self._averaging(*_sample(ratings, with_covariates=False), margin=reach)
        else:
            over_groups = self._averaging(None, np.ones(1))
        band = self._bands.find(make_up.strata.covariates, n_strata)

        def over_own(values: Floats, units: Index, occasion: int) -> Floats:
            terms = self._band_terms(occasion, units) if self._bands.factors else None

            def mean(at: Index, strata: NDArray[np.intp]) -> Floats:
                eta = values[:, at] + offsets(slice(None), strata)
                if terms is not None:
                    eta += terms[:, band[strata], np.arange(values.shape[1])[at]]
                return over_groups(eta)

            return make_up.mean(units, occasion, mean)

        return over_own

    def _over_all(self, strata: Strata | None, weights: Floats) -> Callable[[Floats, Index, int], Floats]:
        """One make-up for all units is averaged once in each band."""
        if strata is None or not self._bands.factors:
            average = self._averaging(strata, weights)
            return lambda values, *_: average(values)
        band = self._bands.find(strata.covariates, len(weights))
        shares, averages = np.bincount(band, weights), {}
        for b in np.flatnonzero(shares):
            rows = (band == b) & (weights > 0)
            averages[b] = self._averaging(strata.take(rows), weights[rows] / shares[b])

        def over_bands(values: Floats, units: Index, occasion: int) -> Floats:
            terms = self._band_terms(occasion, units)
            return sum((shares[b] * one(values + terms[:, b]) for b, one in averages.items()), np.zeros(()))

        return over_bands

    def _averaging(
        self, strata: Strata | None, weights: Floats, margin: float = 0.0
    ) -> Callable[[Floats], Floats]:
        """From linear predictors, within `margin` of the units', to mean ratings averaged over strata."""
        cuts, link = self._kept_parameters.get("cut"), self.family.required_link()
        shift: Floats | float = 0.0
        logistic = special.expit
        if strata is not None:
            of_strata = self._offsets(strata)

            def offsets() -> Iterator[Floats]:
                return (of_strata(draws, slice(None)) for draws in blocks(self.size, len(weights)))

            if link.code == IDENTITY or len(weights) == 1:
                shift = np.concatenate([block @ weights for block in offsets()])[:, None]
            elif link.code == LOG:
                shift = np.concatenate([special.logsumexp(block, 1, weights) for block in offsets()])[:, None]
            else:
                largest_offset = max(np.abs(block).max() for block in offsets())
                low, high = self._logit_range(cuts)
                logistic = average_logistic(offsets(), weights, largest_offset, (low - margin, high + margin))
        if link.code != LOGIT:
            return lambda values: link.inverse(values + shift)
        whole = self.ratings.whole if self.family.outcome is Outcome.MEASUREMENT else 1.0
        by_level = recoded_levels(self.ratings) if self.family.has_cuts else np.array([0.0, whole])
        return lambda values: expected_outcome(by_level, values + shift, cuts, logistic)

    def _logit_range(self, cuts: Floats | None) -> tuple[float, float]:
        """The least and the greatest of any unit's linear predictor less any cut."""
        ends = np.array(self._extremes)
        reach = 0.0 if self.correction is None else np.abs(self.correction.shifts).max(initial=0.0)
        return float(ends.min() - reach - (0.0 if cuts is None else cuts.max())), float(ends.max() + reach)

    @cached_property
    def _extremes(self) -> list[tuple[float, float]]:
        values = map(self.lasting, blocks(self.ratings.n_units, self.size))
        return [(np.nanmin(block, initial=0.0), np.nanmax(block, initial=0.0)) for block in values]


def _sample(ratings: Ratings, *, with_covariates: bool) -> tuple[Strata | None, Floats]:
    """The whole sample's distinct groups, and perhaps covariates, with their shares. None if it has none."""

    def strata(rows: Ratings) -> Strata:
        return Strata.of(rows, with_groups=True) if with_covariates else Strata((), rater_groupings(rows))

    if not (keys := strata(ratings).keys) or not len(ratings.unit):
        return None, np.ones(1)
    (distinct, kind), mass = distinct_rows(keys), ratings.population
    return strata(ratings.take(distinct)), np.bincount(kind, mass) / mass.sum()


def _mean(arrays: Iterator[Floats]) -> Floats:
    """It is worked out in the first one's place."""
    total, count = next(arrays), 1
    for array in arrays:
        total += array
        count += 1
    return total / count if count > 1 else total


def stack_chains(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


@dataclass(frozen=True, eq=False)
class PanelDraws(LinkedDraws):
    """`states` end with each cell's departure, layer by layer.

    With strata, a cell's departure includes its band's shift, and the coefficients that go with those come
    just before the cells. A unit's departure on an occasion is then its bands' mean, weighted by events.

    A unit's value is its average over the occasions that are `shown`: by default, all.
    """

    shown: tuple[int, ...] = ()

    @property
    def occasions(self) -> tuple[int, ...]:
        return self.shown or tuple(range(self.ratings.panel.size))

    def on(self, occasions: tuple[int, ...]) -> Self:
        view = replace(self, shown=occasions)
        # These are the same in every view, and can be slow to find.
        shared: tuple[str, ...] = "_bands", "_kept_parameters", "_to_mean_rating", "_kept_means"
        shared += "_shifts", "_area_effects", "_unit_covariates"
        vars(view).update({name: getattr(self, name) for name in shared})
        return view

    def each_occasion(self) -> list[UnitDraws]:
        return [self.on((occasion,)) for occasion in self.occasions]

    def unexplained(self, units: Index) -> Floats:
        return super().unexplained(units) + _mean(self._departures(one, units) for one in self.averaged)

    def predicted(self, units: Index) -> Floats:
        lasting = self.lasting(units)
        return self._mean_rating(units, lambda occasion: lasting + self._added(occasion, units))

    def on_link_scale(self, units: Index) -> Floats:
        """The units' linear predictors, with the ratings' own covariates at their means, (draw, unit)."""
        return self.lasting(units) + _mean(self._added(occasion, units) for occasion in self.averaged)

    @cached_property
    def _shifts(self) -> Floats:
        if not self.ratings.panel:
            return np.zeros((self.size, 1))
        return summed_shifts(self.ratings.panel, self._kept_parameters)

    @cached_property
    def _kept_parameters(self) -> dict[str, Floats]:
        kept = {name: stack_chains(draws[:, self.at]) for name, draws in self.parameters.items()}
        if self._bands.factors:
            before = stack_chains(self.states)[:, : -self._cells[0].size]
            kept["coef"] = before[:, -len(self.means) :].astype(float)
        return kept

    @property
    def _cells(self) -> np.ndarray:
        """(draw, occasion, band, unit), standardised."""
        shape = self.ratings.panel.size, self._bands.size, self.ratings.n_units
        return stack_chains(self.states)[:, -math.prod(shape) :].reshape(self.size, *shape)

    def _departures(self, occasion: int, units: Index) -> Floats:
        cells = np.multiply(self._cells[:, occasion][..., units], self.unit, dtype=float)
        return self._bands.shares @ cells if self._bands.factors else cells[:, 0]

    def _band_terms(self, occasion: int, units: Index) -> Floats:
        cells = self.unit * self._cells[:, occasion][..., units].astype(float)
        return cells - (self._bands.shares @ cells)[:, None]

    def _added(self, occasion: int, units: Index) -> Floats:
        """The occasion's shift, the units' departures, and the part of their covariates in that period."""
        added, first = self._departures(occasion, units), 0
        added += self._shifts[:, occasion, None] + self._correction(occasion, units)
        for covariate in self.ratings.covariates:
            own = slice(first, first + len(covariate.coefficients))
            first = first + len(covariate.coefficients)
            if covariate.by_period is not None:
                values = covariate.by_period[units, occasion // self.ratings.panel.shape[1]]
                columns = replace(covariate, values=values).columns() - self.means[own, None]
                added += self._kept_parameters["coef"][:, own] @ columns
        return added

    def _cell_term(self, draws: np.ndarray, ratings: Ratings) -> Floats:
        occasion = np.zeros_like(ratings.unit) if ratings.occasion is None else ratings.occasion
        layer = occasion * self._bands.size + self._bands.find(ratings.covariates, len(ratings.unit))
        first = self.states.shape[-1] - self._cells[0].size
        departures = self._gathered(draws, first + layer * self.ratings.n_units + ratings.unit)
        return self._shifts[draws].take(occasion, axis=1) + self.unit * departures

    @cached_property
    def _extremes(self) -> list[tuple[float, float]]:
        reach = self.unit * float(np.ptp(self._cells)) if self._bands.factors else 0.0
        return [
            (np.nanmin(values, initial=0.0) - reach, np.nanmax(values, initial=0.0) + reach)
            for units in blocks(self.ratings.n_units, self.size)
            for lasting in [self.lasting(units)]
            for values in (
                lasting + self._added(occasion, units) for occasion in range(self.ratings.panel.size)
            )
        ]


def linked_draws_class(ratings: Ratings) -> type[LinkedDraws]:
    return PanelDraws if ratings.panel or ratings.band is not None else LinkedDraws
