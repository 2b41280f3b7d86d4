"""Counts that are known only within bounds: `<10`, `1-9`, `100+`, and the marks that `censored` explains."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...data.names import name_key, normalise
from ...errors import InputError, counted, examples
from ..columns.dates import month_number, spreadsheet_days
from ..columns.numbers import NOT_AT_RANDOM, SUPPRESSED, parse_numbers, to_numbers
from ..columns.responses import missing_rows
from ..notes import Notes, option, written_bounds
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..tables.table import (
    Mask,
    as_text,
    as_texts,
    distinct,
    field_of,
    is_numeric,
    name_of,
    refuse,
    take,
    title_of,
    with_columns,
)
from .values import POPULATION_NAME

_COUNT = r"(\d{1,3}(?:[,. ']\d{3})+|\d+)"
_RANGES: dict[str, Callable[..., tuple[float, float]]] = {
    rf"(?:<|under|below|(?:less|fewer) than) ?{_COUNT}": lambda n: (0, n - 1),
    rf"(?:<=|\u2264|up to|at most) ?{_COUNT}": lambda n: (0, n),
    rf"{_COUNT} (?:or|and) (?:less|fewer|under|below)": lambda n: (0, n),
    rf"(?:>|over|above|more than) ?{_COUNT}": lambda n: (n + 1, np.inf),
    rf"(?:>=|\u2265|at least) ?{_COUNT}": lambda n: (n, np.inf),
    rf"{_COUNT} ?(?:\+|(?:or|and) (?:more|over|above))": lambda n: (n, np.inf),
    rf"{_COUNT} ?(?:-|to|\.\.) ?{_COUNT}": lambda least, most: (least, most),
}
_DASH = re.compile("-+")
_USUAL_MOST, _SAMPLE = 9, 100


def bound_labels(i: int) -> list[str]:
    """Label the columns of a count's least and most. They are NaN where its own cell gives the count."""
    return [f"least {i}", f"most {i}"]


def bounds_in(rows: pd.DataFrame, options: RatingOptions) -> Floats:
    """Return them as (2, columns of ratings, rows)."""
    n_columns = len(options.fields["rating"])
    if bound_labels(0)[0] not in rows:
        return np.broadcast_to(np.nan, (2, n_columns, len(rows)))
    return np.stack([rows[bound_labels(i)].to_numpy().T for i in range(n_columns)], axis=1)


def with_bounds(rows: pd.DataFrame, bounds: Floats) -> pd.DataFrame:
    columns = [zip(bound_labels(i), bounds[:, i], strict=True) for i in range(bounds.shape[1])]
    return with_columns(rows, {label: ends for pair in columns for label, ends in pair})


def counts_in(column: pd.Series, options: RatingOptions, *, whole: bool = True) -> Floats:
    """Return each row as a number or NaN, for a check that comes before the column is read in earnest."""
    codes, values = distinct(column)
    try:
        return parse_numbers(values, options.decimal, whole=whole)[codes]
    except InputError:
        return parse_numbers(values, ".")[codes]


def sizes_in(column: pd.Series, options: RatingOptions) -> Floats:
    """Likewise for trials or exposures, which may have decimals."""
    whole = options.trials is not None or bool(POPULATION_NAME.search(name_key(name_of(column))))
    return counts_in(column, options, whole=whole)


def with_hidden(table: pd.DataFrame, chosen: Mask, options: RatingOptions, notes: Notes) -> pd.DataFrame:
    """Give its bounds to each of the chosen counts that has a mark in its place."""
    columns = [take(table[field], chosen) for field in options.fields["rating"]]
    if not _may_hold_counts(columns[0], options) or (not options.censored and all(map(is_numeric, columns))):
        return table
    values = [distinct(column)[1] for column in columns]
    numbers = [counts_in(own, options) for own in values]
    if not options.censored and not any(np.isnan(own).any() for own in numbers):
        return table
    shown = np.concatenate(numbers)
    shown = shown[~np.isnan(shown)]
    if not options.is_counts and not _are_counts(shown):
        return table
    bounds, zeros = np.full((2, len(columns), len(table)), np.nan), _shows_zero(table, chosen, options)
    for i, column in enumerate(columns):
        bounds[:, i, chosen] = _bounds_of(column, shown, zeros, options, notes)
    return table if np.isnan(bounds).all() else with_bounds(table, bounds)


def _may_hold_counts(column: pd.Series, options: RatingOptions) -> bool:
    """Its first rows rule out most measurements, which are slow to read again."""
    return options.is_counts or (
        options.may_be_counts and not (np.abs(np.modf(counts_in(column.head(_SAMPLE), options))[0]) > 0).any()
    )


def _are_counts(numbers: Floats) -> bool:
    return len(np.unique(numbers)) > 1 and bool(((numbers >= 0) & (numbers == np.floor(numbers))).all())


def _shows_zero(table: pd.DataFrame, chosen: Mask, options: RatingOptions) -> bool:
    """A zero where nobody lives is shown even by those who hide the others."""
    for i, field in enumerate(options.fields["rating"]):
        zero = chosen & (counts_in(table[field], options) == 0)
        for size in (size for size in options.sizes[i : i + 1] if not size.of_units):
            zero &= to_numbers(table[size], ".") != 0
        if zero.any():
            return True
    return False


def _bounds_of(column: pd.Series, shown: Floats, zeros: bool, options: RatingOptions, notes: Notes) -> Floats:
    """Return those of each row, as (2, rows). `shown` are the table's plain counts."""
    codes, values = distinct(column)
    texts, rows, bounds = as_texts(values), np.bincount(codes), np.full((2, len(values)), np.nan)
    stated = {_mark(mark): ends for mark, ends in (options.censored or {}).items()}
    words = np.isnan(counts_in(values, options))
    listed = missing_rows(values, options.decimal or ".", options.missing_in(name_of(column)))
    for i in range(len(texts)) if stated else np.flatnonzero(words).tolist():
        label = field_of(column).labels.get(values.iloc[i], texts[i])
        ends = stated.get(_mark(texts[i])) or stated.get(_mark(label))
        if ends is None and words[i]:
            ends = _range_in(texts[i], zeros)
            if listed[i]:
                _doubt_leaving_out(column, codes == i, texts[i], ends, shown, options, notes)
                continue
            if ends is not None and not options.is_counts and not _lies_below(ends, shown):
                ends = None
        if ends is not None:
            bounds[:, i] = ends
            notes.append(
                f"Read {texts[i]!r} in {name_of(column)!r} as {described(ends)}, in "
                f"{counted(int(rows[i]), 'row')}."
            )
    if zeros and ((bounds[0] == 0) & (bounds[1] > 0)).any():
        notes.append(f"{name_of(column)!r} shows its zeros, so the hidden counts may start at 1, and not 0.")
    return bounds[:, codes]


def _mark(cell: object) -> str:
    return re.sub(r"(?<=\d)\.0+$|(?<=[^\W\d])\.$", "", normalise(as_text(cell)))


def described(bounds: tuple[float, float]) -> str:
    least, most = bounds
    if least == most:
        return f"a count of {least:,.0f}"
    return (
        f"a count of {least:,.0f} or more" if np.isinf(most) else f"a count from {least:,.0f} to {most:,.0f}"
    )


def _range_in(text: str, zeros: bool) -> tuple[float, float] | None:
    """In a table that shows its `zeros`, `<5` is no zero. To allow for one would bias every rate down."""
    for pattern, ends in _RANGES.items():
        if match := re.fullmatch(pattern, normalise(text[:80]).lstrip("'")):
            least, most = ends(*(float(re.sub(r"\D", "", digits)) for digits in match.groups()))
            if zeros and least == 0 < most and len(match.groups()) == 1:
                least = 1
            return (least, most) if least <= most else None
    return None


def _lies_below(bounds: tuple[float, float], shown: Floats) -> bool:
    """With nothing else to say that they are counts, this tells a hidden one from a band of a scale."""
    positive = np.unique(shown[shown > 0])
    return bounds[0] <= 1 and len(positive) > 1 and positive[0] > bounds[1]


def likely_bounds(shown: Floats) -> tuple[float, float]:
    """Those to suggest for what a table hides."""
    least_shown = shown[shown > 0].min(initial=np.inf)
    return int((shown == 0).any()), int(least_shown - 1) if 2 < least_shown <= _USUAL_MOST else _USUAL_MOST


def _doubt_leaving_out(
    column: pd.Series,
    rows: Mask,
    text: str,
    ends: tuple[float, float] | None,
    shown: Floats,
    options: RatingOptions,
    notes: Notes,
) -> None:
    """Doubt a mark in `missing` that stands for a count."""
    if ends is not None and (options.is_counts or _lies_below(ends, shown)):
        fix = f"Take it out of {option('missing')}, and it is read as {described(ends)}."
    elif _is_suppressed(text) and (options.is_counts or _lies_below((0, 2), shown)):
        fix = f"Give its bounds instead, as in {option('censored', {text: likely_bounds(shown)})}."
    elif options.is_counts and _DASH.fullmatch(normalise(text)) and not (shown == 0).any():
        fix = f"No count is 0. If a dash means none, set {option('censored', {text: (0, 0)})} instead."
    else:
        return
    notes.doubt(
        "hidden-counts",
        f"{title_of(column)}, holds {text!r} in {counted(int(rows.sum()), 'row')}, which {option('missing')} "
        f"would leave out. Such cells are not missing at random, so the rest would be biased. {fix}",
        rows,
    )


def _is_suppressed(text: str) -> bool:
    return bool(SUPPRESSED.search(normalise(text))) or normalise(text) in ("[c]", "c", "ds", "dsu", "supp")


def refuse_marks(column: pd.Series, options: RatingOptions) -> None:
    """Refuse the marks among counts whose bounds only the user can give."""
    if not _may_hold_counts(column, options):
        return
    codes, values = distinct(column)
    numbers, texts = counts_in(values, options), as_texts(values)
    words, shown = np.flatnonzero(np.isnan(numbers)).tolist(), numbers[~np.isnan(numbers)]
    if not (options.is_counts or _are_counts(shown)):
        return
    dates = {i: ends for i in words if (ends := _range_in_date(texts[i]))}
    if len(shown) > 1 and options.is_counts:
        top = int(np.nanargmax(numbers))
        apart = (codes == top).sum() > 1 and numbers[top] > 10 * np.sort(shown)[-2]
        days = spreadsheet_days(numbers[[top]]) if apart else None
        if days is not None and (ends := _range_in_date(str(days[0]))) and ends[0] == 1:
            dates[top] = ends
    hidden = {i: likely_bounds(shown) for i in words if _is_suppressed(texts[i])}
    if not options.is_counts:  # bands, such as 3-5, are a scale's
        hidden = {i: ends for i, ends in hidden.items() if not re.search(r"\d", texts[i])}
    dashes = {i: (0.0, 0.0) for i in words if _DASH.fullmatch(normalise(texts[i]))}
    problems = [
        (
            dates,
            "is a date, which is what a spreadsheet makes of a range such as 1-9. If it was one, set {}.",
        ),
        (hidden, f"is no count. {NOT_AT_RANDOM} Give the bounds that the source states, as in {{}}."),
        (
            dashes,
            f"is no count. If a dash means none, set {{}}; if no value, list it in {option('missing')}.",
        ),
    ]
    fix = {texts[i]: ends for found, _ in problems for i, ends in found.items()}
    fix = {**{as_text(mark): ends for mark, ends in (options.censored or {}).items()}, **fix}
    for found, problem in problems:
        refuse(column, np.isin(codes, list(found)), problem.format(option("censored", fix)))


def _range_in_date(text: str) -> tuple[float, float] | None:
    """Return the day and the month of such as `9-Jan`, `Jan-09` or `2024-01-09`, the smaller first."""
    parts = re.split(r"[-/. ]+", normalise(text))
    numbers = [month_number(p) or (int(p) if re.fullmatch(r"[0-9]{1,4}", p) else 0) for p in parts]
    if len(parts) == 3 and (len(parts[0]) == 4 or len(parts[1]) <= 3) and re.search(r"[-/]|\.\d\d?\.", text):
        numbers = numbers[1:] if len(parts[0]) == 4 else numbers[:2]
    elif len(parts) != 2 or not any(map(month_number, parts)):
        return None
    return (min(numbers), max(numbers)) if 0 < min(numbers) <= 12 and max(numbers) < 100 else None


def require_unweighted(options: RatingOptions, bounds: Floats) -> None:
    used = [option(k) for k in ("weights", "frequency") if options.fields[k]]
    if used and (hidden := bounds[0] < bounds[1]).any():
        ranges = examples(sorted({written_bounds(tuple(ends)) for ends in bounds[:, hidden].T.tolist()}))
        raise InputError(
            f"Some counts are known only within bounds ({ranges}), and such counts cannot be weighted. "
            f"Leave out {used[0]}."
        )
