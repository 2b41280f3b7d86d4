"""The rows that hold ratings, each with its unit and period."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.names import normalise
from ..errors import InputError, counted
from .columns.roles import Roles
from .columns.sources import Source, Sources
from .covariates.variables import present_rows
from .matching.id_columns import text_index
from .matching.ids import NO_UNIT
from .matching.joining import find_units
from .matching.locations import Locations
from .notes import Notes, option
from .options import RatingOptions
from .panels.occasions import Positions, changed_boundaries
from .panels.periods import Timeline, read_periods, wide_periods
from .responses import missing_rows
from .row_selection import rows_where
from .tables.numbers import NOT_AT_RANDOM, SUPPRESSED
from .tables.table import Column, Mask, listed
from .units import Units

_BY_ROW = ("position", "unit", "answered", "period")


@dataclass(frozen=True)
class Rows:
    """Some rows of the table.

    Attributes:
        position, unit: each row's place in the table, and its unit's in the file of polygons.
        answered: (columns of ratings, rows): whether each cell holds a rating.
        period: likewise, each cell's place in the `timeline`, or -1 if it has none. 0 without periods.
        period_name: the column of periods.
    """

    position: Positions
    unit: Positions
    answered: Mask
    period: Positions
    timeline: Timeline | None = None
    period_name: str = ""

    def take(self, rows: Positions) -> "Rows":
        cells: dict[str, Any] = {name: getattr(self, name)[..., rows] for name in _BY_ROW}
        return replace(self, **cells)

    def joined(self, other: "Rows") -> "Rows":
        cells: dict[str, Any] = {
            n: np.concatenate([getattr(self, n), getattr(other, n)], -1) for n in _BY_ROW
        }
        return replace(self, **cells)

    def column(self, sources: Sources, source: Source) -> Column:
        return sources.at(source, self.position, self.unit)

    @property
    def lacking(self) -> dict[str, Mask]:
        """The rows that have no period, under that column's name."""
        return {self.period_name: self.period[0] < 0}


def choose_rows(
    sources: Sources,
    roles: Roles,
    units: Units,
    points: Locations | None,
    options: RatingOptions,
    notes: Notes,
) -> tuple[Rows, Rows]:
    """Return the chosen rows that hold a rating; and, where they tell anything, those that hold none."""
    table, ratings = sources.ratings, [sources[source] for source in roles.rating]
    n_rows, names = len(ratings[0].codes), ", ".join(repr(rating.name) for rating in ratings)
    notes.append(f"Read {counted(n_rows, 'row')} of {names} from {table.source}.")
    confidential = [sources[source].name for keyword, source in roles.terms if keyword == "groups"]
    chosen, wanted = np.ones(n_rows, bool), units.kept.copy()
    for mask, of_units in ((chosen, False), (wanted, True)):
        if where := [(sources[s], values) for s, values in roles.where if s.of_units == of_units]:
            mask &= rows_where(where, options.decimal, confidential, notes)
    answered = np.zeros((len(ratings), n_rows), bool)
    for i, rating in enumerate(ratings):
        over = (
            sources[roles.denominator[i]] if roles.denominator and not roles.denominator[i].of_units else None
        )
        answered[i, chosen] = _answered(rating.take(chosen), over and over.take(chosen), options, notes)
        if not answered[i].any() and (not options.is_wide or (i == len(ratings) - 1 and not answered.any())):
            raise InputError(
                f"{rating.title}, holds no ratings: it has no rows, or all are empty or missing codes."
            )
    rated = answered.any(axis=0)

    def rows_of(mask: Mask, unit: np.ndarray) -> Rows:
        position = np.flatnonzero(mask)
        return Rows(
            position,
            unit.astype(np.intp),
            answered[:, mask],
            np.zeros((len(ratings), len(position)), np.intp),
        )

    def explain(lost: Mask) -> str:
        with suppress(InputError):
            rows = _dated(rows_of(rated, np.zeros(len(lost))), sources, roles, options, Notes(quiet=True))
            part, row = np.nonzero(rows.answered & (rows.period >= 0))
            if rows.timeline is not None:
                return changed_boundaries(rows.timeline.labels, rows.period[part, row], lost[row])
        return ""

    def match(mask: Mask, options: RatingOptions, notes: Notes) -> np.ndarray:
        if table is units.table:
            return np.flatnonzero(mask)
        columns = {keyword: sources[source] for keyword, source in roles.place.items()}
        if not columns and (labels := text_index(table)):
            columns["ratings_id"] = labels
        return find_units(
            table,
            columns | {"rating": ratings[0]},
            points,
            mask,
            units,
            options,
            notes,
            explain if mask is rated else None,
        )

    rows = rows_of(rated, match(rated, options, notes))
    if (left_out := (rows.unit != NO_UNIT) & ~wanted[rows.unit]).any():
        notes.append(f"Skipped {counted(int(left_out.sum()), 'row')} of ratings in units that are left out.")
    rows = rows.take(np.flatnonzero((rows.unit != NO_UNIT) & ~left_out))
    if not len(rows.unit):
        raise InputError(f"Every rating in {table.source} is in a unit that is left out. Keep more units.")
    rows = _dated(rows, sources, roles, options, notes)

    unrated = rows.take(np.arange(0))
    if options.period is not None and options.covariates and (blank := chosen & ~rated).any():
        with suppress(InputError):
            found = rows_of(blank, match(blank, replace(options, unmatched="drop"), Notes(quiet=True)))
            found = found.take(np.flatnonzero((found.unit != NO_UNIT) & wanted[found.unit]))
            both = _dated(rows.joined(found), sources, roles, options, Notes(quiet=True))
            assert both.timeline is not None and rows.timeline is not None
            place = {time: i for i, time in enumerate(rows.timeline.times)}
            places = np.array([*(place.get(time, -1) for time in both.timeline.times), -1])
            unrated = replace(found, period=places[both.period[:, len(rows.unit) :]])
    return rows, unrated


def _dated(rows: Rows, sources: Sources, roles: Roles, options: RatingOptions, notes: Notes) -> Rows:
    if options.is_wide:
        period, timeline = wide_periods(options)
        return replace(rows, period=np.broadcast_to(period[:, None], rows.answered.shape), timeline=timeline)
    if roles.period is None:
        return rows
    column = rows.column(sources, roles.period)
    if not (present := present_rows(column, options, notes)).any():
        raise InputError(f"{column.title}, is empty. Name the column of periods with {option('period')}.")
    known = column.take(present)
    position, timeline = read_periods(known, options, notes)
    period = np.full(len(present), -1)
    period[present] = position[known.codes]
    return replace(
        rows, period=np.broadcast_to(period, rows.answered.shape), timeline=timeline, period_name=column.name
    )


def _answered(rating: Column, denominator: Column | None, options: RatingOptions, notes: Notes) -> Mask:
    own = options.for_question(rating.name)
    valid, counts = (
        [*listed(own.positive), *listed(own.levels)],
        options.trials is not None or options.exposure is not None,
    )
    rated = ~missing_rows(rating, options.decimal, options.missing_in(rating.name), valid, whole=counts)
    if not rated.all():
        blank = rating.take(~rated)
        rows = pd.Series(blank.counts()).groupby([repr(t) if t else "empty" for t in blank.texts()]).sum()
        kinds = ", ".join(f"{text}: {count:,}" for text, count in rows.head(8).items())
        what = f"no rating of {rating.name!r}" if len(options.names("rating")) > 1 else "a missing rating"
        notes.append(f"Skipped {counted(len(blank.codes), 'row')} with {what} ({kinds}).")
        if any(SUPPRESSED.search(normalise(text)) for text in blank.texts()):
            notes.append(NOT_AT_RANDOM)
    if denominator is not None and (codes := options.missing_in(denominator.name, shared=False)):
        unknown = rated & missing_rows(denominator, options.decimal or ".", codes, [])
        notes.append(f"Skipped {counted(int(unknown.sum()), 'row')} where {denominator.name!r} is missing.")
        rated &= ~unknown
    return rated
