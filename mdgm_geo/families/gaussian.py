"""Values with mean `mu[c]` and standard deviation `sigma[c]`; Normal and inverse-Gamma priors.

The kernels see standardised values, so dollars and fractions behave alike.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..compiled.jit import implements, vectorised
from ..compiled.random import Stream, normal, opposite_normal
from ..data.known_errors import centre_and_scale
from ..data.ratings import Ratings
from ..errors import InputError
from ..graphs.nug import frozen
from ..limits import MAX_CLASSES
from .base import (
    Floats,
    Law,
    NamedNumbers,
    Outcome,
    Parameter,
    PlainFamily,
    SimulationOptions,
    draw_parameters,
    fill_log_likelihood,
    mean_or_nan,
)
from .conjugate import next_log_gamma
from .links import IDENTITY_LINK
from .simulation import Given, Integers, numbers, one_row_each, per_class


class GaussianState(NamedTuple):
    """The rows of `values` are mu and sigma. Each unit has a `size`, a `mean`, and `squares` about it."""

    values: Floats
    size: Floats
    mean: Floats
    squares: Floats
    prior_mean: float
    prior_sd: float
    prior_shape: float
    prior_scale: float


@dataclass(frozen=True)
class GaussianLaw(Law):
    parameters = ("mu", "sigma")
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, ratings: Ratings, parameters: Mapping[str, Floats]) -> Self:
        """A fit to values with known errors has no sigma."""
        variance = parameters.get("sigma", 0.0) ** 2 + (0.0 if ratings.error is None else ratings.error**2)
        return cls(parameters["mu"], np.broadcast_to(variance, parameters["mu"].shape))

    def log_density(self, ratings: Ratings) -> Floats:
        return -0.5 * ((ratings.value - self.mean) ** 2 / self.variance + np.log(2 * np.pi * self.variance))

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> Floats:
        return generator.normal(count * self.mean, np.sqrt(count * self.variance))


class Gaussian(PlainFamily):
    name = "gaussian"
    start_names = ("mu", "sigma")
    law: ClassVar[type[Law]] = GaussianLaw
    link, outcome = IDENTITY_LINK, Outcome.MEASUREMENT
    class_parameters: ClassVar = {
        "mu": Parameter("Mean (mu)", "the mean rating"),
        "sigma": Parameter("Standard deviation (sigma)", "the standard deviation of the ratings"),
    }
    effect_title = "Difference in the mean"
    simulation, linked_simulation = SimulationOptions(("mu", "sigma")), SimulationOptions(("sigma",))

    def __init__(self, ratings: Ratings, classes: int, priors: NamedNumbers) -> None:
        super().__init__(ratings, classes, priors)
        self._require_numbers()
        value = ratings.value
        if not (np.abs(value) < 1e100).all():
            raise InputError(
                f"{ratings.name} holds infinite or enormous values. Remove them or mark them missing."
            )
        if ratings.error is not None:
            self.origin, self.rating_scale = centre_and_scale(value, ratings.error, ratings.count)
        elif value.size and np.ptp(value) > 0:
            self.origin = float(np.average(value, weights=ratings.count))
            self.rating_scale = math.sqrt(np.average((value - self.origin) ** 2, weights=ratings.count))
        elif "sigma2" not in priors or not {"mu", "centre"} & priors.keys():
            raise InputError(
                f"The values of {ratings.name} do not vary, so the gaussian family has no scale for its "
                "priors. Check the column, or give priors for both mu and sigma2. (With grades, spread, "
                "covariates or groups, mu's is called centre.)"
            )
        self._prior(
            "mu",
            [self.origin, 5 * self.rating_scale],
            "a Normal's mean and positive sd",
            first_positive=False,
        )
        self._prior(
            "sigma2", [1.0, 0.01 * self.rating_scale**2], "an inverse Gamma's positive shape and scale"
        )
        standard = (value - self.origin) / self.rating_scale
        size = ratings.total()
        self.scores = mean_or_nan(ratings.total(standard), size)
        squares = ratings.total((standard - self.scores[ratings.unit]) ** 2)
        self._statistics = [frozen(s) for s in (size, np.nan_to_num(self.scores), squares)]
        self.row = frozen(np.arange(ratings.n_units, dtype=np.uint32))

    @classmethod
    def simulate(cls, generator: Generator, field: Integers, sizes: Integers, given: Given) -> Ratings:
        means, sds = per_class("mu", given["mu"], field), numbers("sigma", given["sigma"], 0.0)
        sds = per_class("sigma", sds if sds.ndim else np.full(MAX_CLASSES, sds), field)
        unit = one_row_each(sizes)
        return Ratings.tally(field.size, unit, generator.normal(means[unit], sds[unit]))

    def new_state(self) -> GaussianState:
        (mean, sd), (shape, scale) = self.priors["mu"], self.priors["sigma2"]
        prior = (
            (mean - self.origin) / self.rating_scale,
            sd / self.rating_scale,
            shape,
            scale / self.rating_scale**2,
        )
        values = np.array([np.zeros(self.classes), np.ones(self.classes)])
        return GaussianState._make([values, *self._statistics, *prior])

    def starting_values(self, start: NamedNumbers) -> Floats:
        mu = self._start(start, "mu", -math.inf, math.inf, rising=True)
        sigma = self._start(start, "sigma", 0, math.inf, rising=False)
        return np.array([mu - self.origin, sigma]) / self.rating_scale

    def parameters(self, values: Floats) -> dict[str, Floats]:
        return {
            "mu": self.origin + self.rating_scale * values[:, :, 0],
            "sigma": self.rating_scale * values[:, :, 1],
        }


@vectorised
def _moments(
    state: GaussianState, field: NDArray[np.uint8], c: int, about: float
) -> tuple[float, float, float]:
    """The number of values in class c, and the sums of their distances from `about` and of the squares."""
    size, mean, squares, label = state.size, state.mean, state.squares, np.uint8(c)
    number = first = second = 0.0
    for i in range(field.size):
        member = np.float64(field[i] == label)
        distance = mean[i] - about
        number += member * size[i]
        first += member * size[i] * distance
        second += member * (squares[i] + size[i] * distance * distance)
    return number, first, second


@implements(draw_parameters, GaussianState)
def _draw(state: GaussianState, field: NDArray[np.uint8], stream: Stream, overrelax: bool) -> None:
    values = state.values
    for c in range(values.shape[1]):
        before, variance = values[0, c], values[1, c] ** 2
        number, first, second = _moments(state, field, c, before)
        precision = number / variance + state.prior_sd**-2
        score = first / variance + (state.prior_mean - before) * state.prior_sd**-2
        centre, sd = score / precision, 1.0 / math.sqrt(precision)
        move = centre + sd * (opposite_normal(stream, -centre / sd) if overrelax else normal(stream))
        squares = max(second - 2.0 * move * first + number * move * move, 0.0)
        log_scale, shape = math.log(state.prior_scale + squares / 2), state.prior_shape + number / 2
        log_variance = log_scale - next_log_gamma(stream, shape, log_scale - math.log(variance), overrelax)
        values[0, c] = before + move
        # An empty class under a very vague prior can draw a variance that a float cannot hold.
        values[1, c] = math.exp(min(log_variance, 600.0) / 2)


@implements(fill_log_likelihood, GaussianState)
def _fill(state: GaussianState, log: Floats) -> None:
    size, mean, squares = state.size, state.mean, state.squares
    for c in range(log.shape[0]):
        mu, sigma = state.values[0, c], state.values[1, c]
        log_sigma, half_precision = math.log(sigma), 0.5 / sigma**2
        for i in range(log.shape[1]):
            distance = mean[i] - mu
            log[c, i] = (
                -size[i] * (log_sigma + half_precision * distance * distance) - half_precision * squares[i]
            )
