"""The linear predictor as a list of terms.

A `Term` says what its parameters and their priors are, what a fit calls them, and what it adds to simulated
ratings. All else that describes the predictor is read from `TERMS`.

How a parameter is sampled follows from its slot in `ParameterLayout`. The coefficients of `columns` need no
kernel of their own, since they move with the covariates'. Any other kind of term needs a new slot, and its
move in `sampling/family_step.py`.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ..data.ratings import Ratings
from ..data.strata import Bands
from ..errors import InputError
from ..families.base import PlainFamily
from ..families.simulation import Given, Integers, number_for_each, numbers, one_number, per_class
from ..graphs.arguments import whole_number
from ..limits import MAX_CLASSES
from .design import Axis, Design, Floats, axes_of, coefficient_names, n_layers, named_shifts
from .initial_fit import InitialFit

#: By variable: (chain, draw, parameter), in the ratings' units.
VariableDraws = Mapping[str, Floats]

#: As a knee, this makes a parameter move as its logarithm at every size.
LOGARITHM = math.inf
# Measured: with grades, the spread mixes best with its knee at this share of the least visible spread.
_GRADED_KNEE = 0.4


@dataclass(frozen=True, eq=False)
class Specification:
    """What decides a predictor's terms. Kernels see a rating less `origin`, over `rating_scale`.

    `regions` marks the units of each region that is far outside the rest, (region, unit).
    """

    family: type[PlainFamily]
    ratings: Ratings
    design: Design
    classes: int
    graded: bool
    spread: bool
    sigma: bool
    origin: float
    rating_scale: float
    regions: NDArray[np.bool_]


@dataclass(frozen=True)
class Variable:
    """Parameters that share a name and a prior. Variables of one name are read as one.

    Attributes:
        name: its key in `priors` and `start`.
        slot: a field of `ParameterLayout`, or "levels" for what comes before them all.
        sd, mean: the default Normal prior, in the ratings' units. With no mean, that is 0 and the user gives
            only the sd. With no sd, the prior is another kind, which its sampler knows.
        knee: above 0 for a positive parameter, whose prior is cut off at 0. It moves as its logarithm below
            its knee, or below its prior's sd if that is less.
        takes_start: whether the user can give its starting value.
        unitless: whether it is the same whatever the ratings' units.
    """

    name: str
    slot: str
    size: int = 1
    sd: float | None = None
    mean: float | None = None
    knee: float = 0.0
    takes_start: bool = False
    unitless: bool = False


@dataclass(frozen=True, eq=False)
class Simulation:
    """The `rows` of ratings to draw, and each one's shift plus departures. `given` holds the true values."""

    generator: np.random.Generator
    family: type[PlainFamily]
    field: Integers
    rows: Ratings
    cell_effects: Floats | None
    given: Given


class Term:
    """One part of the linear predictor. A fit has each term that `applies` to it."""

    #: The options of `simulate.ratings` that it reads, and that suit every family.
    options: ClassVar[tuple[str, ...]] = ()
    #: The dimensions of what `named` returns, after the chain and the draw, where there are any.
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    def __init__(self, spec: Specification) -> None:
        self.spec, self.ratings = spec, spec.ratings

    @property
    def applies(self) -> bool:
        return True

    @property
    def n_effects(self) -> int:
        """How many numbers it adds to each kept draw of the units."""
        return 0

    def columns(self, ratings: Ratings, *, of_units: bool) -> Floats:
        """(coefficient, unit) for the slot "unit_coefficients", or (coefficient, row) for "coefficients"."""
        return np.empty((0, ratings.n_units if of_units else len(ratings.unit)))

    def variables(self, rough: InitialFit) -> list[Variable]:
        """The default priors follow how much the units differ in the `rough` fit."""
        return []

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        """What a fit reports of it."""
        return {}

    @staticmethod
    def labels(ratings: Ratings) -> dict[str, list[str]]:
        """The labels along each of its `dims`."""
        return {}

    @staticmethod
    def simulate(truth: Simulation) -> Iterator[Floats]:
        """Yield what it adds to the rows' linear predictors."""
        yield from ()

    def _between_units(self, rough: InitialFit) -> float:
        return self.spec.rating_scale * rough.sd

    def _centre(self, rough: InitialFit, size: int, *, takes_start: bool) -> Variable:
        mean = self.spec.origin + self.spec.rating_scale * rough.level
        sd = 2.5 * max(self._between_units(rough), self.spec.rating_scale)
        return Variable("centre", "levels", size, sd=sd, mean=mean, takes_start=takes_start)


class GradeTerm(Term):
    """centre + scale * position[grade]. The grades are summed out, so beta moves with these."""

    @property
    def applies(self) -> bool:
        return self.spec.graded

    def variables(self, rough: InitialFit) -> list[Variable]:
        return [
            self._centre(rough, 1, takes_start=True),
            Variable("scale", "scale", sd=self._between_units(rough), knee=LOGARITHM, takes_start=True),
            Variable("beta", "beta", knee=1.0, unitless=True),
        ]

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        return {"centre": self.spec.origin + draws["centre"][..., 0], "scale": draws["scale"][..., 0]}

    @staticmethod
    def simulate(truth: Simulation) -> Iterator[Floats]:
        field, given = truth.field, truth.given
        if "centre" not in given:
            return
        positions = grade_positions(whole_number("classes", given["classes"], 2, MAX_CLASSES))
        if field.max() >= len(positions):
            raise InputError(
                f"The field reaches grade {field.max()}, past its {len(positions)} grades. Set classes."
            )
        centre, scale = one_number("centre", given, least=-np.inf), one_number("scale", given)
        yield centre + scale * positions[field[truth.rows.unit]]


class ClassTerm(Term):
    """level[class], which a fit reports as each class's mean rating."""

    @property
    def applies(self) -> bool:
        return not self.spec.graded

    def variables(self, rough: InitialFit) -> list[Variable]:
        return [self._centre(rough, self.spec.classes, takes_start=False)]

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        cuts = draws["cut"].cumsum(axis=-1) if "cut" in draws else None
        return self.spec.family.class_means(self.ratings, self.spec.origin + draws["centre"], cuts)

    @staticmethod
    def simulate(truth: Simulation) -> Iterator[Floats]:
        if "centre" in truth.given:
            return
        link, name = truth.family.required_link(), truth.family.law.parameters[0]
        least, most = link.inverse(np.array([-np.inf, np.inf]))
        with np.errstate(divide="ignore"):
            levels = link.forward(per_class(name, truth.given[name], truth.field, least, most))
        yield levels[truth.rows.unit]


class SpreadTerm(Term):
    """spread * e[unit], with e ~ N(0, 1). An outlier has a wide sd in place of the spread."""

    options = ("spread", "outliers")

    @property
    def applies(self) -> bool:
        return self.spec.spread

    def variables(self, rough: InitialFit) -> list[Variable]:
        sd, knee = self._between_units(rough), rough.visible
        if self.spec.graded:  # the default leans to the field as the cause of differences
            sd, knee = sd / 4, knee * _GRADED_KNEE
        return [Variable("spread", "spread", sd=sd, knee=knee, takes_start=True)]

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        return {"spread": draws["spread"][..., 0]}

    @staticmethod
    def simulate(truth: Simulation) -> Iterator[Floats]:
        sds = np.full(truth.field.size, one_number("spread", truth.given))
        if "outliers" in truth.given:
            pair = numbers("outliers", truth.given["outliers"], 0.0)
            if pair.shape != (2,) or pair[0] > 1:
                raise InputError("outliers must be two numbers: a chance, and a standard deviation.")
            sds[truth.generator.random(sds.size) < pair[0]] = pair[1]
        yield (sds * truth.generator.normal(size=sds.size))[truth.rows.unit]


class SigmaTerm(Term):
    """A measurement's own error. Its variance has the family's inverse Gamma prior."""

    @property
    def applies(self) -> bool:
        return self.spec.sigma

    def variables(self, rough: InitialFit) -> list[Variable]:
        return [Variable("sigma", "sigma", knee=LOGARITHM)]

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        return {"sigma": draws["sigma"][..., 0]}


class CutTerm(Term):
    """Minus the cut between two levels of a scale. The first cut is 0, and the parameters are the gaps."""

    dims: ClassVar = {"cut": ("after_level",)}

    @property
    def applies(self) -> bool:
        return self.spec.family.has_cuts and len(self.ratings.levels) > 2

    def variables(self, rough: InitialFit) -> list[Variable]:
        return [Variable("cut", "gaps", len(self.ratings.levels) - 2, sd=5.0, knee=LOGARITHM)]

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        return {"cut": draws["cut"].cumsum(axis=-1)}

    @staticmethod
    def labels(ratings: Ratings) -> dict[str, list[str]]:
        return {"after_level": [ratings.label(level) for level in ratings.levels[1:-1]]}


class CovariateTerm(Term):
    """coef . (covariates - their means)"""

    options = ("covariates", "coef")
    dims: ClassVar = {"coef": ("coefficient",)}

    @property
    def applies(self) -> bool:
        return bool(self.ratings.covariates)

    def columns(self, ratings: Ratings, *, of_units: bool) -> Floats:
        return self.spec.design.columns(ratings, of_units=of_units)

    def variables(self, rough: InitialFit) -> list[Variable]:
        of_units, sd = self.spec.design.of_units, 2.5 * self.spec.rating_scale
        return [
            Variable("coef", "unit_coefficients", int(of_units.sum()), sd=sd),
            Variable("coef", "coefficients", int((~of_units).sum()), sd=sd),
        ]

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        coefficients, bands = self.spec.design.unscaled(draws["coef"]), Bands.of(self.ratings)
        if bands.factors:
            # The strata's coefficients are their averages: they take what they can of the bands' shifts.
            names = [name for factor in bands.factors for name in factor.coefficients]
            columns = np.vstack([np.ones(len(bands.band)), *(factor.columns() for factor in bands.factors)])
            root = np.sqrt(bands.events)
            slopes = np.linalg.pinv(columns * root)[:, 1:] * root[:, None]
            at = [coefficient_names(self.ratings).index(name) for name in names]
            coefficients[..., at] += layer_shifts(self.ratings, draws).mean(axis=-2)[..., bands.band] @ slopes
        return {"coef": coefficients}

    @staticmethod
    def labels(ratings: Ratings) -> dict[str, list[str]]:
        return {"coefficient": coefficient_names(ratings)}

    @staticmethod
    def simulate(truth: Simulation) -> Iterator[Floats]:
        rows = truth.rows
        coefficients = number_for_each("coef", truth.given, coefficient_names(rows))
        columns = [x[rows.unit] if c.of_units else x for c in rows.covariates for x in c.columns()]
        for column, mean, coefficient in zip(columns, Design.of(rows).means, coefficients, strict=True):
            yield coefficient * (column - mean)


class RegionTerm(Term):
    """level[region], for the units of a far region. A fit counts it in those units' own values."""

    @property
    def applies(self) -> bool:
        return len(self.spec.regions) > 0

    def columns(self, ratings: Ratings, *, of_units: bool) -> Floats:
        return self.spec.regions.astype(float) if of_units else super().columns(ratings, of_units=False)

    def variables(self, rough: InitialFit) -> list[Variable]:
        return [
            Variable("region", "unit_coefficients", len(self.spec.regions), sd=10 * self.spec.rating_scale)
        ]


class ShiftTerm(Term):
    """shift[layer], for the whole map. The shifts sum to zero.

    `DepartureTerm` reports them, since the map's mean departure counts as part of its shift.
    """

    @property
    def applies(self) -> bool:
        return n_layers(self.ratings) > 1

    def variables(self, rough: InitialFit) -> list[Variable]:
        sd = self.spec.rating_scale * rough.shift_sd
        return [Variable("shift", "shifts", n_layers(self.ratings), sd=sd)]

    @staticmethod
    def simulate(truth: Simulation) -> Iterator[Floats]:
        if truth.cell_effects is not None:
            yield truth.cell_effects


class GroupTerm(Term):
    """effect[group] for each grouping, with effect ~ N(0, group_sd**2)."""

    options = ("groups", "group_sd")
    dims: ClassVar = {"group_sd": ("grouping",)}

    @property
    def applies(self) -> bool:
        return bool(self.ratings.groups)

    @property
    def n_effects(self) -> int:
        return sum(grouping.size for grouping in self.ratings.groups)

    def variables(self, rough: InitialFit) -> list[Variable]:
        return [Variable("group_sd", "group_sds", len(self.ratings.groups), sd=self.spec.rating_scale)]

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        return {"group_sd": draws["group_sd"]}

    @staticmethod
    def labels(ratings: Ratings) -> dict[str, list[str]]:
        return {"grouping": [grouping.name for grouping in ratings.groups]}

    @staticmethod
    def simulate(truth: Simulation) -> Iterator[Floats]:
        groups = truth.rows.groups
        sds = number_for_each("group_sd", truth.given, [grouping.name for grouping in groups], 0.0)
        for grouping, sd in zip(groups, sds, strict=True):
            yield truth.generator.normal(0, sd, grouping.size)[grouping.member]


class DepartureTerm(Term):
    """smooth_sd * smooth[unit, occasion] + independent_sd * independent[unit, occasion], along each axis.

    Simulated ones come with the shifts, in `Simulation.cell_effects`.
    """

    dims: ClassVar = {
        "period": ("in_period",),
        "question": ("on_question",),
        "period_question": ("in_period", "on_question"),
        "smooth_sd": ("departure",),
        "independent_sd": ("departure",),
        "autocorrelation": ("ordered_departure",),
    }

    @property
    def applies(self) -> bool:
        return n_layers(self.ratings) > 1

    @property
    def n_effects(self) -> int:
        return self.ratings.n_units * n_layers(self.ratings)

    def variables(self, rough: InitialFit) -> list[Variable]:
        sd = max(self._between_units(rough), 2 * self.spec.rating_scale * rough.cell_sd)
        # In the order of `SMOOTH_SD`, `INDEPENDENT_SD` and `MEMORY`.
        of_an_axis = [
            Variable("smooth_sd", "departures", sd=sd),
            Variable("independent_sd", "departures", sd=sd),
            Variable("memory", "departures", unitless=True),
        ]
        means = Variable("mean_departure", "mean_departures", n_layers(self.ratings))
        return [*of_an_axis * len(_axes(self.ratings)), means]

    def named(self, draws: VariableDraws) -> dict[str, Floats]:
        named = named_shifts(self.ratings.panel, layer_shifts(self.ratings, draws).mean(axis=-1))
        named |= {name: np.abs(draws[name]) for name in ("smooth_sd", "independent_sd")}
        if any(ordered := [axis.ordered for axis in _axes(self.ratings)]):
            named["autocorrelation"] = -np.expm1(-draws["memory"][..., ordered])
        return named

    @staticmethod
    def labels(ratings: Ratings) -> dict[str, list[str]]:
        axes = _axes(ratings)
        return {
            "in_period": list(ratings.panel.periods),
            "on_question": list(ratings.panel.questions),
            "departure": [axis.name for axis in axes],
            "ordered_departure": [axis.name for axis in axes if axis.ordered],
        }


def _axes(ratings: Ratings) -> list[Axis]:
    return axes_of(ratings.panel, Bands.of(ratings))


def layer_shifts(ratings: Ratings, draws: VariableDraws) -> Floats:
    """The whole map's shifts, its mean departures included, as (..., occasion, band)."""
    shifts = draws["shift"] + draws["mean_departure"]
    return shifts.reshape(*shifts.shape[:-1], ratings.panel.size, -1)


#: In the order in which a fit lists their parameters, and a simulation draws them.
TERMS: list[type[Term]] = [
    GradeTerm,
    ClassTerm,
    SpreadTerm,
    SigmaTerm,
    CutTerm,
    CovariateTerm,
    RegionTerm,
    ShiftTerm,
    GroupTerm,
    DepartureTerm,
]


def dimensions(ratings: Ratings, names: Collection[str]) -> dict[str, dict[str, list[str]]]:
    """For each of these variables of a fit that is a term's array: its dimensions, with their labels."""
    return {
        name: {dim: term.labels(ratings)[dim] for dim in dims}
        for term in TERMS
        for name, dims in term.dims.items()
        if name in names
    }


def grade_positions(grades: int) -> Floats:
    """Each grade's distance from the centre, in units of the scale: the prior's standard deviations."""
    return (2 * np.arange(grades) - (grades - 1)) / math.sqrt(grades - 1)
