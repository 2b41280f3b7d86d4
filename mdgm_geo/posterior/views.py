"""The views of a fit: by period and question, with given weights, and with small counts withheld."""

from dataclasses import replace
from numbers import Integral, Real
from typing import TypeVar

import numpy as np
import pandas as pd

from ..data.areal import ArealData
from ..data.ratings import Ratings
from ..errors import InputError
from ..families.base import PlainFamily
from ..families.registry import FAMILIES
from .areas import WHOLE_MAP, By, ByUnit, areas_of, checked_weights, series_by_id
from .draws import Floats
from .posterior import Posterior
from .standards.standard import Standard, StandardisedRatings
from .unit_draws import PanelDraws

View = TypeVar("View", bound=Posterior)
Source = TypeVar("Source", bound=Posterior | ArealData)

_LEAST_ANSWERS = 5


def whole_fit(fit: View) -> View:
    """Undo `Fit.at`, and keep any standard. Classes, edges and parameters are the same in every view."""
    if fit.period is None and fit.question is None:
        return fit
    assert isinstance(fit.draws, PanelDraws)
    return fit.view(fit.draws.on(()), None, None)


def view_at(fit: View, period: str | None = None, question: str | None = None) -> View:
    """As `Fit.at`, but the fit itself where nothing is chosen."""
    return fit if period is None and question is None else fit.at(period, question=question)


def can_change(data: ArealData) -> bool:
    """Whether there are two complete periods to compare."""
    return len(data.ratings.panel.complete) > 1


def first_and_last(fit: View) -> tuple[View, View]:
    """The views of the first and the last complete period. They are one view if only one is complete."""
    if not (periods := fit.data.ratings.panel.complete):
        raise InputError("These data have no periods. Load them with period= (--period).")
    return fit.at(periods[0]), fit.at(periods[-1])


def weighted(fit: View, weights: ByUnit, by: By) -> View:
    """The fit with these weights in every larger area and in the whole map."""
    if weights is None:
        return fit
    given = series_by_id(fit.data, weights, "weights").notna().to_numpy()
    in_area = areas_of(fit.data, WHOLE_MAP if by is None else by)[0] >= 0
    checked = checked_weights(fit.data, weights, fit.by_unit.known & (in_area | given))
    return fit.view(replace(fit.draws, unit_weights=checked), fit.period, fit.question)


def checked_ci(ci: object) -> float:
    if isinstance(ci, bool) or not isinstance(ci, Real) or not 0 < float(ci) < 1:
        raise InputError(f"ci (--ci) must be a chance between 0 and 1, such as 0.95 for 95%; not {ci!r}.")
    return float(ci)


def with_ci(fit: View, ci: float | None) -> View:
    """The fit with this chance for the intervals that a reader sees. Its `q05` and `q95` columns stay."""
    if ci is None or checked_ci(ci) == fit.ci:
        return fit
    view = fit.view(fit.draws, fit.period, fit.question)
    view.ci = float(ci)
    return view


def rating_name(source: Posterior | ArealData) -> str:
    """What was rated: a view's question, or else the column or columns."""
    return source.question or (source if isinstance(source, ArealData) else source.data).ratings.name


def standard_of(source: Posterior | ArealData) -> Standard:
    """How a fit's `predicted` is standardised; or the data's `observed`, which only a view's can be."""
    if not isinstance(source, ArealData):
        return source.draws.standard
    ratings = source.ratings
    return ratings.standard if isinstance(ratings, StandardisedRatings) else Standard()


def _are_answers(ratings: Ratings, family: str | None) -> bool:
    """Whether each row may be one person's, and not a count or an estimate for a whole unit."""
    if ratings.of_trials or ratings.of_event_rows or ratings.columns("exposure", "error"):
        return False
    kind, per_cell = FAMILIES.get(str(family), PlainFamily), ratings.by_cell().n_ratings
    # A survey that reached most of the units would have reached some twice.
    one_each = per_cell.max() == 1 and 2 * np.count_nonzero(ratings.n_ratings) >= ratings.n_units
    return not kind.observes_field and not (kind.outcome is not None and one_each)


def least_by_default(data: ArealData, family: str) -> int:
    """The `suppress` of what is made to be shared. It is 0 where that would withhold no one's answer."""
    ratings = data.ratings
    if ratings.of_event_rows:
        return _LEAST_ANSWERS
    if data.wording.frequency is not None or not _are_answers(ratings, family):
        return 0
    per_cell = ratings.by_cell().n_ratings
    return _LEAST_ANSWERS if ((per_cell > 0) & (per_cell < _LEAST_ANSWERS)).any() else 0


def _default_of(fit: Posterior) -> int:
    return least_by_default(replace(fit.data, ratings=fit.draws.ratings), fit.family)


def for_sharing(fit: View, n: int | None) -> View:
    """As `suppressed`, but individual answers are protected unless `n` says otherwise."""
    return suppressed(fit, _default_of(fit) if n is None else n)


def shows_answers(fit: Posterior) -> bool:
    """Whether less is withheld than by default."""
    return fit.data.ratings.least_shown < _default_of(fit)


def suppressed(source: Source, n: int | None) -> Source:
    """The same fit or data, but `observed` is NaN wherever it rests on fewer than n ratings or events."""
    if n is not None and (isinstance(n, bool) or not isinstance(n, Integral) or int(n) < 0):
        raise InputError(
            f"suppress (--suppress) must be a whole number, such as 5, or 0 for none; not {n!r}."
        )
    if isinstance(source, ArealData):
        if n is None or n <= source.ratings.least_shown:
            return source
        return replace(source, ratings=_withholding(source.ratings, None, n))
    assert isinstance(source, Posterior)
    if n is None or n <= source.data.ratings.least_shown:
        return source
    if source.family_class.observes_field:
        raise InputError(
            "suppress (--suppress) cannot protect the observed family, whose estimates are the ratings."
        )
    draws = replace(source.draws, ratings=_withholding(source.draws.ratings, source.family, n))
    return source.view(draws, source.period, source.question)


def _withholding(ratings: Ratings, family: str | None, n: int) -> Ratings:
    events = family == "poisson" or ratings.exposure is not None or ratings.of_trials or ratings.of_event_rows
    answers = not events or _are_answers(ratings, family)
    return replace(ratings, least_shown=int(n), of_answers=answers, of_events=events)


def shown_counts(table: pd.DataFrame, fit: Posterior) -> Floats:
    """A table's `n_ratings`, with NaN where they are too few to show. Its rows are units, cells or areas."""
    ratings, counts = fit.data.ratings, table["n_ratings"].to_numpy(float)
    if table.index.equals(fit.data.geometry.index):
        return np.where(ratings.few, np.nan, counts)
    return np.where(ratings.of_answers & (counts > 0) & (counts < ratings.least_shown), np.nan, counts)
