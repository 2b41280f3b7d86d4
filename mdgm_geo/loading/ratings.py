"""From a table's rows to each unit's ratings."""

import numpy as np

from .. import limits
from ..data.panel import Panel
from ..data.ratings import Ratings
from ..errors import counted
from .absent import doubt_absent_zeros, fill_absent
from .checks.weights import check_weights
from .columns.roles import find_roles
from .columns.sources import Sources
from .covariates.by_period import as_units_own, with_periods
from .covariates.design import check_design
from .covariates.terms import Terms
from .file_checks import check_limit
from .margins.checks import check_errors
from .margins.reading import with_errors
from .matching.locations import Locations
from .notes import Notes
from .options import RatingOptions
from .panels.occasions import used_periods, visits
from .panels.questions import doubt_years
from .rating_values import read_values
from .row_selection import choose_rows, with_denominators
from .tables.table import Table
from .units import Units


def read_ratings(
    table: Table, units: Units, points: Locations | None, options: RatingOptions, notes: Notes
) -> Ratings:
    """Choose rows, skip missing ratings, and match and recode the rest. The table may be the units' own."""
    sources = Sources(table, units.table)
    options = options.with_lists(sources.has)
    roles = find_roles(sources, units, points, options, notes)
    rows, unrated, wanted = choose_rows(sources, roles, units, points, options, notes)
    if options.absent == "zero":
        roles, rows = fill_absent(sources, roles, rows, unrated, wanted, units, options, notes)
    elif options.absent is None and not roles.error:
        doubt_absent_zeros(sources, roles, rows, unrated, wanted, options, notes)
    if roles.error:
        rows, lacking = with_errors(rows, sources, roles, options, notes)
        unrated = unrated.joined(lacking)
    else:
        rows = with_denominators(rows, sources, roles, options, notes)

    terms = Terms.read(sources, roles, rows, units, options, notes)
    usable = np.flatnonzero(terms.usable(rows.column(sources, roles.rating[0]), rows.lacking, options, notes))
    rows, terms = rows.take(usable), terms.take(usable)
    frequency = terms.frequency
    if options.has_questions and frequency.max() > 1:  # each of a row's visits has its own effect
        check_limit(table.source, int(frequency.sum()), limits.MAX_GROUPS, "visits")
        each = np.repeat(np.arange(len(frequency)), frequency)
        rows, terms, frequency = rows.take(each), terms.take(each), np.ones_like(each)
    # An answer is one row's cell in one column of ratings.
    part, row = np.nonzero(rows.answered)
    values = read_values(sources, roles, rows, options, notes)
    part, row = part[values.row], row[values.row]
    covariates, groups, weight = terms.take(row).by_role(units, notes)

    questions = tuple(sources[source].name for source in roles.rating) if options.has_questions else ()
    panel, period = Panel(questions=questions), np.zeros(len(row), np.intp)
    if rows.timeline is not None:
        timeline, place = used_periods(rows.timeline, rows.period[part, row], notes)
        panel, period = Panel(timeline.labels, timeline.times, questions), place[rows.period[part, row]]
        panel.require_within_limits(len(units.geometry))
        every_row = rows.joined(unrated)
        covariates = tuple(
            with_periods(c, sources, roles, every_row, place, units, options, notes) for c in covariates
        )
    elif roles.error:
        every_row = rows.joined(unrated)
        covariates = tuple(
            as_units_own(c, sources, roles, every_row, units, options, notes) for c in covariates
        )
    if questions:
        doubt_years(questions, notes)
        answers = np.full(rows.answered.shape, np.nan)
        answers[part, row] = values.value
        contents = [*answers, *(terms.by_row(column) for _, column in terms.variables)]
        groups += visits(row, rows.unit * panel.size + rows.period[0], contents, groups, notes)
    ratings = Ratings.tally(
        len(units.geometry),
        terms.unit[row],
        values.value,
        count=frequency[row] * (1 if values.repeats is None else values.repeats),
        exposure=values.exposure,
        weight=weight,
        error=values.error,
        covariates=covariates,
        groups=groups,
        occasion=period * panel.shape[1] + (part if questions else 0),
        panel=panel,
        **values.coding,
    )
    check_design(ratings)
    check_weights(ratings, options.weights, notes)
    if roles.error:
        check_errors(ratings, options.error_keyword, notes)
    per_unit = ratings.n_ratings
    notes.append(
        f"Matched {counted(int(per_unit.sum()), 'rating')} to {counted(int((per_unit > 0).sum()), 'unit')}, "
        f"leaving {int((per_unit == 0).sum()):,} unrated."
    )
    return ratings
