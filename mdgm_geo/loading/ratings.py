"""From a table's rows to each unit's ratings."""

from dataclasses import replace

import numpy as np

from ..data.covariates import Covariate
from ..data.names import normalise
from ..data.panel import Panel
from ..data.ratings import Ratings
from ..errors import InputError, counted, examples
from .columns.roles import Roles, find_roles
from .columns.sources import Sources
from .covariates.by_period import values_by_period
from .covariates.design import check_design
from .covariates.terms import Terms
from .covariates.variables import read_covariate
from .matching.locations import Locations
from .notes import Notes
from .options import RatingOptions
from .panels.occasions import Positions, used_periods, visits
from .rating_values import read_values
from .row_selection import warn_of_long_table
from .rows import Rows, choose_rows
from .tables.table import Table
from .units import Units


def read_ratings(
    table: Table, units: Units, points: Locations | None, options: RatingOptions, notes: Notes
) -> Ratings:
    """Choose rows, skip missing ratings, and match and recode the rest. The table may be the units' own."""
    sources = Sources(table, units.table)
    options = options.with_lists(sources.has)
    roles = find_roles(sources, units, points, options, notes)
    rows, unrated = choose_rows(sources, roles, units, points, options, notes)
    warn_of_long_table(sources, roles, rows, notes)

    terms = Terms.read(sources, roles, rows, units, options, notes)
    usable = np.flatnonzero(terms.usable(rows.column(sources, roles.rating[0]), rows.lacking, options, notes))
    rows, terms = rows.take(usable), terms.take(usable)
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
            _with_periods(c, sources, roles, every_row, place, units, options, notes) for c in covariates
        )
    if questions:
        answers = np.full(rows.answered.shape, np.nan)
        answers[part, row] = values.value
        contents = [*answers, *(terms.by_row(column) for _, column in terms.variables)]
        groups += visits(row, rows.unit * panel.size + rows.period[0], contents, groups, notes)
    ratings = Ratings.tally(
        len(units.geometry),
        terms.unit[row],
        values.value,
        count=values.repeats,
        exposure=values.exposure,
        weight=weight,
        covariates=covariates,
        groups=groups,
        occasion=period * panel.shape[1] + (part if questions else 0),
        panel=panel,
        **values.coding,
    )
    check_design(ratings)
    per_unit = ratings.n_ratings
    notes.append(
        f"Matched {counted(int(per_unit.sum()), 'rating')} to {counted(int((per_unit > 0).sum()), 'unit')}, "
        f"leaving {int((per_unit == 0).sum()):,} unrated."
    )
    return ratings


def _with_periods(
    covariate: Covariate,
    sources: Sources,
    roles: Roles,
    rows: Rows,
    place: Positions,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> Covariate:
    """Give a covariate its values by unit and period, if it has them. Rows with no rating count too."""
    if covariate.of_units:
        return covariate
    source = next(s for k, s in roles.terms if k == "covariates" and sources[s].name == covariate.name)
    column = rows.column(sources, source)
    try:
        read = read_covariate(column, options, Notes(quiet=True))
    except InputError:
        read = None
    if read is None or (read.levels is None) != (
        covariate.levels is None
    ):  # words in the rows with no rating
        rows = rows.take(np.flatnonzero(rows.answered.any(axis=0)))
        read = read_covariate(rows.column(sources, source), options, Notes(quiet=True))
    values = read.values
    if read.levels is not None:
        known = {normalise(level): i for i, level in enumerate(covariate.levels or ())}
        positions = [known.get(normalise(level), np.nan) for level in read.levels]
        values = np.append(positions, np.nan)[np.nan_to_num(values, nan=-1).astype(int)]
    periods = rows.period if options.is_wide else rows.period[:1]
    part, row = np.nonzero((periods >= 0) & (place[periods] >= 0))
    shape = len(units.geometry), int(place.max()) + 1
    unit, tallied = units.renumber(rows.unit[row]), bool(roles.denominator)
    table = values_by_period(values[row], unit, place[periods[part, row]], shape, tallied=tallied)
    if table is None:
        notes.append(
            f"Took {covariate.name!r} to describe each rating, so predictions average over the whole "
            "sample's."
        )
        return covariate
    notes.append(
        f"Took {covariate.name!r} to describe a unit in a period, so predictions use the unit's own value."
    )
    if (unknown := np.isnan(table)).any():
        notes.append(
            f"{covariate.name!r} is unknown in {int(unknown.sum()):,} of the {counted(table.size, 'pair')} "
            f"of a unit and a period, in {examples(units.geometry.index[unknown.any(axis=1)])}."
        )
    return replace(covariate, by_period=table)
