"""A posterior predictive check, in numbers and in words: do units differ more than the model allows?

For each of some draws, a unit's total rating is turned into a Pearson residual from what the model expects of
it, and so is a total simulated from the model. The discrepancy is the mean squared residual (Gelman, Meng and
Stern, 1996).
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ..data.areal import ArealData, names_of
from ..errors import counted
from ..families.base import Outcome
from .draws import Floats
from .misfits import Misfits, Replicate
from .standards.standard import rater_groupings
from .unit_draws import ClassDraws, UnitDraws, blocks, total_exposure

# Residuals beyond the outer edges count in the outer bins.
RESIDUAL_EDGES = np.arange(-5.25, 5.5, 0.5)
_SIGNIFICANCE = 0.05
_MIN_REPLICATES, _MAX_REPLICATES = 40, 200
# Large maps get fewer replicates, as each says more.
_ROWS_TO_SIMULATE = 5_000_000
_N_WORST = 10
_WORST_COLUMNS = ["n_ratings", "observed", "expected", "residual"]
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


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck:
    """What `predictive_check` returns. Print it for the result in words.

    Where no unit has enough ratings, and for the observed family, nothing can be checked. It then says so,
    and the numbers are NaN.

    Attributes
    ----------
    passed : bool
        False if the units are overdispersed, if one is further out than chance explains, or with `misfits`.
    dispersion : float
        The variance of the units' means round what the model expects of them, over the variance that it
        allows. It is about 1 if the model holds.
    p_value : float
        The share of simulated data sets that vary at least as much as the ratings.
    overdispersed : bool
        Whether `p_value` is under 0.05.
    misfits : dict
        The other ways in which the ratings vary more than the model allows, each with the ratio of their
        variance to that. They are tested between a cell's rows of counts, and for each covariate: along its
        values, and from place to place and period to period.
    worst : pandas.DataFrame
        The ten units furthest from the fit, by id. If the check has `passed`, chance explains them. It has
        ``n_ratings``; their ``observed`` mean; ``expected``, the mean that the model predicts for those very
        ratings; the ``residual`` in standard errors; and ``name``, if the data have a ``label``. With periods
        or questions, each is a unit in one ``period`` and on one ``question``.

        ``expected`` is the unit's ``predicted``, with two exceptions. It uses the ratings' own covariates and
        groups, where ``predicted`` averages over everyone's. And for the ordinal family both means are of the
        scores, even with ``positive``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> check = mg.predictive_check(fit)
    >>> check.overdispersed, round(check.dispersion), len(check.worst)
    (False, 1, 10)
    """

    dispersion: float
    p_value: float
    overdispersed: bool
    _sentence: str
    worst: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=_WORST_COLUMNS).rename_axis("id")
    )
    passed: bool = True
    misfits: dict[str, float] = field(default_factory=dict)
    # Units in each bin of the residual, (observed or simulated, replicates, bins). None of them is withheld.
    _histograms: NDArray[np.int64] | None = None

    def __repr__(self) -> str:
        return self._sentence


def residual_histograms(check: PredictiveCheck) -> NDArray[np.int64] | None:
    return check._histograms


def check_fit(fit: CheckedFit, seed: int) -> PredictiveCheck:
    draws = fit.draws
    ratings = draws.ratings.by_cell()
    if draws.family.observes_field:
        return _unchecked("with the observed family, the ratings are the classes")
    # One value with a known error can show that a unit differs from the others.
    fewest = draws.family.law.fewest_ratings if ratings.error is None else 1
    units = np.flatnonzero(ratings.n_ratings >= fewest)
    if not len(units):
        return _unchecked("that needs units with two ratings or more")

    # Withheld units count in the verdict, and appear nowhere: a residual would give their value away.
    shown = ~(ratings.withheld | ratings.has_hidden)[units]
    generator = np.random.default_rng(seed)
    discrepancies, histograms, (totals, mean, variance), misfits = _replicate(draws, units, shown, generator)
    p_value = float(np.mean(discrepancies[:, 1] >= discrepancies[:, 0]))
    # Under the model, a squared Pearson residual averages 1.
    dispersion = float(discrepancies[:, 0].mean())

    residuals = draws.family.law.residuals(totals, mean, variance, total_exposure(ratings)[units])
    far_out = np.abs(residuals) > -special.ndtri(_SIGNIFICANCE / len(units))
    order = np.argsort(-np.abs(residuals), kind="stable")
    rows = order[shown[order]][:_N_WORST]
    worst = _table(fit, units[rows], residuals[rows])
    overdispersed, outliers = p_value < _SIGNIFICANCE, (int(far_out.sum()), int(far_out[~shown].sum()))
    found = Evidence(dispersion, p_value, len(discrepancies), overdispersed, *outliers, worst, misfits)
    return PredictiveCheck(
        dispersion,
        p_value,
        overdispersed,
        check_in_words(fit, found),
        worst.drop(columns="size"),
        not (overdispersed or found.outliers or misfits),
        misfits,
        histograms if shown.any() else None,
    )


def _table(fit: CheckedFit, cells: NDArray[np.intp], residuals: Floats) -> pd.DataFrame:
    panel, ratings = fit.draws.ratings.panel, fit.draws.ratings.as_loaded().by_cell()
    totals = ratings.total(fit.draws.counted_values)[cells]
    sizes, (unit, occasion) = total_exposure(ratings)[cells], np.divmod(cells, panel.size)
    columns: dict[str, np.ndarray] = {name: labels[occasion] for name, labels in panel.labels.items()}
    numbers = ratings.n_ratings[cells], totals / sizes, _expected(fit, cells, sizes), residuals
    columns |= dict(zip(_WORST_COLUMNS, numbers, strict=True))
    if fit.data.wording.label is not None:
        columns["name"] = names_of(fit.data).to_numpy()[unit]
    return pd.DataFrame(columns | {"size": sizes}, fit.data.geometry.index[unit])


def _expected(fit: CheckedFit, cells: NDArray[np.intp], sizes: Floats) -> Floats:
    """The mean that the model predicts for each cell's own ratings, from the draws that `predicted` uses."""
    draws = fit.draws
    recoded = draws.family.has_cuts and draws.ratings.positive is not None
    if not len(cells) or (isinstance(draws, ClassDraws) and not recoded):
        return fit.predicted[cells]
    pooled = draws.ratings.as_loaded().pooled()
    wanted = np.isin(pooled.cell, cells)
    rows, weight = pooled.take(wanted), pooled.by_cell().effective[wanted]
    sums = sum(draws.law(part, rows).mean.sum(axis=0) for part in blocks(draws.size, len(weight)))
    return (rows.cell == cells[:, None]) @ (weight * sums / draws.size) / sizes


def _replicate(
    draws: UnitDraws,
    units: NDArray[np.intp],
    shown: NDArray[np.bool_],
    generator: np.random.Generator,
) -> tuple[Floats, NDArray[np.int64], Floats, dict[str, float]]:
    """Return the discrepancies, (replicates, observed or simulated), and the `shown` residuals' histograms;
    each unit's total with its mean and variance, averaged over the replicates; and the misfits.
    """
    pooled = draws.ratings.pooled()
    cells = pooled.by_cell()
    weight, misfits = cells.effective / cells.count, Misfits(draws, pooled)
    seen = np.bincount(draws.ratings.pools()[1], draws.ratings.count * draws.counted_values) / pooled.count
    # Weights that go with the answers would not stay as they are under other answers. So the real totals are
    # held to the variance that the fit's likelihood gives them, and the simulated ones to their own.
    stretch = np.ones((2, len(units)))
    if cells.weight_factor is not None:
        stretch[0] = np.sqrt(cells.total(cells.weight_factor)[units] / cells.total()[units])
    replicates = int(np.clip(_ROWS_TO_SIMULATE // len(cells.unit), _MIN_REPLICATES, _MAX_REPLICATES))
    discrepancies, histograms, moments = [], [], np.zeros((3, len(units)))
    for draw in (np.arange(replicates) * draws.size // replicates).tolist():
        one = Replicate.of(draws, draw, pooled, seen, generator)
        misfits.add(draw, one, generator)
        by_row = one.seen, one.law.mean[0], one.law.variance[0] * weight, one.simulated
        totals, mean, variance, simulated = (cells.total(values)[units] for values in by_row)
        errors = stretch * (np.stack([totals, simulated]) - mean)
        residuals = np.divide(errors, np.sqrt(variance), out=0 * errors, where=variance > 0)
        discrepancies.append((residuals**2).mean(axis=1))
        clipped = residuals[:, shown].clip(RESIDUAL_EDGES[0], RESIDUAL_EDGES[-1])
        histograms.append([np.histogram(row, RESIDUAL_EDGES)[0] for row in clipped])
        moments += (totals, mean, variance)
    return np.array(discrepancies), np.swapaxes(histograms, 0, 1), moments / replicates, misfits.failed()


def _unchecked(reason: str) -> PredictiveCheck:
    sentence = f"Whether units vary more than their classes explain cannot be checked: {reason}."
    return PredictiveCheck(np.nan, np.nan, False, sentence)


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
    misfits: dict[str, float]


def check_in_words(fit: CheckedFit, found: Evidence) -> str:
    """Units are named only where the check fails: on any map, some lie far out by chance."""
    units = "In these simulated ratings, units" if fit.data.simulated else "Units"
    chance = f"p = {found.p_value:.2g}" if found.p_value else f"p < {1 / found.replicates:.2g}"
    within = "about their fitted values" if fit.spread or fit.draws.ratings.adjusted else "within classes"
    variance = (
        f"more than {fit.structure} can explain: their variance {within} is {found.dispersion:,.2f} times "
        f"what {fit.label} allows ({chance})."
    )
    parts = [f"{way} ({ratio:,.1f} times the variance)" for way, ratio in found.misfits.items()]
    misfit = f"The ratings vary more than {fit.label} allows {', and '.join(parts)}." if parts else ""
    if misfit and not (found.overdispersed or found.outliers):
        return (
            f"{units} vary no {variance} {misfit} The predictive check fails, so intervals may be too "
            "narrow. A covariate may need more levels, or a fit for each level."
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
    return " ".join(filter(None, [*sentences, misfit, advice]))


def _outliers(fit: CheckedFit, found: Evidence) -> str:
    shown = found.outliers - found.hidden
    named = [_named(fit, found.worst, min(shown, _N_NAMED))] if shown else []
    named += [f"{shown - _N_NAMED:,} more"] if shown > _N_NAMED else []
    named += [f"{found.hidden:,} whose ratings are withheld or hidden"] if found.hidden else []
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
