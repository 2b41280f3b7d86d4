"""The distribution of ratings at given parameters: for checking fits, and for scoring their forecasts.

Each array has a row for each posterior draw, and a column for each row of the ratings.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..data.ratings import Ratings
from .predictor.design import Floats
from .predictor.expected import each_cut


class Law(Protocol):
    @property
    def mean(self) -> Floats:
        """Of one rating; for an ordinal one, of its score."""

    @property
    def variance(self) -> Floats: ...

    def log_density(self, ratings: Ratings) -> Floats: ...

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> NDArray[Any]:
        """Draw the sum of `count` ratings."""


@dataclass(frozen=True)
class _Bernoulli:
    mean: Floats

    @property
    def variance(self) -> Floats:
        return self.mean * (1 - self.mean)

    def log_density(self, ratings: Ratings) -> Floats:
        return special.xlogy(ratings.recoded, self.mean) + special.xlog1py(1 - ratings.recoded, -self.mean)

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> NDArray[Any]:
        return generator.binomial(count, self.mean)


@dataclass(frozen=True)
class _Ordinal:
    prob: Floats
    levels: Floats

    @property
    def mean(self) -> Floats:
        return self.prob @ self.levels

    @property
    def variance(self) -> Floats:
        return (self.prob * (self.levels - self.mean[..., None]) ** 2).sum(axis=-1)

    def log_density(self, ratings: Ratings) -> Floats:
        level = np.searchsorted(self.levels, ratings.value)
        with np.errstate(divide="ignore"):
            return np.log(self.prob[:, np.arange(len(level)), level])

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> NDArray[Any]:
        return generator.multinomial(count, self.prob) @ self.levels


@dataclass(frozen=True)
class _Poisson:
    mean: Floats

    @property
    def variance(self) -> Floats:
        return self.mean

    def log_density(self, ratings: Ratings) -> Floats:
        return special.xlogy(ratings.value, self.mean) - self.mean - special.gammaln(ratings.value + 1)

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> NDArray[Any]:
        return generator.poisson(count * self.mean)


@dataclass(frozen=True)
class _Gaussian:
    mean: Floats
    variance: Floats

    def log_density(self, ratings: Ratings) -> Floats:
        return -0.5 * ((ratings.value - self.mean) ** 2 / self.variance + np.log(2 * np.pi * self.variance))

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> NDArray[Any]:
        return generator.normal(count * self.mean, np.sqrt(count * self.variance))


#: The parameters that `law_of` needs.
LAW_PARAMETERS = {
    "bernoulli": ("eta",),
    "ordinal": ("prob",),
    "gaussian": ("mu", "sigma"),
    "poisson": ("rate",),
}


def law_of(family: str, ratings: Ratings, parameters: Mapping[str, Floats]) -> Law:
    if family == "bernoulli":
        return _Bernoulli(parameters["eta"])
    if family == "ordinal":
        return _Ordinal(parameters["prob"], ratings.levels)
    if family == "poisson":
        return _Poisson(parameters["rate"] * (1.0 if ratings.exposure is None else ratings.exposure))
    return _Gaussian(parameters["mu"], np.broadcast_to(parameters["sigma"] ** 2, parameters["mu"].shape))


def recoded_law(law: Law, ratings: Ratings) -> Law:
    """The law of the ratings as they are counted: 0 or 1, where some of a scale's levels are positive."""
    if isinstance(law, _Ordinal) and ratings.positive is not None:
        return _Bernoulli(np.minimum(law.prob @ np.isin(law.levels, ratings.positive), 1.0))
    return law


def linked_parameters(family: str, eta: Floats, shared: Mapping[str, Floats]) -> dict[str, Floats]:
    """Turn linear predictors into a law's parameters. `shared` holds any `cut` and `sigma`, by draw."""
    if family == "bernoulli":
        return {"eta": special.expit(eta)}
    if family == "poisson":
        return {"rate": np.exp(eta)}
    if family == "gaussian":
        return {"mu": eta, "sigma": shared["sigma"][:, None]}
    above: list[Any] = [
        np.full(eta.shape, np.inf),
        *(eta - cut for cut in each_cut(shared.get("cut"))),
        -np.inf,
    ]
    # As a product, which keeps its precision far out in either tail.
    levels = [
        special.expit(low) * special.expit(-high) * -np.expm1(high - low) for low, high in pairwise(above)
    ]
    return {"prob": np.stack(levels, axis=-1)}
