"""From checked settings, and the user's priors and starting values, to chains that are ready to run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..compiled.likelihood import Likelihood, UnitLikelihood, new_likelihood, new_unit_likelihood
from ..compiled.random import new_stream
from ..data.dispersion import with_powers
from ..data.ratings import Ratings
from ..data.strata import with_strata
from ..errors import InputError, examples
from ..families.base import Family, FamilyState, Floats, NamedNumbers, Outcome, PlainFamily, as_floats
from ..families.registry import FAMILIES, family_of
from ..families.transformed import as_shares
from ..graphs.nug import NUG, frozen, renumbered
from ..models.base import ModelOptions
from ..models.registry import MODELS
from ..predictor.departures.patches import new_patches
from ..predictor.departures.state import DeparturePlan
from ..predictor.departures.update import Departures, NoDepartures, new_departures
from ..predictor.family import LinkedFamily
from ..predictor.joint.state import new_hamiltonian, new_statistics
from .family_step import ClassPredictor, GradedPredictor
from .loop import Chain
from .records import BLOCK, RecordSizes, copy_into, new_running_sums
from .settings import Settings


@dataclass(frozen=True)
class Start:
    """Each is None where a chain finds its own. `values` are the family's."""

    beta: float | None
    field: NDArray[np.uint8] | None
    values: Floats | None


class Plan:
    """A model and a family on one data set. Building it makes every check, and compiles nothing.

    The kernels see the units renumbered so that neighbours lie close in memory; `collect_draws` undoes that.
    """

    def __init__(self, nug: NUG, ratings: Ratings, settings: Settings) -> None:
        self.settings, self.ratings = settings, prepared(ratings, settings)
        self.nug, self.unit_at, self.edge_at = renumbered(nug)
        self.family = _family(self.nug, self.ratings.renumbered(self.unit_at), settings)
        beta_scale = _checked_priors(settings, self.family)
        self.priors: dict[str, float | list[float]] = {"beta": beta_scale, **self.family.priors}
        self._start = _checked_start(settings, self.family, self.unit_at)

        self.require_room(settings.first_draws)

        weights = settings.edge_weights
        if weights is not None:
            weights = frozen(weights[np.argsort(self.edge_at)])
        iterations = settings.chains * (settings.warmup + settings.first_draws)
        options = ModelOptions(settings.classes, beta_scale, settings.method, weights, iterations)
        self.model = MODELS[settings.model].build(self.nug, options)

    @cached_property
    def _departures(self) -> DeparturePlan:
        assert isinstance(self.family, LinkedFamily)
        return DeparturePlan(self.nug, self.family.observations, self.family.axes)

    def _sizes(self, draws: int) -> RecordSizes:
        linked = isinstance(self.family, LinkedFamily)
        return RecordSizes(self.settings, draws, self.nug.n_units, self.family.n_effects, linked)

    def require_room(self, draws: int) -> None:
        self._sizes(draws).require_room(self.family.n_values)

    def new_chain(self, seed: np.random.SeedSequence, draws: int | None = None) -> Chain:
        """It has room for `draws`, or by default for the settings' first."""
        draws = draws or self.settings.first_draws
        settings, start, generator = self.settings, self._start, np.random.default_rng(seed)
        stream = new_stream(generator)
        field = self.family.starting_field(generator) if start.field is None else start.field.copy()
        beta = start.beta or generator.uniform(0.02, 1.0) * self.model.highest_start
        state, likelihood = self._family_state(generator, field, draws)
        return Chain(
            self.model.start(field, beta, stream),
            state,
            likelihood,
            stream,
            self._sizes(draws).new_record(state.values.shape, self.family.predicted_row),
            self._sizes(draws).new_unit_record(),
            new_running_sums(self.nug, settings.classes, draws),
            settings.warmup,
            start.values is not None,
        )

    def lengthened(self, chain: Chain, draws: int) -> Chain:
        """A finished chain, with room to go on to this many draws."""
        record, units = self._sizes(draws).taking_over(chain.record, chain.unit_record)
        matches = copy_into(np.zeros(draws + BLOCK, np.int64), chain.running.matches)
        family = chain.family
        if isinstance(self.family, LinkedFamily):
            statistics = copy_into(new_statistics(draws), family.hamiltonian.statistics)
            family = family._replace(hamiltonian=family.hamiltonian._replace(statistics=statistics))
        running = chain.running._replace(matches=matches)
        return chain._replace(family=family, record=record, unit_record=units, running=running)

    def _family_state(
        self, generator: np.random.Generator, field: NDArray[np.uint8], draws: int
    ) -> tuple[FamilyState, Likelihood | UnitLikelihood]:
        family, values, n, k = self.family, self._start.values, self.nug.n_units, self.settings.classes
        if isinstance(family, LinkedFamily):
            predictor = family.new_predictor(generator, field, values)
            moves = new_hamiltonian(family.initial_metric, n, k, family.observations, draws)
            kind = GradedPredictor if family.graded else ClassPredictor
            departures: Departures | NoDepartures = NoDepartures()
            if family.axes:
                blocks = self._departures.start(predictor, family.initial.cells, generator)
                patches = new_patches(family.patch_sd, self.nug, blocks[0], generator)
                departures = new_departures(blocks, patches, moves.every)
            return kind(predictor.values, predictor, moves, departures), new_unit_likelihood(n, k)
        state = family.new_state()
        if values is not None:
            state.values[:] = values
        return state, new_likelihood(family.row, k)


def prepared(ratings: Ratings, settings: Settings) -> Ratings:
    """Give counts their bands of strata and their powers, and shares their whole."""
    ratings = ratings.as_loaded()
    if settings.link == "logit":
        return as_shares(ratings)
    counts = FAMILIES[settings.family].outcome is Outcome.COUNT
    if not (counts or ratings.of_trials) or ratings.weight is not None or not len(ratings.unit):
        return ratings
    if ratings.value.min() < 0 or not ratings.value.max() < 1e100:  # which the family refuses
        return ratings
    tabulated = ratings.exposure is not None or ratings.of_trials or ratings.of_event_rows
    return with_powers(with_strata(ratings) if tabulated and settings.spread else ratings)


def _family(nug: NUG, ratings: Ratings, settings: Settings) -> PlainFamily | LinkedFamily:
    plain, priors = family_of(settings.family, settings.link), settings.priors or {}
    linked = settings.graded or settings.spread or ratings.adjusted or settings.link in ("log", "logit")
    if ratings.error is not None:
        _require_fay_herriot(plain, settings)
    if plain.observes_field and ratings.weight is not None:
        plain.required_link()
    if linked:
        return LinkedFamily(
            plain,
            ratings,
            settings.classes,
            priors,
            graded=settings.graded,
            spread=settings.spread,
            pairs=nug.pairs,
        )
    return plain(ratings, settings.classes, priors)


def _require_fay_herriot(family: type[PlainFamily], settings: Settings) -> None:
    if family.outcome is not Outcome.MEASUREMENT:
        raise InputError(
            f"The ratings are estimates with known errors, which the {family.name} family cannot use. Set "
            'family="gaussian" (--family gaussian).'
        )
    if not settings.spread:
        raise InputError(
            "Estimates with known errors need a spread: without one, all units of a class have one value, "
            "and precise estimates are dragged outside their margins. Leave out spread=False (--no-spread)."
        )


def _checked_priors(settings: Settings, family: Family) -> float:
    """Return the scale of beta's prior. The family has taken the others."""
    priors = settings.priors or {}
    _require_known("priors", priors, ["beta", *family.priors], settings)
    return _positive(priors.get("beta", 1.0), "The prior for beta, a half-Cauchy's scale,")


def _checked_start(settings: Settings, family: Family, unit_at: NDArray[np.int64]) -> Start:
    """`unit_at` says where the kernels have each of the user's units."""
    start = settings.start or {}
    _require_known("start", start, ["beta", "field", *family.start_names], settings)
    return Start(
        _positive(start["beta"], "The start for beta") if "beta" in start else None,
        family.allowed_start(_field(start["field"], settings.classes, unit_at)) if "field" in start else None,
        family.starting_values(start) if start.keys() & family.start_names else None,
    )


def _field(given: ArrayLike, classes: int, unit_at: NDArray[np.int64]) -> NDArray[np.uint8]:
    labels, n = as_floats(given, "The start for field"), len(unit_at)
    if labels.shape != (n,) or not np.isin(labels, np.arange(classes)).all():
        raise InputError(
            f"The start for field must give each of the {n:,} units a class, 0 to {classes - 1}."
        )
    return labels[np.argsort(unit_at)].astype(np.uint8)


def _require_known(option: str, given: NamedNumbers, known: list[str], settings: Settings) -> None:
    unknown = [name for name in given if name not in known]
    if unknown:
        raise InputError(
            f"{option} has {examples(unknown)}, which the {settings.family} family does not take with "
            f"model {settings.model!r} and these options. It takes {examples(known, len(known))}."
        )


def _positive(given: ArrayLike, what: str) -> float:
    number = as_floats(given, what)
    if number.size != 1 or not 1e-12 <= number.item() <= 1e12:
        raise InputError(f"{what} must be one positive number, from 1e-12 to 1e12; got {given!r}.")
    return number.item()
