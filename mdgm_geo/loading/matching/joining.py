"""Each rating's unit: by id or by location, and checked against whatever else both tables say of it."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import name_key, normalise
from ...errors import InputError, counted, examples
from ..columns.numbers import require_numbers, to_numbers
from ..notes import Notes, option
from ..options import RatingOptions
from ..tables.table import (
    ROW_COUNTERS,
    TOTAL_LABEL,
    UNIT,
    Field,
    Mask,
    as_text,
    as_texts,
    combinations_of,
    distinct,
    field_of,
    fields_of,
    n_distinct,
    name_of,
    scalar_columns,
    source_of,
    take,
    texts_of,
    title_of,
)
from ..units import Units
from .id_columns import PARENT_NAME, is_row_counter, key_for_ratings, rating_key, text_index
from .ids import NO_UNIT, id_key, looks_like_id
from .points import Locations, count_misplaced, locations_in_column, lon_lat_columns, place_points
from .unmatched import describe_unmatched

# Coordinates are imprecise, so this share of them may disagree with the ids before that is a doubt.
_MISPLACED_SHARE = 0.02

_MOST_ROWS_CHECKED = 1_000_000


def find_units(
    table: pd.DataFrame,
    rows: Mask,
    points: Locations | None,
    units: Units,
    options: RatingOptions,
    notes: Notes,
    explain: Callable[[Mask], str] | None = None,
) -> NDArray[np.int32]:
    """Return the unit of each of these `rows`, or `NO_UNIT` where the user lets it be dropped.

    `explain` may name a cause, given which rows match no unit. Without it, nothing is looked into.
    """
    if UNIT in table:
        return table[UNIT].to_numpy(np.int32)[rows]
    fields, rating = options.fields["ratings_id"], take(table[options.fields["rating"][0]], rows)
    unit, ids, droppable, totals = None, None, True, np.zeros(len(rating), bool)
    if options.fields["lon"]:
        lon, lat = (take(table[options.fields[axis][0]], rows) for axis in ("lon", "lat"))
        points = _named_points(lon, lat, options.decimal)
    else:
        points = points and points.take(rows)
        ids = rating_key([table[f] for f in fields], units.ids, notes) if fields else text_index(table)
    if ids is not None:
        unit = _by_id(table, ids, points, rows, units, options, notes)
        if unit is not None and explain:
            _doubt_disagreement(table, rows, unit, units, fields, notes)
    if unit is None:
        assert points is not None
        unit = place_points(points, options.points_crs, source_of(table), units, notes)
        first = np.flatnonzero(unit == NO_UNIT)[:3]
        shown = "; ".join(f"row {rating.index[i]} at ({points.x[i]:.8g}, {points.y[i]:.8g})" for i in first)
        problem = f"are outside every unit or have no coordinates: {shown}."
    elif (lost := unit == NO_UNIT).any():
        assert ids is not None
        totals[lost] = _total_rows(take(take(ids, rows), lost), rating, lost)
        if totals.any() and not lost.all():
            notes.append(
                f"Skipped {counted(int(totals.sum()), 'row')} of totals (first row "
                f"{rating.index[totals][0]})."
            )
        if (lost := lost & (~totals | lost.all())).any():
            unmatched = take(take(ids, rows), lost)
            problem, droppable = describe_unmatched(unmatched, units.ids)
            if explain and len(fields) == 1 and lost.all():
                key = key_for_ratings(table, ids, units.ids, fields + options.fields["rating"])
                problem = f"{examples(texts_of(unmatched))}.{key}" if key else problem
            if explain and any(texts_of(unmatched)) and (cause := explain(lost)):
                problem, droppable = problem + cause, False
            problem = f"match no unit in {units.ids.source}: {problem}"
    if not (lost := (unit == NO_UNIT) & (~totals | (unit == NO_UNIT).all())).any():
        return unit
    message = f"{int(lost.sum()):,} of {counted(len(unit), 'rating')} in {source_of(table)} {problem}"
    if lost.all() or (options.unmatched == "error" and not droppable):
        raise InputError(message)
    if options.unmatched == "error":
        raise InputError(f"{message} Correct them, or leave them out with {option('unmatched', 'drop')}.")
    notes.warn(f"Dropped the unmatched: {message}")
    notes.leave_out("that match no unit", lost)
    return unit


def _named_points(lon: pd.Series, lat: pd.Series, decimal: str | None) -> Locations:
    if name_of(lon) != name_of(lat):
        return Locations(require_numbers(lon, decimal), require_numbers(lat, decimal))
    if (points := locations_in_column(lon)) is None:
        raise InputError(
            f"{title_of(lon)}, holds neither POINT (x y) nor (latitude, longitude). Name two columns."
        )
    return points


def _by_id(
    table: pd.DataFrame,
    column: pd.Series,
    points: Locations | None,
    rows: Mask,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> NDArray[np.int32] | None:
    """Return None where the ids merely count the rows, and the points should be used instead."""
    counter = options.ratings_id is None and is_row_counter(column)
    unit = units.ids.match(take(column, rows), notes)
    evidence = points
    if points is None and (counter or len(rows) <= _MOST_ROWS_CHECKED):
        evidence = (named := lon_lat_columns(table, options.decimal)) and named.take(rows)
    wrong, checked = count_misplaced(evidence, unit, options.points_crs, units) if evidence else (0, 0)
    if counter and points is not None and (wrong or (unit == NO_UNIT).any()):
        notes.append(f"Placed the ratings by location, since {title_of(column)}, only counts the rows.")
        return None
    if points is not None and options.ratings_id is None and (unit == NO_UNIT).all():
        notes.warn(f"Placed the ratings by location, since {title_of(column)}, names no unit.")
        return None
    if wrong > _MISPLACED_SHARE * checked:
        fix = f"name {option('lon')} and {option('lat')}" if points is None else f"remove {name_of(column)!r}"
        notes.doubt(
            "misplaced-ratings",
            f"The ids and locations in {source_of(table)} disagree: {wrong:,} of {counted(checked, 'point')} "
            f"checked lie well outside the unit that {name_of(column)!r} gives them. To place the ratings by "
            f"location, {fix}.",
        )
    elif counter and units.ids.guessed and not checked:
        notes.doubt(
            "row-counter",
            f"{title_of(column)}, looks like a row counter, so the join on it may be wrong. Name the columns "
            f"that identify units with {option('id')} and {option('ratings_id')}.",
        )
    return unit


def _total_rows(unmatched: pd.Series, rating: pd.Series, lost: Mask) -> Mask:
    """Mark those of the `lost` rows that are called totals, or the only one if it is the sum of the rest."""
    codes, ids = distinct(unmatched)
    named = np.array([bool(re.search(TOTAL_LABEL, normalise(text))) for text in as_texts(ids)])[codes]
    if len(unmatched) > 1:
        return named
    values = to_numbers(rating, field_of(rating).file_decimal or ".")
    rest = values[~lost]
    return named | (
        len(rest) > 1 and rest.sum() > max(rest.max(), 10) and np.isclose(values[lost], rest.sum())
    )


def _doubt_disagreement(
    table: pd.DataFrame, rows: Mask, unit: NDArray[np.int32], units: Units, used: list[Field], notes: Notes
) -> None:
    """Doubt ratings that lie in another larger area than their unit, by a column that both tables have."""
    ids, matched = units.ids, unit != NO_UNIT
    spare = [c for c in scalar_columns(units.table) if name_of(c) not in (ids.name, *map(name_of, ids.parts))]
    by_name, by_stem = {name_of(c): c for c in spare}, {_stem(name_of(c)): c for c in reversed(spare)}
    for field in fields_of(table) if matched.any() else ():
        of_units = by_name.get(field.name, by_stem.get(_stem(field.name)))
        if of_units is None or field in used or name_key(field.name) in ROW_COUNTERS:
            continue
        if not scalar_columns(table, [field]) or is_row_counter(table[field]):
            continue
        ours, theirs = take(take(table[field], rows), matched), of_units.iloc[unit[matched]]
        if not (wrong := _disagreeing(ours, theirs, of_units)).any():
            continue
        row, fix = int(wrong.argmax()), "Check which column identifies the units."
        if n_distinct(of_units) < len(of_units) and not ids.parts and len(used) == 1:
            keys = {"id": [name_of(of_units), ids.name], "ratings_id": [field.name, used[0].name]}
            both = " and ".join(option(k, v) for k, v in keys.items() if k == "id" or v != keys["id"])
            fix = f"If the id is unique only within it, set {both}."
        notes.doubt(
            "misplaced-ratings",
            f"{field.title}, disagrees with the matched unit's in {counted(int(wrong.sum()), 'row')}: row "
            f"{ours.index[row]} has {as_text(ours.iloc[row])!r}, and its unit {as_text(theirs.iloc[row])!r}. "
            f"Those ratings may be of another place. {fix}",
            wrong,
        )
        return


def _stem(name: str) -> str:
    parent = PARENT_NAME.fullmatch(name_key(name))
    return parent[1] if parent and len(parent[1]) > 3 else name_key(name)


def _disagreeing(ours: pd.Series, theirs: pd.Series, of_units: pd.Series) -> Mask:
    """Another spelling, a longer code or another quantity under one name is no disagreement."""
    place = bool(PARENT_NAME.fullmatch(name_key(name_of(ours))))
    kind = combinations_of(ours, theirs)
    first = np.unique(kind, return_index=True)[1]
    a, b = ([_plain(text) for text in as_texts(column.iloc[first])] for column in (ours, theirs))
    digits = np.array([x.isdigit() and y.isdigit() for x, y in zip(a, b, strict=True)])
    known = np.array([bool(x and y) and x not in ("na", "nan", "null") for x, y in zip(a, b, strict=True)])
    same = np.array([_alike(x, y) for x, y in zip(a, b, strict=True)]) & known
    share = same[kind].sum() / max(1, known[kind].sum())
    coded = place or (looks_like_id(name_of(ours)) and name_key(name_of(ours)) != "id")
    if not coded and (digits.any() or share < 0.5):
        return np.zeros(len(kind), bool)
    valid = {_plain(text) for text in texts_of(of_units)}
    agreed = {y for y, yes in zip(b, same, strict=True) if yes}
    other_place = np.array([x in valid or y in agreed for x, y in zip(a, b, strict=True)])
    if not place and share < 0.5:  # a second id, which names other units
        return (known & ~same & np.array([x in valid for x in a]))[kind] & (len(valid) == len(of_units))
    parent = n_distinct(of_units) < len(of_units)
    comparable = share >= 0.5 or (parent and (share > 0 or len(valid) == 1))
    return (known & ~same & (digits | other_place) & comparable)[kind]


def _plain(text: str) -> str:
    return name_key(id_key(text))


def _alike(a: str, b: str) -> bool:
    short, long = sorted((a, b), key=len)
    if short.isdigit() and long.isdigit():
        return (
            short == long
            or (len(short) > 2 and long == f"{short}00")
            or (len(long) > 3 and long.endswith(short.zfill(3)))
        )
    return bool(re.match(re.escape(short), long)) or long.endswith(short)
