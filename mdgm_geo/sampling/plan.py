"""From checked settings to chains that are ready to run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled.likelihood import new_likelihood, new_unit_likelihood
from ..compiled.random import new_stream
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..families.base import PlainFamily, as_floats
from ..families.predictor.family import LinkedFamily
from ..families.predictor.state import ClassPredictor, GradedPredictor
from ..families.registry import FAMILIES
from ..graphs.nug import NUG, frozen, renumbered
from ..models.base import ModelOptions
from ..models.registry import MODELS
from ..system.memory import require_room_for_draws
from .joint.state import new_mover
from .loop import Chain, Record
from .running_sums import new_tally
from .settings import Settings
from .unit_record import new_unit_record, unit_spacing


class Plan:
    """A model and a family on one data set. Building it makes every check, and compiles nothing.

    The kernels see the units renumbered so that neighbours lie close in memory; `gather` undoes that.
    """

    def __init__(self, nug: NUG, ratings: Ratings, settings: Settings) -> None:
        self.settings, self.ratings = settings, ratings
        self.nug, self.unit_at, self.edge_at = renumbered(nug)
        priors, start = settings.priors or {}, settings.start or {}
        self.family = _family(ratings.renumbered(self.unit_at), settings)
        _require_known("priors", priors, ["beta", *self.family.priors], settings)
        _require_known("start", start, ["beta", "field", *self.family.start_names], settings)
        beta_scale = _positive(priors.get("beta", 1.0), "The prior for beta, a half-Cauchy's scale,")
        self.priors = {"beta": beta_scale, **self.family.priors}

        self._beta = _positive(start["beta"], "The start for beta") if "beta" in start else None
        self._field = self._checked_field(start["field"]) if "field" in start else None
        values_given = any(name in start for name in self.family.start_names)
        self._values = self.family.starting_values(start) if values_given else None

        weights = None
        if settings.edge_weights is not None:
            weights = np.empty(nug.n_edges)
            weights[self.edge_at] = settings.edge_weights
            frozen(weights)
        iterations = settings.chains * (settings.warmup + settings.draws)
        options = ModelOptions(settings.classes, beta_scale, settings.method, weights, iterations)
        self._require_room()
        self.model = MODELS[settings.model].build(self.nug, options)

    def new_chain(self, seed: np.random.SeedSequence) -> Chain:
        settings, generator, n = self.settings, np.random.default_rng(seed), self.nug.n_units
        stream = new_stream(generator)
        field = self.family.starting_field(generator) if self._field is None else self._field.copy()
        beta = self._beta or generator.uniform(0.02, 1.0) * self.model.highest_start
        state: Any
        likelihood: Any
        if isinstance(self.family, LinkedFamily):
            predictor = self.family.new_predictor(generator, field, self._values)
            mover = new_mover(self.family.first_metric, n, settings.classes, len(self.family.terms.unit))
            state = (GradedPredictor if settings.graded else ClassPredictor)(
                predictor.values, predictor, mover
            )
            likelihood = new_unit_likelihood(n, settings.classes)
        else:
            state, likelihood = self.family.new_state(), new_likelihood(self.family.row, settings.classes)
            if self._values is not None:
                state.values[:] = self._values
        record = Record(
            np.zeros(settings.draws),
            np.zeros((settings.draws, *state.values.shape)),
            np.zeros((self._fields_in(settings.draws), n), np.uint8),
            settings.field_every,
            self.family.predicted_row,
        )
        return Chain(
            self.model.start(field, beta, stream),
            state,
            likelihood,
            stream,
            record,
            new_unit_record(*self._unit_record_shape()),
            new_tally(self.nug, settings.classes, settings.draws),
            settings.warmup,
            self._values is not None,
        )

    def _unit_record_shape(self) -> tuple[int, int, int, type]:
        settings, linked = self.settings, isinstance(self.family, LinkedFamily)
        width = self.nug.n_units + sum(grouping.size for grouping in self.ratings.groups)
        every = min(unit_spacing(settings.chains, settings.draws, width), settings.field_every)
        # The kept fields are all that a plain family needs, where there are enough of them.
        slots = -(-settings.draws // every) if linked or every < settings.field_every else 0
        return every, slots, width, np.float32 if linked else np.uint8

    def _fields_in(self, draws: int) -> int:
        return -(-draws // self.settings.field_every)

    def _require_room(self) -> None:
        settings = self.settings
        _, slots, width, kind = self._unit_record_shape()
        per_draw = 8 * (2 + self.family.n_values)
        size = settings.chains * (
            settings.draws * per_draw
            + self._fields_in(settings.draws) * self.nug.n_units
            + slots * width * np.dtype(kind).itemsize
        )
        require_room_for_draws(size)

    def _checked_field(self, given: Any) -> NDArray[np.uint8]:
        classes, n = self.settings.classes, self.nug.n_units
        labels = as_floats(given, "The start for field")
        if labels.shape != (n,) or not np.isin(labels, np.arange(classes)).all():
            raise InputError(
                f"The start for field must give each of the {n:,} units a class, 0 to {classes - 1}."
            )
        field = np.empty(n, np.uint8)
        field[self.unit_at] = labels
        return self.family.allowed_start(field)


def _family(ratings: Ratings, settings: Settings) -> PlainFamily | LinkedFamily:
    plain, priors = FAMILIES[settings.family], settings.priors or {}
    linked = settings.graded or settings.spread or ratings.adjusted
    if plain.observes_field and ratings.weight is not None:
        plain.required_link()
    if linked:
        return LinkedFamily(
            plain, ratings, settings.classes, priors, graded=settings.graded, spread=settings.spread
        )
    return plain(ratings, settings.classes, priors)


def _require_known(option: str, given: Any, known: list[str], settings: Settings) -> None:
    unknown = [name for name in given if name not in known]
    if unknown:
        raise InputError(
            f"{option} has {examples(unknown)}, which the {settings.family} family does not take with "
            f"model {settings.model!r} and these options. It takes {examples(known, len(known))}."
        )


def _positive(given: Any, what: str) -> float:
    number = as_floats(given, what)
    if number.size != 1 or not 1e-12 <= number.item() <= 1e12:
        raise InputError(f"{what} must be one positive number, from 1e-12 to 1e12; got {given!r}.")
    return number.item()
