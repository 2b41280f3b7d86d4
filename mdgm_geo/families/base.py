"""The shape that every family has.

A plain family's state is a NamedTuple whose `values` holds one column of parameters per class. Row 0 is the
class's mean. Every class has the same prior, so the posterior with ordered means is the unordered one,
sorted: a family draws from plain conjugate conditionals and the loop sorts the classes. No truncated draw is
needed.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from ..compiled.jit import generic
from ..compiled.random import Stream
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..graphs.nug import frozen
from ..limits import MAX_PRIOR, MIN_PRIOR
from .laws import Law
from .predictor.links import Link
from .simulation import Given, Integers
from .starting_field import dispersed_field

Floats = NDArray[np.float64]
#: The user's priors or starting values.
NamedNumbers = Mapping[str, ArrayLike]


class FamilyState(Protocol):
    @property
    def values(self) -> Floats: ...


class Outcome(StrEnum):
    """The kind of thing that a rating is. Log losses of different outcomes are on different scales."""

    BINARY = "0/1 rating"
    LEVEL = "level"
    COUNT = "count"
    MEASUREMENT = "measurement"


class Parameter(NamedTuple):
    """What a figure calls a parameter that each class has, and what a sentence does."""

    title: str
    meaning: str


class SimulationOptions(NamedTuple):
    """The options of `simulate.ratings` that a family needs, and the others that it allows."""

    needed: tuple[str, ...] = ()
    allowed: tuple[str, ...] = ()


class Family(ABC):
    """One distribution for these ratings. Building it checks them, and compiles nothing."""

    #: The parameters that a user can give starting values for.
    start_names: tuple[str, ...] = ()
    #: The row of `values` that is the mean of a new rating, as `origin + rating_scale * value`.
    predicted_row = 0
    origin = 0.0
    rating_scale = 1.0

    def __init__(self, ratings: Ratings, classes: int, priors: NamedNumbers) -> None:
        self.ratings = ratings
        self.classes = classes
        self._given_priors = priors
        #: The priors in use, defaults included.
        self.priors: dict[str, list[float]] = {}

    @property
    @abstractmethod
    def n_values(self) -> int:
        """How many numbers each draw keeps."""

    @abstractmethod
    def parameters(self, values: Floats) -> dict[str, Floats]:
        """Name the draws of `values`, (chain, draw, row, class), on the user's scale."""

    @abstractmethod
    def starting_values(self, start: NamedNumbers) -> Floats:
        """Check the user's starting values, and return them as `values`."""

    @abstractmethod
    def starting_field(self, generator: np.random.Generator) -> NDArray[np.uint8]:
        """Return a field that suits the ratings, and differs between chains."""

    def allowed_start(self, field: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Return the user's starting field, unless the ratings rule it out."""
        return field

    def _prior(
        self, name: str, default: list[float], meaning: str, first_positive: bool = True
    ) -> list[float]:
        given = self._given_priors.get(name, default)
        numbers = as_floats(given, f"The prior for {name}").ravel()
        if numbers.size != len(default) or not (numbers[0 if first_positive else 1 :] > 0).all():
            raise InputError(f"The prior for {name} must be {meaning}; got {given!r}.")
        if name in self._given_priors:
            require_moderate(name, given)
            if not first_positive:  # a mean and an sd, which is squared
                require_moderate(name, numbers[1:].item(), least=1 / MAX_PRIOR)
        self.priors[name] = numbers.tolist()
        return self.priors[name]


class PlainFamily(Family):
    """The class says what a family is and can do; an instance gives all units of a class one distribution."""

    #: As `fit` takes it.
    name: ClassVar[str]
    #: A rating's distribution at given parameters. Only a family that `observes_field` has none.
    law: ClassVar[type[Law]]
    #: The parameters that each class has and that figures show. `mean_parameter` is the first by default.
    class_parameters: ClassVar[Mapping[str, Parameter]] = {}
    #: None for ratings that are 0 or 1, or levels, as their values decide.
    outcome: ClassVar[Outcome | None] = None
    takes_exposure: ClassVar[bool] = False
    #: Whether the ratings are the classes themselves.
    observes_field: ClassVar[bool] = False
    #: For `simulate`, with values by class; and with a linear predictor, besides the levels.
    simulation: ClassVar[SimulationOptions] = SimulationOptions()
    linked_simulation: ClassVar[SimulationOptions] = SimulationOptions()

    #: For grades, spread, covariates and groups; None if it takes none of them.
    link: ClassVar[Link | None] = None
    #: Whether cut points on the link scale divide its levels.
    has_cuts: ClassVar[bool] = False
    #: What a coefficient's effect is, for an axis; and what it multiplies, for a sentence.
    effect_title: ClassVar[str] = ""
    effect_subject: ClassVar[str] = ""

    #: Each unit's row in the likelihood table.
    row: NDArray[np.uint32]
    #: Each unit's mean rating, on a scale where its variance is about constant; NaN if unrated.
    scores: Floats

    def __init__(self, ratings: Ratings, classes: int, priors: NamedNumbers) -> None:
        if ratings.exposure is not None and not self.takes_exposure:
            raise InputError(
                f"The ratings have an exposure, which the {self.name} family would ignore. "
                "Use family 'poisson', or load them without exposure."
            )
        super().__init__(ratings, classes, priors)

    @classmethod
    @abstractmethod
    def simulate(cls, generator: Generator, field: Integers, sizes: Integers, given: Given) -> Ratings:
        """Draw `sizes[i]` ratings for unit i, which is in class `field[i]`."""

    @classmethod
    def outcome_of(cls, ratings: Ratings) -> Outcome:
        if cls.outcome is not None:
            return cls.outcome
        binary = ratings.positive is not None or np.isin(ratings.levels, (0, 1)).all()
        return Outcome.BINARY if binary else Outcome.LEVEL

    @classmethod
    def mean_parameter(cls, ratings: Ratings) -> str:
        """The parameter that is a class's mean rating, after recoding."""
        return next(iter(cls.class_parameters))

    @classmethod
    def required_link(cls) -> Link:
        if cls.link is None:
            because = " the ratings are the classes, so" * cls.observes_field
            raise InputError(
                f"With the {cls.name} family{because} it takes no spread, covariates, groups, weights, "
                "periods or questions, and does not go with model 'mdgm-graded'. Use family 'bernoulli' or "
                "'ordinal'."
            )
        return cls.link

    @classmethod
    def class_means(cls, ratings: Ratings, eta: Floats, cuts: Floats | None) -> dict[str, Floats]:
        """Turn values on the link scale into the parameters that are means."""
        return {cls.mean_parameter(ratings): cls.required_link().inverse(eta)}

    @classmethod
    def linked_law(cls, ratings: Ratings, eta: Floats, shared: Mapping[str, Floats]) -> Law:
        """The law at linear predictors, (draw, row). `shared` holds any `cut` and `sigma`, by draw."""
        by_draw = {name: values[:, None] for name, values in shared.items()}
        return cls.law.of(ratings, cls.class_means(ratings, eta, None) | by_draw)

    @abstractmethod
    def new_state(self) -> FamilyState:
        """Return one chain's state; its `values` are yet to be drawn."""

    @property
    def n_values(self) -> int:
        return self.new_state().values.size

    def starting_field(self, generator: np.random.Generator) -> NDArray[np.uint8]:
        return dispersed_field(self.scores, self.ratings.n_ratings, self.classes, generator)

    def _start(self, start: NamedNumbers, name: str, low: float, high: float, rising: bool) -> Floats:
        numbers = as_floats(start.get(name, []), f"The start for {name}")
        if numbers.shape != (self.classes,) or not ((low < numbers) & (numbers < high)).all():
            raise InputError(
                f"The start for {name} must be {self.classes} numbers, one per class, "
                f"strictly between {low:g} and {high:g}; got {start.get(name)!r}."
            )
        if rising and (np.diff(numbers) < 0).any():
            raise InputError(f"The start for {name} must rise from class to class; got {start[name]!r}.")
        return numbers

    def _share_rows(self, statistics: Floats) -> Floats:
        """Give units with equal statistics, (statistic, unit), one row; return the statistics by row."""
        order = np.lexsort(statistics)
        first = np.concatenate([[True], (np.diff(statistics[:, order]) != 0).any(axis=0)])
        row = np.empty(len(order), np.uint32)
        row[order] = np.cumsum(first) - 1
        self.row = frozen(row)
        return frozen(np.ascontiguousarray(statistics[:, order[first]]))

    def _require_numbers(self) -> None:
        ratings = self.ratings
        if ratings.positive is not None:
            raise InputError(
                f"positive turns the ratings into 0 and 1, which does not suit the {self.name} family. "
                "Load them without positive, or use family 'bernoulli' or 'ordinal'."
            )
        if ratings.labels is not None:
            raise InputError(
                f"The {self.name} family needs numbers, but {ratings.name} holds words: "
                f"{examples(ratings.labels)}. Use family 'ordinal'."
            )


def require_moderate(name: str, prior: ArrayLike, least: float = MIN_PRIOR) -> None:
    """Refuse a prior whose sums, squares or reciprocals would overflow in a sampler."""
    sizes = np.abs(as_floats(prior, f"The prior for {name}"))
    if ((sizes > MAX_PRIOR) | ((sizes > 0) & (sizes < least))).any():
        raise InputError(
            f"The prior for {name} takes numbers of a size from {least:g} to {MAX_PRIOR:g}; got {prior!r}."
        )


def as_floats(given: ArrayLike, what: str) -> Floats:
    try:
        numbers = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers; got {given!r}.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} must be finite; got {given!r}.")
    return numbers


def mean_or_nan(totals: Floats, counts: Floats) -> Floats:
    return np.divide(totals, counts, out=np.full(len(totals), np.nan), where=counts > 0)


@generic
def draw_parameters(state: Any, field: NDArray[np.uint8], stream: Stream, overrelax: bool) -> None:
    """Draw `values` given the field, in any order of the classes. Without `overrelax`, by plain Gibbs."""


@generic
def fill_log_likelihood(state: Any, log: Floats) -> None:
    """Write each class's log likelihood for each row into `log`, up to a constant per row."""
