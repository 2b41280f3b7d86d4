"""The ways in which programs respell an id, and how to undo them."""

import re
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from ...data.names import normalise
from ..tables.table import Column

_SCIENTIFIC = re.compile(r"([0-9])(?:[.,]([0-9]+))?e\+?([0-9]{1,2})", re.IGNORECASE)
LEADING_ZEROS, TRAILING_ZEROS = "leading zeros", "trailing zeros"
DIGITS = re.compile(r"[0-9]+(\.[0-9]+)?")
# In the order in which they come off: what each is called, what it looks like, and what is left.
_DECORATIONS = [
    ("quotes", re.compile(r"""^(?:=?"(.*)"|'(.*?)'?)$"""), r"\1\2"),
    ("a Census prefix", re.compile(r"^[0-9][0-9a-z]{4,6}us(?=[0-9])"), ""),
    ("NHGIS's GISJOIN", re.compile(r"^g([0-9]{2})0([0-9]{3})0([0-9]{6,10})?$"), r"\1\2\3"),
    ("a trailing .0", re.compile(r"^([0-9]+)[.,]0{1,2}$|^([0-9]{4,})[.,]0+$"), r"\1\2"),
    ("separators", re.compile(r"^[0-9]{1,3}(?:[, ][0-9]{3})+$|^[0-9]{1,3}(?:\.[0-9]{3}){2,}$"), None),
    ("a decimal comma", re.compile(r"^([0-9]+),([0-9]{1,2})$"), r"\1.\2"),
    (TRAILING_ZEROS, re.compile(r"^([0-9]+\.[0-9]*[1-9])0+$"), r"\1"),
]
_EXPORT_AGAIN = (
    "Go back to the original data and export the ids as text; in Excel, import the column as Text "
    "(Data > From Text/CSV), or give it the number format 0 before saving. The digits cannot be recovered "
    "from this file."
)


def plain_id(text: str) -> tuple[str, list[str]]:
    """Return an id without what spreadsheets and the Census add to it, and the names of what came off."""
    if text.isascii() and text.isdigit():
        return text, []
    plain, removed = normalise(text), []
    for name, pattern, rest in _DECORATIONS:
        if pattern.search(plain):
            plain = re.sub(r"\D", "", plain) if rest is None else pattern.sub(rest, plain).strip()
            removed.append(name)
    if (parts := _SCIENTIFIC.fullmatch(plain)) and not is_rounded(plain) and ("+" in plain or parts[2]):
        number = Decimal(plain.replace(",", "."))
        if number == number.to_integral_value():
            return str(int(number)), [*removed, "scientific notation"]
    return plain, removed


def id_key(text: str) -> str:
    """Return what two spellings of one id have in common."""
    plain = plain_id(text)[0]
    return (plain.lstrip("0") or "0") if DIGITS.fullmatch(plain) else plain


def is_rounded(text: str) -> bool:
    """Whether this is scientific notation with fewer digits than the number has. `1E5` may be a real id."""
    parts = _SCIENTIFIC.fullmatch(text)
    return parts is not None and bool("+" in text or parts[2]) and len(parts[2] or "") < int(parts[3])


def id_texts(column: Column) -> list[str]:
    """Return a column's distinct values as ids, refusing floats too large to have kept their digits."""
    if column.values.dtype.kind in "fO":
        exact = 2**24 if column.values.dtype.name.lower() == "float32" else 2**53
        large = np.array([isinstance(v, float) and abs(v) > exact for v in column.values.tolist()], bool)
        column.refuse(large[column.codes], f"is stored as a float too short for its digits. {_EXPORT_AGAIN}")
    return column.texts()


def unrounded_ids(column: Column) -> list[str]:
    """Return a column's distinct values as ids, refusing any that have lost digits."""
    texts = id_texts(column)
    refuse_rounded(column, np.array([is_rounded(text) for text in texts], bool))
    return texts


def differences(text: str, unit_id: str) -> set[str]:
    """Name the ways in which two spellings of an id differ."""
    (plain, removed), (unit_plain, unit_removed) = plain_id(text), plain_id(unit_id)
    causes = set(removed) ^ set(unit_removed) | ({LEADING_ZEROS} if plain != unit_plain else set())
    return causes or set(removed) or {"case or spacing"}


def refuse_rounded(column: Column, values: NDArray[np.bool_]) -> None:
    column.refuse(values[column.codes], f"is in scientific notation and has lost digits. {_EXPORT_AGAIN}")
