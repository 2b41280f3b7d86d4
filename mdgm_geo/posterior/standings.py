"""Ranks, exceedance chances and annual change, alike for units and for larger areas."""

import re

import numpy as np
import pandas as pd

from ..data.areal import ArealData
from ..errors import InputError, examples
from ..graphs.arguments import whole_number
from . import questions
from .areas import By, ByUnit, Places
from .draws import Floats
from .place_draws import CI, PlaceDraws, interval, tail_probabilities
from .posterior import Posterior
from .unit_draws import Index
from .views import can_change

# Periods that name their year are timed from the year 0: in years, halves, quarters, months or weeks.
_STEPS_IN_A_YEAR, _DAYS_IN_A_YEAR = (1, 2, 4, 12, 365.2425 / 7), 365.2425
_FIRST_YEAR, _LAST_YEAR = 1599, 2200


def places_of(fit: Posterior, by: By, weights: ByUnit) -> tuple[pd.Index, PlaceDraws]:
    """The names and the draws of the larger areas, or without `by` of the units."""
    index, (draws,) = places_in([fit], fit, by, weights)
    return index, draws


def places_in(
    views: list[Posterior], fit: Posterior, by: By, weights: ByUnit
) -> tuple[pd.Index, list[PlaceDraws]]:
    """The same in several views of a fit."""
    if (areas := areas_in(views, fit, by, weights)) is None:
        return fit.data.geometry.index, [view.by_unit for view in views]
    return areas.index, [questions.draws_in(view, areas) for view in views]


def areas_in(views: list[Posterior], fit: Posterior, by: By, weights: ByUnit) -> Places | None:
    """Any larger areas, of the units that have an estimate in all these views."""
    if by is None:
        if weights is not None:
            raise InputError("weights says what the units weigh in larger areas, so give by as well.")
        return None
    known = np.all([view.by_unit.known for view in views], axis=0)
    return Places.areas(fit.data, fit.draws, known, by, weights)


def exceedance(fit: Posterior, threshold: float, by: By = None, weights: ByUnit = None) -> pd.Series:
    of_units = questions.exceedance(fit, threshold)  # it checks the threshold, and its scale
    index, places = places_of(fit, by, weights)
    return of_units if by is None else pd.Series(places.against(threshold).above, index, name=of_units.name)


def checked_top(top: int | None) -> int | None:
    return None if top is None else whole_number("top (--top)", top, 1)


def ranks(fit: Posterior, by: By = None, weights: ByUnit = None, top: int | None = None) -> pd.DataFrame:
    top, (index, places) = checked_top(top), places_of(fit, by, weights)
    table = pd.DataFrame(places.ranks, index, copy=True)
    return table if top is None else table.assign(p_top=places.among_highest(top).copy())


def years_of(data: ArealData) -> Floats | None:
    """When each complete period was, in years; or None where the labels do not say how long a year is."""
    panel = data.ratings.panel
    times = np.array(panel.times)[np.isin(panel.periods, panel.complete)]
    if all(re.fullmatch(r"\d{4}-\d\d-\d\d", period) for period in panel.periods):
        return np.array(panel.complete, "datetime64[D]").astype(float) / _DAYS_IN_A_YEAR
    for steps in _STEPS_IN_A_YEAR:
        if times.min() >= _FIRST_YEAR * steps and times.max() <= _LAST_YEAR * steps:
            return times / steps
    return None


def annual_change(fit: Posterior, by: By = None, weights: ByUnit = None) -> pd.DataFrame:
    index, figures = annual_figures(fit, by, weights, CI)
    if np.isnan(figures).all():
        raise InputError(
            "An annual percent change needs estimates that are surely above 0, and no place's are. For the "
            "change in their own units, use mg.change (--change)."
        )
    return pd.DataFrame(figures.T, index, ["percent", "percent_q05", "percent_q95", "p_rise"], copy=True)


def annual_figures(fit: Posterior, by: By, weights: ByUnit, ci: float) -> tuple[pd.Index, Floats]:
    """The places' names; and their mean percent a year, its interval and its chance of a rise, (4, place)."""
    years, views = _checked_years(fit.data), [fit.at(period) for period in fit.data.ratings.panel.complete]
    index, levels = places_in(views, fit, by, weights)

    def figures() -> Floats:
        percent = percent_a_year(levels, years)
        zero = np.zeros(percent.size)
        return np.hstack(
            [[x.mean(axis=0), *interval(x, ci), tail_probabilities(x, zero)[0]] for x in percent.blocks()]
        )

    return index, figures() if by is not None else fit.remember(("annual change", ci), figures)


def percent_a_year(levels: list[PlaceDraws], years: Floats) -> PlaceDraws:
    """100 (exp(b) - 1) in each draw, where b is the least-squares slope of the log level on the years.

    A place whose level can be 0 or less has none.
    """
    centred = years - years.mean()

    def values(rows: Index) -> Floats:
        slope = np.zeros(())
        for level, weight in zip(levels, centred / (centred @ centred), strict=True):
            draws = level.values(rows)
            slope = slope + weight * np.log(np.where((draws > 0).all(axis=0), draws, np.nan))
        return 100 * np.expm1(slope)

    return PlaceDraws(levels[0].size, levels[0].count, values)


def _checked_years(data: ArealData) -> Floats:
    if not data.periods:
        raise InputError("These data have no periods, and so no change. Load them with period= (--period).")
    if not can_change(data):
        only = data.ratings.panel.complete[0]
        raise InputError(f"An annual change needs two complete periods, and only {only} is complete.")
    if (years := years_of(data)) is None:
        raise InputError(
            f"The periods {examples(data.periods, 3)} do not say how long a year is. Label them with years "
            "or dates, such as 2023, 2023Q1 or 2023-03-31; or compare two with mg.change (--change)."
        )
    return years
