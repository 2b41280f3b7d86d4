"""From a table to each unit's ratings: the steps in their order, and the melting of rows into answers."""

import numpy as np
import pandas as pd

from .. import limits
from ..data.panel import Panel
from ..data.ratings import Coding, Ratings
from ..errors import InputError, counted
from .boundaries import CommonUnits
from .columns.missing_codes import doubt_strays
from .columns.terms import read_counts
from .columns.variables import column_names, whole_of
from .counts.absent import doubt_absent, with_absent
from .counts.cells import Layout, with_batches, with_cells
from .counts.events import counted_events, doubt_ones
from .counts.hidden import bounds_in, refuse_marks, require_unweighted, with_hidden
from .counts.idle_periods import with_idle_periods, with_idle_rows
from .counts.person_time import multiplied, with_person_time
from .counts.signs import doubt_counts, doubt_logarithm
from .counts.values import as_ratings, with_counts
from .covariates import (
    Term,
    check_design,
    check_weights,
    complete_rows,
    design_of,
    of_units_if_so,
    with_terms,
)
from .doubts import doubt_pooling
from .margins import check_errors, doubt_columns, read_estimates, with_errors
from .matching.points import Locations
from .members import Members
from .notes import Notes
from .options import RatingOptions
from .panels.occasions import doubt_years, used_periods, visits
from .panels.periods import Timeline
from .recode import joint_name, recode_together
from .rows import (
    PERIOD,
    answers_in,
    chosen_by_where,
    find_columns,
    joined,
    marked_totals,
    parse_coordinates,
    periods_of,
    rated,
    with_answers,
    with_periods,
    with_sizes,
    with_units,
)
from .survey_design import survey_design
from .tables.files import check_limit
from .tables.reading import widened
from .tables.table import UNIT, Field, Mask, cells_of, name_of, source_of, stacked, take, title_of
from .units import Units


def read_ratings(
    table: pd.DataFrame,
    units: Units,
    points: Locations | None,
    common: CommonUnits | None,
    options: RatingOptions,
    notes: Notes,
) -> tuple[Ratings, str | None]:
    """Choose rows, skip missing ratings, and match and recode the rest. The units' own table has `UNIT`.

    Also return the time that rates are for, where loading has set it.
    """
    options = find_columns(table, units, points, options, notes)
    parse_coordinates(table, options)
    names = "events" if options.events else ", ".join(repr(field.name) for field in options.fields["rating"])
    notes.append(f"Read {counted(len(table), 'row')} of {names} from {source_of(table)}.")
    members = None if common is None else Members.of(common, points, options, notes)
    units = units if members is None else members.polygons
    chosen = chosen_by_where(table, options, notes)
    wanted = chosen_by_where(units.table, options, notes) & units.kept
    notes.leave_out("that were not chosen", ~chosen)
    chosen &= ~marked_totals(table, options, notes)

    doubt_columns(column_names(table), options, notes)
    rows = with_answers(with_hidden(table, chosen, options, notes), chosen, options, notes)
    if members is None:
        rows = with_units(rows, chosen, wanted, points, units, options, notes)
    else:
        rows = members.with_polygons(rows, chosen, wanted, points, options, notes)
    rows = joined(rows, units, options)
    if options.is_counts and not options.events and rows[UNIT].duplicated().any():
        rows = widened(rows)
    if (shown := (answers_in(rows, options) & np.isnan(bounds_in(rows, options)[0])).any(axis=0)).any():
        doubt_ones(take(rows, shown), options, notes)
        doubt_pooling(take(rows, shown), units.ids.name, options, notes)
    n_units = len((units if members is None else members.units).geometry)
    rows, timeline = with_periods(rows, options, notes, n_units)
    if timeline is not None:
        rows, timeline = with_idle_periods(rows, timeline, options, n_units)

    places = np.repeat(wanted[:, None], len(timeline.labels) if timeline else 1, axis=1)
    if members is not None and timeline is not None:
        places &= members.set_of[:, None] == members.sets_of(timeline)
    rows, timeline, per_time, options = _as_cells(rows, places, timeline, units, options, notes)
    if options.errors:
        rows = with_errors(rows, options, notes)
    rows = with_sizes(rows, options, notes)
    if members is not None:
        rows, units = members.in_units(rows), members.units

    unrated = take(rows, ~answers_in(rows, options).any(axis=0))
    rows, terms = with_terms(rated(rows, options), units, options, notes)
    rows = complete_rows(rows, terms, options, notes)
    ratings = _tally(rows, unrated, terms, timeline, units, members, options, notes)
    check_design(ratings)
    check_weights(ratings, options.weights, notes)
    if options.errors:
        check_errors(ratings, options.error_keyword, notes)
    elif options.may_be_counts and not (options.is_counts or options.events):
        doubt_strays(ratings, notes)
    per_unit = ratings.n_ratings
    notes.append(
        f"Matched {counted(int(per_unit.sum()), 'rating')} to {counted(int((per_unit > 0).sum()), 'unit')}, "
        f"leaving {int((per_unit == 0).sum()):,} unrated."
    )
    return ratings, per_time


def _as_cells(
    rows: pd.DataFrame,
    places: Mask,
    timeline: Timeline | None,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> tuple[pd.DataFrame, Timeline | None, str | None, RatingOptions]:
    """Complete a table of counts, and give each row its person-time. `places` has each period's units."""
    layout, per_time = Layout(), None
    if options.events:
        rows = complete_rows(rows, [], options, notes)
    if options.is_counts:
        rows, timeline, layout = with_cells(rows, timeline, options, notes)
    if options.events:
        rows, layout, options = counted_events(rows, layout, options, notes)
    if options.absent_bounds:
        rows, options = with_absent(rows, places, timeline, layout, units, options, notes)
        if timeline is not None and timeline.idle:
            rows = with_idle_rows(rows, places, timeline, options, notes)
    elif options.absent is None and options.may_be_counts:
        doubt_absent(rows, places, timeline, layout, options, notes)
    if options.events or options.exposure is not None:
        rows, per_time = with_person_time(rows, timeline, layout, options, notes)
    return rows, timeline, per_time, options


def melt(rows: pd.DataFrame, options: RatingOptions, notes: Notes) -> tuple[pd.DataFrame, Coding]:
    """Return a row for each answer, and what the values mean.

    An answer has the positions of its `row` and of its column of ratings, the `part`. It has a `value`, with
    any `error` and `denominator`; or, for a count, a `least` and a `most`, with any `size`.
    """
    cells, bounds = answers_in(rows, options), bounds_in(rows, options)
    shown = cells & np.isnan(bounds[0])

    def columns(fields: list[Field], wanted: Mask = cells) -> list[pd.Series]:
        return [take(cells_of(rows, field), own) for field, own in zip(fields, wanted, strict=False)]

    ratings = columns(options.fields["rating"], shown)
    for rating, own in zip(ratings, cells, strict=True) if options.has_questions else ():
        if not own.any():
            raise InputError(f"{title_of(rating)}, holds no rating in the rows that are used. Leave it out.")
    for rating in ratings:
        refuse_marks(rating, options)
    name = joint_name(list(map(name_of, ratings)), questions=options.has_questions)
    coding: Coding = {"name": name}
    part, row = np.nonzero(cells)
    answers = pd.DataFrame({"part": part.astype(np.int16), "row": row.astype(np.int32)}, copy=False)
    if options.errors:
        errors, uppers, totals = map(columns, (options.errors, options.fields["upper"], options.sizes))
        estimates, coding["whole"] = read_estimates(ratings, errors, uppers, totals, rows, options, notes)
        return answers.assign(**estimates), coding
    if not options.sizes and np.array_equal(cells, shown):
        answers["value"], coding = recode_together(ratings, name, options, notes)
        if not {"labels", "positive", "scale"} & set(coding):
            coding["whole"] = whole_of(ratings, answers["value"].to_numpy(), rows)
        return answers, coding
    least, most = bounds[:, part, row]
    require_unweighted(options, np.array([least, most]))
    if (least < most).all():
        raise InputError(f"Every count in {name!r} is hidden. Ask the source for larger areas or more years.")
    counts = stacked(ratings, name) if shown.any() else None
    if options.sizes:
        size = stacked(columns(options.sizes), joint_name([f.name for f in options.sizes], questions=False))
        return with_counts(answers.assign(least=least, most=most), counts, size, options, notes), coding
    if counts is not None and (least < most).any():
        least[shown[cells]] = most[shown[cells]] = read_counts(
            counts, options.decimal, notes, per_column=False
        )
    elif counts is not None:  # amounts too may be 0 where they are absent
        least[shown[cells]] = most[shown[cells]] = recode_together(ratings, name, options, notes)[0]
    return answers.assign(least=least, most=most), coding


def _tally(
    rows: pd.DataFrame,
    unrated: pd.DataFrame,
    terms: list[Term],
    timeline: Timeline | None,
    units: Units,
    members: Members | None,
    options: RatingOptions,
    notes: Notes,
) -> Ratings:
    n_units, fields = len(units.geometry), options.fields["rating"]
    frequency = next((rows[t].to_numpy(np.int64) for t in terms if t.keyword == "frequency"), None)
    if options.has_questions and frequency is not None:  # each of a row's visits has its own effect
        if frequency.max() > 1:
            check_limit(fields[0].source, int(frequency.sum()), limits.MAX_GROUPS, "visits")
        rows, frequency = rows.iloc[np.repeat(np.arange(len(rows)), frequency)], None
    answers, coding = melt(rows, options, notes)
    if options.exposure is not None:
        doubt_logarithm(answers, options, notes)
    if options.sizes:
        answers = multiplied(answers, rows)
    if members is not None:
        own = [rows[term].to_numpy() for term in terms]
        answers = members.added(answers, coding, rows, own, options, notes)
    if not options.sizes:  # a period's length does not add
        answers = multiplied(answers, rows)
    if "least" in answers:
        doubt_counts(answers, rows, timeline, options, notes)
        answers = as_ratings(with_batches(answers, rows, options), options)
    part, row, value = (answers[name].to_numpy() for name in ("part", "row", "value"))
    unit = units.renumber(rows[UNIT].to_numpy())[row]
    covariates, groups, weight = design_of(rows, row, terms, units, notes)
    stratum, groups = survey_design(rows, row, terms, groups, options, notes)

    questions = tuple(field.name for field in fields) if options.has_questions else ()
    panel, place = Panel(questions=questions), np.zeros(1, np.intp)
    period = periods_of(rows, timeline, options)[part, row]
    if timeline is not None:
        # A table of counts is as full where few events make few rows.
        each = np.unique([period, unit], axis=1)[0] if options.is_counts else period
        sizes = np.bincount(
            each, None if frequency is None or options.is_counts else frequency[row], len(timeline.labels)
        )
        used, place = used_periods(timeline, sizes, notes)
        panel = Panel(used.labels, used.times, questions, used.partial)
    if timeline is not None or options.errors:
        covariates = tuple(
            of_units_if_so(covariate, field, rows, unrated, timeline, place, units, options, notes)
            for covariate, field in zip(covariates, options.fields["covariates"], strict=True)
        )
    if questions:
        doubt_years(questions, notes)
        given = np.full((len(fields), len(rows)), np.nan)
        given[part, row] = value
        cell = rows[UNIT].to_numpy(np.intp) * panel.size + rows[PERIOD].to_numpy()
        groups += visits(row, cell, [*given, *(rows[term].to_numpy() for term in terms)], groups, notes)
    count = np.asarray(answers.get("count", 1))
    return Ratings.tally(
        n_units,
        unit,
        value,
        count=count if frequency is None else count * frequency[row],
        exposure=answers.get("exposure"),
        weight=weight,
        error=answers.get("error"),
        denominator=answers.get("denominator"),
        design_stratum=stratum,
        batch=answers.get("batch"),
        least=answers.get("least"),
        most=answers.get("most"),
        covariates=covariates,
        groups=groups,
        occasion=place[period] * panel.shape[1] + (part if questions else 0) if panel else None,
        panel=panel,
        **coding,
    )
