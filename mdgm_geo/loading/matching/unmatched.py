"""Lists of ids that the user gives, and why some ids match no unit."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError, counted, examples
from ..notes import Notes, option
from ..options import Ids
from ..tables.files import TableOptions
from ..tables.reading import read_table
from ..tables.table import (
    Field,
    column_of,
    field_of,
    fields_of,
    find,
    listed,
    listing,
    n_distinct,
    refuse,
    source_of,
    take,
    texts_of,
    title_of,
)
from .ids import NO_UNIT, UnitIds, plain_id

_CENSUS_LEVELS = {5: "counties", 11: "tracts", 12: "block groups", 15: "blocks"}


def read_ids(given: Ids, keyword: str, units: UnitIds, notes: Notes) -> NDArray[np.int32]:
    """Return the units that an option lists."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        table = read_table(given, TableOptions(keyword, [units.name]), notes)
        named = [find(table, units.name) or find(table, "id")]
        column = _id_columns(table, named, f"one column of ids, or one named {units.name!r}", units)[0]
    else:
        ids = listed(given)
        if any(isinstance(value, bool | np.bool_) for value in ids):
            raise InputError(f"{option(keyword)} takes the units' ids, not True and False.")
        column = column_of(ids, f"the {keyword} list")
    return match_all(column, units, notes)


def read_pairs(given: Ids, keyword: str, units: UnitIds, notes: Notes) -> NDArray[np.int32]:
    """Return the pairs of units that an option lists, as (pairs, 2)."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        table = read_table(given, TableOptions(keyword, ["id_a", "id_b"]), notes)
        named = [find(table, "id_a"), find(table, "id_b")]
        columns = _id_columns(table, named, "two columns of ids, or two named 'id_a' and 'id_b'", units)
    else:
        rows = [listed(pair) for pair in listed(given)]
        if any(len(row) != 2 for row in rows):
            raise InputError(
                f'{option(keyword)} takes pairs of ids, such as [("a", "b")], or a file of them.'
            )
        columns = [
            column_of([row[i] for row in rows], f"the {keyword} list", f"id_{end}")
            for i, end in enumerate("ab")
        ]
    pairs = np.column_stack([match_all(column, units, notes) for column in columns])
    refuse(columns[0], pairs[:, 0] == pairs[:, 1], "is paired with itself. Remove that pair.")
    return pairs


def match_all(column: pd.Series, units: UnitIds, notes: Notes) -> NDArray[np.int32]:
    """Return each row's unit, refusing any id that is no unit's."""
    unit = units.match(column, notes)
    if (unit == NO_UNIT).any():
        unmatched = take(column, unit == NO_UNIT)
        raise InputError(
            f"{field_of(column).source} names {counted(n_distinct(unmatched), 'id')} that no unit has: "
            f"{describe_unmatched(unmatched, units)[0]} Correct or remove them."
        )
    return unit


def _id_columns(
    table: pd.DataFrame, named: Sequence[Field | None], need: str, units: UnitIds
) -> list[pd.Series]:
    """Return the named columns, or else all if there are as many. A file may have no header."""
    fields = [field for field in named if field] if all(named) else fields_of(table)
    if len(fields) != len(named):
        raise InputError(f"{source_of(table)} needs {need}. Its columns are {listing(table)}.")
    # A mistyped id in the first row must not pass for a column's name.
    headless = any(units.knows(f.name) or sum(map(str.isdigit, f.name)) > len(f.name) / 2 for f in fields)
    if fields[0].typed or not headless:
        return [table[field] for field in fields]
    rows = table.index.insert(0, table.index[0] - 1 if len(table) else 1)
    return [pd.Series([f.name, *table[f].tolist()], rows, object, replace(f, name="id")) for f in fields]


def describe_unmatched(unmatched: pd.Series, units: UnitIds) -> tuple[str, bool]:
    """Show some ids that match no unit, and the likely cause. Refuse those that were rounded.

    Also return whether leaving their rows out could be right, as it is not if they are merely misread.
    """
    texts = texts_of(unmatched)
    shown = f"{examples(text[:40] for text in texts)} (first in row {unmatched.index[0]})"
    texts = [text for text in texts if text]
    if not texts:
        return f"{shown}. Their id is empty. If that means the same as the row above, fill it in first.", True
    if marked := [text for text in texts[:100] if units.without_footnote(text)]:
        return f"{shown}. If {marked[0]!r} ends in a footnote's mark, remove that from the file.", False
    unit_ids = [plain_id(text)[0] for text in units.index.tolist()]
    codes = [
        code for text in texts if (code := re.sub(r"(?<=\d{4}) +[^\W\d].*", "", plain_id(text)[0])).isdigit()
    ]
    unit_codes = [code for code in unit_ids if code.isdigit()]
    general = f"The ids in {units.source}, column {units.name!r}, look like {examples(units.index[:2])}."
    if len(codes) < len(texts) / 2 or len(unit_codes) < len(unit_ids) / 2:
        return f"{shown}. {general}", True
    if other_form := _other_form(codes, unit_codes):
        return f"{shown}. {other_form}", False
    return f"{shown}. {_census_cause(unmatched, codes, unit_codes) or general}", True


def _other_form(codes: list[str], unit_codes: list[str]) -> str | None:
    """Say so if the ids name these very places, in another system."""
    ours, theirs = ({_connecticut(code) for code in some} for some in (unit_codes, codes))
    if len(theirs) == 1 and None not in theirs and ours - theirs - {None} and not ours & theirs:
        return (
            "In 2022 Connecticut's county codes 09001-09015 gave way to planning regions, 09110-09190, and "
            f"these ids are from {theirs.pop()} that change. Use polygons of the same year as the ratings."
        )
    for short, long, which in ((codes, unit_codes, "units' ids"), (unit_codes, codes, "ratings' ids")):
        cut = {code[:-1] for code in long}
        if (
            len(cut) == len(long)
            and _usual_length(long) not in _CENSUS_LEVELS
            and _usual_length(short) > 4
            and len(cut & set(short)) > min(len(codes), len(unit_codes)) / 2
        ):
            return f"The {which} have one more digit at the end, such as a check digit. Remove it from them."
    return None


def _connecticut(code: str) -> str | None:
    county = re.fullmatch(r"0?9(00[13579]|01[135]|1[1-9]0)(\d{6,7}|\d{10})?", code)
    return county and ("before" if county[1] < "100" else "after")


def _census_cause(unmatched: pd.Series, codes: list[str], unit_codes: list[str]) -> str | None:
    # States 01 to 09 have a first digit to lose, and their block groups are then as long as tracts.
    length = _usual_length(unit_codes)
    if length not in _CENSUS_LEVELS or "0" + unit_codes[0][:4] in {code[:5] for code in codes}:
        length += 1
    unit_codes = [code.zfill(length) for code in unit_codes]
    level = _CENSUS_LEVELS.get(length)
    # Any short number could pass for a county's.
    if level is None or max(length, _usual_length(codes)) < 10:
        return None
    counties = {code[:5] for code in unit_codes}
    codes = [
        "0" + code if code[:5] not in counties and "0" + code[:4] in counties else code for code in codes
    ]
    their_length = _usual_length(codes)
    their_level = _CENSUS_LEVELS.get(their_length)
    inside = np.mean([code[:5] in counties for code in codes]) > 0.5

    if inside and their_length == length >= 11 and all(re.search("0{5}$", code) for code in codes):
        raise InputError(
            f"{title_of(unmatched)}, holds ids that were rounded and have lost digits, such as "
            f"{texts_of(unmatched)[0]!r}. Go back to the original data and export the ids as text."
        )
    if their_level and their_length != length and (inside or their_length > length):
        fix = (
            f"Keep the first {length} digits of each id, or use polygons of {their_level}."
            if their_length > length
            else f"Use polygons of {their_level}."
        )
        mine, theirs = f"{their_level} ({their_length} digits)", f"{level} ({length} digits)"
        return f"They look like {mine}, but the units look like {theirs}. {fix}"
    if their_length == length and inside and length > 5:
        return (
            "They are in the same county as the units, so they may come from another census year (2010 and "
            "2020 ids differ), or from a part of the county that the polygons leave out."
        )
    if not inside and their_length in (length, length - 1):
        others = sorted({code.zfill(length)[:5] for code in codes} - counties)
        return (
            f"They look like ids from another county or state ({examples(others, 3)}); the units are in "
            f"{examples(sorted(counties), 3)}."
        )
    return None


def _usual_length(codes: list[str]) -> int:
    return Counter(map(len, codes)).most_common(1)[0][0]
