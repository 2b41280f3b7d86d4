"""Rows of cells, from a text file or a worksheet: where the header is, and which rows are data."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from ...data.names import name_key
from ...errors import InputError, counted
from ..notes import Notes, option
from .label_rows import count_label_rows
from .numbers import evident_decimal_mark
from .request import Hints
from .table import Column, Table, as_text

Row = list[object]

SAMPLE_ROWS = 200
_CELLS_AT_ONCE = 20_000


def find_header(rows: Sequence[Sequence[object]], hints: Hints) -> int | None:
    """Return the position of the header: the first row that names most wanted columns, or is full enough."""
    filled = [sum(bool(as_text(cell)) for cell in row) for row in rows]
    if not any(filled):
        return None
    usual = Counter(n for n in filled if n).most_common(1)[0][0]
    # R leaves the column of row names unnamed, so a header can be one short.
    enough = min(usual, max(2, usual - 1))
    return max(
        (i for i in range(len(rows)) if filled[i]),
        key=lambda i: (hints.header_score(rows[i]) if i < SAMPLE_ROWS // 4 else 0, filled[i] >= enough),
    )


def grid_table(
    source: str,
    rows: Callable[[], Iterator[Row]],
    hints: Hints,
    notes: Notes,
    *,
    decimal: str | None = ".",
    dtype: str = "string[pyarrow]",
    maybe_from_r: bool = False,
    hidden: Sequence[int] = (),
) -> Table:
    """Make a table of the rows under the header. `rows` starts again from the first row at each call."""
    sample = list(islice(rows(), SAMPLE_ROWS))
    at = find_header(sample, hints)
    if at is None:
        raise InputError(
            f"{source} has no header and no data. Give a table whose first row names its columns."
        )
    # The user may name one column by its header, and another by its label in the row below.
    if (
        at
        and hints.header_score(sample[at - 1] + sample[at]) > hints.header_score(sample[at])
        and count_label_rows(sample[at - 1], sample[at:], hints)
    ):
        at -= 1
    header = sample[at]
    start = at + 1 + count_label_rows(header, sample[at + 1 :], hints)
    if start > at + 1:
        unseen = hints.names - set(map(name_key, header))
        header = [
            label
            if not as_text(name) or (name_key(label) in unseen and name_key(name) not in hints.names)
            else name
            for name, label in zip_longest(header, sample[at + 1], fillvalue="")
        ]
    if maybe_from_r and _has_unnamed_row_names(header, sample[start:]):
        notes.append(f"{source}: took the first column, which has no header, as R's row names.")
        header = ["", *header]
    names = [as_text(cell).lstrip("\ufeff") for cell in header]
    file_decimal = evident_decimal_mark(cell for row in sample[start:] for cell in row)

    def read(positions: Sequence[int]) -> list[Column]:
        if not positions:
            return []
        if at:
            notes.append(f"{source}: the header is row {at + 1}; skipped {counted(at, 'row')} above it.")
        if start > at + 1:
            notes.append(f"{source}: skipped {counted(start - at - 1, 'row')} of labels under the header.")
        body = _DataRows(source, header, start)
        parts: list[list[pd.Series]] = [[pd.Series([], dtype=dtype)] for _ in positions]
        for chunk in body.chunks(islice(rows(), start, None)):
            for part, position in zip(parts, positions, strict=True):
                part.append(pd.Series([row[position] for row in chunk], dtype=dtype))
        numbers = body.finish(notes)
        if hidden and (n_hidden := int(numbers.isin(hidden).sum())):
            notes.doubt(
                "hidden-rows",
                f"In {source}, {n_hidden:,} of the {len(numbers):,} rows are hidden or filtered out. "
                f"To leave them out, delete them or use {option('where')}.",
                numbers.isin(hidden),
            )
        columns = (
            Column.of(pd.concat(parts.pop(0), ignore_index=True), names[i], source, numbers)
            for i in positions
        )
        return [replace(column, decimal=decimal, file_decimal=file_decimal) for column in columns]

    return Table(source, names, read)


class _DataRows:
    """Passes on the rows of data, each as wide as the header, and counts the rest."""

    def __init__(self, source: str, header: Row, start: int) -> None:
        self._source, self._header = source, header
        self._start = self._end = start
        self._named = max(i for i, cell in enumerate(header) if as_text(cell)) + 1
        self._skipped: list[int] = []
        self._short: list[int] = []
        self._repeats = 0

    def chunks(self, rows: Iterator[Row]) -> Iterator[list[Row]]:
        width = len(self._header)
        while chunk := list(islice(rows, max(500, _CELLS_AT_ONCE // width))):
            first, self._end = self._end + 1, self._end + len(chunk)
            even = set(map(len, chunk)) == {width} and width == self._named
            if even and all(map(any, chunk)) and self._header not in chunk:
                yield chunk
            else:
                yield [row for number, row in enumerate(chunk, first) if self._keep_row(row, number)]

    def _keep_row(self, row: Row, number: int) -> bool:
        """Pad a short row. Return whether it is data."""
        width = len(self._header)
        comment = len(row) != width and row and str(row[0]).startswith("#")
        self._repeats += row == self._header
        if comment or row == self._header or not any(map(as_text, row)):
            self._skipped.append(number)
            return False
        if len(row) > width and any(map(as_text, row[width:])):
            raise InputError(
                f"{self._source}, row {number}, has {len(row)} cells, but the header has {width}. "
                "Put double quotes round any cell that holds the delimiter, or export the table again."
            )
        if len(row) < self._named:
            self._short.append(number)
        row.extend([""] * (width - len(row)))
        return True

    def finish(self, notes: Notes) -> pd.Index:
        """Note what was not data, and return the numbers of the rows that were."""
        if self._repeats:
            notes.append(f"{self._source}: skipped {counted(self._repeats, 'repeat')} of the header.")
        if blank := len(self._skipped) - self._repeats:
            notes.append(f"{self._source}: skipped {counted(blank, 'empty or comment row')}.")
        if self._short:
            notes.warn(
                f"{self._source} has {counted(len(self._short), 'row')} shorter than the header, first row "
                f"{self._short[0]}. The last cells of such a row were read as empty."
            )
        if not self._skipped:
            return pd.RangeIndex(self._start + 1, self._end + 1)
        numbers = np.arange(self._start + 1, self._end + 1, dtype=np.int32)
        return pd.Index(np.delete(numbers, np.array(self._skipped) - self._start - 1))


def _has_unnamed_row_names(header: Row, body: Sequence[Row]) -> bool:
    """Whether this is R's `write.table`, whose header leaves out the column of row numbers."""
    body = [row for row in body if row]
    return (
        all(len(row) == len(header) + 1 and re.fullmatch(r"[1-9]\d{0,6}", str(row[0])) for row in body)
        and len({row[0] for row in body}) == len(body)
        and any(as_text(row[-1]) for row in body)
    )
