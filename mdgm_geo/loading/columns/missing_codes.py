"""Values that look like codes for no answer: "Refused", or a number that stands apart from the rest."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ... import limits
from ...data.names import normalise
from ...data.ratings import Ratings
from ...errors import counted, examples
from ..notes import Notes, option
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..tables.table import TEXT, Mask, as_texts, distinct, field_of, is_numeric, name_of
from .responses import Response, Responses, sorted_keys

_NON_ANSWER = re.compile(
    r"do(n'?t| not) know|^dk\b|refus(ed|al)|^refuse( to.*)?$|not sure|unsure|no (answer|response|opinion)|"
    r"not (applicable|stated|answered|asked|known|reported|recorded|specified)|^missing( (data|values?))?$|"
    r"\(missing\)|unknown|unspecified|prefer not|rather not|can(no|')t say|skipped|declined|^[-?]+$|^#\D|"
    r"keine angabe|weiss nicht|ne sai[st] pas|^nsp$|no sabe|^ns/nc$|weet niet|n[a\u00e3]o sabe"
)
# Those that are no answer to any question. Others can be: the middle of a scale, or a street sign's state.
_NO_ANSWER = re.compile(
    r"(i )?do(n'?t| not) know|dk|refus(ed|al)|(refused?|declined?) to \w+|no (answer|response)|unknown|"
    r"not (applicable|stated|answered|asked|known)|(i )?(would )?(prefer|rather) not( to)? \w+|"
    r"can(no|')t say|keine angabe|weiss nicht|ne sai[st] pas|nsp|no sabe|ns|weet niet|n[a\u00e3]o sabe"
)
_CODE_LIKE = re.compile(r"-?([7-9]|([5-9])\2+|9+[5-8])")  # 8, 77, 999, 998
_NEGATIVE_CODE_LIKE = re.compile(r"-((\d)\2*|9+\d)")
# 9998, 999000, and the largest numbers that programs store.
_FAR_CODE_LIKE = re.compile(r"(\d)\1+|99+\d?0*|255|3276[78]|65535|214748364[78]|\d+e\+[2-9]\d+|\d+e\+\d{3}")
_MOST_CODES = 8
_OUTLIER_GAP = 10  # times the span of the rest
_ENOUGH_ROWS = 20
_ROWS_FOR_A_TAIL = 50
_LONGEST_SCALE = 11


def is_non_answer(text: str) -> bool:
    """Whether it may mean no answer."""
    return _NON_ANSWER.search(normalise(text)) is not None


def is_no_answer(text: str) -> bool:
    """Whether it surely does, as "Refused" and "9 - Don't know / not sure" do."""
    words = re.sub(r"^-?\d+\W+", "", normalise(text)).strip(" .()[]")
    return _NO_ANSWER.fullmatch(re.split(r" ?/| or ", words)[0]) is not None


def non_answers(column: pd.Series, options: RatingOptions) -> Mask:
    """Mark the ratings that surely mean no answer, unless the options count them as answers.

    Where that would leave only one kind of answer, as of Approved and Refused, none is marked.
    """
    nothing = np.zeros(len(column), bool)
    if is_numeric(column) and not field_of(column).labels:
        return nothing
    texts, labels = distinct(column)[1].reset_index(drop=True), field_of(column).labels
    if labels:
        texts = pd.Series([labels.get(value, value) for value in texts])
    wordy = texts[texts.astype(str).str.contains(r"[A-Za-z]{2}", na=False)].head(limits.MAX_LEVELS)
    if not (found := [i for i, text in wordy.items() if is_no_answer(str(text))]):
        return nothing
    responses = Responses(column, options.decimal or ".")
    positive = set(responses.keys_for(options.positive))
    skipped = {responses.keys[i] for i in found} - positive - set(responses.keys_for(options.levels))
    rest = set(responses.keys) - skipped
    if options.levels is None and all(isinstance(key, str) for key in rest) and rest <= positive:
        return nothing
    return responses.rows_in(skipped)


def doubt_missing_codes(
    responses: Responses,
    notes: Notes,
    *,
    valid: Collection[Response] = (),
    maybe_scale: bool = True,
    per_column: bool = False,
    of_levels: bool = False,
) -> None:
    """Doubt values that look like missing-value codes, other than those known to be `valid`.

    With `maybe_scale`, the values may be points of a rating scale. With `per_column`, the advice writes the
    code as COLUMN=CODE, the only form of `missing` that applies to trials and exposures. With `of_levels`,
    the values are those of a factor.
    """
    suspects: set[Response] = {
        *_outlying(responses.numbers, responses.counts, maybe_scale, tails=not per_column)
    }
    if maybe_scale and not per_column:
        suspects |= _mistyped(responses.numbers, responses.counts)
    if of_levels:
        suspects = {key for key in suspects if _CODE_LIKE.fullmatch(f"{key:.12g}") or key == -1}
    if len(responses.numbers) <= limits.MAX_LEVELS:
        suspects |= {
            k
            for k in responses.keys
            if is_non_answer(re.sub(r"^[-\d.]+ \((.*)\)$", r"\1", responses.spelling(k)))
        }
    if suspects := suspects - set(valid):
        name = responses.field.name
        codes = [responses.spelling(k) if isinstance(k, str) else f"{k:.12g}" for k in sorted_keys(suspects)]
        fix = _as_missing(codes, None if responses.field.parts or not per_column else name, drop=per_column)
        notes.doubt(
            "missing-code",
            f"In {name!r}, {responses.listing(suspects)} may mean no answer, in "
            f"{counted(int(responses.rows_in(suspects).sum()), 'row')}. If it does, {fix}.",
            responses.rows_in(suspects),
        )


def doubt_missing_keys(column: pd.Series, notes: Notes) -> None:
    """Doubt groups such as -99 or "Unknown". No real group is shown."""
    codes, values = distinct(column)
    texts = pd.Series(as_texts(values), dtype=TEXT)
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float, na_value=np.nan)
    coded = texts.str.fullmatch(r"-\d|-?(9+[5-9]|77+|88+)").to_numpy(bool)
    rest = np.unique(numbers[~coded & np.isfinite(numbers)])
    if len(rest):
        above = numbers > rest[-1] + 3 * np.diff(rest).max(initial=3)
        short = (numbers < rest[0] / 10) & (np.ptp(rest) < rest[0])
        coded = coded & (above | short | ((numbers < 0) & (rest[0] >= 0)))
    wordy = np.flatnonzero(texts.str.fullmatch(r"\D{1,30}").to_numpy(bool))
    found = sorted(
        {
            *np.flatnonzero(coded),
            *(i for i in wordy if is_non_answer(texts[i]) or normalise(texts[i]) in ("none", "anonymous")),
        }
    )
    if found and len(found) < len(texts):
        notes.doubt(
            "missing-code",
            f"In {name_of(column)!r}, {examples(texts[found])} may mean no answer, and not one group, in "
            f"{counted(int(np.isin(codes, found).sum()), 'row')}. If it does, "
            f"{_as_missing(list(texts[found]), name_of(column), drop=True)}.",
            np.isin(codes, found),
        )


def doubt_strays(ratings: Ratings, notes: Notes) -> None:
    """Doubt a measurement far above all others, its own unit's among them. A whole unit can be an outlier."""
    usual, size = ~ratings.strays, np.abs(ratings.value)
    far = size > _OUTLIER_GAP * size[usual].max(initial=0.0)
    if (far := far & np.isin(ratings.unit, ratings.unit[usual])).any():
        values = as_texts(pd.Series(np.unique(ratings.value[far])))
        notes.doubt(
            "missing-code",
            f"{ratings.name!r} holds {examples(values)}: over {_OUTLIER_GAP} times the rest, in places whose "
            f"other values are ordinary. If that is mistyped, correct it, or "
            f"{_as_missing(list(values), None, drop=False)}.",
        )


def _as_missing(codes: list[str], column: str | None, *, drop: bool) -> str:
    """The options that leave out these codes' rows. Written as COLUMN=CODE, they hold for that one alone."""
    codes = [f"{column}={code}" for code in codes] if column else codes
    fix = f"list it in {option('missing', codes if len(codes) > 1 else codes[0])}"
    return f"{fix}, and set {option('incomplete', 'drop')}" if drop else fix


def _mistyped(numbers: Floats, counts: NDArray[np.intp]) -> set[float]:
    """Return a lone value that is far above ratings which lie close together, as 1234 is above 4 to 6."""
    values = np.unique(numbers[np.isfinite(numbers)])
    if len(values) < 3 or counts.sum() <= _ENOUGH_ROWS:
        return set()
    low, high, top = values[0], *values[-2:]
    return {float(top)} if high <= 4 * low and top - high > _OUTLIER_GAP * high else set()


def _outlying(numbers: Floats, counts: NDArray[np.intp], maybe_scale: bool, *, tails: bool) -> list[float]:
    """Return the values at either end that stand apart, given how many rows hold each.

    Without `tails`, a short gap is left to chance, as in a number of rooms, unless the rows are many and do
    not thin out before it.
    """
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
            abrupt = rows.sum() >= _ROWS_FOR_A_TAIL and not _is_tail(rows[outer], rows[rest])
            on_scale = maybe_scale and (tails or abrupt)
            if _is_outlier(*sides, maybe_scale) or (on_scale and _is_past_a_scale(*sides)):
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
    size = float(max(span, abs(rest[0]), abs(rest[-1])))
    # A few rows say little of how far real values spread.
    spread = span if rest_rows.sum() >= _ENOUGH_ROWS else 20 * size
    digits = [f"{value:.12g}".replace(".", "") for value in outer]
    # Distance alone makes no code: a city's counts are as far from those of villages.
    coded = all(_FAR_CODE_LIKE.fullmatch(number.lstrip("-")) for number in digits) or outer[-1] < 0 <= rest[0]
    if coded and len(rest) > len(outer) and gap / _OUTLIER_GAP > spread:
        return True
    n_rest, nearest = rest_rows.sum(), outer[-1]
    if gap >= size and all(map(_CODE_LIKE.fullmatch, digits)):
        nines = all(set(number) <= {"-", "9"} for number in digits)
        if abs(nearest) <= (10 if maybe_scale else 100):  # a count of 77 is no surprise
            if (
                maybe_scale
                and len(rest) > 1
                and n_rest >= _ENOUGH_ROWS
                and not _is_tail(outer_rows, rest_rows)
            ):
                return bool(nines or not (outer % 1).any())
        elif (
            nines
            or len(outer) > 1
            or size <= _LONGEST_SCALE
            or gap >= 3 * size
            or (n_rest >= _ENOUGH_ROWS and abs(nearest) > 80)
        ):
            return True
    if not (nearest < 0 <= rest[0] and len(rest) > 1 and all(map(_NEGATIVE_CODE_LIKE.fullmatch, digits))):
        return False
    # They are the only negative values, but may continue a scale such as -2 to 2, or a tail.
    mirrored = size <= 5 and (rest[0] < 1 or size <= 1 - outer[0] > 2)
    rows_needed = 0 if nearest <= -7 else 2 * _ENOUGH_ROWS if mirrored else 8
    apart = (gap > 1 and n_rest >= rows_needed) or (
        size >= -5 * outer[0] and not _is_tail(outer_rows, rest_rows)
    )
    return bool(apart and not (outer % 1).any())


def _is_past_a_scale(outer: Floats, outer_rows: Floats, rest: Floats, rest_rows: Floats) -> bool:
    """Whether the rest are every step from 0 or 1 upwards, and a few whole numbers lie past a gap."""
    top, bottom = rest[0], rest[-1]
    if len(outer) > 3 or not 1 < len(rest) <= _LONGEST_SCALE or bottom not in (0, 1) or outer[-1] < top + 2:
        return False
    if (outer % 1).any() or (np.diff(rest) != -1).any():
        return False
    # Chance leaves gaps in a few ratings from 1 to 10, and in the tail of a count.
    steps, skipped = min(3, len(rest)), outer[-1] - top - 1
    chance = (steps / (steps + skipped)) ** rest_rows[:steps].sum()
    if outer[-1] <= 6:
        return bool(min(rest_rows[0], outer_rows[-1]) >= _ENOUGH_ROWS / 2 or (bottom == 1 and chance < 1e-5))
    if not all(_CODE_LIKE.fullmatch(f"{value:.0f}") for value in outer):
        return bool(chance < 1e-5 and rest_rows.sum() > len(rest) and not _is_tail(outer_rows, rest_rows))
    short_scale = bottom == 1 and top <= 5
    if _is_tail(outer_rows, rest_rows):
        abrupt = rest_rows[0] >= (5 if outer[-1] == 7 else 2)
        return bool(short_scale and abrupt and chance < {7: 1e-5, 8: 1e-3}.get(int(outer[-1]), 0.02))
    return bool((short_scale and outer[0] > 8 and chance < 0.2) or chance < (0.006 if bottom == 1 else 5e-4))


def _is_tail(outer_rows: Floats, rest_rows: Floats) -> bool:
    """Whether the values thin out towards the outer ones."""
    return bool(outer_rows.max() <= max(rest_rows[0], 2) < rest_rows.max() / 2)
