"""Which columns hold the ids, where the user has not said."""

import re
from collections.abc import Callable, Collection, Hashable
from functools import cache

import pandas as pd

from ...data.names import name_key
from ...errors import InputError
from ..notes import Notes, option
from ..tables.table import ROW_COUNTERS, Column, Table, as_text, numbered
from .id_spellings import id_key
from .ids import looks_like_id


def unit_id_column(
    units: Table, n_units: int, id: Hashable, joined_on: Table | Hashable, notes: Notes
) -> Column:
    """Return the units' ids.

    Where ratings are matched by id, `joined_on` is their table, or the name of their id column.
    """
    if id is not None:
        position = units.find(id)
        index = text_index(units) if position is None and name_key(id) in ("id", "index") else None
        return index or units.read([units.require(id, "id")])[0]

    columns = units.read(units.scalar_columns())
    unique = [c for c in columns if len(c.values) == len(c.codes)]
    theirs = set(map(name_key, joined_on.names if isinstance(joined_on, Table) else [joined_on or ""])) - {""}
    shared = [c for c in columns if name_key(c.name) in theirs]
    joinable = [c for c in shared if c in unique and (c.values.dtype.kind != "f" or looks_like_id(c.name))]
    vintages = [c for c in unique if _without_year(c.name) in theirs - {name_key(c.name)}]
    index, counters = text_index(units), [c for c in unique if is_row_counter(c)]
    index_name = None if units.frame is None else units.frame.index.name
    # In order of trust. A shared or id-like column with duplicates is chosen too, so that it gets its error.
    for candidates in (
        [c for c in joinable if c not in counters],
        vintages if joinable else [],
        joinable,
        [c for c in unique if c.name == index_name and name_key(c.name) not in ROW_COUNTERS]
        + ([index] if index else []),
        [c for c in shared if looks_like_id(c.name)],
        [c for c in unique if looks_like_id(c.name) and c not in counters],
        [c for c in columns if name_key(c.name) == "geoid"],
        [c for c in unique if looks_like_id(c.name) or c.name == index_name],
        [c for c in columns if name_key(c.name) == "id"],
        [c for c in unique if not c.is_numeric and len(c.codes) > 1],
    ):
        if len(candidates) > 1:
            names = units.listing(units.names.index(c.name) for c in candidates if c is not index)
            raise InputError(
                f"Several columns of {units.source} could be the id: {names}. Name one with {option('id')}."
            )
        if candidates:
            notes.append(f"Took {candidates[0].name!r} as the id of {units.source}.")
            if joined_on is not None and candidates[0] in counters and candidates[0] not in shared:
                notes.doubt(
                    "row-counter",
                    f"{candidates[0].title}, looks like a row counter, so ratings may not be joined to the "
                    f"right units. {units.ask_for_column('id')}",
                )
            return candidates[0]

    if joined_on is not None:
        raise InputError(f"No column of {units.source} is plainly the id. {units.ask_for_column('id')}")
    labels = pd.RangeIndex(n_units) if units.frame is None else units.frame.index.to_flat_index()
    notes.append(f"There is no id column in {units.source}, so units are named by their row labels.")
    return Column.of(labels, "row", units.source, labels)


def is_row_counter(column: Column) -> bool:
    """Whether a column numbers the rows: from 0 or 1 in order, or under a program's name for that."""
    n_rows = len(column.codes)
    if len(column.values) < n_rows or n_rows < 2:
        return False
    if name_key(column.name) in ROW_COUNTERS:
        return all(map(str.isdigit, column.texts()))
    first = as_text(column.values[0])
    return first in ("0", "1") and column.texts() == [str(i + int(first)) for i in range(n_rows)]


def unit_id_test(units: Table) -> Callable[[str], bool]:
    """Return a test of whether some column of the units holds a text, for use before the id is chosen."""

    @cache
    def keys() -> set[str]:
        columns = [*units.read(units.scalar_columns()), text_index(units)]
        return {
            id_key(text)
            for column in columns
            if column and column.values.dtype.kind != "f"
            for text in column.texts()
        }

    return lambda text: id_key(text) in keys()


def has_ids(ratings: Table, names: Collection[str]) -> bool:
    """Whether the ratings have a column with one of these names, other than a row counter's."""
    shared = set(map(_without_year, names)) & set(map(_without_year, ratings.names))
    return bool(shared - ROW_COUNTERS) or text_index(ratings) is not None


def _without_year(name: str) -> str:
    return re.sub(r"^geoid\d\d$", "geoid", name_key(name))


def ratings_id_position(ratings: Table, name: str, notes: Notes) -> int | None:
    """Find the units' id column in the ratings, where TIGER's GEOID10 is often plain GEOID, or GISJOIN."""
    position = ratings.find(name)
    if position is None and _without_year(name) == "geoid":
        position = next((i for other in ("GEOID", "GISJOIN") if (i := ratings.find(other)) is not None), None)
        if position is not None:
            notes.append(f"Took {ratings.names[position]!r} as the id of {ratings.source}.")
    return position


def text_index(table: Table) -> Column | None:
    """Return a frame's unnamed index if it is text. Unnamed numbers are usually mere row numbers."""
    frame = table.frame
    if frame is None or frame.index.name is not None or frame.index.inferred_type != "string":
        return None
    return Column.of(frame.index, "index", table.source, numbered(len(frame)))
