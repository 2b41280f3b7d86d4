"""The shape that every family has.

A plain family's state is a NamedTuple whose `values` holds one column of parameters per class. Row 0 is the
class's mean. Every class has the same prior, so the posterior with ordered means is the unordered one,
sorted: a family draws from plain conjugate conditionals and the loop sorts the classes. No truncated draw is
needed.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import generic
from ..compiled.random import Stream
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..graphs.nug import frozen
from ..limits import MAX_PRIOR, MIN_PRIOR
from .starting_field import dispersed_field

Floats = NDArray[np.float64]


class Family(ABC):
    """One distribution for these ratings. Building it checks them, and compiles nothing."""

    name: str
    #: The parameters that a user can give starting values for.
    start_names: tuple[str, ...] = ()
    #: The row of `values` that is the mean of a new rating, as `origin + unit * value`.
    predicted_row = 0
    origin = 0.0
    unit = 1.0

    def __init__(self, ratings: Ratings, classes: int, priors: Mapping[str, Any]) -> None:
        if ratings.exposure is not None and self.name != "poisson":
            raise InputError(
                f"The ratings have an exposure, which the {self.name} family would ignore. "
                "Use family 'poisson', or load them without exposure."
            )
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
    def starting_values(self, start: Mapping[str, Any]) -> Floats:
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
    """A family in which all units of a class share one distribution."""

    #: Each unit's row in the likelihood table.
    row: NDArray[np.uint32]
    #: Each unit's mean rating, on a scale where its variance is about constant; NaN if unrated.
    scores: Floats

    @abstractmethod
    def new_state(self) -> Any:
        """Return one chain's state; its `values` are yet to be drawn."""

    @property
    def n_values(self) -> int:
        return self.new_state().values.size

    def starting_field(self, generator: np.random.Generator) -> NDArray[np.uint8]:
        return dispersed_field(self.scores, self.ratings.n_ratings, self.classes, generator)

    def _start(self, start: Mapping[str, Any], name: str, low: float, high: float, rising: bool) -> Floats:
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


def require_moderate(name: str, prior: Any, least: float = MIN_PRIOR) -> None:
    """Refuse a prior whose sums, squares or reciprocals would overflow in a sampler."""
    sizes = np.abs(as_floats(prior, f"The prior for {name}"))
    if ((sizes > MAX_PRIOR) | ((sizes > 0) & (sizes < least))).any():
        raise InputError(
            f"The prior for {name} takes numbers of a size from {least:g} to {MAX_PRIOR:g}; got {prior!r}."
        )


def as_floats(given: Any, what: str) -> Floats:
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
