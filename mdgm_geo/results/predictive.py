"""A posterior predictive check: do units differ more than the model allows?

For each of some draws, a unit's total rating is turned into a Pearson residual from what the model expects of
it, and so is a total simulated from the model. The discrepancy is the mean squared residual (Gelman, Meng and
Stern, 1996).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ..data.areal import ArealData
from .draws import Floats
from .unit_draws import UnitDraws, total_exposure

# Residuals beyond the outer edges count in the outer bins.
RESIDUAL_EDGES = np.arange(-5.25, 5.5, 0.5)

_SIGNIFICANCE = 0.05
_MIN_REPLICATES, _MAX_REPLICATES = 40, 200
# Large maps get fewer replicates, as each says more.
_ROWS_TO_SIMULATE = 5_000_000
_N_WORST, _N_WORST_NAMED = 10, 3
_WORST_COLUMNS = ["n_ratings", "observed", "expected", "residual"]


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck:
    """What `predictive_check` returns. Print it for the result in words.

    Where no unit has enough ratings, and for the observed family, nothing can be checked. It then says so,
    and the numbers are NaN.

    Attributes
    ----------
    passed : bool
        False if the units are overdispersed, or one is further out than chance explains.
    dispersion : float
        The variance of the units' means round what the model expects of them, over the variance that it
        allows. It is about 1 if the model holds.
    p_value : float
        The share of simulated data sets that vary at least as much as the ratings.
    overdispersed : bool
        Whether `p_value` is under 0.05.
    worst : pandas.DataFrame
        The ten units that the model fits worst, by id: ``n_ratings``, the ``observed`` and ``expected`` mean,
        and the ``residual`` in standard errors. With periods or questions, each is a unit in one ``period``
        and on one ``question``.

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
    # Units in each bin of the residual, (observed or simulated, replicates, bins), if checked.
    _histograms: NDArray[np.int64] | None = None

    def __repr__(self) -> str:
        return self._sentence


def residual_histograms(check: PredictiveCheck) -> NDArray[np.int64] | None:
    return check._histograms


class FitDescription(NamedTuple):
    """The fit in words, for the check's sentence. `structure` is what lets units differ: "2 classes"."""

    label: str
    structure: str
    spread: bool
    simulated: bool
    ids: pd.Index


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


def check_fit(fit: CheckedFit, seed: int) -> PredictiveCheck:
    about = FitDescription(fit.label, fit.structure, fit.spread, fit.data.simulated, fit.data.geometry.index)
    return check_draws(fit.draws, about, seed)


def check_draws(draws: UnitDraws, description: FitDescription, seed: int) -> PredictiveCheck:
    ratings = draws.ratings.by_cell()
    if draws.family.observes_field:
        return _unchecked("with the observed family, the ratings are the classes")
    units = np.flatnonzero(ratings.n_ratings >= draws.family.law.fewest_ratings)
    if not len(units):
        return _unchecked("that needs units with two ratings or more")

    totals = ratings.total(draws.counted_values)[units]
    discrepancies, histograms, mean, variance = _replicate(draws, units, totals, np.random.default_rng(seed))
    p_value = float(np.mean(discrepancies[:, 1] >= discrepancies[:, 0]))
    # Under the model, a squared Pearson residual averages 1.
    dispersion = float(discrepancies[:, 0].mean())

    sizes = total_exposure(ratings)[units]
    residuals = draws.family.law.residuals(totals, mean, variance, sizes)
    columns = [ratings.n_ratings[units], totals / sizes, mean / sizes, residuals]
    unit, occasion = np.divmod(units, draws.ratings.panel.size)
    labels = {name: labels[occasion] for name, labels in draws.ratings.panel.labels.items()}
    table = pd.DataFrame(labels | dict(zip(_WORST_COLUMNS, columns, strict=True)), description.ids[unit])
    worst = table.iloc[np.argsort(-np.abs(residuals), kind="stable")[:_N_WORST]]
    outlier = bool(np.abs(residuals).max() > -special.ndtri(_SIGNIFICANCE / len(units)))
    sentence = _describe(description, dispersion, p_value, len(discrepancies), worst, outlier)
    overdispersed = p_value < _SIGNIFICANCE
    return PredictiveCheck(
        dispersion, p_value, overdispersed, sentence, worst, not (overdispersed or outlier), histograms
    )


def _replicate(
    draws: UnitDraws, units: NDArray[np.intp], totals: Floats, generator: np.random.Generator
) -> tuple[Floats, NDArray[np.int64], Floats, Floats]:
    """Return the discrepancies, (replicates, observed or simulated), and the residuals' histograms; and the
    mean and variance of each unit's total, averaged over the replicates.
    """
    pooled = draws.ratings.pooled()
    cells = pooled.by_cell()
    weight = cells.effective / cells.count
    replicates = int(np.clip(_ROWS_TO_SIMULATE // len(cells.unit), _MIN_REPLICATES, _MAX_REPLICATES))
    discrepancies, histograms, moments = [], [], np.zeros((2, len(units)))
    for draw in np.arange(replicates) * draws.size // replicates:
        law = draws.law(slice(draw, draw + 1), pooled)
        by_cell = (law.mean, law.variance * weight, law.draw_sums(generator, cells.count) / cells.count)
        mean, variance, simulated = (cells.total(values[0])[units] for values in by_cell)
        errors = np.stack([totals, simulated]) - mean
        residuals = np.divide(errors, np.sqrt(variance), out=0 * errors, where=variance > 0)
        discrepancies.append((residuals**2).mean(axis=1))
        clipped = residuals.clip(RESIDUAL_EDGES[0], RESIDUAL_EDGES[-1])
        histograms.append([np.histogram(row, RESIDUAL_EDGES)[0] for row in clipped])
        moments += (mean, variance)
    mean, variance = moments / replicates
    return np.array(discrepancies), np.swapaxes(histograms, 0, 1), mean, variance


def _unchecked(reason: str) -> PredictiveCheck:
    sentence = f"Whether units vary more than their classes explain cannot be checked: {reason}."
    return PredictiveCheck(np.nan, np.nan, False, sentence)


def _describe(
    description: FitDescription,
    dispersion: float,
    p_value: float,
    replicates: int,
    worst: pd.DataFrame,
    outlier: bool,
) -> str:
    units = "In these simulated ratings, units" if description.simulated else "Units"
    chance = f"p = {p_value:.2g}" if p_value else f"p < {1 / replicates:.2g}"
    within = "about their fitted values" if description.spread else "within classes"
    evidence = (
        f"their variance {within} is {dispersion:,.2f} times what {description.label} expects ({chance})"
    )
    vary = "vary" if p_value < _SIGNIFICANCE else "show no sign of varying"
    named = "; ".join(
        f"{', '.join([str(id), *row.filter(['period', 'question'])])} "
        f"(observed {row.observed:.3g}, expected {row.expected:.3g})"
        for id, row in worst.head(_N_WORST_NAMED).iterrows()
    )
    sentences = [
        f"{units} {vary} more than {description.structure} can explain: {evidence}.",
        f"Fitted worst: {named}.",
    ]
    if outlier:
        sentences.append(
            f"The first is {abs(worst['residual'].iloc[0]):.1f} standard errors out, which chance does not "
            "explain."
        )
    if outlier or p_value < _SIGNIFICANCE:
        sentences.append(
            "The predictive check fails. Check those units' ratings, and that the family suits them."
            if description.spread
            else "The predictive check fails, so the units' predictions and intervals are too sure. Fit "
            "model 'mdgm-graded' (--model mdgm-graded), in which each unit has a value of its own."
        )
    return " ".join(sentences)
