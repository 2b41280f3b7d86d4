"""Numbers as people write them: `1.5`, `1,5`, `1 234,5`, `$1,200`."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import normalise
from ...errors import InputError, examples
from ..notes import option
from .table import FORMULA_WITHOUT_VALUE, Column, Mask, as_text

# "None" is not among these: it is an answer to "How much litter is there?".
NA_STRINGS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n", "."})

_TEXT = "string[pyarrow]"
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


def written_as(column: Column, texts: Collection[str] = NA_STRINGS) -> Mask:
    """Mark the distinct values that are one of these lower-case texts: by default, the signs for no value."""
    if column.is_numeric:
        return np.array(column.values.isna())
    return _texts(column).str.lower().isin(texts).to_numpy(bool, copy=True)


def to_numbers(column: Column, decimal: str | None, *, whole: bool = False) -> NDArray[np.float64]:
    """Return each distinct value as a number, or NaN where it is not one. Counts are `whole`."""
    if column.is_numeric:
        if column.values.dtype.name.lower() == "float32":  # so that a stored 0.1 meets the option 0.1
            return column.values.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float)
        return column.values.to_numpy(float, na_value=np.nan, copy=True)
    numbers = np.full(len(column.values), np.nan)
    written = np.ones(len(numbers), bool)
    if column.values.dtype == object:  # a worksheet's numbers are numbers already, whatever its text uses
        written = np.array(
            [not isinstance(v, int | float | np.number | np.bool_) for v in column.values], bool
        )
        numbers[~written] = column.values[~written].to_numpy(float)
    texts = _texts(column)[written].copy()
    non_ascii = texts.str.contains("[^ -~]").to_numpy(bool)
    texts[non_ascii] = pd.array([normalise(text) for text in texts[non_ascii]], _TEXT)
    texts = texts.str.replace("^'", "", regex=True)
    signs = [sign for sign in _CURRENCIES if texts.str.contains(sign, regex=False).any()]
    if len(signs) == 1:
        texts = texts.str.replace(signs[0], "").str.strip()
    # Beside 12%, a bare 0.3 could be 30% or 0.3%.
    if texts.str.endswith("%").any() and not texts.str.fullmatch(r"[-+.,\d]*[1-9][.,\d]*").any():
        texts = texts.str.replace(" ?%$", "", regex=True)
    if signs in (["$"], ["\u00a3"]):
        column = replace(column, file_decimal=column.file_decimal or ".")

    fits = {mark: texts.str.fullmatch(_pattern(mark)).to_numpy(bool) for mark in ".,"}
    mark = decimal or _decimal_mark(column, texts, fits["."], fits[","], whole)
    plain = texts[fits[mark]].str.replace(f"[{_separators(mark)}]", "", regex=True).str.replace(mark, ".")
    numbers[np.flatnonzero(written)[fits[mark]]] = (
        plain.str.lstrip("+").astype("float64[pyarrow]").to_numpy(float)
    )
    return numbers


def require_numbers(column: Column, decimal: str | None) -> NDArray[np.float64]:
    """Return each row as a finite number, or NaN where it is missing."""
    numbers = to_numbers(column, decimal)
    wrong = ~np.isfinite(numbers) & ~written_as(column)
    column.refuse(wrong[column.codes], "is not a finite number. Correct it, or remove the row.")
    return numbers[column.codes]


def refuse_words(column: Column, rows: Mask, otherwise: str = "", *, per_column: bool = False) -> None:
    """Refuse these rows of a column of numbers. With `per_column`, the advice writes codes as COLUMN=CODE."""
    if not rows.any():
        return
    texts = column.take(rows).texts()
    missing = option(
        "missing",
        f"{column.name}={texts[0]}"
        if per_column and not column.parts
        else texts[0]
        if len(texts) == 1 and texts[0]
        else None,
    )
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
    column.refuse(rows, f"is not a finite number{others}. {fix}")


def evident_decimal_mark(cells: Iterable[object]) -> str | None:
    """Return the decimal mark of the cells that can be read only one way, if they agree."""
    numbers = {
        cell for cell in cells if isinstance(cell, str) and len(cell) < 30 and ("." in cell or "," in cell)
    }
    point, comma = ({cell for cell in numbers if re.fullmatch(_pattern(mark), cell)} for mark in ".,")
    return None if bool(point - comma) == bool(comma - point) else "." if point - comma else ","


def _texts(column: Column) -> pd.Series:
    if isinstance(column.values.dtype, pd.StringDtype):
        return pd.Series(column.values, dtype=_TEXT).fillna("").str.strip()
    return pd.Series([as_text(value) for value in column.values], dtype=_TEXT)


def _separators(mark: str) -> str:
    """Return the characters that can group thousands beside this decimal mark."""
    return ("," if mark == "." else ".") + " '"


def _pattern(mark: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{_separators(mark)}][0-9]{{3}})+(?:[{mark}][0-9]*)?"
    plain = f"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    return f"(?:[+-]?(?:{grouped}|{plain}|[iI]nf|[iI]nfinity|INF))"


def _decimal_mark(column: Column, texts: pd.Series, point: Mask, comma: Mask, whole: bool) -> str:
    """Return the mark that the column's values, role and file show, and refuse where they leave a doubt."""
    only_point, only_comma = point & ~comma, comma & ~point
    fix = f"Say which is the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."
    if only_point.any() and only_comma.any():
        both = examples([texts[only_point].iloc[0], texts[only_comma].iloc[0]])
        raise InputError(f"{column.title}, mixes decimal points and commas: {both}. Write them one way.")
    if only_point.any() or only_comma.any():
        return "." if only_point.any() else ","
    marked = texts[point & texts.str.contains("[.,]").to_numpy(bool)]
    bare = texts[point & texts.str.fullmatch(r"-?[1-9]\d*").to_numpy(bool)]
    if mark := "." if marked.empty else _settled_mark(column, marked, bare, whole):
        return mark
    text = marked.iloc[0]
    raise InputError(
        f"{column.title}, holds {text!r}, which could be {text.replace(',', '.')} or "
        f"{text.replace(',', '').replace('.', '')}. {fix}"
    )


def _settled_mark(column: Column, marked: pd.Series, bare: pd.Series, whole: bool) -> str | None:
    """Return the decimal mark of numbers `marked` like 1.200 and `bare` like 950, or None if in doubt."""
    marks = {mark for mark in ".," if marked.str.contains(mark, regex=False).any()}
    if len(marks) > 1:
        return None
    as_decimals, as_thousands = ".," if "." in marks else ",."
    # What writes the last 0 of 1.200 as a decimal would not write a bare 950.
    padded = not bare.empty and marked.str.endswith("0").any()
    typical = marked.str.replace(",", ".").astype(float).abs().median()
    large = not bare.empty and bare.astype(float).max() > max(99, 10 * typical)
    if as_decimals == column.decimal:  # the format's own mark stands, unless something speaks against it
        if whole:
            return as_thousands if padded else as_decimals if marked.str.endswith("000").all() else None
        against = column.file_decimal == "," and not bare.empty
        return None if padded or against or (large and column.file_decimal is None) else as_decimals
    if column.decimal is not None:
        return "." if whole or column.file_decimal == "." or (large and column.file_decimal is None) else None
    if whole:
        either = column.file_decimal == as_decimals or (bare.empty and marked.str.endswith("000").all())
        return None if either else as_thousands
    return column.file_decimal
