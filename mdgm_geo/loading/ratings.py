"""From a table's rows to each unit's ratings."""

import numpy as np
import pandas as pd

from ..data.ratings import Ratings
from ..errors import InputError, counted
from .covariates.design import check_design
from .covariates.terms import Terms, find_term_columns
from .matching.id_columns import ratings_id_position, text_index
from .matching.ids import NO_UNIT
from .matching.joining import find_units
from .matching.locations import Locations
from .notes import Notes, option
from .options import RatingOptions
from .rating_values import read_values
from .responses import missing_rows
from .row_selection import rows_where, warn_of_long_table
from .tables.numbers import NOT_AT_RANDOM, SUPPRESSED
from .tables.table import Column, Mask, Table, listed, name_key, normalise
from .units import Units


def read_ratings(
    table: Table, units: Units, points: Locations | None, options: RatingOptions, notes: Notes
) -> Ratings:
    """Choose rows, skip missing ratings, and match and recode the rest. The table may be the units' own."""
    from_polygons = table is units.table
    term_columns = find_term_columns(table, units.table, options)
    in_table = [term for term in term_columns if from_polygons or not term.of_units]
    where = [(table.require(name, "where"), values) for name, values in options.where.items()]
    term_positions = [term.position for term in in_table]
    others = term_positions + [i for i, _ in where]
    positions = _column_positions(table, units, points, options, others, notes)
    # One pass over the file reads them all.
    wanted = sorted({*positions.values(), *others})
    read = dict(zip(wanted, table.read(wanted), strict=True))
    columns = {keyword: read[i] for keyword, i in positions.items()}
    if not {"ratings_id", "lon"} & set(columns) and (labels := text_index(table)):
        columns["ratings_id"] = labels
    name = columns["rating"].name
    if keywords := [term.keyword for term in in_table if term.position == positions["rating"]]:
        raise InputError(f"{name!r} is the rating itself. Leave it out of {option(keywords[0])}.")

    rows = np.ones(len(columns["rating"].codes), bool)
    notes.append(f"Read {counted(len(rows), 'row')} of {name!r} from {table.source}.")
    if where:
        confidential = [table.names[term.position] for term in in_table if term.keyword == "groups"]
        rows = rows_where([(read[i], values) for i, values in where], options.decimal, confidential, notes)
    rows[rows] = _rated_rows({name: column.take(rows) for name, column in columns.items()}, options, notes)

    if from_polygons:
        unit: np.ndarray = np.flatnonzero(rows)
    else:
        unit = find_units(table, columns, points, rows, units, options, notes)
    left_out = (unit != NO_UNIT) & ~units.kept[unit]
    if left_out.any():
        notes.append(f"Skipped {counted(int(left_out.sum()), 'row')} of ratings in units that are left out.")
    rows[rows] = used = (unit != NO_UNIT) & ~left_out
    if not used.any():
        raise InputError(f"Every rating in {table.source} is in a unit that is left out. Keep more units.")

    warn_of_long_table(table, rows, unit[used], columns, positions.values(), term_positions, notes)

    cells = [
        units.table.read([p.position])[0].take(units.kept) if p.of_units else read[p.position].take(rows)
        for p in term_columns
    ]
    terms = Terms.of(list(zip(term_columns, cells, strict=True)), units.renumber(unit[used]), options, notes)
    rows[rows] = usable = terms.usable(columns["rating"].take(rows), options, notes)
    columns = {name: columns[name].take(rows) for name in ("rating", "trials", "exposure") if name in columns}
    values = read_values(columns, options, notes)
    terms = terms.take(np.flatnonzero(usable)[values.row])
    covariates, groups, weight = terms.by_role(units, notes)
    ratings = Ratings.tally(
        len(units.geometry),
        terms.unit,
        values.value,
        count=values.repeats,
        exposure=values.exposure,
        weight=weight,
        covariates=covariates,
        groups=groups,
        **values.coding,
    )
    check_design(ratings)
    per_unit = ratings.n_ratings
    notes.append(
        f"Matched {counted(int(per_unit.sum()), 'rating')} to {counted(int((per_unit > 0).sum()), 'unit')}, "
        f"leaving {int((per_unit == 0).sum()):,} unrated."
    )
    return ratings


def _rated_rows(columns: dict[str, Column], options: RatingOptions, notes: Notes) -> Mask:
    rating, denominator = columns["rating"], columns.get("trials") or columns.get("exposure")
    valid = [*listed(options.positive), *listed(options.levels)]
    rated = ~missing_rows(
        rating, options.decimal, options.missing_in(rating.name), valid, whole=denominator is not None
    )
    if not rated.any():
        raise InputError(
            f"{rating.title}, holds no ratings: it has no rows, or all are empty or missing codes."
        )
    if not rated.all():
        blank = rating.take(~rated)
        counts = pd.Series(blank.counts()).groupby([repr(t) if t else "empty" for t in blank.texts()]).sum()
        kinds = ", ".join(f"{text}: {count:,}" for text, count in counts.head(8).items())
        notes.append(f"Skipped {counted(len(blank.codes), 'row')} with a missing rating ({kinds}).")
        if any(SUPPRESSED.search(normalise(text)) for text in blank.texts()):
            notes.append(NOT_AT_RANDOM)
    if denominator is not None and (codes := options.missing_in(denominator.name, shared=False)):
        unknown = rated & missing_rows(denominator, options.decimal or ".", codes, [])
        notes.append(f"Skipped {counted(int(unknown.sum()), 'row')} where {denominator.name!r} is missing.")
        rated &= ~unknown
    return rated


def _column_positions(
    table: Table,
    units: Units,
    points: Locations | None,
    options: RatingOptions,
    others: list[int],
    notes: Notes,
) -> dict[str, int]:
    """Return the columns in use, by option. The `others` have another use."""
    positions = {keyword: table.require(name, keyword) for keyword, name in options.columns.items()}
    if options.lon is None and options.ratings_id is None:
        if (position := ratings_id_position(table, units.ids.name, notes)) is not None:
            positions["ratings_id"] = position
        elif table is not units.table and not text_index(table) and points is None:
            table.require(units.ids.name, "ratings_id")
    if options.rating is None:
        # R and pandas leave the column of row numbers unnamed.
        unused = [
            i
            for i, name in enumerate(table.names)
            if i not in (*positions.values(), *others, points and points.position)
            and name_key(name) not in ("", "unnamed:0", name_key(units.ids.name))
        ]
        if len(unused) != 1:
            raise InputError(
                f"Name the column of ratings with {option('rating')}. In {table.source} the choices are "
                f"{table.listing(unused)}."
            )
        positions["rating"] = unused[0]
        notes.append(f"Took {table.names[unused[0]]!r} as the rating, as it is the only other column.")
    return positions
