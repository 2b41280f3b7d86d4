"""A family whose ratings depend on their unit through a linear predictor.

It turns the list of terms into the kernels' one vector of parameters, with its layout and priors, and back
into named draws.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..compiled.lanes import LINE, new_rows
from ..data.ratings import Ratings
from ..data.strata import Bands
from ..errors import InputError
from ..families.base import Family, NamedNumbers, PlainFamily, as_floats, dispersed_field, require_moderate
from ..families.links import IDENTITY
from ..graphs.nug import frozen
from ..limits import MAX_PRIOR
from .design import Design, Floats, Observations, axes_of, new_observations
from .effects import new_groups
from .initial_fit import InitialFit, plain_regression
from .outliers import Mask, OutlierPrior, eligible_units, far_regions, new_outliers, without_suspects
from .shifts import new_layers
from .state import ABSENT, Approximation, ParameterLayout, Predictor, Priors, new_area_moves
from .terms import LOGARITHM, TERMS, Specification, Variable, grade_positions

# The units whose entries in the table are worked on together.
_BATCH = 128
_SLOTS = ("levels", *ParameterLayout._fields)
# These slots hold one parameter or none.
_OPTIONAL_SLOTS = {"scale", "spread", "sigma", "beta"}
# So far above any value that the parameter moves as its logarithm.
_NO_KNEE = 1e4
_EM_STEPS = 3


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
        self.kind, ratings = kind.working(ratings)
        link, plain = self.kind.required_link(), self.kind(ratings, classes, priors)
        super().__init__(ratings, classes, priors)
        self.origin, self.rating_scale, self.graded = plain.origin, plain.rating_scale, graded
        self.design, self.axes = Design.of(ratings), axes_of(ratings.panel, Bands.of(ratings))
        # Known errors leave no sigma to estimate.
        sigma = link.code == IDENTITY and ratings.error is None
        #: Whether a spread was asked for, but cannot be told from sigma.
        self.spread_in_sigma = spread and sigma and int(ratings.n_ratings.max()) < 2
        spec = Specification(
            family=kind,
            ratings=ratings,
            design=self.design,
            classes=classes,
            graded=graded,
            spread=spread and not self.spread_in_sigma,
            sigma=sigma,
            origin=self.origin,
            rating_scale=self.rating_scale,
            regions=np.zeros((0, ratings.n_units), bool),
        )
        outlier_prior = priors.get("outliers") if graded and spread else 0
        self._fit_roughly(spec, outlier_prior, pairs)
        #: The units of each region that has a level of its own, (region, unit).
        self.regions = far_regions(self.initial, self._eligible, pairs)
        if len(self.regions):
            self._fit_roughly(replace(spec, regions=self.regions), outlier_prior, pairs)

        self._variables = [variable for term in self.terms for variable in term.variables(self.initial)]
        self.layout, self._places = _lay_out(self._variables)
        self.start_names = tuple(variable.name for variable in self._variables if variable.takes_start)
        for variable in self._variables:
            self._choose_prior(variable)
        if graded and spread:
            self.priors["outliers"] = list(self._tails)
        #: The sd of a patch's profile, on the kernels' scale; 0 where there are none.
        self.patch_sd = self._patch_sd() if graded and spread and ratings.panel.periods else 0.0
        if sigma:
            self.priors["sigma2"] = self._sigma_prior(plain.priors["sigma2"])
        self._priors = self._kernel_priors()
        sizes = [grouping.size for grouping in ratings.groups]
        self._groups = new_groups(self.observations, sizes, self.layout)
        self._positions = frozen(grade_positions(classes))
        self._regressed = np.r_[0, self.layout.gaps : self.layout.shifts]
        self._shifts = slice(self.layout.shifts, self.layout.group_sds)
        between = self.initial.sd / 2 if graded or self.layout.spread != ABSENT else 0.0
        shift_precision = self._priors.precision[self._shifts].max(initial=0.0)
        self._information, responses = self.initial.information(between, shift_precision)
        self._layers = new_layers(self.observations, sizes, responses)

    def columns(self, ratings: Ratings, *, of_units: bool) -> Floats:
        return np.vstack([term.columns(ratings, of_units=of_units) for term in self.terms])

    def _observations_of(self, ratings: Ratings) -> Observations:
        observations = new_observations(ratings, self.kind, self, self.origin, self.rating_scale)
        # Hidden counts start at what the plain regression expects of them, by steps of EM.
        hidden = ratings.take(ratings.hidden)
        for _ in range(_EM_STEPS if len(hidden.unit) else 0):
            eta = plain_regression(observations).eta[observations.hidden.observation]
            counts = hidden.count * self.kind.linked_law(hidden, eta[None], {}).within(hidden)[0][0]
            observations = observations.with_hidden(counts)
        return observations

    def _patch_sd(self) -> float:
        given = self._given_priors.get("patches", self.rating_scale * self.initial.sd)
        sd = as_floats(given, "The prior for patches").ravel()
        if sd.size != 1 or sd[0] < 0:
            raise InputError(f"The prior for patches must be one sd, or 0 for none; got {given!r}.")
        require_moderate("patches", sd, least=1 / MAX_PRIOR)
        self.priors["patches"] = sd.tolist()
        return float(sd[0]) / self.rating_scale

    def _fit_roughly(
        self, spec: Specification, outlier_prior: ArrayLike | None, pairs: NDArray[np.uint32]
    ) -> None:
        """Choose the terms. Make their `initial` fit, which leaves out the units that look like outliers."""
        self.terms = [term for new_term in TERMS if (term := new_term(spec)).applies]
        self.observations = self._observations_of(self.ratings)
        whole = InitialFit(self.observations, known_errors=self.ratings.error is not None)
        self._approximation = whole.score, whole.curvature
        self._tails = tails = OutlierPrior.of(outlier_prior, self.rating_scale * max(whole.sd, 1.0))
        self._eligible = eligible_units(whole, tails)
        self._suspected, self.initial = without_suspects(
            whole, self._fit_without, self._eligible, tails.chance, tails.sd / self.rating_scale, pairs
        )

    def _fit_without(self, units: Mask) -> InitialFit:
        rest = self.ratings.take(~units[self.ratings.unit])
        if self.kind.has_cuts:
            rest = replace(rest, scale=tuple(self.ratings.levels))
        return InitialFit(self._observations_of(rest), known_errors=rest.error is not None)

    def _choose_prior(self, variable: Variable) -> None:
        """Put the user's prior, or else the default, in `priors`."""
        if variable.sd is None:
            return
        if variable.mean is None:
            self._prior(variable.name, [variable.sd], "one positive standard deviation")
        else:
            meaning = "a Normal's mean and positive sd"
            self._prior(variable.name, [variable.mean, variable.sd], meaning, first_positive=False)

    def _sigma_prior(self, plain: list[float]) -> list[float]:
        """The plain family's default follows the variance of all the values, the suspects' too."""
        if "sigma2" in self._given_priors or not self._suspected.any():
            return plain
        kept = ~self._suspected[self.ratings.unit]
        variance = np.cov(self.ratings.recoded[kept], fweights=self.ratings.count[kept], ddof=0)
        return [plain[0], plain[1] * max(float(variance) / self.rating_scale**2, 1e-8)]

    def _kernel_priors(self) -> Priors:
        """Put the priors, which are in the ratings' units, on the kernels' scale."""
        mean, sd, knee = np.zeros(self.n_values), np.full(self.n_values, np.inf), np.zeros(self.n_values)
        for variable in self._variables:
            at = self._places[variable.name]
            if variable.sd is not None:
                sd[at] = self.priors[variable.name][-1] / self.rating_scale
            if variable.mean is not None:
                mean[at] = (self.priors[variable.name][0] - self.origin) / self.rating_scale
            knee[at] = _NO_KNEE if variable.knee == LOGARITHM else np.minimum(variable.knee, sd[at])
        sigma_shape, sigma_scale = self.priors.get("sigma2", [0.0, 0.0])
        return Priors(
            mean=frozen(mean),
            precision=frozen(sd**-2.0),
            knee=frozen(knee),
            sigma_shape=sigma_shape,
            sigma_scale=sigma_scale / self.rating_scale**2,
            anchor=self.initial.mean,
            anchor_width=self.initial.anchor_width,
        )

    @property
    def n_values(self) -> int:
        return self.layout.size

    @property
    def n_effects(self) -> int:
        return sum(term.n_effects for term in self.terms)

    def starting_field(self, generator: np.random.Generator) -> NDArray[np.uint8]:
        initial = self.initial
        if not self.graded:
            return dispersed_field(initial.departures, self.ratings.n_ratings, self.classes, generator)
        scores = initial.departures / initial.sd + generator.normal(0, 0.3, len(initial.departures))
        return np.searchsorted((self._positions[1:] + self._positions[:-1]) / 2, scores).astype(np.uint8)

    def starting_values(self, start: NamedNumbers) -> Floats:
        """NaN marks a parameter that each chain starts for itself."""
        values = np.full((1, self.n_values), np.nan)
        for variable in self._variables:
            name = variable.name
            if not variable.takes_start or name not in start:
                continue
            number = as_floats(start[name], f"The start for {name}")
            value = (number if variable.mean is None else number - self.origin) / self.rating_scale
            least, kind = (1e-12, "positive number") if variable.knee else (-1e12, "number")
            if number.size != 1 or not least <= value.item() <= 1e12:
                raise InputError(f"The start for {name} must be one {kind}; got {start[name]!r}.")
            values[0, self._places[name]] = value.item()
        return values

    def new_predictor(
        self, generator: np.random.Generator, field: NDArray[np.uint8], given: Floats | None
    ) -> Predictor:
        observations, tails, n, k = self.observations, self._tails, self.ratings.n_units, self.classes
        values = self._dispersed_values(generator, field)[None]
        values = values if given is None else np.where(np.isnan(given), values, given)
        noise = generator.normal(size=n) * (self.layout.spread != ABSENT)
        n_groups, n_observations = int(self._groups.bounds[-1]), len(observations.unit)
        shifts, rough, responses = values[0, self._shifts], self.initial.regression, self._layers.responses
        held = rough.shifts[: len(shifts)] - rough.parameters[1 : 1 + len(responses)] @ responses
        n_effects = n + n_groups + len(shifts)
        level_rows, padding = new_rows(1, k), new_rows(1, k)
        padding["lanes"][:, k:] = -1e300
        outlier_sd = tails.sd / self.rating_scale
        return Predictor(
            values=values,
            noise=noise,
            groups=self._groups._replace(
                effects=np.zeros(n_groups), widths=np.full(len(observations.member), 0.1)
            ),
            approximation=Approximation(*np.array(self._approximation), *np.zeros((6, n))),
            observations=observations.for_chain(),
            layout=self.layout,
            priors=self._priors,
            positions=self._positions,
            padding=frozen(padding),
            levels=level_rows["lanes"][0, :k],
            level_rows=level_rows,
            cuts=np.zeros(len(observations.between_cuts) + 1),
            unit_offset=np.zeros(n),
            offset=np.zeros(n_observations),
            exp_offset=np.zeros(n_observations),
            shifts=shifts,
            layers=self._layers._replace(held=held),
            departure=np.zeros(len(observations.occasion)),
            deviation=np.zeros(n),
            by_term=np.zeros((3, n_observations)),
            by_effect=np.zeros((5, n_effects)),
            precisions=new_rows(-(-n_effects // LINE), LINE),
            batch=new_rows(_BATCH, k),
            exp_values=new_rows(0 if observations.link == IDENTITY else n, k),
            outliers=new_outliers(tails.chance, outlier_sd, self._eligible, self._suspected, k),
            areas=new_area_moves(observations, np.diff(self._groups.bounds), self.graded),
        )

    def _dispersed_values(self, generator: np.random.Generator, field: NDArray[np.uint8]) -> Floats:
        layout, initial = self.layout, self.initial
        values = initial.sd * generator.uniform(0.3, 1.0, self.n_values)
        values[self._regressed] = initial.regression.parameters
        errors = np.diag(np.linalg.inv(self.initial_metric))[layout.unit_coefficients :] ** 0.5
        values[layout.unit_coefficients : layout.shifts] += generator.normal(0, errors)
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
        initial, layout, moving = self.initial, self.layout, self.layout.shifts
        stretch = np.ones(len(self._information))
        stretch[0] = initial.sd + initial.anchor_width if self.graded else 1.0
        gaps = slice(1, 1 + len(self.observations.between_cuts))
        stretch[gaps] = initial.regression.parameters[gaps]
        information = self._information * np.outer(stretch, stretch)
        information[gaps, gaps] += np.diag(self.observations.between_cuts)
        informed = (initial.unit_curvature / (initial.unit_curvature + initial.sd**-2.0)) ** 2
        metric = np.eye(moving) * informed.sum() / 4
        metric[np.ix_(self._regressed, self._regressed)] = information
        if not self.graded:
            levels = np.arange(self.classes)
            metric[0, :] = metric[:, 0] = 0.0
            metric[levels, levels] = information[0, 0] / self.classes
        if layout.sigma != ABSENT:
            metric[layout.sigma, layout.sigma] = self.observations.n_ratings
        return metric + np.diag(np.where(self._priors.knee > 0, 1.0, self._priors.precision)[:moving])

    def parameters(self, values: Floats) -> dict[str, Floats]:
        draws = self.variable_draws(values)
        return {name: named for term in self.terms for name, named in term.named(draws).items()}

    def variable_draws(self, values: Floats) -> dict[str, Floats]:
        draws = {}
        for variable in self._variables:
            raw = values[:, :, 0].take(self._places[variable.name], axis=-1)
            draws[variable.name] = raw if variable.unitless else raw * self.rating_scale
        return draws


def _lay_out(variables: list[Variable]) -> tuple[ParameterLayout, dict[str, NDArray[np.intp]]]:
    """Fill the slots in order. Return where each slot starts, and where the parameters of each name lie."""
    in_order = sorted(variables, key=lambda variable: _SLOTS.index(variable.slot))
    owners = [variable for variable in in_order for _ in range(variable.size)]
    starts = {
        slot: sum(_SLOTS.index(owner.slot) < _SLOTS.index(slot) for owner in owners)
        for slot in ParameterLayout._fields
    }
    starts |= dict.fromkeys(_OPTIONAL_SLOTS - {owner.slot for owner in owners}, ABSENT)
    names = np.array([owner.name for owner in owners])
    return ParameterLayout(**starts), {v.name: np.flatnonzero(names == v.name) for v in variables}
