"""From checked settings to chains that are ready to run."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..compiled.likelihood import Likelihood, UnitLikelihood, new_likelihood, new_unit_likelihood
from ..compiled.random import new_stream
from ..data.ratings import Ratings
from ..errors import InputError
from ..families.base import FamilyState, Outcome, PlainFamily
from ..families.predictor.family import LinkedFamily
from ..families.registry import FAMILIES
from ..graphs.nug import NUG, frozen, renumbered
from ..models.base import ModelOptions
from ..models.registry import MODELS
from .departures.build import DeparturePlan
from .departures.update import NoDepartures
from .family_step import ClassPredictor, GradedPredictor
from .joint.state import new_hamiltonian
from .loop import Chain
from .records import RecordSizes
from .running_sums import new_running_sums
from .settings import Settings
from .user_values import checked_priors, checked_start


class Plan:
    """A model and a family on one data set. Building it makes every check, and compiles nothing.

    The kernels see the units renumbered so that neighbours lie close in memory; `collect_draws` undoes that.
    """

    def __init__(self, nug: NUG, ratings: Ratings, settings: Settings) -> None:
        self.settings, self.ratings = settings, ratings
        self.nug, self.unit_at, self.edge_at = renumbered(nug)
        self.family = _family(self.nug, ratings.renumbered(self.unit_at), settings)
        beta_scale = checked_priors(settings, self.family)
        self.priors: dict[str, float | list[float]] = {"beta": beta_scale, **self.family.priors}
        self._start = checked_start(settings, self.family, self.unit_at)

        n_groups, linked = sum(group.size for group in ratings.groups), isinstance(self.family, LinkedFamily)
        n_cells = nug.n_units * ratings.panel.size * bool(ratings.panel)
        self._sizes = RecordSizes(settings, nug.n_units, n_groups + n_cells, linked)
        self._sizes.require_room(self.family.n_values)

        weights = settings.edge_weights
        if weights is not None:
            weights = frozen(weights[np.argsort(self.edge_at)])
        iterations = settings.chains * (settings.warmup + settings.draws)
        options = ModelOptions(settings.classes, beta_scale, settings.method, weights, iterations)
        self.model = MODELS[settings.model].build(self.nug, options)

    @cached_property
    def _departures(self) -> DeparturePlan:
        assert isinstance(self.family, LinkedFamily)
        return DeparturePlan(self.nug, self.family.terms, self.family.axes)

    def new_chain(self, seed: np.random.SeedSequence) -> Chain:
        settings, start, generator = self.settings, self._start, np.random.default_rng(seed)
        stream = new_stream(generator)
        field = self.family.starting_field(generator) if start.field is None else start.field.copy()
        beta = start.beta or generator.uniform(0.02, 1.0) * self.model.highest_start
        state, likelihood = self._family_state(generator, field)
        return Chain(
            self.model.start(field, beta, stream),
            state,
            likelihood,
            stream,
            self._sizes.new_record(state.values.shape, self.family.predicted_row),
            self._sizes.new_unit_record(),
            new_running_sums(self.nug, settings.classes, settings.draws),
            settings.warmup,
            start.values is not None,
        )

    def _family_state(
        self, generator: np.random.Generator, field: NDArray[np.uint8]
    ) -> tuple[FamilyState, Likelihood | UnitLikelihood]:
        family, values, n, k = self.family, self._start.values, self.nug.n_units, self.settings.classes
        if isinstance(family, LinkedFamily):
            predictor = family.new_predictor(generator, field, values)
            moves = new_hamiltonian(family.initial_metric, n, k, family.terms, self.settings.draws)
            kind = GradedPredictor if family.graded else ClassPredictor
            departures = (
                self._departures.start(predictor, family.initial.cells, generator)
                if family.axes
                else NoDepartures()
            )
            return kind(predictor.values, predictor, moves, departures), new_unit_likelihood(n, k)
        state = family.new_state()
        if values is not None:
            state.values[:] = values
        return state, new_likelihood(family.row, k)


def _family(nug: NUG, ratings: Ratings, settings: Settings) -> PlainFamily | LinkedFamily:
    plain, priors = FAMILIES[settings.family], settings.priors or {}
    linked = settings.graded or settings.spread or ratings.adjusted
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
