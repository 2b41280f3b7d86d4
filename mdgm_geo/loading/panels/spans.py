"""How long rows and periods last, which periods overlap, and how much of each the dates cover.

Times are in years, so that a calendar year is exactly 1 long.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.names import normalise
from ...errors import InputError
from ..columns.dates import Days, month_number, read_dates, spreadsheet_days
from ..columns.numbers import parse_numbers, written_as
from ..notes import Notes, option
from ..polygons.plane import Floats
from ..tables.table import Mask, as_texts, name_of, name_words, take, title_of
from .labels import in_years, label_times

_YEAR_NAME = re.compile(r"(year|yr|fy|date|period|time|month|quarter|week|jahr|annee|ano|anno|jaar)s?")
_PARTS_IN_YEAR = {"month": 12, "mes": 12, "mois": 12, "monat": 12, "quarter": 4, "qtr": 4, "week": 53}
_PACKED = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")
_SAMPLE, _MOST_LABELS = 20, 10_000
_BY_CHANCE, _SLACK = 1e-3, 1e-6
_A_SEASON = 0.2
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


class Spans(NamedTuple):
    """When each value starts, and how long it lasts; NaN where it has no time.

    A month with no year lies in the year 0. `of_days` marks dates that keep to no step.
    """

    start: Floats
    length: Floats
    of_days: bool = False

    def take(self, at: np.ndarray) -> "Spans":
        return self._replace(start=self.start[at], length=self.length[at])


class Coverage(NamedTuple):
    """For each period: the `years` that its rows cover, and its shares that come `before` and `after`."""

    years: Floats
    before: Floats
    after: Floats


def spans_of(values: pd.Series, day_first: bool | None, *, is_period: bool = False) -> Spans | None:
    """Read a column's distinct values as dates, or as parts of the calendar.

    Digits alone are read so only in the column of periods, by their column's name, or if like 202301.
    """
    present = ~written_as(values)
    values, words = take(values, present), name_words(name_of(values))
    sample = as_texts(values.head(_SAMPLE))
    named = is_period or any(map(_YEAR_NAME.fullmatch, words)) or all(map(_PACKED.fullmatch, sample))
    if not sample or (not named and all(re.fullmatch(r"[-+]?\d*[.,]?\d+", text) for text in sample)):
        return None
    numbered = spreadsheet_days(parse_numbers(values, ".")) if sample[0][:5].isdigit() else None
    found = _date_spans(values, day_first) if numbered is None else _stepped(numbered)
    if found is None and len(values) <= _MOST_LABELS:
        texts = as_texts(values)
        pairs = (times.spans if (times := label_times(texts)) else None) or _parts_of_a_year(texts, words)
        found = None if pairs is None else Spans(*np.array(pairs, float).T[:2])
    if found is None:
        return None
    start, length = np.full((2, len(present)), np.nan)
    start[present], length[present] = found.start, found.length
    return Spans(start, length, found.of_days)


def _parts_of_a_year(texts: list[str], words: list[str]) -> list[tuple[float, float]] | None:
    numbers, parts = [month_number(text) or 0 for text in texts], 12
    if not all(numbers):
        found = [re.fullmatch(r"(q?)([0-9]{1,2})", normalise(text)) for text in texts]
        numbers = [int(match[2]) if match else 0 for match in found]
        named = (_PARTS_IN_YEAR[word] for word in words if word in _PARTS_IN_YEAR)
        parts = 4 if found[0] and found[0][1] else next(named, 0)
    if not 1 <= min(numbers) <= max(numbers) <= parts:
        return None
    if parts == _PARTS_IN_YEAR["week"]:
        return [((n - 1) * 7 / 365.25, 7 / 365.25) for n in numbers]
    spans = [in_years(12 * 2001 + (n - 1) * 12 // parts, 12 // parts) for n in numbers]
    return [(start - 2001, length) for start, length in spans]


def _date_spans(values: pd.Series, day_first: bool | None) -> Spans | None:
    """Dates that could run either way are the firsts of months, rather than the first days of January."""
    if max(map(len, as_texts(values.head(_SAMPLE)))) < len("1/1/23"):
        return None
    readings = []
    for way in (None, True, False) if day_first is None else (day_first,):
        with suppress(InputError):
            if np.isnat(read_dates(values.head(_SAMPLE), way)).all():
                return None
            readings.append(_stepped(read_dates(values, way)))
            if way is None:
                break
    return min(readings, key=lambda spans: spans.of_days, default=None)


def _stepped(days: Days) -> Spans:
    """Dates that are whole months or weeks apart each stand for that long."""
    dates = np.unique(days[~np.isnat(days)])
    months = dates.astype("datetime64[M]")
    in_month, at_end = (dates - months).astype(int), (dates + _DAY).astype("datetime64[M]") != months
    if len(dates) > 1 and (np.ptp(in_month) == 0 or at_end.all()):
        step = min(int(np.gcd.reduce(np.diff(months).astype(int))), 12)
        first = days.astype("datetime64[M]")
        first = first - first.astype(int) % (step if 12 % step == 0 else 1) * _MONTH
        return Spans(start := _years(first), _years(first + step * _MONTH) - start)
    step = int(np.gcd.reduce(np.diff(dates).astype(int))) if len(dates) > 2 else 1
    step = step if step in (7, 14, 28) else 1
    return Spans(start := _years(days), _years(days + step * _DAY) - start, step == 1)


def _years(days: Days) -> Floats:
    year = days.astype("datetime64[Y]")
    first, length = year.astype("datetime64[D]"), (year + 12 * _MONTH).astype("datetime64[D]") - year
    return 1970 + year.astype(float) + (days.astype("datetime64[D]") - first) / length


def doubt_overlaps(values: pd.Series, spans: Spans, notes: Notes, *, wide: bool = False) -> None:
    """Doubt runs of years that share some, and name the most that do not, counting back from the latest."""
    if not np.nanmax(spans.length) > 1:
        return
    texts, end = as_texts(values), spans.start + spans.length
    known = [i for i in np.lexsort((-end, -spans.start)).tolist() if not np.isnan(end[i])]
    apart, clash = known[:1], None
    for i in known[1:]:
        if end[i] <= spans.start[apart[-1]] + _SLACK:
            apart.append(i)
        elif (spans.start[i], end[i]) != (spans.start[apart[-1]], end[apart[-1]]):
            clash = clash or (texts[i], texts[apart[-1]])
    if clash:
        chosen = [texts[i] for i in reversed(apart)]
        fix = (
            f"the columns of {option('period', chosen)}"
            if wide
            else option("where", {name_of(values): chosen})
        )
        notes.doubt(
            "overlapping-periods",
            f"{title_of(values)}, holds periods that overlap, as {clash[0]!r} and {clash[1]!r} do. What they "
            "share would count several times, and pass for certainty. Choose some that do not: "
            f"{fix}.",
        )


def coverage(
    spans: Spans, period: np.ndarray, n_rows: np.ndarray | int, periods: Spans | None, *, sparse: bool
) -> Coverage:
    """Measure what some rows cover of their periods. With no `periods`, those are taken as whole years.

    A `sparse` table has rows only for the times at which something happened.
    """
    rows = pd.DataFrame({"period": period, "start": spans.start, "length": spans.length, "n": n_rows})
    dates = rows[period >= 0].groupby(["period", "start"]).agg({"length": "max", "n": "sum"}).reset_index()
    found = np.full((3, int(period.max()) + 1 if periods is None else len(periods.start)), np.nan)
    for p, own in dates.groupby("period"):
        start, length = own["start"].to_numpy(), own["length"].to_numpy()
        first, last = start[0], start[-1] + length[-1]
        opens, closes = np.floor(first + _SLACK), np.ceil(last - _SLACK)
        if periods is not None:
            opens, closes = periods.start[p], periods.start[p] + periods.length[p]
        ends, inner = np.array([first - opens, closes - last]), np.diff(start) - length[:-1]
        ends[abs(ends) < 0.9 * length.min()] = 0
        years = length.sum()
        if spans.of_days or (sparse and length.max() < 1):
            # The chance that as many rows would miss a gap, were they spread over it too.
            span, n = last - first, own["n"].sum()
            by_chance = (span / (span + ends.clip(0))) ** n > _BY_CHANCE
            idle = (ends > 0) & (by_chance | (ends <= 1.5 * inner.max(initial=0)))
            pause = (inner > _A_SEASON) & ((1 - inner.clip(0) / span) ** n < _BY_CHANCE / len(start))
            years = span + ends[idle].sum() - (inner[pause].sum() if len(start) > _SAMPLE else 0)
            ends[idle] = 0
        found[:, p] = years, *(ends / (closes - opens))
    return Coverage(*found)


def cut_short(covered: Coverage, labels: Sequence[str], *, of_counts: bool) -> tuple[str, ...]:
    """Return the first and last periods, if the dates start later or stop sooner in them than in the others.

    A survey's waves may fall anywhere in their years, so ratings must run on into the next period to count.
    """
    dated: Mask = ~np.isnan(covered.years)
    if dated.sum() < 2:
        return ()
    before, after, names = covered.before[dated], covered.after[dated], np.array(labels, object)[dated]
    ends = {
        names[0]: (before[0] - np.median(before[1:]), after[0] + before[1]),
        names[-1]: (after[-1] - np.median(after[:-1]), after[-2] + before[-1]),
    }
    least = 0.05 if of_counts else 0.15
    return tuple(
        name for name, (short, pause) in ends.items() if short > least and (of_counts or pause < _A_SEASON)
    )
