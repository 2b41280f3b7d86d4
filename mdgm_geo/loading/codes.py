"""Values that look like codes for no answer: "Refused", or a number that stands apart from the rest."""

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import counted
from .notes import Notes, option
from .polygons.plane import Floats
from .response_words import Answers, Key
from .tables.table import fold

_NON_ANSWER = re.compile(
    r"do(n'?t| not) know|^dk$|refus|not sure|unsure|no (answer|response|opinion)|not applicable|missing|"
    r"unknown|prefer not|skipped|declined|^[-?]+$|^#"
)
_NINES = re.compile(r"-?([7-9]|([5-9])\2+|9+[5-8])")  # 8, 77, 999, 998
_NEGATIVE = re.compile(r"-((\d)\2*|9+\d)")
_MOST_CODES = 8
_FAR = 10  # times the span of the rest
_ENOUGH_ROWS = 20
_LONGEST_SCALE = 11


def doubt_codes(
    answers: Answers, notes: Notes, *, real: Collection[Key] = (), maybe_scale: bool = True, own: bool = False
) -> None:
    """Warn of such values, bar those known to be `real`. `missing` may reach only a column's `own` codes."""
    suspects: set[Key] = {*_outlying(answers.numbers, answers.column.counts(), maybe_scale)}
    if len(answers.numbers) <= limits.MAX_LEVELS:
        suspects.update(key for key in answers.keys if _NON_ANSWER.search(fold(answers.spelling(key))))
    if suspects := suspects - set(real):
        code = f"{answers.column.name}={answers.spelling(max(suspects, key=str))}"
        notes.doubt(
            f"In {answers.column.name!r}, {answers.listing(suspects)} may mean no answer, but was kept in "
            f"{counted(int(answers.among(suspects).sum()), 'row')}. If it does, list it in "
            f"{option('missing', code if own else None)}."
        )


def _outlying(numbers: Floats, counts: NDArray[np.intp], maybe_scale: bool) -> list[float]:
    """Return the values at either end that stand apart, given how many rows hold each."""
    finite = np.isfinite(numbers)
    values, position = np.unique(numbers[finite], return_inverse=True)
    rows = np.bincount(position, counts[finite]).astype(float)
    # The outermost go first, since a 999 would hide a 9.
    left = np.arange(len(values))
    while True:
        cuts = (
            (ordered[:n], ordered[n:])
            for n in range(1, min(_MOST_CODES, len(left) - 1) + 1)
            for ordered in (left, left[::-1])
        )
        for outer, rest in cuts:
            sides = values[outer], rows[outer], values[rest], rows[rest]
            if _is_far(*sides, maybe_scale) or (maybe_scale and _is_past_a_scale(*sides)):
                left = np.sort(rest)
                break
        else:
            return np.delete(values, left).tolist()


def _is_far(outer: Floats, outer_rows: Floats, rest: Floats, rest_rows: Floats, maybe_scale: bool) -> bool:
    """Both sets run from the outside inwards. A value that is written like a code need be less far."""
    gap, span = abs(outer[-1] - rest[0]), abs(rest[0] - rest[-1])
    size = max(span, abs(rest[0]), abs(rest[-1]))
    # A few rows say little of how far real values spread.
    if len(rest) > len(outer) and gap / _FAR > (span if rest_rows.sum() >= _ENOUGH_ROWS else 20 * size):
        return True
    digits = [f"{value:.12g}".replace(".", "") for value in outer]
    least = (0 if len(rest) > 1 else 10) if maybe_scale else 100  # a count of 77 is no surprise
    if gap >= size and abs(outer[-1]) > least and all(map(_NINES.fullmatch, digits)):
        return True
    if not (outer[-1] < 0 <= rest[0] and len(rest) > 1 and all(map(_NEGATIVE.fullmatch, digits))):
        return False
    # They are the only negative values, but may continue a scale such as -2 to 2, or a tail.
    apart = gap > 1 or (size >= -5 * outer[0] and not _is_tail(outer_rows, rest_rows))
    return apart and not (outer % 1).any()


def _is_past_a_scale(outer: Floats, outer_rows: Floats, rest: Floats, rest_rows: Floats) -> bool:
    """Whether the rest are every step from 0 or 1 upwards, and a few whole numbers lie past a gap."""
    top, bottom = rest[0], rest[-1]
    if len(outer) > 3 or not 1 < len(rest) <= _LONGEST_SCALE or bottom not in (0, 1) or outer[-1] < top + 2:
        return False
    if (outer % 1).any() or (np.diff(rest) != -1).any():
        return False
    # Chance leaves gaps in a few ratings from 1 to 5, and in the tail of a count.
    if outer[-1] <= 5:
        return bool(min(rest_rows[0], outer_rows[-1]) >= _ENOUGH_ROWS / 2)
    return not _is_tail(outer_rows, rest_rows) or (bottom == 1 and top <= 5)


def _is_tail(outer_rows: Floats, rest_rows: Floats) -> bool:
    """Whether the values thin out towards the outer ones."""
    return bool(outer_rows.max() <= max(rest_rows[0], 2) < rest_rows.max() / 2)
