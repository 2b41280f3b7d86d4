"""Measurements and estimates on a log or a logit link, and the choice of that link from the data.

The sampler sees other ratings, which `working` makes. All results are in the user's units.

| link | with known errors | without |
|---|---|---|
| log | log(x) + s**2 / 2 with the error s, where s**2 = log(1 + (se / x)**2) | log(x) |
| logit | p(1 - p) / se**2 trials, of which the share p succeed | logit(p) |
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from ..data.ratings import Ratings, distinct_rows
from ..errors import InputError, examples
from .base import Floats, Law, Parameter, PlainFamily
from .bernoulli import Bernoulli
from .gaussian import Gaussian
from .links import LOG, LOGIT, Link

_MOST_TRIALS = 1e8
# An error under this share of the typical one stands for an error of 0.
_NO_ERROR = 1e-3
# Another link must have this much more log likelihood than the identity.
_LEAST_GAIN = 4.0
# Where the values' sd is under this share of their distance from a bound, the links hardly differ.
_NARROW = 0.2
# Whole numbers with no more values than this are a scale, such as 0 to 10.
_LONGEST_SCALE = 11


def _positive(ratings: Ratings) -> Floats:
    """A 0 stands for half its error, or else for half the least value above it."""
    value = ratings.value
    least = value[value > 0].min(initial=np.inf) if ratings.error is None else ratings.error
    return np.where(value > 0, value, np.nan_to_num(least, posinf=1.0) / 2)


def _log_variances(ratings: Ratings) -> Floats:
    assert ratings.error is not None
    return np.log1p((ratings.error / _positive(ratings)) ** 2)


def _shares(ratings: Ratings) -> Floats:
    """A share of 0 or 1 stands for half the least gap from either."""
    share = ratings.value / (ratings.whole or 1.0)
    gaps = np.minimum(share, 1 - share)
    least = gaps[gaps > 0].min(initial=0.5) / 2
    return share.clip(least, 1 - least)


def effective_trials(ratings: Ratings) -> Floats:
    """The sample that would give each share its error. One of 0 or 1 with no error takes the typical size."""
    assert ratings.error is not None and ratings.whole is not None
    share, error = ratings.value / ratings.whole, ratings.error / ratings.whole
    inner = share.clip(np.minimum(error, 0.5), np.maximum(1 - error, 0.5))
    trials = (inner * (1 - inner) / error**2).clip(1, _MOST_TRIALS)
    unknown = np.isin(share, (0, 1)) & (error < _NO_ERROR * error.mean())
    return np.where(unknown, np.median(trials[~unknown]), trials) if unknown.any() else trials


@dataclass(frozen=True)
class LogNormalLaw(Law):
    parameters = ("mu", "sigma")
    mean: Floats
    log_variance: Floats

    @property
    def variance(self) -> Floats:
        return self.mean**2 * np.expm1(self.log_variance)

    @classmethod
    def of(cls, ratings: Ratings, parameters: Mapping[str, Floats]) -> Self:
        squared = parameters["sigma"] ** 2 if ratings.error is None else _log_variances(ratings)
        return cls(parameters["mu"], np.broadcast_to(squared, parameters["mu"].shape))

    def log_density(self, ratings: Ratings) -> Floats:
        median = self.mean * np.exp(-self.log_variance / 2)
        return stats.lognorm.logpdf(_positive(ratings), np.sqrt(self.log_variance), scale=median)

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> Floats:
        """As the log-normal with the sum's mean and variance."""
        squared = np.log1p(np.expm1(self.log_variance) / count)
        return count * self.mean * generator.lognormal(-squared / 2, np.sqrt(squared))

    @staticmethod
    def residuals(totals: Floats, mean: Floats, variance: Floats, sizes: Floats) -> Floats:
        """By cube roots, which are nearly normal for skewed values, and finite at 0."""
        squared = variance / mean**2 / 9
        return (np.cbrt(totals / mean) - 1 + squared) / np.sqrt(squared)


@dataclass(frozen=True)
class BetaLaw(Law):
    """`share` has the variance of a share of `trials`."""

    parameters = ("mu", "sigma")
    share: Floats
    trials: Floats
    whole: float

    @property
    def mean(self) -> Floats:
        return self.whole * self.share

    @property
    def variance(self) -> Floats:
        return self.whole**2 * self.share * (1 - self.share) / self.trials

    @classmethod
    def of(cls, ratings: Ratings, parameters: Mapping[str, Floats]) -> Self:
        whole = ratings.whole or 1.0
        share = (parameters["mu"] / whole).clip(1e-12, 1 - 1e-12)
        if ratings.error is None:
            return cls(share, 1 + 1 / (parameters["sigma"] ** 2 * share * (1 - share)), whole)
        return cls(share, np.broadcast_to(effective_trials(ratings), share.shape), whole)

    def _shapes(self, count: NDArray[np.int64] | int) -> tuple[Floats, Floats]:
        size = np.maximum(count * self.trials - 1, 1e-3)
        return size * self.share, size * (1 - self.share)

    def log_density(self, ratings: Ratings) -> Floats:
        return stats.beta.logpdf(_shares(ratings), *self._shapes(1)) - np.log(self.whole)

    def draw_sums(self, generator: np.random.Generator, count: NDArray[np.int64]) -> Floats:
        return count * self.whole * generator.beta(*self._shapes(count))


class LogGaussian(Gaussian):
    law, link = LogNormalLaw, Link(LOG, np.log, np.exp, "log of the mean", "Ratio of means")
    class_parameters: ClassVar = {"mu": Parameter("Median (mu)", "the median value")}
    effect_title, effect_subject = "Ratio of means", "the mean is"

    @classmethod
    def working(cls, ratings: Ratings) -> tuple[type[PlainFamily], Ratings]:
        _require_within(ratings, np.inf, "log", "of 0 or more")
        if ratings.error is None:
            return Gaussian, replace(ratings, value=np.log(_positive(ratings)))
        squared = _log_variances(ratings)
        value = np.log(_positive(ratings)) + squared / 2
        return Gaussian, replace(ratings, value=value, error=np.sqrt(squared))


class LogitGaussian(Gaussian):
    law, link = BetaLaw, Link(LOGIT, special.logit, special.expit, "log odds", "Odds ratio")
    class_parameters: ClassVar = {"mu": Parameter("Median (mu)", "the median share")}
    effect_title, effect_subject = "Odds ratio", "the odds are"

    @classmethod
    def class_means(cls, ratings: Ratings, eta: Floats, cuts: Floats | None) -> dict[str, Floats]:
        return {"mu": (ratings.whole or 1.0) * special.expit(eta)}

    @classmethod
    def working(cls, ratings: Ratings) -> tuple[type[PlainFamily], Ratings]:
        _require_within(ratings, ratings.whole or 1.0, "logit", "from 0 to 1, or percentages")
        if ratings.error is None:
            return Gaussian, replace(ratings, value=special.logit(_shares(ratings)))
        share, rows = ratings.value / (ratings.whole or 1.0), np.arange(len(ratings.unit))
        sizes = np.column_stack([1 - share, share]) * effective_trials(ratings)[:, None]
        both = replace(ratings.take(rows.repeat(2)), error=None, scale=None)
        return Bernoulli, replace(both, value=np.tile([0.0, 1.0], len(rows)), weight_factor=sizes.ravel())


LINKS: dict[str, type[Gaussian]] = {"identity": Gaussian, "log": LogGaussian, "logit": LogitGaussian}


def _require_within(ratings: Ratings, most: float, link: str, span: str) -> None:
    if (wrong := np.unique(ratings.value[(ratings.value < 0) | (ratings.value > most)])).size:
        raise InputError(
            f"The {link} link needs values {span}, but {ratings.name} holds {examples(wrong.tolist())}. If "
            'these mark missing values, name them with missing (--missing); if not, set link="identity" '
            "(--link identity)."
        )


def as_shares(ratings: Ratings) -> Ratings:
    """Where the table did not say what they are shares of, that is 1 if it can be, and else 100."""
    return replace(ratings, whole=ratings.whole or (1.0 if ratings.value.max(initial=0.0) <= 1 else 100.0))


class Choice(NamedTuple):
    link: str
    reason: str = ""


def choose_link(ratings: Ratings) -> Choice:
    """The link on which the values are most nearly Normal, or their errors most nearly unrelated to them."""
    value, levels = ratings.value, np.unique(ratings.value)
    on_a_scale = ratings.error is None and len(levels) <= _LONGEST_SCALE and not (levels % 1).any()
    if len(levels) < 3 or levels[0] < 0 or not levels[-1] < 1e100 or on_a_scale or ratings.labels:
        return Choice("identity")
    if ratings.whole is not None and ratings.error is not None:
        return Choice("logit", "they are shares")
    ratings = ratings.take(_with_a_say(ratings))
    value = ratings.value
    room = {"log": value.mean()}
    if levels[-1] <= (whole := as_shares(ratings).whole or 1.0):
        room["logit"] = min(value.mean(), whole - value.mean())
    links = [link for link, distance in room.items() if value.std() > _NARROW * distance]
    if ratings.whole is not None:
        links = [link for link in links if link == "logit"]
    if not links:
        return Choice("identity")
    gains = {link: _log_likelihood(ratings, link) - _log_likelihood(ratings, "identity") for link in links}
    # Values that only happen to lie under 100 must show that they feel that bound.
    best = max(links, key=lambda link: gains[link] - _LEAST_GAIN * (link == "logit"))
    if gains[best] > _LEAST_GAIN:
        return Choice(best, "they are skewed" if ratings.error is None else "their errors vary with them")
    return Choice(best, "they come near a bound") if _could_pass_a_bound(ratings) else Choice("identity")


def _with_a_say(ratings: Ratings) -> NDArray[np.bool_]:
    """Strays have no say in the link, except a high one among a unit's other measurements.

    Only a whole unit can be an outlier, so nothing but the log keeps that one from swelling `sigma`.
    """
    among_others = np.bincount(ratings.unit, ratings.count)[ratings.unit] > 1
    high = ratings.value > np.median(ratings.value)
    return ~ratings.strays | (high & among_others & (ratings.error is None))


def _log_likelihood(ratings: Ratings, link: str) -> float:
    """Box and Cox's, about each cell's mean; or that of the errors' logs, were they as the link expects."""
    if link == "logit":
        share = _shares(as_shares(ratings))
        working, slope = special.logit(share), share * (1 - share) * (as_shares(ratings).whole or 1.0)
    else:
        slope = _positive(ratings) if link == "log" else np.ones(len(ratings.unit))
        working = np.log(slope) if link == "log" else ratings.value
    if ratings.error is None:
        residuals, free = _residuals(ratings, working)
        mean_slope = np.average(np.log(slope), weights=ratings.count)
        return -free * float(np.log(ratings.count @ residuals**2 + 1e-300) / 2 + mean_slope)
    used = (ratings.error > _NO_ERROR * ratings.error.mean()) & (ratings.value > 0)
    logs = np.log(ratings.error / (np.sqrt(slope) if link == "logit" else slope))[used]
    return -len(logs) * float(np.log(logs.var() + 1e-12)) / 2 if len(logs) else 0.0


def _residuals(ratings: Ratings, values: Floats) -> tuple[Floats, int]:
    """About each cell's mean, or with too few repeats about each occasion's; and their degrees of freedom."""
    number = int(ratings.count.sum())
    first, group = distinct_rows([ratings.cell])
    if number < 1.5 * len(first):
        first, group = distinct_rows([ratings.cell % ratings.panel.size])
    means = np.bincount(group, ratings.count * values) / np.bincount(group, ratings.count)
    return values - means[group], number - len(first)


def _could_pass_a_bound(ratings: Ratings) -> bool:
    """Whether the values are known to end at 0 or at the whole, and a Normal interval might not."""
    if ratings.whole is None and ratings.value.min() > 0:
        return False
    if ratings.error is not None:
        return True
    residuals, free = _residuals(ratings, ratings.value)
    cells = ratings.by_cell()
    errors = np.sqrt(ratings.count @ residuals**2 / max(free, 1) / np.maximum(cells.n_ratings, 1))
    return bool((np.fmin(cells.observed, (ratings.whole or np.inf) - cells.observed) < 2 * errors).any())
