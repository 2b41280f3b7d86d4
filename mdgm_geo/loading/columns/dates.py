"""Dates as people and programs write them. A time of day is ignored."""

import datetime
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import name_key, normalise
from ...errors import InputError, examples
from ..notes import Notes, option
from ..polygons.plane import Floats
from ..tables.table import (
    TEXT,
    as_texts,
    distinct,
    field_of,
    name_of,
    refuse,
    rewritten,
    take,
    texts_of,
    title_of,
)

Days = NDArray[np.datetime64]
# English, French, German, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january janvier januar janner enero gennaio janeiro januari",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_TIME_OF_DAY = (
    r"(?i)(?:,? +(?:at +)?|t|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r" ?(?:[ap]\.?m\.?)? ?[a-z]{0,4} ?(?:[+-][\d:]+)?$"
)
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b")
_SAMPLE, _FEW_DATES = 50, 4
_STRAY_SHARE, _ENOUGH_ROWS = 0.02, 20
_NO_DATE = np.datetime64("NaT", "D")


def month_number(word: str) -> int | None:
    """Return the month that a name, or its first three letters or more, stands for."""
    key = name_key(word)
    found = [i for i, names in enumerate(_MONTH_NAMES, 1) if len(key) > 2 and f" {key}" in f" {names}"]
    return found[0] if len(found) == 1 else None


def full_year(digits: str) -> int:
    """A year of two digits is from 1950 to 2049."""
    return int(digits) if len(digits) > 2 else (int(digits) + 50) % 100 + 1950


def spreadsheet_days(numbers: Floats) -> Days | None:
    """Read numbers as a spreadsheet's dates, if all would be from 1970 to 2064."""
    if not len(numbers) or not ((numbers > 25_569) & (numbers < 60_000)).all():
        return None
    return np.datetime64("1899-12-30") + numbers.astype("timedelta64[D]")


def read_dates(
    column: pd.Series, day_first: bool | None, coarsen: Callable[[Days], NDArray[np.generic]] = np.asarray
) -> Days:
    """Return each row as a day, or NaT where it is none.

    Dates that could run either way are refused, unless both ways give the same once `coarsen` gathers them.
    """
    if isinstance(column.array, pd.arrays.DatetimeArray):
        return column.dt.tz_localize(None).to_numpy("datetime64[D]")
    cells = pd.Series(as_texts(column), dtype=TEXT).str.replace(_TIME_OF_DAY, "", regex=True)
    position, texts = pd.factorize(cells)
    readings = np.array([_readings(text) for text in texts], "datetime64[D]").reshape(-1, 3)
    by_day, by_month, by_year = readings[position].T
    dated = ~np.isnat(by_day) | ~np.isnat(by_month)
    fits = [days for days in (by_day, by_month) if not np.isnat(days[dated]).any()]
    fix = "day_first=True (--day-first) or day_first=False (--no-day-first)"
    if day_first is not None:
        days = by_day if day_first else by_month
        way = "day" if day_first else "month"
        refuse(column, dated & np.isnat(days), f"is no date with the {way} first. Set {fix}.")
        return days
    if not fits:
        one, other = (cells[(dated & np.isnat(days)).argmax()] for days in (by_month, by_day))
        raise InputError(
            f"{title_of(column)}, mixes dates with the day first ({one!r}) and with the month first "
            f"({other!r}). Write them all one way, best as 2023-01-31."
        )
    if (
        dated.any()
        and not np.isnat(by_year[dated]).any()
        and np.ptp(by_year[dated]) < np.ptp(fits[0][dated]) / 2
    ):
        raise InputError(
            f"{title_of(column)}, holds such as {cells[dated.argmax()]!r}, where the year could be first or "
            f"last. Write it with four digits; or if it is last, set {fix}."
        )
    if (differ := np.not_equal(coarsen(fits[0][dated]), coarsen(fits[-1][dated]))).any():
        raise InputError(
            f"{title_of(column)}, holds such as {cells[dated].iloc[differ.argmax()]!r}, and no date shows "
            f"whether the day or the month comes first. Say which with {fix}."
        )
    return fits[0]


def _readings(text: str) -> tuple[np.datetime64, np.datetime64, np.datetime64]:
    """Read a date with the day before the month, with the month before the day, and as 23/01/31."""
    text = _FILLERS.sub(" ", normalise(text)).strip(" '")
    if packed := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:t?\d{6}z?)?", text):
        text = "-".join(packed.groups())
    parts = re.findall(r"[0-9]+|[^\W\d]+", text)
    words = [part for part in parts if not part.isdecimal()]
    if len(parts) != 3 or len(words) > 1 or ":" in text:
        return _NO_DATE, _NO_DATE, _NO_DATE
    if words:
        a, b = (part for part in parts if part.isdecimal())
        month = str(month_number(words[0]) or 0)
        parts = [a, month, b] if len(a) == 4 else [b, month, a]
    a, b, c = parts
    if words or len(a) == 4:
        return _day(a, b, c), _day(a, b, c), _NO_DATE
    return _day(c, b, a), _day(c, a, b), _day(a, b, c) if len(c) == 2 else _NO_DATE


def _day(year: str, month: str, day: str) -> np.datetime64:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return _NO_DATE
    try:
        return np.datetime64(datetime.date(full_year(year), int(month), int(day)), "D")
    except ValueError:
        return _NO_DATE


def dates_as_numbers(column: pd.Series, day_first: bool | None, notes: Notes) -> Floats | None:
    """Return each row as the days since 1970, if the column is one of many dates."""
    codes, values = distinct(column)
    sample = as_texts(values.head(_SAMPLE))
    few = 2 if all(map(str.isdigit, sample)) else _FEW_DATES
    if field_of(column).categories is not None or len(values) <= few:
        return None
    texts = [re.sub(_TIME_OF_DAY, "", text) for text in sample]
    month = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])").fullmatch
    if all(map(month, texts)) and all(map(month, as_texts(values))):
        values = rewritten(values, [f"{text}01" for text in as_texts(values)])
    elif 2 * sum(not np.isnat(np.array(_readings(text))).all() for text in texts) <= len(texts):
        return None
    days = read_dates(values, day_first)[codes]
    if np.isnat(days).any() and all(map(str.isdigit, texts)):
        return None
    refuse_non_dates(column, days, f"Correct it, or list it in {option('missing')}.")
    doubt_stray_dates(column, days.astype(float), 365, notes)
    notes.append(
        f"{name_of(column)!r} holds dates, from {days.min()} to {days.max()}, and enters as one slope, by "
        f"the day. To compare periods instead, use {option('period')} with {option('every')}; for an effect "
        f"of each date, {option('factors')}."
    )
    return days.astype(float)


def refuse_non_dates(column: pd.Series, days: Days, fix: str) -> None:
    refuse(column, np.isnat(days), f"is not a date. {fix}")
    zero = (days >= np.datetime64("1899-12-30")) & (days <= np.datetime64("1900"))
    refuse(
        column,
        zero | (days >= np.datetime64("2200")),
        f"is what programs write for no date. List it in {option('missing')}.",
    )


def doubt_stray_dates(column: pd.Series, times: NDArray[np.number], year: float, notes: Notes) -> None:
    """Doubt the few rows at either end that lie beyond a gap, as a mistyped year does.

    `times` has one for each row, and `year` is a year's length in them. The gap must be half as
    long again as any among the other rows, and over a quarter of their span and a third of a year.
    """
    position, moments = pd.factorize(times, sort=True)
    rows = np.cumsum(np.bincount(position))
    if rows[-1] < _ENOUGH_ROWS:
        return
    few, gaps = max(int(_STRAY_SHARE * rows[-1]), 1), np.diff(moments)
    first, last = np.searchsorted(rows, [few + 1, rows[-1] - few])
    wide = gaps > max(1.5 * gaps[first:last].max(initial=0), (moments[last] - moments[first]) / 4, year / 3)
    stretch = np.append(0, np.cumsum(wide))
    if (stray := (stretch != stretch[first])[position]).any():
        texts = texts_of(take(column, stray))
        notes.doubt(
            "stray-date",
            f"{title_of(column)}, holds {examples(texts)}, far from the rest, in {int(stray.sum()):,} of "
            f"{len(stray):,} rows (first in row {column.index[stray.argmax()]}). If that is mistyped, "
            "correct it, or set "
            f"{option('missing', [f'{name_of(column)}={text}' for text in texts[:_SAMPLE]])} and "
            f"{option('incomplete', 'drop')}.",
            stray,
        )
