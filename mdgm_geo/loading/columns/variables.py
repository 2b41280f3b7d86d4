"""What the columns' names say: that values are shares, which margin is whose, and an interval's level."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ...data.names import name_key, normalise
from ..polygons.plane import Floats
from ..tables.table import as_text, fields_of, n_distinct, name_of, name_words
from .numbers import percentages

# The US Census Bureau's B19013_001E and DP03_0099PE, its summary files' B19013_E001, and NHGIS's AJZAE001.
_CENSUS_NAME = re.compile(r"([a-z]+\d\w*_\d{3,4}p?)([em])()|([a-z]+\d+[a-z]*_|[a-z][a-z\d]{3})([em])(\d{3})")
_PERCENT_WORDS = {"%", "percent", "percentage", "pct", "perc", "prozent", "porcentaje", "pourcentage"}
_SHARE_WORDS = {"share", "proportion", "prop", "fraction", "anteil"}
_UNBOUNDED_WORDS = {"change", "chg", "growth", "diff", "difference", "increase", "price", "points", "ratio"}
_LONGEST_SCALE = 11


def _census_parts(name: str) -> list[str] | None:
    match = _CENSUS_NAME.fullmatch(name.strip().lower())
    return None if match is None else [part for part in match.groups() if part is not None]


def own_error(estimate: str, names: Iterable[str]) -> tuple[str, str] | None:
    """Return the option and the column of an estimate's error, if one is named after it."""
    key = name_key(estimate)
    stem = re.sub(r"^est(imate)?|est(imate)?$", "", key)

    def forms(*words: str) -> set[str]:
        return {name for word in words for own in (key, stem) for name in (own + word, word + own)}

    margins = forms("moe", "margin", "marginoferror")
    if (parts := _census_parts(estimate)) and parts[1] == "e":
        margins.add(name_key(f"{parts[0]}m{parts[2]}"))
    elif re.search("[a-z0-9_]E$", estimate):  # as tidycensus names a wide table's columns
        margins.add(f"{key[:-1]}m")
    kinds = {"margin_of_error": margins, "standard_error": forms("se", "stderr", "standarderror")}
    # `sex` is no error of `x`.
    names = [name for name in names if not re.fullmatch(r"se[a-z]+|[a-z]+se", name)]
    found = ((keyword, name) for name in names for keyword, keys in kinds.items() if name_key(name) in keys)
    return next(found, None)


def is_of_another(estimate: str, error: str, names: Sequence[str]) -> bool:
    """Whether the names show an error to be another variable's."""
    ours, theirs = _census_parts(estimate), _census_parts(error)
    if ours and theirs:
        return ours[::2] != theirs[::2]
    if own_error(estimate, [error]) or not own_error(estimate, names):
        return False
    return any(own_error(name, [error]) for name in names)


def column_names(table: pd.DataFrame) -> list[str]:
    return [*(field.name for field in fields_of(table)), *table.attrs["unread"]]


def stated_level(limit: str, estimate: str) -> float | None:
    """Return the level in a name such as `Lower 95% CI`."""
    levels = [
        set(re.findall(r"(?<![\d.])(?:80|90|95|99(?:\.\d)?)(?!\d)", name)) for name in (limit, estimate)
    ]
    return float(own.pop()) / 100 if len(own := levels[0] - levels[1]) == 1 else None


def whole_of(columns: Sequence[pd.Series], values: Floats, table: pd.DataFrame) -> float | None:
    """Return 100 or 1 if these values are shares of that, by their signs, their names or their unit."""
    if not len(values) or values.min() < 0 or values.max() > 100:
        return None
    wholes = {_whole_of(column, values, table) for column in columns if len(column)}
    return wholes.pop() if len(wholes) == 1 else None


def _whole_of(column: pd.Series, values: Floats, table: pd.DataFrame) -> float | None:
    name = name_of(column)
    words = set(name_words(re.sub("(?i)per cent", "percent", name)))
    if words & _UNBOUNDED_WORDS:
        return None
    census = _census_parts(name)
    if percentages(column).any() or (census and census[0].endswith("p")) or _is_in_percent(table):
        return 100.0
    on_scale = values.max() <= _LONGEST_SCALE and not (values % 1).any()
    if np.isin(values, (0, 1)).all() or not (
        words & _PERCENT_WORDS or (words & _SHARE_WORDS and not on_scale)
    ):
        return None
    return 1.0 if values.max() <= 1 and "%" not in words else 100.0


def _is_in_percent(table: pd.DataFrame) -> bool:
    """Whether a column gives the values' unit, as Eurostat's `unit` does with `PC`."""
    units = [table[f] for f in fields_of(table) if {"unit", "units", "uom"} & set(name_words(f.name))]
    return any(
        normalise(as_text(unit.iloc[0])) in {*_PERCENT_WORDS, "pc"} and n_distinct(unit) == 1
        for unit in units
    )
