"""The predictive check's result, in sentences."""

import math
from typing import NamedTuple

import pandas as pd

from ..data.areal import ArealData, names_of
from ..errors import counted
from ..families.base import Outcome
from .draws import Floats
from .standards.standard import rater_groupings
from .unit_draws import UnitDraws

_N_NAMED = 3


class CheckedFit(NamedTuple):
    """What the check reads of a fit. `structure` is what lets units differ, such as "2 classes".

    `predicted` is the whole fit's, as stored.
    """

    draws: UnitDraws
    data: ArealData
    predicted: Floats
    label: str
    structure: str
    spread: bool


class Evidence(NamedTuple):
    """`outliers` counts the units that chance does not explain, and `hidden` those of them that are withheld.

    `worst` has the others first. Each row's `size` is what its means are multiplied by to give totals.
    """

    dispersion: float
    p_value: float
    replicates: int
    overdispersed: bool
    outliers: int
    hidden: int
    worst: pd.DataFrame


def check_in_words(fit: CheckedFit, found: Evidence) -> str:
    """Units are named only where the check fails: on any map, some lie far out by chance."""
    units = "In these simulated ratings, units" if fit.data.simulated else "Units"
    chance = f"p = {found.p_value:.2g}" if found.p_value else f"p < {1 / found.replicates:.2g}"
    within = "about their fitted values" if fit.spread or fit.draws.ratings.adjusted else "within classes"
    variance = (
        f"more than {fit.structure} can explain: their variance {within} is {found.dispersion:,.2f} times "
        f"what {fit.label} allows ({chance})."
    )
    if not (found.overdispersed or found.outliers):
        return (
            f"{units} show no sign of varying {variance} None is further from the fit than chance explains, "
            "so the predictive check passes."
        )
    if found.overdispersed:
        sentences = [f"{units} vary {variance}"]
        if len(found.worst):
            shown = ", of those that are not withheld" if fit.draws.ratings.least_shown else ""
            sentences.append(f"Furthest from the fit{shown}: {_named(fit, found.worst, _N_NAMED)}.")
    else:
        sentences = [_outliers(fit, found), f"Taken together, units vary no {variance}"]
    if not fit.spread:
        advice = "The predictive check fails: a class's value is only an average over its units."
    elif fit.draws.ratings.error is not None:
        advice = "The predictive check fails. Check those units' estimates and their errors."
    else:
        advice = "The predictive check fails. Check those ratings, and that the family suits them."
    return " ".join([*sentences, advice])


def _outliers(fit: CheckedFit, found: Evidence) -> str:
    shown = found.outliers - found.hidden
    named = [_named(fit, found.worst, min(shown, _N_NAMED))] if shown else []
    named += [f"{shown - _N_NAMED:,} more"] if shown > _N_NAMED else []
    named += [f"{found.hidden:,} whose ratings are withheld"] if found.hidden else []
    which = "one" if found.outliers == 1 else f"{found.outliers:,}"
    what = f"{which} {'result' if fit.draws.ratings.panel else 'unit'}{' is' if which == 'one' else 's are'}"
    start = f"In these simulated ratings, {what}" if fit.data.simulated else what[0].upper() + what[1:]
    return f"{start} further from the fit than chance explains: {', and '.join(named)}."


def _named(fit: CheckedFit, worst: pd.DataFrame, count: int) -> str:
    names, places = names_of(fit.data), []
    for id, row in worst.head(count).iterrows():
        when = f" in {row['period']}" if "period" in row else ""
        what = f" on {row['question']}" if "question" in row else ""
        places.append(f"{names[id]}{when}{what} ({_against_the_model(fit, row)})")
    return ", ".join(places)


def _against_the_model(fit: CheckedFit, row: pd.Series) -> str:
    """Say what was seen in a unit, and what the model predicts for the same ratings."""
    ratings, family = fit.draws.ratings, fit.draws.family
    observed, expected, n = row["observed"], row["expected"], int(row["n_ratings"])
    weighted = "a weighted " if ratings.weight is not None else ""
    of = counted(n, "trial" if ratings.of_trials else "rating")
    if family.outcome is Outcome.COUNT:
        total = f"{weighted}{counted(round(observed * row['size']), 'event')}"
        return f"{total}; the model predicts {_rounded(expected * row['size'], 2)}"
    if family.outcome is None and not family.has_cuts:
        seen = f"{weighted}{_percent(observed)}" if weighted else f"{round(observed * n):,}"
        seen, predicted = f"{seen} of {of}", _percent(expected)
    else:
        # Enough digits to show the gap, on any scale.
        gap, size = abs(observed - expected), max(abs(observed), abs(expected))
        digits = 2 + math.floor(math.log10(size)) - math.floor(math.log10(gap)) if gap else 3
        seen, predicted = _rounded(observed, digits), _rounded(expected, digits)
        if n > 1:
            seen = f"{weighted or 'a '}mean {'score ' if family.has_cuts else ''}of {seen} in {of}"
    # `predicted` averages over everyone's covariates and groups, and this is for the unit's own.
    own = rater_groupings(ratings) or any(not c.of_units and c.by_period is None for c in ratings.covariates)
    return f"{seen}; the model predicts {predicted}{' for those ratings' if own else ''}"


def _rounded(value: float, digits: int) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"


def _percent(share: float) -> str:
    return f"{_rounded(100 * share, 2)}%" if share < 0.995 else f"{100 * share:.4g}%"
