"""Delimited text: its delimiter, its quotes and its rows."""

import importlib.util
import io
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from types import ModuleType

from ... import limits
from ...errors import InputError
from ..file_checks import reading
from ..notes import Notes
from .encodings import find_encoding, open_bytes
from .grid import SAMPLE_ROWS, Row, find_header, grid_table
from .request import Hints
from .table import Table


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


def text_table(path: Path, hints: Hints, encoding: str | None, notes: Notes) -> Table:
    """Open a delimited file."""

    def lines() -> Iterator[str]:
        with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding, newline="") as text:
            yield from text

    with reading(path, "a table of text"):
        encoding = find_encoding(path, encoding, hints.words, notes)
        sample = list(islice(lines(), SAMPLE_ROWS))
    delimiter = _delimiter(sample, hints)
    # Where cells are parted by semicolons, a point is as likely to group thousands.
    decimal = None if delimiter == ";" else "."
    # One cell too many in each row of a plain CSV file is more likely a decimal comma than R's row names.
    maybe_from_r = delimiter != "," or any(line.startswith('"') for line in sample)

    def rows() -> Iterator[Row]:
        return _rows(lines(), delimiter, path.name, notes)

    return grid_table(path.name, rows, hints, notes, decimal=decimal, maybe_from_r=maybe_from_r)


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


def _delimiter(sample: list[str], hints: Hints) -> str:
    """Return the delimiter that shows most of the wanted columns, and then the most even rows."""
    declared = sample[0].strip('"\r\n') if sample else ""
    if len(declared) == 5 and declared.lower().startswith("sep=") and declared[4] not in '"\r\n':
        return declared[4]

    def score(delimiter: str) -> tuple[int, bool, float, int]:
        rows: list[Row] = []
        with suppress(csv.Error):
            rows.extend(row for row in _split(sample, delimiter) if row)
        header = find_header(rows, hints)
        if header is None:  # nothing but this delimiter
            return 0, True, 1.0, 0
        width, n_rows = Counter(map(len, rows)).most_common(1)[0]
        # Spaces are usually part of the cells, and one column is even under any delimiter.
        evenness = 0.0 if len(rows[header]) == 1 else n_rows / len(rows)
        hits = hints.header_score(rows[header]) if delimiter != " " or evenness > 0.5 else 0
        return hits, delimiter != " ", evenness, width

    return max(",;\t| ", key=score)
