"""Rows of labels under a header, as the Census Bureau and survey tools write them."""

import re
from collections.abc import Sequence

from ...data.names import name_key
from .numbers import NA_STRINGS
from .request import Hints
from .table import as_text

_MOST_ROWS = 3


def count_label_rows(header: Sequence[object], below: Sequence[Sequence[object]], hints: Hints) -> int:
    """Count the rows under the header that describe its columns, and could not be ratings."""
    width = len(header)
    rows = [[*map(as_text, row[:width]), *[""] * (width - len(row))] for row in below[:50]]
    for n in range(min(_MOST_ROWS, len(rows)), 0, -1):
        body = [
            [cell for cell in cells if cell.lower() not in NA_STRINGS]
            for cells in zip(*rows[n:], strict=True)
        ]
        if all(_is_labels(row, header, body or [[]] * width, hints) for row in rows[:n]):
            return n
        if any(cell.startswith('{"ImportId"') for cell in rows[n - 1]):  # Qualtrics
            return n
    return 0


def _is_labels(row: list[str], header: Sequence[object], body: list[list[str]], hints: Hints) -> bool:
    cells = [(cell, name, others) for cell, name, others in zip(row, header, body, strict=True) if cell]
    if any(_is_digits(cell) or cell in others for cell, _, others in cells):
        return False
    signs = sum(
        name_key(cell) == name_key(name)
        or cell.endswith("?")
        or sum(map(_is_digits, others)) > len(others) / 2
        for cell, name, others in cells
        if cell.lower() not in NA_STRINGS
    )
    if hints.is_id is None:
        return signs > 1 and not any(re.search(r"^\W*\d", cell) for cell, _, _ in cells)
    return signs > 0 and not any(hints.is_id(cell) for cell, _, _ in cells)


def _is_digits(text: str) -> bool:
    """Whether this is a number, a date or a code, more than it is words."""
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
