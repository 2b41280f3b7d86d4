"""What a fit, or a view of it, covers: which periods and questions, and under which standard."""

from dataclasses import replace

import numpy as np

from ..data.areal import ArealData
from ..errors import InputError
from .areas import WHOLE_MAP, By, areas_of
from .draws import Floats
from .estimates import PREDICTED, has_prediction, summaries
from .fit import Fit, view_of, with_draws
from .panel_draws import PanelDraws
from .standards.observed import StandardisedRatings
from .standards.standard import Standard
from .unit_columns import ByUnit, checked_weights, series_by_id


def is_view(fit: Fit) -> bool:
    """Whether it came from `Fit.at` or `Fit.standardised`."""
    return fit.period is not None or fit.question is not None or bool(standard_of(fit).tag)


def whole_fit(fit: Fit) -> Fit:
    """Undo `Fit.at`, and keep any standard. Classes, edges and parameters are the same in every view."""
    if fit.period is None and fit.question is None:
        return fit
    draws = fit.draws
    assert isinstance(draws, PanelDraws)
    return view_of(fit, draws.on(()), None, None)


def view_at(fit: Fit, period: str | None = None, question: str | None = None) -> Fit:
    """As `Fit.at`, but the fit itself where nothing is chosen."""
    return fit if period is None and question is None else fit.at(period, question=question)


def weighted(fit: Fit, weights: ByUnit, by: By) -> Fit:
    """The fit with these weights in every larger area and in the whole map."""
    if weights is None:
        return fit
    draws, given = fit.draws, series_by_id(fit.data, weights, "weights").notna().to_numpy()
    in_area = areas_of(fit.data, WHOLE_MAP if by is None else by)[0] >= 0
    checked = checked_weights(fit.data, weights, has_prediction(draws) & (in_area | given))
    return with_draws(fit, replace(draws, unit_weights=checked), fit.data)


def first_and_last(fit: Fit) -> tuple[Fit, Fit]:
    if not (periods := fit.data.periods):
        raise InputError("These data have no periods. Load them with period= (--period).")
    return fit.at(periods[0]), fit.at(periods[-1])


def predicted_columns(fit: Fit, view: Fit) -> dict[str, Floats]:
    """The four `predicted` columns of a view. Those of one occasion come from the table that `fit` keeps."""
    within, draws = fit.draws, view.draws
    assert isinstance(within, PanelDraws) and isinstance(draws, PanelDraws)
    alike = draws.make_up is within.make_up
    if not alike or len(draws.occasions) > 1 or draws.occasions[0] not in within.occasions:
        return summaries(block for _, block in draws.predicted_blocks())
    rows = fit.estimates.iloc[within.occasions.index(draws.occasions[0]) :: len(within.occasions)]
    return {name: rows[name].to_numpy() for name in PREDICTED}


def chosen(source: Fit | ArealData) -> tuple[str | None, str | None]:
    """A view's period and question. Its data do not record them, but have ratings of no other."""
    if not isinstance(source, ArealData):
        return source.period, source.question
    ratings = source.ratings
    if ratings.occasion is None:
        return None, None
    rated = {name: set(labels[np.unique(ratings.occasion)]) for name, labels in ratings.panel.labels.items()}
    only = {name: str(labels.pop()) for name, labels in rated.items() if len(labels) == 1}
    return only.get("period"), only.get("question")


def rating_name(source: Fit | ArealData) -> str:
    """What was rated: a view's question, or else the column or columns."""
    return chosen(source)[1] or (source if isinstance(source, ArealData) else source.data).ratings.name


def standard_of(source: Fit | ArealData) -> Standard:
    """How a fit's `predicted` is standardised; or the data's `observed`, which only a view's can be."""
    if not isinstance(source, ArealData):
        return source.draws.standard
    ratings = source.ratings
    return ratings.standard if isinstance(ratings, StandardisedRatings) else Standard()
