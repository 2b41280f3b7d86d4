"""A family whose ratings depend on their unit through a linear predictor."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...compiled.lanes import LINE, new_rows, rows_of
from ...data.ratings import Ratings
from ...errors import InputError
from ...graphs.nug import frozen
from ..base import Family, NamedNumbers, PlainFamily, as_floats, dispersed_field
from .design import Design, Floats, axes_of, named_shifts, new_terms
from .effects import new_groups
from .initial_fit import InitialFit
from .links import IDENTITY
from .outliers import Mask, OutlierPrior, eligible_units, new_outliers, without_suspects
from .priors import departure_places, new_layout, new_priors
from .state import ABSENT, INDEPENDENT_SD, MEMORY, SMOOTH_SD, Approximation, Predictor, new_areas

# The units whose entries in the table are worked on together.
_BATCH = 128


class LinkedFamily(Family):
    """`kind` is the family as the user named it, which checks the ratings. `pairs` are the neighbours."""

    def __init__(
        self,
        kind: type[PlainFamily],
        ratings: Ratings,
        classes: int,
        priors: NamedNumbers,
        *,
        graded: bool,
        spread: bool,
        pairs: NDArray[np.uint32],
    ) -> None:
        link = kind.required_link()
        plain, self.kind = kind(ratings, classes, priors), kind
        super().__init__(ratings, classes, priors)
        self.origin, self.rating_scale, self.graded = plain.origin, plain.rating_scale, graded
        self.design = Design.of(ratings)
        self.terms = terms = new_terms(ratings, kind, self.design, self.origin, self.rating_scale)
        whole = InitialFit(terms, known_errors=ratings.error is not None)
        self._approximation = whole.score, whole.curvature
        self._tails = tails = OutlierPrior.of(
            priors.get("outliers") if graded and spread else 0, self.rating_scale * max(whole.sd, 1.0)
        )
        self._eligible = eligible_units(whole, tails)
        self._suspected, initial = without_suspects(
            whole,
            self._fit_without,
            self._eligible,
            tails.chance,
            tails.sd / self.rating_scale,
            pairs,
        )
        self.initial = initial
        # Known errors leave no sigma to estimate.
        measured = link.code == IDENTITY and ratings.error is None
        #: Whether a spread was asked for, but cannot be told from sigma.
        self.spread_in_sigma = spread and measured and int(ratings.n_ratings.max()) < 2
        spread = spread and not self.spread_in_sigma
        self.axes = axes_of(ratings.panel)
        self.layout = new_layout(
            terms, self.classes, len(self.axes), graded=graded, spread=spread, sigma=measured
        )
        self.start_names = ("centre", "scale") * graded + ("spread",) * spread

        # The defaults follow how much the units differ, and lean to the field as the cause.
        between = self.rating_scale * initial.sd
        centre = [
            self.origin + self.rating_scale * initial.level,
            2.5 * max(between, self.rating_scale),
        ]
        self._prior("centre", centre, "a Normal's mean and positive sd", first_positive=False)
        sds = {
            "scale": graded * between,
            "spread": spread * between / (4 if graded else 1),
            "cut": 5.0 * bool(len(terms.between_cuts)),
            "coef": 2.5 * self.rating_scale * bool(ratings.covariates),
            "group_sd": self.rating_scale * bool(ratings.groups),
            "shift": self.rating_scale * initial.shift_sd,
            "smooth_sd": (
                departing := max(between, 2 * self.rating_scale * initial.cell_sd) * bool(self.axes)
            ),
            "independent_sd": departing,
        }
        for name, sd in sds.items():
            if sd:
                self._prior(name, [sd], "one positive standard deviation")
        if graded and (spread or self.spread_in_sigma):
            self.priors["outliers"] = list(tails)
        if measured:
            self.priors["sigma2"] = self._sigma_prior(plain.priors["sigma2"])
        self._priors = new_priors(self.layout, self.priors, self.origin, self.rating_scale, initial)
        self._groups = new_groups(terms, [grouping.size for grouping in ratings.groups], self.layout)
        self._positions = frozen(grade_positions(self.classes))
        self._regressed = np.r_[0, self.layout.gaps : self.layout.group_sds]

    def _fit_without(self, units: Mask) -> InitialFit:
        rest = self.ratings.take(~units[self.ratings.unit])
        if self.kind.has_cuts:
            rest = replace(rest, scale=tuple(self.ratings.levels))
        terms = new_terms(rest, self.kind, self.design, self.origin, self.rating_scale)
        return InitialFit(terms, known_errors=rest.error is not None)

    def _sigma_prior(self, plain: list[float]) -> list[float]:
        """The plain family's default follows the variance of all the values, the suspects' too."""
        if "sigma2" in self._given_priors or not self._suspected.any():
            return plain
        kept = ~self._suspected[self.ratings.unit]
        variance = np.cov(self.ratings.recoded[kept], fweights=self.ratings.count[kept], ddof=0)
        return [plain[0], plain[1] * max(float(variance) / self.rating_scale**2, 1e-8)]

    @property
    def n_values(self) -> int:
        return self.layout.size

    def starting_field(self, generator: np.random.Generator) -> NDArray[np.uint8]:
        initial = self.initial
        if not self.graded:
            return dispersed_field(initial.departures, self.ratings.n_ratings, self.classes, generator)
        scores = initial.departures / initial.sd + generator.normal(0, 0.3, len(initial.departures))
        return np.searchsorted((self._positions[1:] + self._positions[:-1]) / 2, scores).astype(np.uint8)

    def starting_values(self, start: NamedNumbers) -> Floats:
        """NaN marks a parameter that each chain starts for itself."""
        values = np.full((1, self.n_values), np.nan)
        for name, at in {"centre": 0, "scale": self.layout.scale, "spread": self.layout.spread}.items():
            if name in start:
                number, least = as_floats(start[name], f"The start for {name}"), 1e-12 if at else -1e12
                value = (number - self.origin * (at == 0)) / self.rating_scale
                if number.size != 1 or not least <= value.item() <= 1e12:
                    raise InputError(
                        f"The start for {name} must be one {'positive ' * (at > 0)}number; got "
                        f"{start[name]!r}."
                    )
                values[0, at] = value.item()
        return values

    def new_predictor(
        self, generator: np.random.Generator, field: NDArray[np.uint8], given: Floats | None
    ) -> Predictor:
        terms, tails, n, k = self.terms, self._tails, self.ratings.n_units, self.classes
        values = self._dispersed_values(generator, field)[None]
        n_effects, n_terms, level_rows = int(self._groups.bounds[-1]), len(terms.unit), new_rows(1, k)
        padding = rows_of(np.zeros((1, k)))
        padding["lanes"][:, k:] = -1e300
        return Predictor(
            values if given is None else np.where(np.isnan(given), values, given),
            generator.normal(size=n) * (self.layout.spread != ABSENT),
            self._groups._replace(effects=np.zeros(n_effects), widths=np.full(len(terms.member), 0.1)),
            Approximation(*np.array(self._approximation), *np.zeros((6, n))),
            terms,
            self.layout,
            self._priors,
            self._positions,
            frozen(padding),
            level_rows["lanes"][0, :k],
            level_rows,
            np.zeros(len(terms.between_cuts) + 1),
            np.zeros(n),
            np.zeros(n_terms),
            np.zeros(n_terms),
            np.zeros(n_shifts := self.layout.size - self.layout.mean_departures),
            np.zeros(len(terms.occasion)),
            np.zeros(n),
            np.zeros((3, n_terms)),
            np.zeros((5, max(n + n_effects, n_shifts))),
            new_rows(-(-(n + n_effects) // LINE), LINE),
            new_rows(_BATCH, k),
            new_rows(n * (terms.link != IDENTITY), k),
            new_outliers(tails.chance, tails.sd / self.rating_scale, self._eligible, self._suspected, k),
            new_areas(terms, np.diff(self._groups.bounds), self.graded),
        )

    def _dispersed_values(self, generator: np.random.Generator, field: NDArray[np.uint8]) -> Floats:
        layout, initial = self.layout, self.initial
        values = initial.sd * generator.uniform(0.3, 1.0, self.n_values)
        values[self._regressed] = initial.regression.parameters
        errors = np.diag(np.linalg.inv(self.initial_metric))[layout.unit_coefficients :] ** 0.5
        values[layout.unit_coefficients : layout.group_sds] += generator.normal(0, errors)
        if self.graded:
            values[0] += generator.normal(0, 0.3 * initial.sd)
            values[1] *= 1.5
        else:
            rated = self.ratings.n_ratings > 0
            sums = [np.bincount(field, x, self.classes) for x in (initial.departures * rated, rated)]
            means = sums[0] / np.maximum(sums[1], 1) + 0.01 * initial.sd * self._positions
            values[: self.classes] = values[0] + np.sort(means)
        if layout.sigma != ABSENT:
            values[layout.sigma] = initial.sigma * generator.uniform(0.9, 1.3)
        return values

    @cached_property
    def initial_metric(self) -> Floats:
        """A guess at the precision of the parameters that move together, with positive ones as logarithms."""
        initial, layout, moving = self.initial, self.layout, self.layout.group_sds
        information = initial.information(initial.sd / 2 * (self.graded or layout.spread != ABSENT))
        stretch = np.ones(len(information))
        stretch[0] = initial.sd + initial.anchor_width if self.graded else 1.0
        gaps = slice(1, 1 + len(self.terms.between_cuts))
        stretch[gaps] = initial.regression.parameters[gaps]
        information = information * np.outer(stretch, stretch)
        information[gaps, gaps] += np.diag(self.terms.between_cuts)
        informed = (initial.unit_curvature / (initial.unit_curvature + initial.sd**-2.0)) ** 2
        metric = np.eye(moving) * informed.sum() / 4
        metric[np.ix_(self._regressed, self._regressed)] = information
        if not self.graded:
            levels = np.arange(self.classes)
            metric[0, :] = metric[:, 0] = 0.0
            metric[levels, levels] = information[0, 0] / self.classes
        if layout.sigma != ABSENT:
            metric[layout.sigma, layout.sigma] = self.terms.n_ratings
        return metric + np.diag(np.where(self._priors.knee > 0, 1.0, self._priors.precision)[:moving])

    def parameters(self, values: Floats) -> dict[str, Floats]:
        layout, draws = self.layout, values[:, :, 0] * self.rating_scale
        named = {"centre": self.origin + draws[..., 0]} if self.graded else {}
        for name in ("scale", "spread", "sigma"):
            if (at := getattr(layout, name)) != ABSENT:
                named[name] = draws[..., at]
        gaps = draws[..., layout.gaps : layout.unit_coefficients]
        if gaps.shape[-1]:
            named["cut"] = gaps.cumsum(axis=-1)
        if not self.graded:
            levels = self.origin + draws[..., : self.classes]
            named = self.kind.class_means(self.ratings, levels, named.get("cut")) | named
        if self.ratings.covariates:
            named["coef"] = draws[..., layout.unit_coefficients + self.design.order] / self.design.scales
        if self.ratings.groups:
            named["group_sd"] = draws[..., layout.group_sds : layout.departures]
        if self.axes:
            shifts = draws[..., layout.shifts : layout.group_sds] @ self.terms.contrasts
            named |= named_shifts(self.ratings.panel, shifts + draws[..., layout.mean_departures :])
            for name, at in {"smooth_sd": SMOOTH_SD, "independent_sd": INDEPENDENT_SD}.items():
                named[name] = np.abs(draws[..., departure_places(layout, at)])
            if any(ordered := [axis.ordered for axis in self.axes]):
                memory = values[:, :, 0, departure_places(layout, MEMORY)][..., ordered]
                named["autocorrelation"] = -np.expm1(-memory)
        return named


def grade_positions(grades: int) -> Floats:
    """Each grade's distance from the centre, in units of the scale: the prior's standard deviations."""
    return (2 * np.arange(grades) - (grades - 1)) / math.sqrt(grades - 1)
