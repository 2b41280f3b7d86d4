"""Numbers as people write them: `1.5`, `1,5`, `1 234,5`, `$1,200`, `250,000+`, `45 e`, and `:` for none."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.names import normalise
from ...errors import InputError, counted, examples
from ..notes import Notes, option
from ..polygons.plane import Floats
from ..tables.table import (
    FORMULA_WITHOUT_VALUE,
    TEXT,
    Field,
    Mask,
    as_text,
    as_texts,
    distinct,
    field_of,
    is_numeric,
    name_of,
    refuse,
    rewritten,
    take,
    texts_of,
    title_of,
)

# "None" is not among these: it is an answer to "How much litter is there?".
NA_STRINGS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n", "."})
_CURRENCIES = "$\u20ac\u00a3\u00a5"
CELL_ERROR = re.compile(rf"#[a-z/0]+[!?]|{normalise(FORMULA_WITHOUT_VALUE)}")
SUPPRESSED = re.compile(
    r"^([<\u2264]=? ?[\d.,]+%?|\d+ ?(-|to) ?\d+|(fewer|less) than \d+|\*+|\(?[ds]\)?|x)$|"
    r"suppress|withheld|censor|unreliable"
)
NOT_AT_RANDOM = (
    "Suppressed cells are not missing at random: they are usually the small counts, so leaving them out "
    "biases the rest."
)

_NUMBER = r"(?P<number>[-+]?[$\u20ac\u00a3]?\d(?:[\d.,' ]*\d)? ?%?)"
_AT_LEAST = (
    rf"{_NUMBER} ?(?:\+|plus|(?:or|and|&) (?:more|over|above|older|higher|up))",
    rf"(?:>=?|\u2265|over|above|more than|at least) ?{_NUMBER}",
)
_AT_MOST = (rf"{_NUMBER} ?(?:-|(?:or|and) (?:less|fewer|under|below|younger))",)
_BELOW = (rf"(?:<=?|\u2264|under|below|less than|fewer than) ?{_NUMBER}",)
# Eurostat's letters, Statistics Canada's E, footnote signs, and a remark in brackets that is no multiplier.
_FLAGS = (
    rf"{_NUMBER}(?: [bcdefinprsuz]{{1,4}}| ?[bdefimnpu]{{0,4}} ?@[a-z]|[epru]| ?[*\u2020\u2021\u00a7#^!]+)",
    rf"{_NUMBER} ?[(\[](?!thousand|[mb]illion|[km][)\]]|neg)[a-z][a-z ,.]*[)\]]",
    rf"[*~\u2020]+ ?{_NUMBER}",
)
_NO_VALUE = re.compile(r": ?[a-z]{0,4} ?(@[a-z])?|\.{2,3}|\[[cxzwu]\]|\(x\)")


def written_as(column: pd.Series, texts: Collection[str] = NA_STRINGS) -> Mask:
    """Mark the rows that hold one of these lower-case texts: by default, the signs for no value."""
    if is_numeric(column):
        return column.isna().to_numpy(copy=True)
    codes, values = distinct(column)
    return _texts(values).str.lower().isin(texts).to_numpy(bool)[codes]


def percentages(column: pd.Series) -> Mask:
    """Mark the rows that are written as a percentage."""
    if is_numeric(column):
        return np.zeros(len(column), bool)
    codes, values = distinct(column)
    return _texts(values).str.contains("%", regex=False).to_numpy(bool)[codes]


def no_value_signs(column: pd.Series) -> Mask:
    """Mark the rows that hold what statistical offices write for no value, in a column of numbers."""
    if is_numeric(column):
        return np.zeros(len(column), bool)
    codes, values = distinct(column)
    texts, signs = _texts(values), np.zeros(len(values), bool)
    if (numeric := texts.str.contains(r"^[-+$]?\d").to_numpy(bool)).any():
        signs[~numeric] = [bool(_NO_VALUE.fullmatch(normalise(text))) for text in texts[~numeric]]
    return signs[codes]


def is_marked(text: str) -> bool:
    """Whether a cell is a number with a flag or a bound, or an agency's sign in place of one."""
    patterns = (*_AT_LEAST, *_BELOW, *_FLAGS, _NO_VALUE.pattern, r"-|\*+|suppressed|unreliable")
    return any(re.fullmatch(pattern, normalise(text[:80])) for pattern in patterns)


def without_marks(
    column: pd.Series, words: Mask, notes: Notes, *, below: bool, exact: bool = False
) -> pd.Series:
    """Take the marks off those distinct values, the `words`, that are marked numbers.

    A bound such as `<5` counts only with `below`: among ratings and counts, it stands for a suppressed cell.
    Where the figures need the `exact` values, a bound is a doubt.
    """
    codes, written = distinct(column)
    values, rows = written.to_numpy(object, copy=True), np.bincount(codes)
    kinds = {"bound": _AT_LEAST + _AT_MOST + (_BELOW if below else ()), "flagged number": _FLAGS}
    found: dict[str, dict[str, int]] = {kind: {} for kind in kinds}
    for i in np.flatnonzero(words):
        text = as_text(values[i])
        plain = normalise(text[:80])
        for kind, patterns in kinds.items():
            if match := next(filter(None, (re.fullmatch(pattern, plain) for pattern in patterns)), None):
                values[i], found[kind][text] = match["number"], int(rows[i])
                break
    effects = {
        "bound": "Each was read as the bound itself, so the true values spread wider.",
        "flagged number": "The numbers were kept. See what the source says of its flags.",
    }
    if exact and (bounds := list(found["bound"])):
        name = name_of(column)
        notes.doubt(
            "bounds",
            f"{title_of(column)}, holds {examples(bounds)} in "
            f"{counted(sum(found['bound'].values()), 'row')}. Taken for the values themselves, such bounds "
            "would pull in the extremes. Give those rows values of your own; or for counts, set "
            f"{option('censored')}; or leave them out with "
            f"{option('missing', [f'{name}={text}' for text in bounds[:20]])}.",
            np.isin(as_texts(written), bounds)[codes],
        )
        found["bound"] = dict.fromkeys(bounds, 0)
    for kind, texts in found.items():
        if any(texts.values()):
            some = counted(sum(texts.values()), kind)
            notes.warn(f"{title_of(column)}, holds {some}: {examples(texts)}. {effects[kind]}")
    return rewritten(column, values[codes]) if any(found.values()) else column


def to_numbers(column: pd.Series, decimal: str | None, *, whole: bool = False) -> Floats:
    """Return each row as a number, or NaN where it is not one. Counts are `whole`."""
    codes, values = distinct(column)
    return parse_numbers(values, decimal, whole=whole)[codes]


def parse_numbers(values: pd.Series, decimal: str | None, *, whole: bool = False) -> Floats:
    """Likewise, for a column's distinct values."""
    if is_numeric(values):
        if values.dtype.name.lower() == "float32":  # so that a stored 0.1 meets the option 0.1
            return values.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float)
        return values.to_numpy(float, na_value=np.nan, copy=True)
    field, numbers, written = field_of(values), np.full(len(values), np.nan), np.ones(len(values), bool)
    if values.dtype == object:  # a worksheet's numbers are numbers already, whatever its text uses
        written = np.array([not isinstance(v, int | float | np.number | np.bool_) for v in values], bool)
        numbers[~written] = values[~written].to_numpy(float)
    texts = take(_texts(values), written).copy()
    non_ascii = texts.str.contains("[^ -~]").to_numpy(bool)
    texts[non_ascii] = pd.array([normalise(text) for text in texts[non_ascii]], TEXT)
    texts = texts.str.replace("^'", "", regex=True)
    signs = [sign for sign in _CURRENCIES if texts.str.contains(sign, regex=False).any()]
    if len(signs) == 1:
        texts = texts.str.replace(signs[0], "").str.strip()
    # Beside 12%, a bare 0.3 could be 30% or 0.3%.
    if texts.str.endswith("%").any() and not texts.str.fullmatch(r"[-+.,\d]*[1-9][.,\d]*").any():
        texts = texts.str.replace(" ?%$", "", regex=True)
    if signs in (["$"], ["\u00a3"]):
        field = replace(field, file_decimal=field.file_decimal or ".")
    fits = {mark: texts.str.fullmatch(_pattern(mark)).to_numpy(bool) for mark in ".,"}
    mark = decimal or _decimal_mark(field, texts, fits["."], fits[","], whole)
    plain = texts[fits[mark]].str.replace(f"[{_separators(mark)}]", "", regex=True).str.replace(mark, ".")
    numbers[np.flatnonzero(written)[fits[mark]]] = (
        plain.str.lstrip("+").astype("float64[pyarrow]").to_numpy(float)
    )
    return numbers


def require_numbers(column: pd.Series, decimal: str | None) -> Floats:
    """Return each row as a finite number, or NaN where it is missing."""
    # What is no categorical seldom repeats, as coordinates do not.
    repeats = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object
    numbers = (to_numbers if repeats else parse_numbers)(column, decimal)
    wrong = ~np.isfinite(numbers)
    wrong[wrong] = ~written_as(take(column, wrong))
    refuse(column, wrong, "is not a finite number. Correct it, or remove the row.")
    return numbers


def refuse_words(column: pd.Series, rows: Mask, otherwise: str = "", *, per_column: bool = False) -> None:
    """Refuse these rows of a column of numbers. With `per_column`, the advice writes codes as COLUMN=CODE."""
    if not rows.any():
        return
    texts = texts_of(take(column, rows))
    if per_column and not field_of(column).parts:
        missing = option("missing", f"{name_of(column)}={texts[0]}")
    else:
        missing = option("missing", texts[0] if len(texts) == 1 and texts[0] else None)
    fix = f"Correct it, or if it means no value, list it in {missing}.{otherwise}"
    if texts[0] == FORMULA_WITHOUT_VALUE:
        fix = "Open the workbook in a spreadsheet program and save it, so that its values are stored."
    elif CELL_ERROR.fullmatch(normalise(texts[0])):
        fix = f"It is a spreadsheet's error. Mend the formula, or list it in {missing}."
    elif any(SUPPRESSED.search(normalise(text)) for text in texts):
        fix = f"To leave such cells out, list them in {missing}. {NOT_AT_RANDOM}{otherwise}"
    elif normalise(texts[0]) == "-":
        fix = f"If a dash means none, write 0. If it means no value, list it in {missing}.{otherwise}"
    elif re.fullmatch(r"[-+]?\d[\d.,' ]*%?", normalise(texts[0])):
        fix = f"Write all the column's numbers one way, and check any {option('decimal')}.{otherwise}"
    others = f", nor are {examples(texts[1:], 15)}" if len(texts) > 1 else ""
    refuse(column, rows, f"is not a finite number{others}. {fix}")


def evident_decimal_mark(cells: Iterable[object]) -> str | None:
    """Return the decimal mark of the cells that can be read only one way, if they agree."""
    numbers = {
        cell for cell in cells if isinstance(cell, str) and len(cell) < 30 and ("." in cell or "," in cell)
    }
    point, comma = ({cell for cell in numbers if re.fullmatch(_pattern(mark), cell)} for mark in ".,")
    return None if bool(point - comma) == bool(comma - point) else "." if point - comma else ","


def _texts(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.StringDtype):
        return pd.Series(values.array, dtype=TEXT).fillna("").str.strip()
    return pd.Series(as_texts(values), dtype=TEXT)


def _separators(mark: str) -> str:
    """Return the characters that can group thousands beside this decimal mark."""
    return ("," if mark == "." else ".") + " '"


def _pattern(mark: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{_separators(mark)}][0-9]{{3}})+(?:[{mark}][0-9]*)?"
    plain = f"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    return f"(?:[+-]?(?:{grouped}|{plain}|[iI]nf|[iI]nfinity|INF))"


def _decimal_mark(field: Field, texts: pd.Series, point: Mask, comma: Mask, whole: bool) -> str:
    """Return the mark that the column's values, role and file show, and refuse where they leave a doubt."""
    only_point, only_comma = point & ~comma, comma & ~point
    fix = f"Say which is the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."
    if only_point.any() and only_comma.any():
        both = examples([texts[only_point].iloc[0], texts[only_comma].iloc[0]])
        raise InputError(f"{field.title}, mixes decimal points and commas: {both}. Write them one way.")
    if only_point.any() or only_comma.any():
        return "." if only_point.any() else ","
    marked = texts[point & texts.str.contains("[.,]").to_numpy(bool)]
    bare = texts[point & texts.str.fullmatch(r"-?[1-9]\d*").to_numpy(bool)]
    if mark := "." if marked.empty else _settled_mark(field, marked, bare, whole):
        return mark
    text = marked.iloc[0]
    raise InputError(
        f"{field.title}, holds {text!r}, which could be {text.replace(',', '.')} or "
        f"{text.replace(',', '').replace('.', '')}. {fix}"
    )


def _settled_mark(field: Field, marked: pd.Series, bare: pd.Series, whole: bool) -> str | None:
    """Return the decimal mark of numbers `marked` like 1.200 and `bare` like 950, or None if in doubt."""
    marks = {mark for mark in ".," if marked.str.contains(mark, regex=False).any()}
    if len(marks) > 1:
        return None
    as_decimals, as_thousands = ".," if "." in marks else ",."
    # What writes the last 0 of 1.200 as a decimal would not write a bare 950.
    padded = not bare.empty and marked.str.endswith("0").any()
    typical = marked.str.replace(",", ".").astype(float).abs().median()
    large = not bare.empty and bare.astype(float).max() > max(99, 10 * typical)
    if as_decimals == field.decimal:  # the format's own mark stands, unless something speaks against it
        if whole:
            return as_thousands if padded else as_decimals if marked.str.endswith("000").all() else None
        against = field.file_decimal == "," and not bare.empty
        return None if padded or against or (large and field.file_decimal is None) else as_decimals
    if field.decimal is not None:
        return "." if whole or field.file_decimal == "." or (large and field.file_decimal is None) else None
    if whole:
        either = field.file_decimal == as_decimals or (bare.empty and marked.str.endswith("000").all())
        return None if either else as_thousands
    return field.file_decimal
