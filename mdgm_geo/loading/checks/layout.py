"""The chosen rows with all their columns, which the checks share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import name_key
from ..columns.dates import read_dates
from ..panels.labels import label_times
from ..polygons.plane import Floats
from ..tables.numbers import to_numbers
from ..tables.table import Column, name_words

Codes = NDArray[np.intp]

_TIME_NAME = re.compile(
    r"(year|yr|date|time|period|wave|round|month|quarter|week|day|visit|season|jahr|annee|ano|anno|jaar|fecha|datum)s?"
)


@dataclass(frozen=True)
class Layout:
    """Every column is cut to the chosen rows.

    Attributes:
        unit: numbered from 0.
        denominator: the trials or exposure, which may be `on_polygons`.
        terms: the ratings' own covariates, groups, weights and frequencies, each with its option.
        others: the columns that no option names.
        place: the name of the column of ids.
        rest: all other columns in use.
    """

    unit: Codes
    place: str
    rating: Column
    denominator: Column | None
    on_polygons: bool
    period: Column | None
    terms: list[tuple[str, Column]]
    others: list[Column]
    decimal: str | None
    rest: list[Column]

    def named(self, *keywords: str) -> list[Column]:
        return [column for keyword, column in self.terms if keyword in keywords]

    @property
    def cell(self) -> Codes:
        """Each row's unit and period as one number."""
        return crossed(self.unit, [self.period] if self.period else [])

    def numbers(self, column: Column) -> Floats:
        """Return each row as a number, or NaN."""
        decimal = self.decimal or column.file_decimal or "."
        return to_numbers(column, decimal)[column.codes]


def crossed(first: NDArray[np.integer], columns: Sequence[Column]) -> Codes:
    """Number the distinct combinations of some codes and columns."""
    codes = pd.factorize(first)[0]
    for column in columns:
        codes = pd.factorize(codes * len(column.values) + column.codes)[0]
    return codes


def n_distinct(first: NDArray[np.integer], *columns: Column) -> int:
    return int(crossed(first, columns).max()) + 1


def is_time(column: Column) -> bool:
    if any(_TIME_NAME.fullmatch(name_key(word)) for word in name_words(column.name)):
        return True
    sample = column.at(np.arange(min(20, len(column.codes))))
    times = label_times(sample.texts())
    try:
        return bool(times and times.step) or not np.isnat(read_dates(sample, None, np.zeros_like)).any()
    except ValueError:
        return True
