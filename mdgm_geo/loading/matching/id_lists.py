"""Lists of ids and of pairs of ids, given in Python or as a file that may have no header."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError, counted
from ..notes import Notes, option
from ..options import Ids
from ..tables.formats import open_table
from ..tables.request import Hints
from ..tables.table import Column, Table, listed
from .ids import NO_UNIT, UnitIds, column_of
from .unmatched import describe_unmatched


def read_ids(given: Ids, keyword: str, units: UnitIds, notes: Notes) -> NDArray[np.int32]:
    """Return the units that an option lists."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        names = [units.name, "id"]
        table = open_table(given, keyword, Hints(names[:1]), notes)
        named = [i for name in names if (i := table.find(name)) is not None]
        column = _read(table, named[:1], 1, f"one column of ids, or one named {units.name!r}", units)[0]
    else:
        ids = listed(given)
        if any(isinstance(value, bool | np.bool_) for value in ids):
            raise InputError(f"{option(keyword)} takes the units' ids, not True and False.")
        column = column_of(ids, f"the {keyword} list")
    return match_all(column, units, notes)


def read_pairs(given: Ids, keyword: str, units: UnitIds, notes: Notes) -> NDArray[np.int32]:
    """Return the pairs of units that an option lists, as (pairs, 2)."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        table = open_table(given, keyword, Hints(["id_a", "id_b"]), notes)
        named = [i for name in ("id_a", "id_b") if (i := table.find(name)) is not None]
        columns = _read(table, named, 2, "two columns of ids, or two named 'id_a' and 'id_b'", units)
    else:
        rows = [listed(pair) for pair in listed(given)]
        if any(len(row) != 2 for row in rows):
            raise InputError(
                f'{option(keyword)} takes pairs of ids, such as [("a", "b")], or a file of them.'
            )
        columns = [
            column_of([row[i] for row in rows], f"the {keyword} list", f"id_{end}")
            for i, end in enumerate("ab")
        ]
    pairs = np.column_stack([match_all(column, units, notes) for column in columns])
    columns[0].refuse(pairs[:, 0] == pairs[:, 1], "is paired with itself. Remove that pair.")
    return pairs


def match_all(column: Column, units: UnitIds, notes: Notes) -> NDArray[np.int32]:
    """Return each row's unit, refusing any id that is no unit's."""
    unit = units.match(column, notes)
    if (unit == NO_UNIT).any():
        unmatched = column.take(unit == NO_UNIT)
        raise InputError(
            f"{column.source} names {counted(len(unmatched.values), 'id')} that no unit has: "
            f"{describe_unmatched(unmatched, units)[0]} Correct or remove them."
        )
    return unit


def _read(table: Table, named: Sequence[int], wanted: int, need: str, units: UnitIds) -> list[Column]:
    positions = named if len(named) == wanted else [i for i, name in enumerate(table.names) if name]
    if len(positions) != wanted:
        raise InputError(f"{table.source} needs {need}. Its columns are {table.listing()}.")
    columns = table.read(positions)
    if table.frame is None and _are_ids((c.name for c in columns), units):
        return [_with_header_as_row(column) for column in columns]
    return columns


def _are_ids(names: Iterable[str], units: UnitIds) -> bool:
    """Whether a header is really the first row. A mistyped id there must not pass for a column's name."""
    return any(units.knows(name) or sum(map(str.isdigit, name)) > len(name) / 2 for name in names)


def _with_header_as_row(column: Column) -> Column:
    cells = pd.Series([column.name, *column.values.take(column.codes).tolist()], dtype=object)
    first = column.rows[0] - 1 if len(column.rows) else 1
    return replace(Column.of(cells, "id", column.source, column.rows.insert(0, first)), labels=column.labels)
