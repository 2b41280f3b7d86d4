"""Reading a column as a size, a covariate, a grouping, or something to carry into the results."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from ...data.covariates import Covariate
from ...data.names import normalise
from ...errors import InputError, examples
from ..matching.ids import looks_like_id, unrounded_ids
from ..notes import Notes, option
from ..options import DESIGN_KEYWORDS, RatingOptions
from ..polygons.plane import Floats
from ..tables.table import (
    as_text,
    as_texts,
    distinct,
    field_of,
    has_leading_zeros,
    is_numeric,
    name_of,
    name_words,
    refuse,
    take,
    texts_of,
    title_of,
)
from .dates import dates_as_numbers
from .missing_codes import doubt_missing_codes, doubt_missing_keys, is_non_answer
from .numbers import no_value_signs, parse_numbers, percentages, refuse_words, without_marks, written_as
from .responses import Response, Responses, census_rows, present_rows, unmarked

# Words are strays among numbers if they fill fewer rows than this, or if the numbers are this many.
_STRAY_SHARE, _MANY_NUMBERS = 0.3, 10
_CODE_NAME = re.compile(
    r".*(code|fips|geoid)|id|cd|zip|zcta|plz|type|cat|category|kind|status|race|ethnicity|religion|tenure|"
    r"occupation|industry|marital|landuse|region|state|county|district|ward|borough|zone|tract|precinct|"
    r"naics|sic|soc|isco|nace|icd|cluster|mode|site|school|route|language|nationality"
)
_QUANTITY_NAME = re.compile(
    r"n|num|number|count|pct|percent|share|per|dist|distance|years?|months?|days|in|of|to|at"
)

_LARGEST_COUNT = 1e12
# Each runs from lowest to highest. Words that a bar joins are of one rank.
_SCALES = (
    "none, lowest|very low, low|lower, medium low|lower middle, "
    "medium|med|mid|middle|moderate|average|intermediate, medium high|upper middle, high|higher|upper, "
    "very high|highest",
    "none, very small, small, medium, large|big, very large",
    "none, minimal|slight, light|mild|minor, medium|moderate, heavy|major|serious, severe|very heavy, "
    "extreme",
    "very poor|very bad, poor|bad, fair|average|ok|neutral, good, very good, excellent",
    "never, rarely|seldom, occasionally, sometimes, often|frequently, usually|very often, always",
    "never, yearly, monthly, weekly, daily",
    "none|not at all, a little|few|a few|slightly, some|somewhat|moderately, a lot|many|very, extremely",
    "much worse, worse, same|the same|about the same, better, much better",
    "january|jan, february|feb, march|mar, april|apr, may, june|jun, july|jul, august|aug, "
    "september|sep|sept, october|oct, november|nov, december|dec",
    "monday|mon, tuesday|tue, wednesday|wed, thursday|thu, friday|fri, saturday|sat, sunday|sun",
    "young, middle|middle aged, old|older|elderly",
    "none|no schooling, primary|less than high school, secondary|high school, some college, "
    "tertiary|college|university|bachelor|bachelor's|degree, graduate|postgraduate|master|master's, "
    "doctorate|phd",
    *(
        f"strongly {low}|very {low}, {low}, somewhat {low}|fairly {low}, neutral|neither|neither {high} nor "
        f"{low}, somewhat {high}|fairly {high}, {high}, strongly {high}|very {high}"
        for low, high in map(
            str.split, ("disagree agree", "dissatisfied satisfied", "unsafe safe", "unlikely likely")
        )
    ),
)
_RANKS = [
    {word: i for i, rank in enumerate(scale.split(", ")) for word in rank.split("|")} for scale in _SCALES
]
_BAND_NUMBER = re.compile(r"(?<![\w.])(-?)[$\u20ac\u00a3]?(\d+(?:[, .]\d{3}(?!\d))*)(?:[.,](\d+))?(k\b)?")
_UP_TO = re.compile(r"<|\u2264|\b(under|below|less|fewer|up to|before)\b")
_FROM = re.compile(r">|\u2265|\+|\b(over|above|more|after)\b")


def read_numbers(
    column: pd.Series, decimal: str | None, notes: Notes, *, whole: bool = False, per_column: bool = True
) -> Floats:
    """Return each row of a count or a size, none of them missing, as a finite number."""
    responses = unmarked(Responses(column, decimal, whole=whole), decimal, notes, whole=whole, exact=True)
    refuse_words(column, ~np.isfinite(responses.by_row), per_column=per_column)
    if not (responses.numbers < 0).any():  # those are refused
        doubt_missing_codes(responses, notes, maybe_scale=False, per_column=per_column)
    return responses.by_row


def read_counts(column: pd.Series, decimal: str | None, notes: Notes, *, per_column: bool = True) -> Floats:
    refuse(column, percentages(column), "is a percentage, and not a count. Name a column of counts.")
    numbers = read_numbers(column, decimal, notes, whole=True, per_column=per_column)
    wrong = ~((numbers >= 0) & (numbers <= _LARGEST_COUNT) & (numbers == np.floor(numbers)))
    code = f"{name_of(column)}={numbers[wrong.argmax()]:.12g}" if per_column and wrong.any() else None
    refuse(
        column,
        wrong,
        f"is not a count: a whole number from 0 to {_LARGEST_COUNT:,.0f}, and no rate or percentage. "
        f"Correct it; a value that stands for no answer belongs in {option('missing', code)}.",
    )
    return numbers


def read_term(keyword: str, column: pd.Series, options: RatingOptions, notes: Notes) -> Covariate:
    """Read a covariate, a grouping, weights or frequencies. A row with no value becomes NaN."""
    of_ids = keyword in ("groups", *DESIGN_KEYWORDS)
    secret = Notes(quiet=True) if of_ids else notes  # no note names a rater
    present = present_rows(column, options, secret, size=keyword == "frequency")
    present &= ~census_rows(column)
    known, levels = take(column, present), None
    if not present.any():
        values = np.empty(0)
    elif keyword == "covariates":
        values, levels = _covariate(known, options, notes)
    elif of_ids:
        values = _keys(known, notes)
    elif keyword == "frequency":
        values = read_counts(known, options.decimal, notes)
    else:
        values = read_numbers(known, options.decimal, notes, per_column=False)
        refuse(
            known,
            values < 0,
            f"is a negative weight. Correct it, or if it means none, list it in {option('missing')}.",
        )
    rows = np.full(len(present), np.nan)
    rows[present] = values + 0.0  # no -0.0
    return Covariate(name_of(column), rows, levels)


def _covariate(
    column: pd.Series, options: RatingOptions, notes: Notes
) -> tuple[Floats, tuple[str, ...] | None]:
    stated = options.factor_order(name_of(column))
    if stated is None and (days := dates_as_numbers(column, options.day_first, notes)) is not None:
        return days, None
    responses = Responses(column, options.decimal or (None if stated is None else "."))
    if (
        stated is None
        and responses.words
        and responses.words <= {"true", "false"}
        and field_of(column).categories is None
    ):
        truth = np.where(np.isnan(responses.numbers), responses.values_in({"true"}), responses.numbers)
        return truth[responses.codes], None
    if order := _factor_levels(responses, stated, notes):
        position = {key: float(i) for i, key in enumerate(order)}
        return np.array([position[key] for key in responses.keys])[responses.codes], tuple(order.values())
    responses = unmarked(responses, options.decimal, notes, below=True)
    advice = f" If its values are levels, set {option('factors', name_of(column))}."
    refuse_words(column, ~np.isfinite(responses.by_row), advice)
    if not _doubt_codes(responses, notes):
        doubt_missing_codes(responses, notes, per_column=True)
    return responses.by_row, None


def _factor_levels(responses: Responses, stated: list[object] | None, notes: Notes) -> dict[Response, str]:
    """Return a factor's levels in order, or nothing where the column is one of numbers.

    `stated` is the order that `factors` gives, which is empty if it merely names the column.
    """
    column, found = responses.column, set(responses.keys)
    labels = {key: as_text(field_of(column).labels.get(key)) for key in sorted(found - responses.words)}
    if stated:
        levels = responses.keys_for(stated)
        refuse(
            column,
            responses.rows_in(found - set(levels)),
            f"is not among the levels that {option('factors')} gives it. Add it there, or to "
            f"{option('missing')}.",
        )
        return {key: labels.get(key) or text for key, text in levels.items() if key in found}
    if (categories := field_of(column).categories) is not None:
        levels = {responses.key(c): as_text(c) for c in categories if responses.key(c) in found}
    elif len(set(labels.values()) - {""}) == len(found):  # Stata and SPSS label every code of a factor
        levels = labels
    elif stated is None and not has_leading_zeros(column) and _is_of_numbers(responses):
        return {}
    else:
        spellings = pd.DataFrame({"key": responses.keys, "text": texts_of(column), "rows": -responses.counts})
        commonest = spellings.sort_values(["rows", "text"]).drop_duplicates("key").sort_values("text")
        if not responses.words:
            commonest = commonest.sort_values("key")
        elif order := _in_order(commonest.text.tolist()):
            commonest = commonest.iloc[order]
        levels = dict(zip(commonest.key, commonest.text, strict=True))
    doubt_missing_codes(responses, notes, per_column=True, of_levels=True)
    return levels


def _is_of_numbers(responses: Responses) -> bool:
    column, n_words = responses.column, len(responses.words)
    n_numbers = len(set(responses.keys)) - n_words
    if not n_words or n_numbers > max(_MANY_NUMBERS, n_words):
        return True
    if n_numbers > 1 and responses.rows_in(responses.words).mean() < _STRAY_SHARE:
        return True
    # Marked numbers are levels where they could be, as in 1, 2, 3+.
    if n_numbers + n_words <= min(_MANY_NUMBERS, max(3, len(column) / 2)):
        return False
    plain = without_marks(column, np.isnan(responses.numbers), Notes(quiet=True), below=True)
    return not Responses(plain, ".").words


def _doubt_codes(responses: Responses, notes: Notes) -> bool:
    """Doubt whole numbers that are codes by their column's name, or are long, few and nearly equal."""
    column, values = responses.column, np.unique(responses.numbers)
    if len(values) < 3 or (values % 1).any():
        return False
    words = name_words(name_of(column)) or [""]
    named = _CODE_NAME.fullmatch(words[-1]) and not any(map(_QUANTITY_NAME.fullmatch, words))
    alike = values[0] >= 10_000 and np.ptp(values) < values[0] / 100 and len(values) <= len(column) / 4
    if named or alike:
        notes.doubt(
            "codes-as-numbers",
            f"{title_of(column)}, holds {examples(values.tolist())}, which look like codes, and not a "
            "quantity with one slope. To give each code its own effect, set "
            f"{option('factors', name_of(column))}.",
        )
    return bool(named or alike)


def _in_order(levels: Sequence[str]) -> list[int] | None:
    """Return the levels' positions from lowest to highest, with non-answers last; or None if they show no
    order.
    """
    texts = {i: normalise(level) for i, level in enumerate(levels)}
    last = [i for i, text in texts.items() if text == "other" or is_non_answer(text)]
    texts = {i: text for i, text in texts.items() if i not in last}
    words = {i: re.sub(r"[-_ ]+", " ", text) for i, text in texts.items()}
    common = set.intersection(*(set(text.split()) for text in words.values())) if words else set()
    bare = {
        i: " ".join(w for w in text.split() if w not in common) for i, text in words.items()
    }  # Low income
    for ranks, spelt in product(_RANKS, (words, bare)):
        if len(spelt) > 1 and all(word in ranks for word in spelt.values()):
            return [i for _, i in sorted((ranks[word], i) for i, word in spelt.items())] + last
    bands = {i: band for i, text in texts.items() if (band := _band(text))}
    if len(bands) == len(texts) > 1 and len({_unit(text) for text in texts.values()} - {""}) < 2:
        return sorted(bands, key=bands.__getitem__) + last
    return None


def _band(text: str) -> tuple[float, int] | None:
    """Return a band's first number, and whether it lies below that, starts at it or has no end."""
    if not (match := _BAND_NUMBER.search(text)):
        return (0, -2) if text in ("none", "never") else None
    sign, whole, decimals, thousands = match.groups()
    digits = re.sub(r"\D", "", whole) if whole[0] != "0" else whole.replace(",", ".").split()[0]
    number = float(sign + digits + (f".{decimals}" if decimals and "." not in digits else "")) * (
        1000 if thousands else 1
    )
    below = _UP_TO.search(text) and len(_BAND_NUMBER.findall(text)) == 1 and not re.search(r"\d ?- ?\d", text)
    return number, -1 if below else 1 if _FROM.search(text) else 0


def _unit(text: str) -> str:
    """Return the words beside a band's numbers, since 6 months is less than 2 years."""
    rest = _FROM.sub(" ", _UP_TO.sub(" ", text))
    words = re.findall(r"[^\W\d]+", rest)
    return " ".join(
        sorted({w.rstrip("s") for w in words} - {"to", "or", "and", "than", "k", "older", "none", "never"})
    )


def _keys(column: pd.Series, notes: Notes) -> Floats:
    """Number the keys in sorted order. They are ids, so case and zeros count."""
    doubt_missing_keys(column, notes)
    codes, values = distinct(column)
    position, ids = pd.factorize(pd.Series(unrounded_ids(values), dtype=object), sort=True)
    # Numbers sort as numbers, so that a text file and a frame agree.
    order = np.argsort(np.asarray(pd.to_numeric(ids, errors="coerce"), float), kind="stable")
    return np.argsort(order)[position][codes].astype(float)


def read_carried(column: pd.Series, decimal: str | None) -> pd.Series:
    """Return each row as a number, or else as text, since every table and file can hold those.

    In a typed file, text such as `12` or `101.02` was stored as text on purpose, unlike `1,200`.
    """
    field, (codes, written) = field_of(column), distinct(column)
    values = pd.Index(written, written.dtype).infer_objects()
    if not is_numeric(column) and not looks_like_id(field.name) and not has_leading_zeros(written):
        signs = r"[,%$\u20ac\u00a3]|\d[ \u00a0']\d"
        if decimal and "name" not in field.name.lower():
            signs += r"|\."
        if not field.typed or (
            field.categories is None and any(re.search(signs, t) for t in as_texts(written))
        ):
            with suppress(InputError):
                numbers = parse_numbers(written, decimal if field.typed or decimal else ".")
                if (np.isfinite(numbers) | written_as(written) | no_value_signs(written)).all():
                    values = pd.Index(numbers)
    if values.dtype.kind not in "biuf":
        values = pd.Index([v if isinstance(v, str) else as_text(v) or None for v in values.tolist()])
    return pd.Series(values.take(codes))
