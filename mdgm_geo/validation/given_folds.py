"""Reading the user's own folds, of units or of cells."""

import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, counted, examples
from ..loading.matching.ids import UnitIds
from ..loading.matching.unmatched import match_all
from ..loading.notes import Notes
from ..loading.tables.files import TableOptions
from ..loading.tables.reading import read_table
from ..loading.tables.table import (
    as_text,
    as_texts,
    column_of,
    fields_of,
    find,
    listing,
    n_combinations,
    n_distinct,
    source_of,
)
from ..system.files import PathLike

#: Folds that the user lists: a file, a table, a mapping from id to fold, labels in order, or lists of ids.
GivenFolds: TypeAlias = PathLike | pd.DataFrame | pd.Series | Iterable[object]
Texts = NDArray[np.str_]


class FoldList(NamedTuple):
    """Each entry's fold, and its row: a unit's number, or if `by_period`, a cell's, counted unit by unit."""

    labels: Texts
    rows: NDArray[np.integer]
    by_period: bool


def read_folds(folds: GivenFolds, ids: pd.Index, periods: tuple[str, ...]) -> FoldList:
    if isinstance(folds, str | os.PathLike | pd.DataFrame):
        column, when, labels = _from_table(folds, bool(periods))
    else:
        column, when, labels = _from_entries(_entries(folds, ids))
    if when is not None and not periods:
        raise InputError("folds is by id and period, but these data have no periods. Give it by id alone.")
    units = match_all(column, UnitIds.of(ids, "the data"), Notes())
    if when is None:
        return FoldList(labels, units, False)
    period = pd.Index(periods).get_indexer(pd.Index(when))
    if (period < 0).any():
        raise InputError(
            f"folds names periods that the data lack: {examples(np.unique(when[period < 0]).tolist())}. "
            f"Theirs are {examples(periods, 24)}."
        )
    return FoldList(labels, units.astype(np.int64) * len(periods) + period, True)


def _entries(folds: Iterable[object], ids: pd.Index) -> list[tuple[object, object]]:
    """Pair ids with folds, from a mapping, lists of ids, or one label for each unit in order."""
    if isinstance(folds, pd.Series) and list(folds.index.names) == ["period", "id"]:
        folds = folds.swaplevel()
    if isinstance(folds, Mapping | pd.Series):
        return list(folds.items())
    items = list(folds)
    lists = [item for item in items if isinstance(item, Iterable) and pd.api.types.is_list_like(item)]
    if len(lists) == len(items):
        return [(unit, label) for label, units in enumerate(lists, 1) for unit in units]
    if len(items) != len(ids):
        raise InputError(
            f"folds has {counted(len(items), 'label')} for {counted(len(ids), 'unit')}. "
            "Give one for each unit, or a mapping from id to fold, or a list of ids for each fold."
        )
    return list(zip(ids, items, strict=True))


def _from_entries(entries: list[tuple[object, object]]) -> tuple[pd.Series, Texts | None, Texts]:
    labels = np.array([as_text(label) for _, label in entries], str)
    cells = [key for key, _ in entries if isinstance(key, tuple)]
    if not cells:
        return column_of([key for key, _ in entries], "folds"), None, labels
    if len(cells) < len(entries) or any(len(cell) != 2 for cell in cells):
        raise InputError("folds must be by id, or by (id, period), throughout. Questions are never split.")
    when = np.array([as_text(period) for _, period in cells], str)
    return column_of([unit for unit, _ in cells], "folds"), when, labels


def _from_table(given: PathLike | pd.DataFrame, has_periods: bool) -> tuple[pd.Series, Texts | None, Texts]:
    table = read_table(given, TableOptions("folds", ["id", "fold"]), Notes())
    fold, named, period = (
        find(table, "fold"),
        find(table, "id"),
        find(table, "period") if has_periods else None,
    )
    unclaimed = [field for field in fields_of(table) if field not in (fold, period)]
    others = unclaimed if named is None else [named]
    if fold is None or len(others) != 1:
        raise InputError(f"{source_of(table)} needs the columns 'id' and 'fold'. It has {listing(table)}.")
    column, labels = table[others[0]], table[fold]
    if period is not None:
        return column, _texts(table[period]), _texts(labels)
    if has_periods and n_combinations(column, labels) > n_distinct(column):
        raise InputError(
            f"{source_of(table)} puts a unit in several folds. If they are for its periods, name that column "
            f"'period'. It has {listing(table)}."
        )
    return column, None, _texts(labels)


def _texts(column: pd.Series) -> Texts:
    return np.array(as_texts(column), str)
