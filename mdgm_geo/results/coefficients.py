"""The coefficients as odds ratios, rate ratios or differences, each in a sentence."""

import math

import numpy as np
import pandas as pd

from ..data.areal import ArealData
from ..data.covariates import Covariate
from ..data.ratings import Ratings
from ..families.base import PlainFamily
from ..families.predictor.design import Design
from .draws import Floats
from .unit_draws import UnitDraws

_COLUMNS = ["coef", "coef_q05", "coef_q95", "step", "effect", "effect_q05", "effect_q95", "meaning"]


def coefficients_of(draws: UnitDraws, data: ArealData) -> pd.DataFrame:
    return coefficient_table(draws.family, draws.ratings, draws.parameters.get("coef"))


def coefficient_table(family: type[PlainFamily], ratings: Ratings, draws: Floats | None) -> pd.DataFrame:
    """`draws` are (chain, draw, coefficient)."""
    rows, scales = {}, iter(Design.of(ratings).scales)
    quantiles = iter(() if draws is None else np.quantile(draws, [0.5, 0.05, 0.95], axis=(0, 1)).T)
    for covariate in ratings.covariates:
        for level, name in enumerate(covariate.coefficients, 1):
            coef, step = next(quantiles), _round_step(next(scales))
            with np.errstate(over="ignore"):
                effect = family.required_link().effect(coef * step)
            contrast = _contrast_in_words(covariate, level, step)
            meaning = f"{contrast}, {_effect_in_words(family, ratings.name, effect)}."
            rows[name] = [*coef, step, *effect, meaning]
    return pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS).rename_axis("coefficient")


def _round_step(scale: float) -> float:
    """The power of ten nearest to a covariate's scale, which is about its standard deviation."""
    return 10.0 ** round(math.log10(scale))


def _contrast_in_words(covariate: Covariate, level: int, step: float) -> str:
    if covariate.levels is None:
        return f"Where {covariate.name} is higher by {step:,.12g}"
    return f"Where {covariate.name} is {covariate.levels[level]} and not {covariate.levels[0]}"


def _effect_in_words(family: type[PlainFamily], rating: str, effect: Floats) -> str:
    # Enough digits to tell the interval's ends apart.
    width, ratio = effect[2] - effect[1], family.required_link().ratio
    decimals = max(1 - math.floor(math.log10(width)), 0) if 0 < width < math.inf else 2
    if ratio and effect[1] > 0:
        decimals = max(decimals, 1 - math.floor(math.log10(min(effect[1], 1e9))))
    sign = "" if ratio else "+"
    median, low, high = (f"{x:{sign},.{decimals}f}" if decimals < 10 else f"{x:{sign}.3g}" for x in effect)
    interval = f"(90% interval {low} to {high})"
    if not ratio:
        return f"the mean of {rating} changes by {median} {interval}"
    return f"{family.effect_subject} {median} times as high {interval}"
