"""Joint draws of all the units, and what follows from each: their mean ratings, and their distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..data.ratings import Ratings, distinct_rows
from ..families.base import PlainFamily
from ..families.laws import Law
from ..families.observed import class_values
from ..families.predictor.averaging import average_logistic
from ..families.predictor.design import Floats, belongs_to_units, columns_of
from ..families.predictor.expected import expected_outcome, recoded_levels
from ..families.predictor.links import IDENTITY, LOG, LOGIT
from ..system.pickling import PickledWithoutCaches
from .standard import Standard, averaged_covariates, map_standard

Index = NDArray[np.intp] | slice

#: Numbers in one block of work, so that no step holds units times draws in double precision.
BLOCK = 2**17


def blocks(count: int, each: int) -> list[slice]:
    """Split `count` things, of `each` numbers, into blocks."""
    size = max(BLOCK // max(each, 1), 1)
    return [slice(start, start + size) for start in range(0, count, size)]


def total_exposure(ratings: Ratings) -> Floats:
    """What each unit's total is divided by to give its mean: its exposure, or else its number of ratings."""
    return ratings.total(1.0 if ratings.exposure is None else ratings.exposure)


def sample_mass(ratings: Ratings) -> Floats:
    """What each row counts for in an average over the sample."""
    return ratings.count * np.prod([x for x in (ratings.weight, ratings.exposure) if x is not None], axis=0)


@dataclass(frozen=True, eq=False)
class UnitDraws(PickledWithoutCaches, ABC):
    """Joint posterior draws of all the units.

    Methods take and give the draws of all chains in one axis, chain by chain.

    Attributes:
        parameters: every draw of each, (chain, draw, ...).
        at: the numbers, within a chain, of the draws at which the units were kept.
        states: each unit's class or value, as the subclass says, (chain, kept draw, unit).
    """

    family: type[PlainFamily]
    ratings: Ratings
    parameters: Mapping[str, Floats]
    at: NDArray[np.int64]
    states: np.ndarray

    @property
    def size(self) -> int:
        return len(self.states) * len(self.at)

    @property
    def standard(self) -> Standard:
        return map_standard(self.ratings)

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

    def predicted_blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Yield each block of units, and `predicted` for it."""
        for units in blocks(self.ratings.n_units, self.size):
            yield units, self.predicted(units)

    def predicted_draws(self) -> Iterator[Floats]:
        """Yield `predicted` for all the units, one draw after another."""
        for chain, states in enumerate(self.states):
            parameters = {name: draws[chain, None] for name, draws in self.parameters.items()}
            for block in blocks(len(self.at), self.ratings.n_units):
                part = replace(self, parameters=parameters, at=self.at[block], states=states[None, block])
                yield from part.predicted(slice(None))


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


@dataclass(frozen=True, eq=False)
class LinkedDraws(UnitDraws):
    """Draws of a model with a linear predictor: `states` are each unit's intercept, then the group effects.

    They are standardised: an intercept on the link scale is `origin + unit * state`, and a group's effect is
    `unit * state`. Each covariate is centred on its entry in `means`.
    """

    origin: float
    unit: float
    means: Floats

    def unexplained(self, units: Index) -> Floats:
        """The units' values on the link scale with every covariate at its mean, (draw, unit)."""
        return self._intercepts(units)

    def lasting(self, units: Index) -> Floats:
        """The units' values on the link scale with their own covariates, (draw, unit)."""
        own = self._covariate_term(slice(None), self._unit_covariates[:, units], of_units=True)
        return self._intercepts(units) + own

    def predicted(self, units: Index) -> Floats:
        return self._to_mean_rating(self.lasting(units))

    def law(self, draws: Index, ratings: Ratings) -> Law:
        chosen = np.arange(self.size)[draws]
        values = self.origin + self.unit * stack_chains(self.states)[chosen[:, None], ratings.unit].astype(
            float
        )
        eta = values + self._covariate_term(chosen, self._unit_covariates[:, ratings.unit], of_units=True)
        eta += self._offsets(chosen, ratings, self._centred_covariates(ratings, of_units=False))
        eta += self._cell_term(chosen, ratings)
        shared = {
            name: kept[chosen] for name, kept in self._kept_parameters.items() if name in ("cut", "sigma")
        }
        return self.family.linked_law(ratings, eta, shared)

    def _intercepts(self, units: Index) -> Floats:
        states = stack_chains(self.states)[:, : self.ratings.n_units]
        return self.origin + self.unit * states[:, units].astype(float)

    def _cell_term(self, draws: np.ndarray, ratings: Ratings) -> Floats:
        """What each rating's period and question add to its linear predictor."""
        return np.zeros(())

    @cached_property
    def _unit_covariates(self) -> Floats:
        return self._centred_covariates(self.ratings, of_units=True)

    def _centred_covariates(self, ratings: Ratings, *, of_units: bool) -> Floats:
        return (
            columns_of(ratings, of_units=of_units) - self.means[belongs_to_units(ratings) == of_units, None]
        )

    def _covariate_term(self, draws: Index, columns: Floats, *, of_units: bool) -> Floats:
        if not len(columns):
            return np.zeros(())
        return self._kept_parameters["coef"][draws][:, belongs_to_units(self.ratings) == of_units] @ columns

    def _offsets(self, draws: Index, ratings: Ratings, columns: Floats) -> Floats:
        """What each rating's own covariates and groups add to its linear predictor."""
        offsets, start = self._covariate_term(draws, columns, of_units=False), ratings.n_units
        for grouping in ratings.groups:
            effects = stack_chains(self.states)[draws, start : start + grouping.size]
            offsets = offsets + self.unit * effects.astype(float)[:, grouping.member]
            start += grouping.size
        return offsets

    @cached_property
    def _to_mean_rating(self) -> Callable[[Floats], Floats]:
        """From units' linear predictors to mean ratings, averaged over all ratings' covariates and groups."""
        ratings, cuts, link = self.ratings, self._kept_parameters.get("cut"), self.family.required_link()
        shift: Floats | float = 0.0
        logistic = special.expit
        averaged = averaged_covariates(ratings)
        if (keys := [c.values for c in averaged] + [g.member for g in ratings.groups]) and len(ratings.unit):
            (distinct, kind), mass = distinct_rows(keys), sample_mass(ratings)
            weights, sample = np.bincount(kind, mass) / mass.sum(), ratings.take(distinct)
            columns = self._centred_covariates(sample, of_units=False)
            columns[
                [c not in averaged for c in ratings.covariates if not c.of_units for _ in c.coefficients]
            ] = 0.0

            def offsets() -> Iterator[Floats]:
                return (self._offsets(draws, sample, columns) for draws in blocks(self.size, len(distinct)))

            if link.code == IDENTITY:
                shift = np.concatenate([block @ weights for block in offsets()])[:, None]
            elif link.code == LOG:
                shift = np.concatenate([special.logsumexp(block, 1, weights) for block in offsets()])[:, None]
            else:
                largest_offset = max(np.abs(block).max() for block in offsets())
                logistic = average_logistic(offsets(), weights, largest_offset, self._logit_range(cuts))
        if link.code != LOGIT:
            return lambda values: link.inverse(values + shift)
        by_level = recoded_levels(ratings) if self.family.has_cuts else np.array([0.0, 1.0])
        return lambda values: expected_outcome(by_level, values, cuts, logistic)

    def _logit_range(self, cuts: Floats | None) -> tuple[float, float]:
        """The least and the greatest of any unit's linear predictor less any cut."""
        ends = np.array(self._extremes())
        return float(ends.min() - (0.0 if cuts is None else cuts.max())), float(ends.max())

    def _extremes(self) -> list[tuple[float, float]]:
        values = map(self.lasting, blocks(self.ratings.n_units, self.size))
        return [(np.nanmin(block, initial=0.0), np.nanmax(block, initial=0.0)) for block in values]


def stack_chains(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])
