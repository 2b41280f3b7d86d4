"""Numbers with a mark: bounds such as `250,000+`, flags such as `45 e`, and `:` for no value."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.names import normalise
from ...errors import counted, examples
from ..notes import Notes
from ..tables.table import Column, Mask, as_text

_NUMBER = r"(?P<number>[-+]?[$\u20ac\u00a3]?\d(?:[\d.,' ]*\d)? ?%?)"
_AT_LEAST = (
    rf"{_NUMBER} ?(?:\+|plus|(?:or|and|&) (?:more|over|above|older|higher|up))",
    rf"(?:>=?|\u2265|over|above|more than|at least) ?{_NUMBER}",
)
_AT_MOST = (rf"{_NUMBER} ?(?:-|(?:or|and) (?:less|fewer|under|below|younger))",)
_BELOW = (rf"(?:<=?|\u2264|under|below|less than|fewer than) ?{_NUMBER}",)
# Eurostat's letters, Statistics Canada's E, footnote signs, and a remark in brackets that is no multiplier.
_FLAGS = (
    rf"{_NUMBER}(?: [bcdefnprsuz]{{1,3}}|[epru]| ?[*\u2020\u2021\u00a7#^!]+)",
    rf"{_NUMBER} ?[(\[](?!thousand|[mb]illion|[km][)\]]|neg)[a-z][a-z ,.]*[)\]]",
    rf"[*~\u2020]+ ?{_NUMBER}",
)
_NO_VALUE = re.compile(r": ?[a-z]{0,3}|\.{2,3}|\[[cxzwu]\]|\(x\)")


def no_value_signs(column: Column) -> Mask:
    """Mark the distinct values that statistical offices write for no value, in a column of numbers."""
    signs = np.zeros(len(column.values), bool)
    if not column.is_numeric:
        texts = pd.Series(column.values.astype(str), dtype="string[pyarrow]").fillna("").str.strip()
        numeric = texts.str.contains(r"^[-+$]?\d").to_numpy(bool)
        if numeric.any():
            signs[~numeric] = [bool(_NO_VALUE.fullmatch(normalise(text))) for text in texts[~numeric]]
    return signs


def without_marks(column: Column, words: Mask, notes: Notes, *, below: bool) -> Column:
    """Take the marks off those distinct values, the `words`, that are marked numbers.

    A bound such as `<5` counts only with `below`: among ratings and counts, it stands for a suppressed cell.
    """
    values, rows = column.values.to_numpy(object, copy=True), column.counts()
    kinds = {"bound": (*_AT_LEAST, *_AT_MOST, *_BELOW * below), "flag": _FLAGS}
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
        "flag": "The numbers were kept. See what the source says of its flags.",
    }
    for kind, texts in found.items():
        if texts:
            some = counted(sum(texts.values()), "bound" if kind == "bound" else "flagged number")
            notes.warn(f"{column.title}, holds {some}: {examples(texts)}. {effects[kind]}")
    return replace(column, values=pd.Index(values, dtype=object)) if any(found.values()) else column
