"""Each row's period, and the periods' order and gaps."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import normalise
from ...data.panel import Panel
from ...errors import InputError, counted, examples
from ..columns.dates import Days, doubt_stray_dates, read_dates, refuse_non_dates, spreadsheet_days
from ..columns.responses import present_rows
from ..notes import Notes, option
from ..options import ERROR_KEYWORDS, MONTHS_IN, RatingOptions
from ..polygons.plane import Floats
from ..tables.table import (
    TOTAL_LABEL,
    Codes,
    as_text,
    column_of,
    distinct,
    field_of,
    is_numeric,
    listed,
    name_of,
    refuse,
    take,
    texts_of,
    title_of,
)
from .labels import Times, label_times
from .spans import Spans, coverage, cut_short, doubt_overlaps, spans_of

# Uneven dates are seldom meant as periods. The first number of them gets a note, and the second a warning.
_MANY_DATES, _TOO_MANY_DATES = 12, 120


@dataclass(frozen=True)
class Timeline:
    """Periods in order of time. Those that the user has `listed` are kept even with no rating.

    `step` is the usual gap. `months` is each period's length, where they are parts of the calendar.
    `of_columns` is the period of each column of a wide table. `spans` say when each period starts and how
    long it is, if that is known, and `partial` which the dates cover only in part. The `idle` had no
    events anywhere.
    """

    labels: tuple[str, ...]
    times: tuple[float, ...]
    listed: bool = False
    step: float | None = None
    months: int | None = None
    of_columns: tuple[int, ...] = ()
    spans: Spans | None = None
    partial: tuple[str, ...] = ()
    idle: tuple[int, ...] = ()

    def filled(self, missing: NDArray[np.int64]) -> "Timeline":
        """Put this many idle periods after each but the last. They share their gap equally."""
        assert self.spans is not None
        start, length, of_days = self.spans
        before = np.arange(len(start)).repeat(np.append(missing, 0) + 1)
        nth = np.arange(len(before)) - before.searchsorted(before)
        times = np.interp(np.arange(len(before)), np.flatnonzero(nth == 0), self.times)
        share = np.append((np.diff(start) - length[:-1]) / missing.clip(1), 0)[before]
        starts = start[before] + np.where(nth, length[before] + (nth - 1) * share, 0)
        return replace(
            self,
            labels=tuple(self._later(int(i), int(n)) for i, n in zip(before, nth, strict=True)),
            times=tuple(times.tolist()),
            spans=Spans(starts, np.where(nth, share, length[before]), of_days),
            idle=tuple(np.flatnonzero(nth).tolist()),
        )

    def _later(self, period: int, steps: int) -> str:
        """Label the period that is some steps after this one."""
        assert self.spans is not None
        label, years = self.labels[period], self.spans.length[period]
        if not steps:
            return label
        if self.months:
            return _calendar_label(int(self.times[period]) + steps * self.months, self.months)
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", label):
            return f"{label}+{steps}"
        step = {"months": round(12 * years)} if years > 0.08 else {"days": round(365.25 * years)}
        return str((pd.Timestamp(label) + steps * pd.DateOffset(**step)).date())

    def places_of(self, wider: "Timeline") -> list[int]:
        """Return the place here of each of another's periods, or -2."""
        by_label = {label: i for i, label in enumerate(self.labels)}
        by_time = {time: i for i, time in enumerate(self.times)} if wider.step else {}
        return [by_label.get(x, by_time.get(t, -2)) for x, t in zip(wider.labels, wider.times, strict=True)]

    def gaps(self) -> list[str]:
        """Say what lies in each gap that is longer than the usual."""
        step = self.step or min(np.diff(self.times))
        gaps = []
        for (a, start), (b, end) in pairwise(zip(self.labels, self.times, strict=True)):
            if end - start > 1.5 * step and self.months and end - start <= 3 * step:
                skipped = range(int(start + step), int(end), self.months)
                gaps.append("in " + " or ".join(_calendar_label(month, self.months) for month in skipped))
            elif end - start > 1.5 * step:
                gaps.append(f"between {a} and {b}")
        return gaps


def read_periods(column: pd.Series, options: RatingOptions, notes: Notes) -> tuple[Codes, Timeline]:
    """Return each row's position in time, or -1 if it has no period."""
    if not (present := present_rows(column, options, notes)).any():
        raise InputError(f"{title_of(column)}, is empty. Name the column of periods with {option('period')}.")
    period = np.full(len(column), -1)
    column = take(column, present)
    period[present], timeline = _in_time(column, options, notes)
    timeline = _with_spans(timeline, name_of(column), options)
    if notes.quiet or timeline.spans is None or (options.every is None and timeline.spans.length.max() <= 1):
        return period, timeline
    codes, values = distinct(column)
    if (spans := spans_of(values, options.day_first, is_period=True)) is not None:
        doubt_overlaps(values, spans, notes)
        if options.every is not None and not options.is_counts:  # a table of counts is measured by its cells
            own = np.empty(len(values), int)
            own[codes] = period[present]
            covered = coverage(spans, own, np.bincount(codes), timeline.spans, sparse=True)
            timeline = replace(timeline, partial=cut_short(covered, timeline.labels, of_counts=False))
    return period, timeline


def require_few_enough(
    timeline: Timeline, column: pd.Series | None, n_units: int, options: RatingOptions
) -> None:
    """Refuse more periods or cells than the limits, and name the shortest longer period that would do."""
    questions = tuple(field.name for field in options.fields["rating"]) if options.has_questions else ()
    if (panel := Panel(timeline.labels, questions=questions)).fits_limits(n_units):
        return
    fitting, dates = [], None if column is None else distinct(column)[1]
    for every in () if dates is None else MONTHS_IN:
        with suppress(InputError):
            longer = read_periods(dates, replace(options, every=every), Notes(quiet=True))[1].labels
            if len(longer) > 1 and replace(panel, periods=longer).fits_limits(n_units):
                fitting.append(option("every", every))
    panel.require_within_limits(n_units, *fitting[-1:])


def _with_spans(timeline: Timeline, name: str, options: RatingOptions) -> Timeline:
    labels = [label.replace("-", "M") if options.every else label for label in timeline.labels]
    spans = spans_of(column_of(labels, "the periods", name), options.day_first, is_period=True)
    return timeline if spans is None or np.isnan(spans.start).any() else replace(timeline, spans=spans)


def _in_time(column: pd.Series, options: RatingOptions, notes: Notes) -> tuple[np.ndarray, Timeline]:
    codes, values = distinct(column)
    if options.every is not None:
        months = MONTHS_IN[options.every]
        starts = _first_months(values, months, options, notes)
        doubt_stray_dates(column, starts[codes], 12, notes)
        starts = starts // months * months
        texts, order = [_calendar_label(int(start), months) for start in starts], []
    else:
        texts = [_label(field_of(column).labels.get(value, value)) for value in values.tolist()]
        order = (
            [_label(category) for category in field_of(column).categories or ()]
            if field_of(column).ordered
            else []
        )
        order = [label for label in order if label in texts or not options.leaves_out(name_of(column), label)]
    if options.period_order is not None or order:
        timeline = _stated(order if options.period_order is None else listed(options.period_order), options)
        place = {normalise(label): float(i) for i, label in enumerate(timeline.labels)}
        position = np.array([place.get(normalise(text), np.nan) for text in texts])
        refuse(
            column,
            np.isnan(position)[codes],
            f"is not among the periods of {option('period_order')}: {examples(timeline.labels, 12)}. Add it "
            f"there, or choose rows with {option('where')}.",
        )
        return position[codes], timeline
    times = _times(texts, values, options, notes)
    if (
        times is None and field_of(column).labels and is_numeric(column)
    ):  # Stata and SPSS order the labels by their codes
        times = Times(values.to_numpy(float).tolist())
    if times is None:
        raise _unordered(column, texts)
    at, position = np.unique(times.at, return_inverse=True)
    # Of two spellings of one period, the commoner stands for both.
    spelling = {i: text for _, text, i in sorted(zip(np.bincount(codes), texts, position, strict=True))}
    labels = tuple(spelling[i] for i in range(len(at)))
    if odd := [x for x in labels if re.fullmatch(r"-9+|99+|0", x) and _stands_apart(float(x), at)]:
        notes.doubt(
            "missing-code",
            f"In {name_of(column)!r}, {odd[0]} may mean no answer, and not a period. If it does, set "
            f"{option('missing', f'{name_of(column)}={odd[0]}')} and {option('incomplete', 'drop')}.",
            (np.array(texts) == odd[0])[codes],
        )
    elif options.every is None:
        # Labels that are no part of the calendar have no year, and must skip a step.
        doubt_stray_dates(column, np.array(times.at)[codes], 12 if times.months else 3, notes)
    return position[codes], Timeline(labels, tuple(at.tolist()), False, times.step, times.months)


def wide_periods(options: RatingOptions, notes: Notes) -> Timeline:
    """Return the period of each column of a wide table. Labels that show no order keep the one given."""
    column = column_of([_label(label) for label in listed(options.period)], "the list of periods", "period")
    texts = texts_of(column)
    if len(set(map(normalise, texts))) < len(column) or "" in texts:
        raise InputError(f"{option('period')} must give each column of ratings a period of its own.")
    for keyword in ("rating", "trials", "exposure", *ERROR_KEYWORDS):
        names = [str(name) for name in options.names(keyword)]
        shown = [[text for text in texts if len(text) > 3 and text in name] for name in names]
        if len(names) > 1 and all(len(own) == 1 for own in shown) and [own[0] for own in shown] != texts:
            raise InputError(
                f"{option(keyword)} lists {examples(names, 12)}, but {option('period')} lists "
                f"{examples(texts, 12)}. Give them in the same order."
            )
    if (spans := spans_of(column, options.day_first, is_period=True)) is not None:
        doubt_overlaps(column, spans, notes, wide=True)
    if options.every or options.period_order is not None or _times(texts, column, options, Notes(quiet=True)):
        position, timeline = _in_time(column, options, Notes(quiet=True))
    else:
        position, timeline = np.arange(len(texts)), _stated(texts, options)
    timeline = replace(timeline, listed=True, of_columns=tuple(map(int, position)))
    return _with_spans(timeline, "period", options)


def _stands_apart(code: float, times: Floats) -> bool:
    rest = times[times != code]
    return len(rest) > 0 and abs(rest - code).min() > 5 * max(np.ptp(rest), 1)


def _label(value: object) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(as_text(value).split()))


def _stated(order: Sequence[object], options: RatingOptions) -> Timeline:
    """The gaps are the true ones where the labels show them, and are otherwise equal."""
    labels = [_label(label) for label in order]
    if len(set(map(normalise, labels))) < max(2, len(labels)):
        raise InputError(
            f"{option('period_order')} needs two or more periods, each once, from first to last."
        )
    try:
        times = _times(labels, column_of(labels, "the order"), options, Notes(quiet=True))
    except InputError:
        times = None
    if times is None or min(np.diff(times.at)) <= 0:
        times = Times(list(map(float, range(len(labels)))))
    return Timeline(tuple(labels), tuple(times.at), True, times.step, times.months)


def _times(texts: list[str], column: pd.Series, options: RatingOptions, notes: Notes) -> Times | None:
    """Read the labels. Dates are each a period, and are rewritten in `texts` as 2023-01-31."""
    if options.every is not None:
        distinct = sorted(set(texts))
        found = label_times([text.replace("-", "M") for text in distinct])
        assert found is not None
        at = dict(zip(distinct, found.at, strict=True))
        return found._replace(at=[at[text] for text in texts])
    days = read_dates(column, options.day_first)
    if np.isnat(days).any():
        return label_times(texts)
    distinct_days = np.unique(days)
    many = f"{title_of(column)}, holds {counted(len(distinct_days), 'different date')}"
    fix = f"Gather them with {option('every', 'year')}, or by half, quarter or month."
    if (
        len(distinct_days) > _MANY_DATES
        and len(set(gaps := np.diff(distinct_days).astype(int))) > 1
        and min(gaps) < 7
    ):
        tell = notes.warn if len(distinct_days) > _TOO_MANY_DATES else notes.append
        tell(f"{many}, and each was taken for a period. {fix}")
    texts[:] = days.astype(str).tolist()
    return Times(days.astype(float).tolist())


def _first_months(column: pd.Series, months: int, options: RatingOptions, notes: Notes) -> NDArray[np.int64]:
    """Return the month in which each value lies or starts, counted from the year 0."""

    def month_of(days: Days) -> NDArray[np.int64]:
        return days.astype("datetime64[M]").astype(np.int64) + 12 * 1970

    days, texts = (
        read_dates(column, options.day_first, lambda days: month_of(days) // months),
        texts_of(column),
    )
    if np.isnat(days).all():
        times = label_times(texts)
        if times and times.months and months % times.months == 0:
            return np.array(times.at, np.int64)
        if times and not times.step and (numbered := spreadsheet_days(np.array(times.at))) is not None:
            days = numbered
            notes.warn(f"{title_of(column)}: read numbers as a spreadsheet's dates; {texts[0]} is {days[0]}.")
        elif times:
            raise InputError(
                f"{title_of(column)}, holds such as {examples(texts, 3)}, which cannot be gathered by "
                f"{options.every}. Leave out {option('every')}, and each is a period."
            )
    refuse_non_dates(
        column, days, f"Write it as 2023-01-31; or if it means no date, list it in {option('missing')}."
    )
    return month_of(days)


def _calendar_label(start: int, months: int) -> str:
    year, part = start // 12, start % 12 // months + 1
    return f"{year:04}" + {12: "", 6: f"H{part}", 3: f"Q{part}"}.get(months, f"-{start % 12 + 1:02}")


def _unordered(column: pd.Series, texts: list[str]) -> InputError:
    totals = [text for text in texts if re.search(rf"{TOTAL_LABEL}|^all\b", normalise(text))]
    if totals:
        rest = sorted(set(texts) - set(totals))
        return InputError(
            f"{title_of(column)}, holds {totals[0]!r}, which is a total of the periods and would count them "
            f"twice. Choose the others with {option('where', {name_of(column): rest})}."
        )
    return InputError(
        f"{title_of(column)}, holds {examples(sorted(texts), 12)}, which cannot be put in order of time. "
        f"List them from first to last in {option('period_order')}, and any that mean no answer in "
        f"{option('missing')}."
    )
