"""The shape that every family has.

A plain family's state is a NamedTuple whose `values` holds one column of parameters per class. Row 0 is the
class's mean. Every class has the same prior, so the posterior with ordered means is the unordered one,
sorted: a family draws from plain conjugate conditionals and the loop sorts the classes. No truncated draw is
needed.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from ..compiled.jit import generic, separate
from ..compiled.random import Stream
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..graphs.nug import frozen
from ..limits import MAX_PRIOR, MIN_PRIOR
from .links import Link
from .simulation import Given, Integers

Floats = NDArray[np.float64]
#: The user's priors or starting values.
NamedNumbers = Mapping[str, ArrayLike]
_TRIES = 5
# A hidden count's chances are summed this many standard deviations to either side.
_REACH = 7
_MOST_POINTS = 2000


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


class Law(ABC):
    """The distribution of ratings at given parameters: for checking fits, and for scoring their forecasts.

    Each array has a row for each posterior draw, and a column for each row of the ratings.
    """

    #: The parameters that `of` needs.
    parameters: ClassVar[tuple[str, ...]]
    #: The ratings that a unit needs before they can show that it differs from others, and not only noise.
    fewest_ratings: ClassVar[int] = 2

    if TYPE_CHECKING:  # a field or a property, as suits each law

        @property
        def mean(self) -> Floats:
            """Of one rating; for an ordinal one, of its score."""

        @property
        def variance(self) -> Floats: ...

    @classmethod
    @abstractmethod
    def of(cls, ratings: Ratings, parameters: Mapping[str, Floats]) -> Self: ...

    @abstractmethod
    def log_density(self, ratings: Ratings) -> Floats: ...

    @abstractmethod
    def draw_sums(self, generator: np.random.Generator, count: Integers) -> Floats | Integers:
        """Draw the sum of `count` ratings."""

    def within(self, ratings: Ratings) -> tuple[Floats, Floats]:
        """Each rating's mean and variance, given what is known of it. Only a hidden one has any variance."""
        mean, variance = np.broadcast_to(ratings.recoded, self.mean.shape).copy(), np.zeros(self.mean.shape)
        if (hidden := ratings.hidden).any():
            mean[:, hidden], variance[:, hidden] = self._censored(ratings)[1:]
        return mean, variance

    def log_chance_of_sum(self, mean: Floats, count: Integers, total: Floats) -> Floats:
        """That `count` ratings of this mean sum to `total`. Only the laws of counts and trials have it."""
        raise NotImplementedError

    def _with_hidden(self, ratings: Ratings, log_density: Floats) -> Floats:
        """Give each hidden row the log chance of its bounds, shared among its ratings."""
        if (hidden := ratings.hidden).any():
            log_density[:, hidden] = self._censored(ratings)[0]
        return log_density

    def _censored(self, ratings: Ratings) -> Floats:
        """Of each hidden row's total, over its count: the log chance, the mean and the variance."""
        rows, mean = ratings.take(ratings.hidden), self.mean[:, ratings.hidden].clip(1e-300)
        assert rows.least is not None and rows.most is not None
        likeliest = np.floor(rows.count * mean).clip(rows.least, rows.most)
        reach = np.ceil(_REACH * (np.sqrt(likeliest) + 2))
        low, high = np.maximum(likeliest - reach, rows.least), np.minimum(likeliest + reach, rows.most)
        top, sums = self.log_chance_of_sum(mean, rows.count, likeliest), np.zeros((3, *mean.shape))
        for step in range(int((high - low).max()) + 1):
            total = np.minimum(low + step, high)
            weight = np.exp(self.log_chance_of_sum(mean, rows.count, total) - top) * (low + step <= high)
            sums += weight, weight * (total - likeliest), weight * (total - likeliest) ** 2
        gap, squares = sums[1:] / sums[0]
        return np.array([top + np.log(sums[0]), likeliest + gap, squares - gap**2]) / rows.count

    def recoded(self, ratings: Ratings) -> "Law":
        """The law of the ratings as they are counted: 0 or 1, where some of a scale's levels are positive."""
        return self

    @staticmethod
    def residuals(totals: Floats, mean: Floats, variance: Floats, sizes: Floats) -> Floats:
        """How many standard errors each unit's total is from its mean."""
        return np.divide(totals - mean, np.sqrt(variance), out=0 * mean, where=variance > 0)


def deviance_residuals(totals: Floats, mean: Floats, half_deviance: Floats) -> Floats:
    """Nearly normal even for small counts, where Pearson's would make one rare event an outlier."""
    return np.sign(totals - mean) * np.sqrt(2 * np.maximum(half_deviance, 0))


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

    @property
    def n_effects(self) -> int:
        """How many numbers each kept draw of the units holds besides theirs."""
        return 0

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
        if ratings.hidden.any() and not self.takes_hidden(ratings):
            raise InputError(
                f"Some counts are hidden, which the {self.name} family cannot use. Use family 'poisson' for "
                "counts, or 'bernoulli' for trials."
            )
        super().__init__(ratings, classes, priors)

    @classmethod
    def takes_hidden(cls, ratings: Ratings) -> bool:
        return False

    @classmethod
    @abstractmethod
    def simulate(cls, generator: Generator, field: Integers, sizes: Integers, given: Given) -> Ratings:
        """Draw `sizes[i]` ratings for unit i, which is in class `field[i]`."""

    @classmethod
    def working(cls, ratings: Ratings) -> tuple[type["PlainFamily"], Ratings]:
        """The family and the ratings that the sampler sees."""
        return cls, ratings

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
            because = " the ratings are the classes, so" if cls.observes_field else ""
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


@separate
@generic
def draw_parameters(state: Any, field: NDArray[np.uint8], stream: Stream, overrelax: bool) -> None:
    """Draw `values` given the field, in any order of the classes. Without `overrelax`, by plain Gibbs."""


@separate
@generic
def fill_log_likelihood(state: Any, log: Floats) -> None:
    """Write each class's log likelihood for each row into `log`, up to a constant per row."""


def dispersed_field(
    scores: NDArray[np.float64], n_ratings: NDArray[np.int64], classes: int, generator: np.random.Generator
) -> NDArray[np.uint8]:
    """Cut the units' scores at random points between cluster centres, and then blur the result.

    A purely random field will not do: with many ratings a unit, a chain that starts with two classes on one
    cluster never leaves it. Unrated units get random classes.
    """
    field = generator.integers(classes, size=len(scores))
    rated = n_ratings > 0
    if rated.any():
        centres = _centres(scores[rated], n_ratings[rated].astype(float), classes, generator)
        cuts = centres[:-1] + np.diff(centres) * generator.uniform(0.2, 0.8, classes - 1)
        blurred = generator.random(rated.sum()) < generator.uniform(0, 0.6) / n_ratings[rated]
        shift = blurred * generator.choice([-1, 1], rated.sum())
        field[rated] = np.clip(np.searchsorted(cuts, scores[rated]) + shift, 0, classes - 1)
    return field.astype(np.uint8)


def _centres(
    scores: NDArray[np.float64], weights: NDArray[np.float64], classes: int, generator: np.random.Generator
) -> NDArray[np.float64]:
    """Weighted k-means in one dimension: the best of a few k-means++ starts, on binned scores."""
    spread = np.ptp(scores) or 1.0
    bins = ((scores - scores.min()) / spread * _MOST_POINTS).astype(np.intp)
    mass, moment = np.bincount(bins, weights), np.bincount(bins, weights * scores)
    points, mass = moment[mass > 0] / mass[mass > 0], mass[mass > 0]

    def one_try() -> tuple[float, NDArray[np.float64]]:
        centres, distance = np.empty(classes), np.ones(len(points))
        for c in range(classes):
            running = np.cumsum(mass * distance)
            centres[c] = points[np.searchsorted(running, generator.random() * running[-1])]
            squares = (points - centres[c]) ** 2
            distance = squares if c == 0 else np.minimum(distance, squares)
        for _ in range(8):
            centres.sort()
            nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, points)
            members = np.bincount(nearest, mass, classes)
            np.divide(np.bincount(nearest, mass * points, classes), members, out=centres, where=members > 0)
        return float(mass @ (points - centres[nearest]) ** 2), np.sort(centres)

    return min((one_try() for _ in range(_TRIES)), key=lambda tried: tried[0])[1]
