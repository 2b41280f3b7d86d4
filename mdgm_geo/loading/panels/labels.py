"""When the periods with the usual labels were: `2019/20`, `Q1 2023`, `March`, `Wave 10`."""

import calendar
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...data.names import normalise
from ..columns.dates import full_year, month_number

_YEAR = r"(?:1[6-9]|2[01])\d\d"
_GAP = r"[-/ ._,:']*"
# A part of a year, and how many months it lasts.
_PARTS = (
    (
        r"(?:q|qtr|quarter|t|k|trimestre|quartal)\.? ?0?([1-4])|"
        r"([1-4])(?:st|nd|rd|th|\.)? ?(?:q|qtr|quarter|quartal|t)",
        3,
    ),
    (r"(?:h|s|half|semester) ?([12])|([12])(?:st|nd)? ?(?:h|half)", 6),
    (r"m?(0?[1-9]|1[0-2])", 1),
)
_SEASONS = {"spring": 2, "summer": 5, "autumn": 8, "fall": 8}  # a winter may begin its year or end it
_STAGES = (
    "before during after",
    "pre mid post",
    "pretest posttest",
    "baseline midline endline",
    "baseline followup",
)


class Times(NamedTuple):
    """`at` has a time for each label, and `step` is the usual gap.

    Where the labels are parts of the calendar, each `months` long, `at` counts months from the year 0.
    `spans` has each one's start and length in years, where the labels show those.
    """

    at: list[float]
    step: float | None = None
    months: int | None = None
    spans: list[tuple[float, float]] | None = None


def in_years(first: int, months: int) -> tuple[float, float]:
    """Return the start and the length of some months, of which the `first` is counted from the year 0."""

    def time(month: int) -> float:
        year, before = divmod(month, 12)
        days = [calendar.monthrange(year, m)[1] for m in range(1, 13)]
        return year + sum(days[:before]) / sum(days)

    return time(first), time(first + months) - time(first)


def label_times(labels: Sequence[str]) -> Times | None:
    """Return the times of labels that are all of one kind, or else None."""
    texts = [normalise(label) for label in labels]
    readers: list[Callable[[list[str]], Times | None]] = [
        _spans,
        _fiscal_quarters,
        _calendar,
        _weeks,
        _months,
        _numbered,
        _stages,
        _years,
    ]
    return next(filter(None, (read(texts) for read in readers)), None) if texts else None


def _spans(texts: list[str]) -> Times | None:
    """Fiscal years and runs of years. 2009-10 is one only beside others as long, and is otherwise October."""
    pattern = rf"\D*({_YEAR}|\d\d)(?:/\d\d)?? ?(?:[-/_]|to) ?({_YEAR}|\d\d)(?:/\d\d)?\D*"
    runs = {text: match for text in texts if (match := re.fullmatch(pattern, text))}
    found = list(runs.values())
    if not found or not all(text in runs or re.fullmatch(_YEAR, text) for text in texts):
        return None
    if any(len(m[1]) < len(m[2]) or re.search(r"\d/\d\d/\d", m[0]) for m in found):
        return None
    lengths = [(int(m[2]) - int(m[1])) % 100 for m in found]
    if len(set(lengths)) > 1 and not all(len(m[2]) == 4 for m in found):
        if max(lengths) > 10 or all(len(m[1]) == 2 or 1 <= int(m[2]) <= 12 for m in found):
            return None
    elif lengths[0] > 10 and len(found[0][2]) == 2:
        return None
    first = [full_year(runs[text][1] if text in runs else text) for text in texts]
    extra = [(int(runs[text][2]) - int(runs[text][1])) % 100 if text in runs else 0 for text in texts]
    at = [year + more / 2 for year, more in zip(first, extra, strict=True)]
    # 2019/20 is one year. So is 2019-2020 beside 2020-2021, and 2010-2015 is five beside 2015-2020.
    ends = sorted({(year, year + more) for year, more in zip(first, extra, strict=True)})
    steps = [b[0] - a[1] for a, b in pairwise(ends)]
    fiscal = set(extra) == {1} and re.search(r"^[^-]*/[^-]*$|fy", texts[0])
    shared = fiscal or (steps and min(steps) == 0 < min(extra))
    spans = [(float(year), more + (0.0 if shared else 1.0)) for year, more in zip(first, extra, strict=True)]
    # Such as 25-34 may be ages.
    return Times(at, spans=spans if fiscal or all(len(m[1]) == 4 for m in found) else None)


def _fiscal_quarters(texts: list[str]) -> Times | None:
    pattern = rf"(?:q([1-4]){_GAP})?(?:fy ?)?({_YEAR})[-/](?:\d\d){{1,2}}(?:{_GAP}q([1-4]))?"
    found = [m for text in texts if (m := re.fullmatch(pattern, text)) and (m[1] or m[3])]
    if len(found) < len(texts):
        return None
    at = [4.0 * int(m[2]) + int(m[1] or m[3]) for m in found]
    return Times(at, 1, spans=[((quarter - 1) / 4, 1 / 4) for quarter in at])


def _calendar(texts: list[str]) -> Times | None:
    found = [part for text in texts if (part := _part_of_calendar(text))]
    if len(found) < len(texts) or len({months for _, months in found}) > 1:
        return None
    months = found[0][1]
    spans = [in_years(*part) for part in found] if months else None
    return Times([float(start) for start, _ in found], months, months, spans)


def _part_of_calendar(text: str) -> tuple[int, int] | None:
    """Return the first month, counted from the year 0, and the number of months."""
    if year := re.fullmatch(rf"({_YEAR})(?:[.,]0+)?", text):
        return 12 * int(year[1]), 12
    for pattern in (
        rf"(?P<year>{_YEAR}){_GAP}(?P<part>.+)",
        rf"(?P<part>.+?){_GAP}(?P<year>{_YEAR})",
        rf"(?P<part>[^\W\d]+|q\d|h\d|\d[qh]){_GAP}(?P<year>\d\d)",
    ):
        if not (match := re.fullmatch(pattern, text)) or re.fullmatch(r"\d{4}[.,]?\d|\d{5}", text):
            continue
        january, part = 12 * full_year(match["year"]), match["part"]
        if part in _SEASONS:
            return january + _SEASONS[part], 0
        if month := month_number(part):
            return january + month - 1, 1
        if re.fullmatch(r"\w+ ?(-|to) ?\w+", part):  # Jan-Mar
            first, last = (month_number(word) or 0 for word in re.split(r" ?- ?| to ", f"{part}-")[:2])
            if first and last > first and 12 % (months := last - first + 1) == 0 == (first - 1) % months:
                return january + first - 1, months
        for written, months in _PARTS:
            if number := re.fullmatch(written, part):
                return january + months * (int(number[number.lastindex or 1]) - 1), months
    return None


def _weeks(texts: list[str]) -> Times | None:
    found = [m for text in texts if (m := re.fullmatch(rf"({_YEAR}){_GAP}w(?:eek|k)? ?([0-5]?\d)", text))]
    if len(found) < len(texts):
        return None
    # The Monday of the week that holds 4 January, in weeks from the year 1.
    days = [365 * (y := int(m[1]) - 1) + y // 4 - y // 100 + y // 400 + 3 for m in found]
    at = [float(day // 7 + int(m[2])) for day, m in zip(days, found, strict=True)]
    return Times(at, 1, spans=[(1 + (week - 1) * 7 / 365.2425, 7 / 365.2425) for week in at])


def _months(texts: list[str]) -> Times | None:
    """Months with no year, unless they seem to run over a new year, as November to February do."""
    months = [month for text in texts if (month := month_number(text))]
    if len(months) < len(texts):
        return None
    longest = max((b - a for a, b in pairwise(sorted(months))), default=0)
    return Times(list(map(float, months)), 1) if longest <= min(months) + 12 - max(months) else None


def _numbered(texts: list[str]) -> Times | None:
    """Numbers, alone or with the same words around each."""
    pattern = r"(\D*?)((?<![^ ])-)?(\d+(?:[.,]\d+)?)(?:st|nd|rd|th)?(\D*)"
    found = [match for text in texts if (match := re.fullmatch(pattern, text))]
    if len(found) < len(texts) or len({(m[1].strip(" _-."), m[4].strip().rstrip("s")) for m in found}) > 1:
        return None
    digits = [m[3].replace(",", ".") for m in found]
    at = [-float(number) if m[2] else float(number) for number, m in zip(digits, found, strict=True)]
    if all(re.fullmatch(r"\d\d?", d) for d in digits) and max(at) >= 90 and min(at) >= 0:
        years = [float(full_year(d.zfill(2))) for d in digits]  # 98, 99, 00
        at = years if max(b - a for a, b in pairwise([*sorted(years), max(years)])) <= 1 else at
    elif all(re.fullmatch(rf"{_YEAR}\.?[1-4]", d) for d in digits):  # 20231 or 2023.1, for a quarter
        parts = max(int(d[-1]) for d in digits)
        return Times([int(d[:4]) * (4.0 if parts > 2 else 2.0) + int(d[-1]) for d in digits], 1)
    if len(set(at)) < len(
        {re.sub(r"^0+|\.0+$", "", d) + (m[2] or "") for d, m in zip(digits, found, strict=True)}
    ):
        return None  # 1.1 and 1.10
    return Times(at)


def _years(texts: list[str]) -> Times | None:
    """Labels of mixed kinds, such as 2022, 2023H1 and FY2024, if each names a different year."""
    found = [m for text in texts if (m := re.fullmatch(rf"\D*(?:\d\D+)?({_YEAR})(?:\D+\d)?\D*", text))]
    years = [float(match[1]) for match in found]
    plain = not any(re.search(r"total|all|since|before|after|until|average|mean|\+", text) for text in texts)
    return Times(years) if plain and len(set(years)) == len(texts) else None


def _stages(texts: list[str]) -> Times | None:
    words = [re.sub(r"\W", "", text) for text in texts]
    order = next((stages.split() for stages in _STAGES if set(words) <= set(stages.split())), None)
    return (
        None if order is None else Times([float(sorted(set(words), key=order.index).index(w)) for w in words])
    )
