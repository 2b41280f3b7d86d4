"""Delimited text, and any other grid of cells: where its header is, and which rows are data."""

import importlib.util
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import chain, islice, zip_longest
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from ... import limits
from ...data.names import name_key
from ...errors import InputError, counted, examples
from ..columns.numbers import NA_STRINGS, evident_decimal_mark, is_marked
from ..notes import Notes
from .files import CHEAP_CELLS, SAMPLE_ROWS, TableOptions, find_encoding, open_bytes, reading
from .table import (
    TEXT,
    Field,
    as_text,
    as_texts,
    compact,
    distinct,
    field_of,
    fields_of,
    name_of,
    new_table,
    title_of,
    with_columns,
)

Row = list[object]
_CELLS_AT_ONCE = 20_000
_MOST_LABEL_ROWS, _LAST_ROWS = 3, 30
# A rule, or such as `Source: ...`; a heading of numbered notes; and the mark that starts such a note.
_FOOTER = re.compile(r"[-_=*]{3,}$|[^\W\d][^:\d]{0,30}:(\s|$)|\u00a9")
_NOTES_HEADING = re.compile(
    r"(?i)((foot)?notes?|symbol legend|special value|(available|observation) flags):?"
)
_NOTE_MARK = re.compile(r"\W*\w{0,2}\W*")


def _own_csv() -> ModuleType:
    """Return a second instance of the module behind `csv`, whose limit on a cell's size is ours alone.

    The default is too short for a polygon, and `csv.field_size_limit` would change it for the user's program.
    """
    spec = importlib.util.find_spec("_csv")
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(limits.MAX_LINE_BYTES)
    return module


csv = _own_csv()


def text_table(path: Path, options: TableOptions, notes: Notes) -> pd.DataFrame:
    with ExitStack() as stack:
        with reading(path, "a table of text"):
            encoding = find_encoding(path, options.encoding, options.spellings, notes)
            lines = stack.enter_context(
                io.TextIOWrapper(stack.enter_context(open_bytes(path)), encoding, newline="")
            )
            sample = list(islice(lines, SAMPLE_ROWS))
        delimiter = _delimiter(sample, options)
        table = grid_table(
            path.name,
            _rows(chain(sample, lines), delimiter, path.name, notes),
            path.stat().st_size * len(sample) // (1 + sum(map(len, sample))),
            options,
            notes,
            # Where cells are parted by semicolons, a point is as likely to group thousands.
            decimal=None if delimiter == ";" else ".",
            # One cell too many in each row of a plain CSV file is more likely a decimal comma.
            maybe_from_r=delimiter != "," or any(line.startswith('"') for line in sample),
        )
    return _unpacked(table, options, notes)


def _split(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Iterator[Row]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(lines: Iterator[str], delimiter: str, source: str, notes: Notes) -> Iterator[Row]:
    """Yield the rows. Loose quoting within a line is forgiven; a quote that swallows other rows is not."""
    record: list[str] = []

    def recorded() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line

    reader, number, doubted = _split(recorded(), delimiter, strict=True), 0, False
    while True:
        number += 1
        record.clear()
        try:
            row = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            if len(record) > 1 or len(record[0]) > csv.field_size_limit():
                raise InputError(
                    f"{source}, row {number}: a double quote is not closed where its cell ends, or a cell "
                    f"is too long ({error}). Remove the stray quote, or export the table again."
                ) from error
            row = next(_split(record, delimiter))
        if len(record) > 1 and not doubted and all(line.count(delimiter) == len(row) - 1 for line in record):
            doubted = True
            notes.doubt(
                "quoted-rows",
                f"{source}, row {number}: a quoted cell runs over {len(record)} lines that each look like a "
                "row. If they are rows, remove the stray double quotes.",
            )
        yield row


def _delimiter(sample: list[str], options: TableOptions) -> str:
    """Return the delimiter that shows most of the wanted columns, and then the most even rows."""
    declared = sample[0].strip('"\r\n') if sample else ""
    if len(declared) == 5 and declared.lower().startswith("sep=") and declared[4] not in '"\r\n':
        return declared[4]

    def score(delimiter: str) -> tuple[int, bool, float, int]:
        rows: list[Row] = []
        with suppress(csv.Error):
            rows.extend(row for row in _split(sample, delimiter) if row)
        header = _find_header(rows, options)
        if header is None:  # nothing but this delimiter
            return 0, True, 1.0, 0
        width, n_rows = Counter(map(len, rows)).most_common(1)[0]
        # Spaces are usually part of the cells, and one column is even under any delimiter.
        evenness = 0.0 if len(rows[header]) == 1 else n_rows / len(rows)
        hits = options.header_score(rows[header]) if delimiter != " " or evenness > 0.5 else 0
        return hits, delimiter != " ", evenness, width

    return max(",;\t| ", key=score)


def _unpacked(table: pd.DataFrame, options: TableOptions, notes: Notes) -> pd.DataFrame:
    r"""Split a first column such as Eurostat's `freq,unit,geo\TIME_PERIOD`, if the options name a part."""
    packed = table.iloc[:, 0]
    names = [name.strip() for name in re.sub(r"\\.*", "", name_of(packed)).split(",")]
    lacking = (options.keys | options.id_keys) - {name_key(field.name) for field in fields_of(table)}
    if len(names) < 2 or name_key(name_of(packed)) in options.keys or not lacking & set(map(name_key, names)):
        return table
    codes, values = distinct(packed)
    cells = [[part.strip() for part in text.split(",")] for text in as_texts(values)]
    if any(len(parts) != len(names) for parts in cells):
        return table
    notes.warn(
        f"{title_of(packed)}, packs several columns, and was split at its commas into {examples(names, 10)}."
    )
    parts = {
        replace(field_of(packed), name=name): compact(
            pd.Series([row[i] for row in cells], dtype=TEXT).iloc[codes]
        )
        for i, name in enumerate(names)
    }
    return with_columns(table.iloc[:, 1:], parts)


def grid_table(
    source: str,
    rows: Iterator[Row],
    n_rows: int,
    options: TableOptions,
    notes: Notes,
    *,
    decimal: str | None,
    dtype: str = TEXT,
    maybe_from_r: bool = False,
) -> pd.DataFrame:
    """Make a table of the rows under the header. There are about `n_rows`."""
    sample = list(islice(rows, SAMPLE_ROWS))
    header, start = _header(source, sample, options, notes)
    sample = sample[start:]
    if maybe_from_r and _has_unnamed_row_names(header, sample):
        notes.append(f"{source}: took the first column, which has no header, as R's row names.")
        header = ["", *header]
    names = [as_text(cell).lstrip("\ufeff") for cell in header]
    file_decimal = evident_decimal_mark(cell for row in sample for cell in row)
    # A small table is read whole, to save a second pass for the checks.
    wanted = range(len(names)) if n_rows * len(names) <= CHEAP_CELLS else options.columns_to_read(names)
    parts = {i: [pd.Series([], dtype=dtype)] for i in wanted}
    unread = [name for i, name in enumerate(names) if i not in parts]
    body = _DataRows(source, header, start, options.is_id)
    for chunk in body.chunks(chain(sample, rows)):
        for i, part in parts.items():
            part.append(pd.Series([row[i] for row in chunk], dtype=dtype))
    columns = {
        Field(names[i], source, decimal=decimal, file_decimal=file_decimal): compact(
            pd.concat(parts.pop(i), ignore_index=True)
        )
        for i in list(parts)
    }
    table = new_table(source, columns, body.finish(notes), unread)
    table.attrs["footer"] = " ".join(body.footer)
    return table


def _header(source: str, sample: list[Row], options: TableOptions, notes: Notes) -> tuple[Row, int]:
    """Return the columns' names, and the position of the first row of data."""
    at = _find_header(sample, options)
    if at is None:
        raise InputError(
            f"{source} has no header and no data. Give a table whose first row names its columns."
        )
    # The user may name one column by its header, and another by its label in the row below.
    if (
        at
        and options.header_score(sample[at - 1] + sample[at]) > options.header_score(sample[at])
        and _count_label_rows(sample[at - 1], sample[at:], options)
    ):
        at -= 1
    header = sample[at]
    if at:
        notes.append(f"{source}: the header is row {at + 1}; skipped {counted(at, 'row')} above it.")
    if n_labels := _count_label_rows(header, sample[at + 1 :], options):
        notes.append(f"{source}: skipped {counted(n_labels, 'row')} of labels under the header.")
        unseen = options.keys - set(map(name_key, header))
        header = [
            label
            if not as_text(name) or (name_key(label) in unseen and name_key(name) not in options.keys)
            else name
            for name, label in zip_longest(header, sample[at + 1], fillvalue="")
        ]
    return header, at + 1 + n_labels


def _find_header(rows: Sequence[Sequence[object]], options: TableOptions) -> int | None:
    """Return the position of the header: the first row that names most wanted columns, or is full enough."""
    filled = [sum(bool(as_text(cell)) for cell in row) for row in rows]
    if not any(filled):
        return None
    usual = Counter(n for n in filled if n).most_common(1)[0][0]
    # R leaves the column of row names unnamed, so a header can be one short.
    enough = min(usual, max(2, usual - 1))
    return max(
        (i for i in range(len(rows)) if filled[i]),
        key=lambda i: (options.header_score(rows[i]) if i < SAMPLE_ROWS // 4 else 0, filled[i] >= enough),
    )


def _count_label_rows(
    header: Sequence[object], below: Sequence[Sequence[object]], options: TableOptions
) -> int:
    """Count the rows under the header that describe its columns, and could not be ratings."""
    width = len(header)
    rows = [[*map(as_text, row[:width]), *[""] * (width - len(row))] for row in below[:50]]
    for n in range(min(_MOST_LABEL_ROWS, len(rows)), 0, -1):
        body = [
            [cell for cell in cells if cell.lower() not in NA_STRINGS]
            for cells in zip(*rows[n:], strict=True)
        ]
        if all(_is_labels(row, header, body or [[]] * width, options) for row in rows[:n]):
            return n
        if any(cell.startswith('{"ImportId"') for cell in rows[n - 1]):  # Qualtrics
            return n
    return 0


def _is_labels(
    row: list[str], header: Sequence[object], body: list[list[str]], options: TableOptions
) -> bool:
    cells = [(cell, name, others) for cell, name, others in zip(row, header, body, strict=True) if cell]
    marked = [is_marked(cell) for cell, _, _ in cells]
    if any(marked) and not all(marked):  # a row of units may be all dashes
        return False
    if any(_is_digits(cell) or cell in others for cell, _, others in cells):
        return False
    signs = sum(
        name_key(cell) == name_key(name)
        or cell.endswith("?")
        or sum(map(_is_digits, others)) > len(others) / 2
        for cell, name, others in cells
        if cell.lower() not in NA_STRINGS
    )
    if options.is_id is None:
        return signs > 1 and not any(re.search(r"^\W*\d", cell) for cell, _, _ in cells)
    return signs > 0 and not any(options.is_id(cell) for cell, _, _ in cells)


def _is_digits(text: str) -> bool:
    """Whether this is a number, a date or a code, more than it is words."""
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))


def _has_unnamed_row_names(header: Row, body: Sequence[Row]) -> bool:
    """Whether this is R's `write.table`, whose header leaves out the column of row numbers."""
    body = [row for row in body if row]
    return (
        all(len(row) == len(header) + 1 and re.fullmatch(r"[1-9]\d{0,6}", str(row[0])) for row in body)
        and len({row[0] for row in body}) == len(body)
        and any(as_text(row[-1]) for row in body)
    )


class _DataRows:
    """Passes on the rows of data, each as wide as the header, and counts the rest."""

    def __init__(self, source: str, header: Row, start: int, is_id: Callable[[str], bool] | None) -> None:
        self._source, self._header, self._is_id = source, header, is_id
        self.footer: list[str] = []
        self._in_footer = self._in_notes = False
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
            plain = not self._in_footer and not any(map(self._starts_footer, chunk[-_LAST_ROWS:]))
            if even and plain and all(map(any, chunk)) and self._header not in chunk:
                yield chunk
            else:
                yield [row for number, row in enumerate(chunk, first) if self._keep_row(row, number)]

    def _starts_footer(self, row: Row) -> bool:
        if self._named < 2 or not row or any(map(as_text, row[1:])):
            return False
        text = as_text(row[0])
        return bool(_FOOTER.match(text) or _NOTES_HEADING.fullmatch(text)) and not (
            self._is_id and self._is_id(text)
        )

    def _is_footer(self, row: Row) -> bool:
        """A footer has one cell to a row; or a mark and some words, under a heading of notes."""
        if not self._in_footer and not self._starts_footer(row):
            return False
        cells = [text for cell in row if (text := as_text(cell))]
        note = len(cells) == 2 and _NOTE_MARK.fullmatch(cells[0]) and not _is_digits(cells[1])
        # Commas in a note that has no quotes make several cells of it.
        prose = len(cells) > self._named and not any(map(_is_digits, cells))
        self._in_footer = len(cells) == 1 or prose or bool(self._in_notes and note)
        self._in_notes = self._in_footer and bool(self._in_notes or _NOTES_HEADING.fullmatch(cells[0]))
        self.footer += [" ".join(cells)] if self._in_footer else []
        return self._in_footer

    def _keep_row(self, row: Row, number: int) -> bool:
        """Pad a short row. Return whether it is data."""
        width = len(self._header)
        comment = len(row) != width and row and str(row[0]).startswith("#")
        self._repeats += row == self._header
        if comment or row == self._header or not any(map(as_text, row)) or self._is_footer(row):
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
        if self.footer:
            notes.append(f"{self._source}: skipped {counted(len(self.footer), 'row')} of notes.")
        if blank := len(self._skipped) - self._repeats - len(self.footer):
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
