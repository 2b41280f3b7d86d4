"""The coefficients as odds ratios, rate ratios or differences, each in a sentence."""

import math

import numpy as np
import pandas as pd

from ..data.areal import ArealData
from ..data.covariates import Covariate
from ..data.survey_weights import users_covariates
from ..families.base import Outcome, PlainFamily
from ..predictor.design import Design
from .draws import Floats
from .place_draws import CI, tails
from .unit_draws import UnitDraws

_COLUMNS = ["coef", "coef_q05", "coef_q95", "step", "effect", "effect_q05", "effect_q95", "meaning"]


def coefficients_of(draws: UnitDraws, data: ArealData, ci: float = CI) -> pd.DataFrame:
    """`ci` is for the sentences."""
    family, ratings, coefs = draws.family, draws.ratings, draws.parameters.get("coef")
    rows, scales = {}, iter(Design.of(ratings).scales)
    quantiles = iter(
        () if coefs is None else np.quantile(coefs, [0.5, 0.05, 0.95, *tails(ci)], axis=(0, 1)).T
    )
    for covariate in users_covariates(ratings):
        for level, name in enumerate(covariate.coefficients, 1):
            coef, step = next(quantiles), _round_step(next(scales))
            with np.errstate(over="ignore"):
                effect = family.required_link().effect(coef * step)
            if pair := compared_values(covariate, level, step):
                contrast = f"is {pair[0]} and not {pair[1]}"
            else:
                contrast = f"is higher by {step:,.12g}"
            outcome = f"{_subject(draws, data)} {_effect_in_words(family, effect[[0, 3, 4]], ci)}"
            rows[name] = [*coef[:3], step, *effect[:3], f"Where {covariate.name} {contrast}, {outcome}."]
    return pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS).rename_axis("coefficient")


def _round_step(scale: float) -> float:
    """The power of ten nearest to a covariate's scale, which is about its standard deviation."""
    return 10.0 ** round(math.log10(scale))


def compared_values(covariate: Covariate, level: int, step: float) -> tuple[str, str] | None:
    """The value that an effect is of and the one that it is against, unless it is of a step along a scale."""
    if covariate.levels is not None:
        return covariate.levels[level], covariate.levels[0]
    values = np.unique(covariate.values[~np.isnan(covariate.values)])
    if len(values) == 2 and math.isclose(values[1] - values[0], step):
        return f"{values[1]:.12g}", f"{values[0]:.12g}"
    return None


def _subject(draws: UnitDraws, data: ArealData) -> str:
    """What differs with a covariate, and its verb. The user's name for it may be singular or plural."""
    family, ratings, given = draws.family, draws.ratings, data.wording.quantity
    if not family.required_link().ratio:
        return f"the mean of {given or ratings.name} is"
    if ratings.positive and ratings.labels is None and family.outcome is None and not family.has_cuts:
        positive = " or ".join(map(ratings.label, ratings.positive))
        return f"the odds of a rating of {positive}{f' for {given}' if given else ''} are"
    if given is None:
        return family.effect_subject
    if family.outcome is Outcome.COUNT:
        return f"the rate of {given} is"
    if family.has_cuts:
        return f"the odds of a higher rating for {given} are"
    return (
        f"the odds of a positive rating for {given} are" if ratings.positive else f"the odds of {given} are"
    )


def _effect_in_words(family: type[PlainFamily], effect: Floats, ci: float = CI) -> str:
    """Say how two groups of ratings differ, and not that one thing causes another."""
    ratio = bool(family.required_link().ratio)
    credible = not effect[1] <= ratio <= effect[2]
    falls = credible and not ratio and effect[0] < 0
    sign = "" if ratio or credible else "+"
    decimals = _decimals(effect, ratio, credible)
    median, low, high = (
        f"{x:{sign},.{decimals}f}" if decimals < 10 else f"{x:{sign}.3g}"
        for x in (-effect[[0, 2, 1]] if falls else effect)
    )
    interval = f"{100 * ci:.10g}% interval {low} to {high}"
    if not credible:
        return f"not credibly different ({median}{' times as high' if ratio else ''}; {interval})"
    return f"{median} {'times as high' if ratio else 'lower' if falls else 'higher'} ({interval})"


def _decimals(effect: Floats, ratio: bool, credible: bool) -> int:
    """Enough to tell the interval's ends apart, and to tell a credible effect's from no effect."""
    width = effect[2] - effect[1]
    decimals = max(1 - math.floor(math.log10(width)), 0) if 0 < width < math.inf else 2
    if ratio and decimals > 2 and width > 0.02:
        decimals = 2
    if ratio and effect[1] > 0:
        decimals = max(decimals, 1 - math.floor(math.log10(min(effect[1], 1e9))))
    while credible and decimals < 9 and (effect[1:].round(decimals) == ratio).any():
        decimals += 1
    return decimals
