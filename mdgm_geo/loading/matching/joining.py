"""Each rating's unit: by id or by location, and checked against the other where there are both."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...data.names import normalise
from ...errors import InputError, counted, examples
from ..columns.roles import Roles
from ..columns.sources import Sources
from ..notes import Notes, option
from ..options import RatingOptions
from ..tables.numbers import require_numbers, to_numbers
from ..tables.table import TOTAL_LABEL, Column, Mask, Table
from ..units import Units
from .agreement import doubt_disagreement
from .id_columns import is_row_counter, text_index
from .ids import NO_UNIT
from .keys import key_for_ratings, rating_key
from .locations import Locations, locations_in_column, lon_lat_columns
from .points import count_misplaced, place_points
from .unmatched import describe_unmatched

# Coordinates are imprecise, so this share of them may disagree with the ids before that is a doubt.
_MISPLACED_SHARE = 0.02
_MOST_ROWS_READ_AGAIN = 1_000_000


def find_units(
    sources: Sources,
    roles: Roles,
    points: Locations | None,
    rows: Mask,
    units: Units,
    options: RatingOptions,
    notes: Notes,
    explain: Callable[[Mask], str] | None = None,
) -> NDArray[np.int32]:
    """Return the unit of each of these `rows`, or `NO_UNIT` where the user lets it be dropped.

    `explain` may name a cause, given which rows match no unit. Without it, nothing is looked into.
    """
    table, parts = sources.ratings, [sources[source] for source in roles.ids]
    if table is units.table:
        return np.flatnonzero(rows).astype(np.int32)
    rating, unit, droppable = sources[roles.rating[0]].take(rows), None, True
    if roles.coordinates:
        lon, lat = (sources[source].take(rows) for source in roles.coordinates)
        points = _named_points(lon, lat, options.decimal)
    elif points is not None:
        points = points.take(rows)
    ids = rating_key(parts, units.ids, notes) if parts else None if roles.coordinates else text_index(table)
    if ids is not None:
        unit = _by_id(table, ids, points, rows, units, options, notes)
        if unit is not None and explain:
            doubt_disagreement(
                table, rows, unit, units.table, units.ids, [part.name for part in parts], notes
            )
    if unit is None:
        assert points is not None
        unit = place_points(points, options.points_crs, table.source, units, notes)
        first = np.flatnonzero(unit == NO_UNIT)[:3]
        shown = "; ".join(f"row {rating.rows[i]} at ({points.x[i]:.8g}, {points.y[i]:.8g})" for i in first)
        problem = f"are outside every unit or have no coordinates: {shown}."
    elif (unit == NO_UNIT).any():
        assert ids is not None
        unmatched = ids.take(rows).take(unit == NO_UNIT)
        taken = [source.position for source in (*roles.ids, *roles.rating)]
        total = _total_row(unmatched, rating, unit)
        problem, droppable = total or describe_unmatched(unmatched, units.ids)
        if (
            explain
            and len(parts) == 1
            and (unit == NO_UNIT).all()
            and (key := key_for_ratings(table, ids, units.ids, taken))
        ):
            problem = f"{examples(unmatched.texts())}.{key}"
        problem += explain(unit == NO_UNIT) if explain and not total and any(unmatched.texts()) else ""
        problem = f"match no unit in {units.ids.source}: {problem}"
    if not (lost := int((unit == NO_UNIT).sum())):
        return unit
    message = f"{lost:,} of {counted(len(unit), 'rating')} in {table.source} {problem}"
    if lost == len(unit) or (options.unmatched == "error" and not droppable):
        raise InputError(message)
    if options.unmatched == "error":
        raise InputError(f"{message} Correct them, or leave them out with {option('unmatched', 'drop')}.")
    notes.warn(f"Dropped the unmatched: {message}")
    notes.leave_out("that match no unit", unit == NO_UNIT)
    return unit


def _named_points(lon: Column, lat: Column, decimal: str | None) -> Locations:
    if lon.name != lat.name:
        return Locations(require_numbers(lon, decimal), require_numbers(lat, decimal))
    if (points := locations_in_column(lon)) is None:
        raise InputError(
            f"{lon.title}, holds neither POINT (x y) nor (latitude, longitude). Name two columns."
        )
    return points


def _by_id(
    table: Table,
    column: Column,
    points: Locations | None,
    rows: Mask,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> NDArray[np.int32] | None:
    """Return None where the ids merely count the rows, and the points should be used instead."""
    counter = options.ratings_id is None and is_row_counter(column)
    unit = units.ids.match(column.take(rows), notes)
    evidence = points
    if points is None and (counter or len(rows) <= _MOST_ROWS_READ_AGAIN):
        evidence = (named := lon_lat_columns(table, options.decimal)) and named.take(rows)
    wrong, checked = count_misplaced(evidence, unit, options.points_crs, units) if evidence else (0, 0)
    if counter and points is not None and (wrong or (unit == NO_UNIT).any()):
        notes.append(f"Placed the ratings by location, since {column.title}, only counts the rows.")
        return None
    if points is not None and options.ratings_id is None and (unit == NO_UNIT).all():
        notes.warn(f"Placed the ratings by location, since {column.title}, names no unit.")
        return None
    if wrong > _MISPLACED_SHARE * checked:
        fix = f"name {option('lon')} and {option('lat')}" if points is None else f"remove {column.name!r}"
        notes.doubt(
            "misplaced-ratings",
            f"The ids and locations in {table.source} disagree: {wrong:,} of {counted(checked, 'point')} "
            f"checked lie well outside the unit that {column.name!r} gives them. To place the ratings by "
            f"location, {fix}.",
        )
    elif counter and units.ids.guessed and not checked:
        notes.doubt(
            "row-counter",
            f"{column.title}, looks like a row counter, so the join on it may be wrong. Name the columns "
            f"that identify units with {option('id')} and {option('ratings_id')}.",
        )
    return unit


def _total_row(unmatched: Column, rating: Column, unit: NDArray[np.int32]) -> tuple[str, bool] | None:
    values = to_numbers(rating, rating.file_decimal or ".")[rating.codes]
    rest = values[unit != NO_UNIT]
    is_sum = (
        len(rest) > 1
        and rest.sum() > max(rest.max(), 10)
        and np.allclose(values[unit == NO_UNIT], rest.sum())
    )
    if is_sum or all(re.search(TOTAL_LABEL, normalise(text)) for text in unmatched.texts()):
        return f"row {unmatched.rows[0]} looks like a total row, which is no rating.", True
    return None
