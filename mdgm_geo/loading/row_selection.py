"""The rows that hold ratings, each with its unit and period."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.names import normalise
from ..errors import InputError, counted
from .checks.run import check_rows
from .columns.marks import no_value_signs
from .columns.missing_codes import non_answers
from .columns.reader import present_rows, signs_for_no_value
from .columns.responses import missing_rows
from .columns.roles import Roles
from .columns.sources import Sources
from .margins.reading import coded_estimates
from .matching.ids import NO_UNIT
from .matching.joining import find_units
from .matching.locations import Locations
from .notes import Notes, option
from .options import RatingOptions
from .panels.occasions import changed_boundaries
from .panels.periods import read_periods, wide_periods
from .rows import Rows
from .tables.numbers import NOT_AT_RANDOM, SUPPRESSED, written_as
from .tables.table import Column, Mask, as_text, listed
from .units import Units
from .where import rows_where


def choose_rows(
    sources: Sources,
    roles: Roles,
    units: Units,
    points: Locations | None,
    options: RatingOptions,
    notes: Notes,
) -> tuple[Rows, Rows, Mask]:
    """Return the chosen rows that hold a rating; where they tell anything, those that hold none; and the
    units.
    """
    table, ratings = sources.ratings, [sources[source] for source in roles.rating]
    n_rows, names = len(ratings[0].codes), ", ".join(repr(rating.name) for rating in ratings)
    notes.append(f"Read {counted(n_rows, 'row')} of {names} from {table.source}.")
    secret = [s for keyword, s in roles.terms if keyword == "groups"] + [
        parts[-1] for parts in roles.nested.values()
    ]
    chosen, wanted = np.ones(n_rows, bool), units.kept.copy()
    for mask, of_units in ((chosen, False), (wanted, True)):
        if where := [(sources[s], values) for s, values in roles.where if s.of_units == of_units]:
            mask &= rows_where(where, options.decimal, [sources[s].name for s in secret], notes)
    notes.leave_out("that were not chosen", ~chosen)
    answered = np.zeros((len(ratings), n_rows), bool)
    for i, rating in enumerate(ratings):
        over = [sources[s].take(chosen) for s in roles.denominator[i : i + 1] if not s.of_units]
        answered[i, chosen] = _answered(rating.take(chosen), over, options, notes)
        if not answered[i].any() and (not options.is_wide or (i == len(ratings) - 1 and not answered.any())):
            raise InputError(
                f"{rating.title}, holds no ratings: it has no rows, or all are empty or missing codes."
            )
    rated, quiet = answered.any(axis=0), Notes(quiet=True)

    def rows_of(mask: Mask, unit: np.ndarray) -> Rows:
        return Rows(
            np.flatnonzero(mask),
            unit.astype(np.intp),
            answered[:, mask],
            np.zeros((len(ratings), len(unit)), np.intp),
        )

    def explain(lost: Mask) -> str:
        with suppress(InputError):
            rows = _dated(rows_of(rated, np.zeros(len(lost))), sources, roles, options, quiet)
            part, row = np.nonzero(rows.answered & (rows.period >= 0))
            if rows.timeline is not None:
                return changed_boundaries(rows.timeline.labels, rows.period[part, row], lost[row])
        return ""

    rows = rows_of(rated, find_units(sources, roles, points, rated, units, options, notes, explain))
    if (left_out := (rows.unit != NO_UNIT) & ~wanted[rows.unit]).any():
        notes.append(f"Skipped {counted(int(left_out.sum()), 'row')} of ratings in units that are left out.")
    notes.leave_out("in units that are not kept", left_out)
    rows = rows.take(np.flatnonzero((rows.unit != NO_UNIT) & ~left_out))
    if not len(rows.unit):
        raise InputError(f"Every rating in {table.source} is in a unit that is left out. Keep more units.")
    check_rows(sources, roles, rows, units.ids.name, options, notes)
    rows = _dated(rows, sources, roles, options, notes)

    blank, counts = chosen & ~rated, options.positive is None and options.levels is None
    if not blank.any() or not (counts or (options.period is not None and options.covariates)):
        return rows, rows.take(np.arange(0)), wanted
    try:
        unit = find_units(sources, roles, points, blank, units, replace(options, unmatched="drop"), quiet)
    except InputError:
        unit = np.full(blank.sum(), NO_UNIT, np.int32)
    unrated = rows_of(blank, unit).take(np.flatnonzero((unit != NO_UNIT) & wanted[unit]))
    return rows, _in_timeline(unrated, rows, sources, roles, options), wanted


def _in_timeline(unrated: Rows, rows: Rows, sources: Sources, roles: Roles, options: RatingOptions) -> Rows:
    """Give unrated rows their periods among those of `rows`: -1 if unknown, -2 if another."""
    if rows.timeline is None:
        return unrated
    try:
        both = _dated(rows.joined(unrated), sources, roles, options, Notes(quiet=True))
    except InputError:
        return replace(unrated, period=unrated.period - 1)
    assert both.timeline is not None
    place = {label: i for i, label in enumerate(rows.timeline.labels)}
    by_time = {time: i for i, time in enumerate(rows.timeline.times)} if both.timeline.step else {}
    places = [
        place.get(label, by_time.get(time, -2))
        for label, time in zip(both.timeline.labels, both.timeline.times, strict=True)
    ]
    return replace(unrated, period=np.array([*places, -1])[both.period[:, len(rows.unit) :]])


def with_denominators(
    rows: Rows, sources: Sources, roles: Roles, options: RatingOptions, notes: Notes
) -> Rows:
    """Refuse or leave out the counts that lack their trials or exposure."""
    answered, keyword = rows.answered.copy(), "exposure" if options.trials is None else "trials"
    for cells, source in zip(answered, roles.denominator, strict=False):
        column = rows.column(sources, source).take(cells)
        lacking = ~present_rows(column, options, notes, size=True)
        if options.incomplete == "error" and not (
            source.of_units and options.missing_in(column.name, shared=False)
        ):
            fix = f"Fill it in, or leave such counts out with {option('incomplete', 'drop')}."
            column.refuse(lacking, f"is no {'number of ' * (keyword == 'trials')}{keyword}. {fix}")
        if lacking.any():
            notes.warn(
                f"Dropped the incomplete: {counted(int(lacking.sum()), 'count')} where {column.title}, is "
                f"missing (first in row {column.rows[lacking.argmax()]})."
            )
        notes.leave_out(f"with no {keyword}", lacking)
        cells[cells] = ~lacking
    if not answered.any():
        raise InputError(f"No count has its {keyword}. Name another column with {option(keyword)}.")
    return replace(rows, answered=answered).take(np.flatnonzero(answered.any(axis=0)))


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


def _answered(rating: Column, denominator: list[Column], options: RatingOptions, notes: Notes) -> Mask:
    own = options.for_question(rating.name)
    valid = [*listed(own.positive), *listed(own.levels)]
    counts = options.trials is not None or options.exposure is not None
    rated = ~missing_rows(rating, options.decimal, options.missing_in(rating.name), valid, whole=counts)
    coded = np.zeros_like(rated)
    coded[rated] = coded_estimates(rating.take(rated), notes, signs=bool(options.error_keyword))
    rated &= ~coded
    rated[rated] = ~non_answers(rating.take(rated), own)
    if not {as_text(item) for item in valid} & set(rating.take(no_value_signs(rating)[rating.codes]).texts()):
        rated &= ~signs_for_no_value(rating, ~rated, notes)
    notes.leave_out("with no answer", ~rated & ~coded & ~written_as(rating)[rating.codes])
    if not rated.all():
        blank = rating.take(~rated)
        rows = pd.Series(blank.counts()).groupby([repr(t) if t else "empty" for t in blank.texts()]).sum()
        kinds = ", ".join(f"{text}: {count:,}" for text, count in rows.head(8).items())
        what = f"no rating of {rating.name!r}" if len(options.names("rating")) > 1 else "a missing rating"
        notes.append(f"Skipped {counted(len(blank.codes), 'row')} with {what} ({kinds}).")
        if not options.error_keyword and any(SUPPRESSED.search(normalise(text)) for text in blank.texts()):
            notes.append(NOT_AT_RANDOM)
    for column in denominator:
        if codes := options.missing_in(column.name, shared=False):
            unknown = rated & missing_rows(column, options.decimal or ".", codes, [])
            notes.append(f"Skipped {counted(int(unknown.sum()), 'row')} where {column.name!r} is missing.")
            notes.leave_out("that are incomplete", unknown)
            rated &= ~unknown
    return rated
