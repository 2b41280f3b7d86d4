"""Values that look like codes for no answer: "Refused", or a number that stands apart from the rest."""

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..data.names import normalise
from ..errors import counted
from .notes import Notes, option
from .polygons.plane import Floats
from .responses import Response, Responses

_NON_ANSWER = re.compile(
    r"do(n'?t| not) know|^dk$|refus|not sure|unsure|no (answer|response|opinion)|not applicable|missing|"
    r"unknown|prefer not|skipped|declined|^[-?]+$|^#"
)
_CODE_LIKE = re.compile(r"-?([7-9]|([5-9])\2+|9+[5-8])")  # 8, 77, 999, 998
_NEGATIVE_CODE_LIKE = re.compile(r"-((\d)\2*|9+\d)")
_MOST_CODES = 8
_OUTLIER_GAP = 10  # times the span of the rest
_ENOUGH_ROWS = 20
_LONGEST_SCALE = 11


def warn_of_missing_codes(
    responses: Responses,
    notes: Notes,
    *,
    valid: Collection[Response] = (),
    maybe_scale: bool = True,
    per_column: bool = False,
) -> None:
    """Warn of values that look like missing-value codes, other than those known to be `valid`.

    With `maybe_scale`, the values may be points of a rating scale. With `per_column`, the advice writes the
    code as COLUMN=CODE, the only form of `missing` that applies to trials and exposures.
    """
    suspects: set[Response] = {*_outlying(responses.numbers, responses.column.counts(), maybe_scale)}
    if len(responses.numbers) <= limits.MAX_LEVELS:
        suspects |= {k for k in responses.keys if _NON_ANSWER.search(normalise(responses.spelling(k)))}
    if suspects := suspects - set(valid):
        code = f"{responses.column.name}={responses.spelling(max(suspects, key=str))}"
        notes.doubt(
            f"In {responses.column.name!r}, {responses.listing(suspects)} may mean no answer, "
            f"but was kept in {counted(int(responses.rows_in(suspects).sum()), 'row')}. "
            f"If it does, list it in {option('missing', code if per_column else None)}."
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
            if _is_outlier(*sides, maybe_scale) or (maybe_scale and _is_past_a_scale(*sides)):
                left = np.sort(rest)
                break
        else:
            return np.delete(values, left).tolist()


def _is_outlier(
    outer: Floats, outer_rows: Floats, rest: Floats, rest_rows: Floats, maybe_scale: bool
) -> bool:
    """Whether the `outer` values are far from the rest. One that looks like a code need not be as far.

    Both sets are sorted from the outside inwards.
    """
    gap, span = abs(outer[-1] - rest[0]), abs(rest[0] - rest[-1])
    size = max(span, abs(rest[0]), abs(rest[-1]))
    # A few rows say little of how far real values spread.
    spread = span if rest_rows.sum() >= _ENOUGH_ROWS else 20 * size
    if len(rest) > len(outer) and gap / _OUTLIER_GAP > spread:
        return True
    digits = [f"{value:.12g}".replace(".", "") for value in outer]
    least = (0 if len(rest) > 1 else 10) if maybe_scale else 100  # a count of 77 is no surprise
    if gap >= size and abs(outer[-1]) > least and all(map(_CODE_LIKE.fullmatch, digits)):
        return True
    if not (outer[-1] < 0 <= rest[0] and len(rest) > 1 and all(map(_NEGATIVE_CODE_LIKE.fullmatch, digits))):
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
