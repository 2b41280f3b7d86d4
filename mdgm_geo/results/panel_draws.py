"""Joint draws of all the units on all the occasions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..data.ratings import Ratings
from ..families.predictor.design import summed_shifts
from .draws import Floats
from .unit_draws import Index, LinkedDraws, UnitDraws, blocks, stack_chains


@dataclass(frozen=True, eq=False)
class PanelDraws(LinkedDraws):
    """`states` end with each cell's departure, occasion by occasion.

    A unit's value is its average over the occasions that are `shown`: by default, all.
    """

    shown: tuple[int, ...] = ()

    @property
    def occasions(self) -> tuple[int, ...]:
        return self.shown or tuple(range(self.ratings.panel.size))

    def on(self, occasions: tuple[int, ...]) -> Self:
        view = replace(self, shown=occasions)
        # These are the same in every view, and can be slow to find.
        shared = "_kept_parameters", "_to_mean_rating", "_kept_means"
        vars(view).update({name: getattr(self, name) for name in shared})
        return view

    def each_occasion(self) -> list[UnitDraws]:
        return [self.on((occasion,)) for occasion in self.occasions]

    def unexplained(self, units: Index) -> Floats:
        departures = sum(self._departures(occasion, units) for occasion in self.occasions)
        return super().unexplained(units) + departures / len(self.occasions)

    def predicted(self, units: Index) -> Floats:
        lasting = self.lasting(units)
        return self._mean_rating(units, lambda occasion: lasting + self._added(occasion, units))

    def on_link_scale(self, units: Index) -> Floats:
        """The units' linear predictors, with the ratings' own covariates at their means, (draw, unit)."""
        added = sum(self._added(occasion, units) for occasion in self.occasions)
        return self.lasting(units) + added / len(self.occasions)

    @cached_property
    def _shifts(self) -> Floats:
        return summed_shifts(self.ratings.panel, self._kept_parameters)

    @property
    def _cells(self) -> np.ndarray:
        """(draw, occasion, unit), standardised."""
        shape = self.ratings.panel.size, self.ratings.n_units
        return stack_chains(self.states)[:, -shape[0] * shape[1] :].reshape(self.size, *shape)

    def _departures(self, occasion: int, units: Index) -> Floats:
        return self.unit * self._cells[:, occasion][:, units].astype(float)

    def _added(self, occasion: int, units: Index) -> Floats:
        """The occasion's shift, the units' departures, and the part of their covariates in that period."""
        added, first = self._shifts[:, occasion, None] + self._departures(occasion, units), 0
        for covariate in self.ratings.covariates:
            own = slice(first, first + len(covariate.coefficients))
            first = first + len(covariate.coefficients)
            if covariate.by_period is not None:
                values = covariate.by_period[units, occasion // self.ratings.panel.shape[1]]
                columns = replace(covariate, values=values).columns() - self.means[own, None]
                added += self._kept_parameters["coef"][:, own] @ columns
        return added

    def _cell_term(self, draws: np.ndarray, ratings: Ratings) -> Floats:
        departures = self._cells[draws[:, None], ratings.occasion, ratings.unit].astype(float)
        return self._shifts[draws][:, ratings.occasion] + self.unit * departures

    def _extremes(self) -> list[tuple[float, float]]:
        return [
            (np.nanmin(values, initial=0.0), np.nanmax(values, initial=0.0))
            for units in blocks(self.ratings.n_units, self.size)
            for lasting in [self.lasting(units)]
            for values in (
                lasting + self._added(occasion, units) for occasion in range(self.ratings.panel.size)
            )
        ]


def linked_draws_class(ratings: Ratings) -> type[LinkedDraws]:
    return PanelDraws if ratings.panel else LinkedDraws
