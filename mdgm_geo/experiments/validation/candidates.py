"""The models that a cross-validation compares: their checked options, their names and their identities."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from pandas.api.types import is_list_like

from ...data.areal import ArealData
from ...data.covariates import Covariate, Grouping
from ...data.ratings import Ratings
from ...errors import InputError, examples
from ...families.base import Outcome
from ...families.registry import FAMILIES
from ...sampling.api import check_options
from ...sampling.settings import DECIDING, Settings, model_defaults
from .baselines import BASELINES, REGRESSION
from .scores import needs_fields

#: A model's name, or options of `fit`.
ModelChoice = str | Mapping[str, object]
ModelChoices = ModelChoice | Sequence[ModelChoice]
_Term = TypeVar("_Term", Covariate, Grouping)

_OPTIONS = (*(name for name in DECIDING if name != "keep_field"), "covariates", "groups")
# Draws of the field, over all chains, that a predictive density is averaged over.
_KEPT_FIELDS = 400
# Every fold runs as long, so that no model gains by running longer.
_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model to be scored. `options` are those that decide the draws, as plain values."""

    name: str
    settings: Settings
    options: dict[str, object]
    outcome: Outcome
    ratings: Ratings

    @property
    def identity(self) -> str:
        """Equal for equal options, whatever the name and the other candidates. It fixes the folds' seeds."""
        digest = hashlib.sha256(json.dumps(self.options, sort_keys=True).encode()).hexdigest()
        return f"{self.settings.model} {self.settings.family} classes={self.settings.classes} {digest[:12]}"


def plan_candidates(data: ArealData, models: ModelChoices, shared: Mapping[str, object]) -> list[Candidate]:
    """Check every candidate before any is fitted. `shared` holds options for those that lack their own."""
    listed = (
        [models] if isinstance(models, str | Mapping) or not isinstance(models, Iterable) else list(models)
    )
    if not listed:
        raise InputError("models is empty. Give one or more, such as ['mdgm-st', 'amrf'].")
    defaults = {option: value for option, value in shared.items() if value is not None}
    candidates = [_candidate(data, model, defaults) for model in listed]
    varying = [option for option in _OPTIONS if len({repr(c.options.get(option)) for c in candidates}) > 1]
    if all(c.settings.classes == model_defaults(c.settings.model)["classes"] for c in candidates):
        varying = [option for option in varying if option != "classes"]
    names = [candidate.name or _default_name(candidate.options, varying) for candidate in candidates]

    identities = [candidate.identity for candidate in candidates]
    for name, identity in zip(names, identities, strict=True):
        if identities.count(identity) > 1:
            raise InputError(f"models holds the options of {name!r} twice. Remove one.")
        if names.count(name) > 1 or name.startswith((*BASELINES, REGRESSION)):
            raise InputError(f"The name {name!r} is taken. Give that model a 'name' of its own.")
    return [replace(candidate, name=name) for candidate, name in zip(candidates, names, strict=True)]


def _candidate(data: ArealData, model: ModelChoice, defaults: dict[str, object]) -> Candidate:
    given = {**defaults, **(model if isinstance(model, Mapping) else {"model": model})}
    name = str(given.pop("name", ""))
    if unknown := [option for option in given if option not in _OPTIONS]:
        raise InputError(
            f"A model in models cannot set {examples(unknown)}. It takes 'name', {examples(_OPTIONS, 20)}."
        )
    all_ratings = data.ratings.as_loaded()
    covariates = _select_terms("covariates", given.pop("covariates", None), all_ratings.covariates)
    groups = _select_terms("groups", given.pop("groups", None), all_ratings.groups)
    ratings = replace(all_ratings, covariates=covariates, groups=groups)
    subsets = {
        option: [term.name for term in getattr(ratings, option)]
        for option in ("covariates", "groups")
        if len(getattr(ratings, option)) < len(getattr(all_ratings, option))
    }
    given["draws"] = _DRAWS if given.get("draws") is None else given["draws"]
    settings = check_options(replace(data, ratings=ratings), **given)
    outcome = FAMILIES[settings.family].outcome_of(ratings)
    if needs_fields(FAMILIES[settings.family], outcome):
        settings = replace(settings, keep_field=-(-_KEPT_FIELDS // settings.chains))
    options = {
        key: value for key, value in settings.deciding().items() if key in _OPTIONS and value is not None
    }
    # A name mentions spread only where it is not the model's own.
    if settings.spread == model_defaults(settings.model)["spread"]:
        del options["spread"]
    if settings.link == "identity":
        del options["link"]
    return Candidate(name, settings, options | subsets, outcome, ratings)


def _select_terms(option: str, given: object, columns: tuple[_Term, ...]) -> tuple[_Term, ...]:
    """Choose from the data's covariates or groups."""
    if given is None or isinstance(given, bool | np.bool_):
        return columns if given is None or given else ()
    wanted = list(given) if isinstance(given, Iterable) and is_list_like(given) else [given]
    known = [column.name for column in columns]
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(
            f"A model in models has {option} {examples(unknown)}, which the data lack. "
            f"Name them in load's {option} first."
        )
    return tuple(column for column in columns if column.name in wanted)


def _default_name(options: dict[str, object], varying: list[str]) -> str:
    """Name a candidate by its model, and by whatever tells it from the others."""
    parts = [str(options["model"])]
    for option in varying:
        if option == "model" or option not in options:
            continue
        value = options[option]
        if option == "spread":
            parts.append("with spread" if value else "no spread")
        elif isinstance(value, list):  # covariates or groups
            parts.append(f"{option} {' + '.join(value)}" if value else f"no {option}")
        elif isinstance(value, int):
            parts.append(f"{value} {option}")
        else:
            parts.append(
                str(value) if option in ("family", "link", "method") else f"own {option.replace('_', ' ')}"
            )
    return ", ".join(parts)
