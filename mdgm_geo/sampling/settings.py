"""The options of one fit, checked, and the model and the family of a fit that names none."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled.internals import require_compiler
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..families.base import NamedNumbers, PlainFamily
from ..families.registry import FAMILIES
from ..families.transformed import LINKS, choose_link
from ..limits import MAX_CHAINS, MAX_CLASSES
from ..models.registry import MODELS, models_with
from ..system.files import PathLike
from .lengths import FIRST_OF_CLASSES, round_length

_MOST_DRAWS = 10**9
_FIELDS_FOR_CHECKS = 25
_BY_MODEL: Any = None
DEFAULT_MODEL = "mdgm-graded"
#: The paper's two models, which the commands fit beside the default.
COMPANIONS = ("mdgm-st", "amrf")
_OF_CLASSES = ("eta", "prob", "mu", "rate", "field")


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """`fit`'s options, with edge weights and a starting field as plain arrays, and the model's defaults.

    With `draws` of None, which is `fit`'s default, the chains run until they have converged.
    """

    model: str
    family: str = "bernoulli"
    link: str | None = None
    classes: int = _BY_MODEL
    chains: int = 4
    draws: int | None = 4000
    warmup: int = 1000
    seed: int | None = None
    progress: bool = False
    method: str | None = None
    priors: NamedNumbers | None = None
    start: NamedNumbers | None = None
    edge_weights: NDArray[np.float64] | None = None
    spread: bool = _BY_MODEL
    keep_field: bool | int = False
    threads: int | None = None
    checkpoint: PathLike | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        require_compiler()
        _require_one_of("model", self.model, MODELS)
        _require_one_of("family", self.family, FAMILIES)
        if self.family == "gaussian":
            object.__setattr__(self, "link", "identity" if self.link is None else self.link)
            _require_one_of("link", self.link, LINKS)
        elif self.link is not None:
            raise InputError(f"link is for the gaussian family, and {self.family} has its own. Leave it out.")
        for name, default in model_defaults(self.model).items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
        for name in ("spread", "keep_field"):
            if isinstance(getattr(self, name), np.bool_):
                object.__setattr__(self, name, bool(getattr(self, name)))
        if not isinstance(self.spread, bool):
            raise InputError(f"spread must be True or False; got {self.spread!r}.")
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"name must be some text; got {self.name!r}.")
        self._require_whole("classes", 2, MAX_CLASSES)
        self._require_whole("chains", 1, MAX_CHAINS)
        if self.draws is not None:
            self._require_whole("draws", 1, _MOST_DRAWS)
        self._require_whole("warmup", 0, _MOST_DRAWS)
        if self.seed is not None:
            self._require_whole("seed", 0, 2**128 - 1)
        if self.threads is not None:
            self._require_whole("threads", 1, 4096)
        if not isinstance(self.keep_field, bool):
            self._require_whole("keep_field", 1, _MOST_DRAWS)
        for name in ("priors", "start"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f"{name} must be a dictionary, such as {{'beta': 1.0}}.")
        if self.method is not None and not MODELS[self.model].methods:
            raise InputError(
                f"method applies only to model {models_with('methods')}, not to {self.model!r}. Leave it out."
            )
        if self.edge_weights is not None and not MODELS[self.model].has_tree:
            raise InputError(
                f"edge_weights apply only to model {models_with('has_tree')}, not to {self.model!r}."
            )

    @property
    def graded(self) -> bool:
        return MODELS[self.model].graded

    @property
    def first_draws(self) -> int:
        """The draws of each chain before anything is judged."""
        return self.draws or round_length(max(self.keep_field, 0 if self.graded else FIRST_OF_CLASSES))

    def field_every(self, draws: int) -> int:
        """In a chain of this length, the field is kept at every this many draws."""
        return 1 if self.keep_field is True else max(draws // (self.keep_field or _FIELDS_FOR_CHECKS), 1)

    def deciding(self) -> dict[str, Any]:
        """The options that decide the draws from a seed, as plain values. An array becomes its digest."""
        return {name: _plain(getattr(self, name)) for name in DECIDING}

    def _require_whole(self, name: str, low: int, high: int) -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
            span = f"from {low} to {high:,}" if high < 10**12 else f"of {low} or more, below 2**128"
            raise InputError(f"{name} must be a whole number {span}; got {value!r}.")
        object.__setattr__(self, name, int(value))


#: Checkpoints, finished folds and `Fit.settings` all take a new option from here.
DECIDING = tuple(
    field.name
    for field in fields(Settings)
    if field.name not in ("seed", "progress", "threads", "checkpoint", "name")
)


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {name: np.asarray(numbers, float).tolist() for name, numbers in value.items()}
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()[:8]
    return value


def model_defaults(model: str) -> dict[str, int | bool]:
    return {"classes": MODELS[model].default_classes, "spread": MODELS[model].graded}


def _require_one_of(option: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"There is no {option} {value!r}. Choose from {examples(known, len(known))}.")


def default_model(options: Mapping[str, Any]) -> str:
    """Refuse an option of `fit` that was meant for a model with one rate for a class."""
    given = [name for name in ("classes", "method") if options.get(name) is not None]
    for name in ("priors", "start"):
        if isinstance(numbers := options.get(name), Mapping):
            given += [f"{parameter} in {name}" for parameter in _OF_CLASSES if parameter in numbers]
    if options.get("spread") is not None and not options["spread"]:
        given.append("spread=False")
    if FAMILIES.get(str(options.get("family")), PlainFamily).observes_field:
        given.append(f"the {options['family']} family")
    if given:
        example = "mrf" if given[0] == "method" else "mdgm-st"
        raise InputError(
            f'With {given[0]}, name the model too, as in model="{example}" (--model {example}). The '
            f"default, {DEFAULT_MODEL}, has no classes with one rate each."
        )
    return DEFAULT_MODEL


def default_family(ratings: Ratings) -> str:
    """The family that the way of loading shows. Plain numbers could be of several."""
    if ratings.exposure is not None or ratings.of_event_rows:
        return "poisson"
    if ratings.error is not None:
        return "gaussian"
    if ratings.positive is not None or (ratings.labels is None and np.isin(ratings.levels, (0, 1)).all()):
        return "bernoulli"
    if ratings.scale is not None:
        return "ordinal"
    raise InputError(
        f"Say what the numbers in {ratings.name} are: it holds {examples(ratings.levels.tolist(), 12)}. Set "
        'family="ordinal" (--family ordinal) for steps on a scale, "poisson" for counts, or "gaussian" for '
        "measurements. Or list those that count as 1 in positive (--positive)."
    )


def default_link(ratings: Ratings, options: Mapping[str, Any]) -> str:
    """The paper's models, and priors or starts that are in the values' own units, keep the identity."""
    given = [options.get(name) for name in ("priors", "start")]
    in_units = any(isinstance(one, Mapping) and one.keys() - {"beta", "field"} for one in given)
    return "identity" if in_units or options["model"] != DEFAULT_MODEL else choose_link(ratings).link
