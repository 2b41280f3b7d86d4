"""The US Census Bureau's codes in estimates and margins: numbers in its API, and signs in its tables."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tables.numbers import to_numbers, written_as
from ..tables.table import Column, Mask

# A spreadsheet may write a negative number in brackets, or with its sign last.
_ACCOUNTANTS = re.compile(r"^\s*(?:\((.+)\)|(.+)-)\s*$")


class Code(NamedTuple):
    number: float
    sign: str | None
    meaning: str

    def rows_in(self, column: Column) -> Mask:
        found = (
            np.zeros(len(column.values), bool)
            if column.is_numeric or self.sign is None
            else written_as(column, {self.sign})
        )
        return (found | _near(column, [self.number]))[column.codes]


CONTROLLED = Code(-555555555, "*****", "controlled to an independent total")
OPEN_ENDED = Code(-333333333, "***", "a median in the lowest or highest band")
#: Those that leave no estimate, or nothing to say how far off it is.
NO_VALUE = (
    Code(-666666666, "-", "too small a sample for an estimate"),
    Code(-222222222, "**", "too small a sample for a margin"),
    Code(-999999999, "n", "too small a sample to publish"),
    Code(-888888888, "(x)", "not applicable or not available"),
)
CODES = (*NO_VALUE, OPEN_ENDED, CONTROLLED)


def coded_values(column: Column) -> Mask:
    """Mark the distinct values that are a code's number. In a covariate, a sign such as N may be a level."""
    return _near(column, [code.number for code in CODES])


def _near(column: Column, codes: list[float]) -> Mask:
    """Mark the distinct values that are these numbers. Single precision, as in Stata, rounds them."""
    if column.is_numeric:
        return np.isclose(column.values.to_numpy(float, na_value=np.nan)[:, None], codes, rtol=1e-6).any(
            axis=1
        )
    found = np.array(column.values.astype(str).str.contains("[-(\u2212\u2013]", na=False), bool)
    if found.any():
        values = [_ACCOUNTANTS.sub(r"-\1\2", v) if isinstance(v, str) else v for v in column.values[found]]
        negative = replace(column, values=pd.Index(values, dtype=object))
        numbers = np.array([to_numbers(negative, mark) for mark in ".,"])
        found[found] = np.isclose(numbers[..., None], codes, rtol=1e-6).any(axis=(0, 2))
    return found
