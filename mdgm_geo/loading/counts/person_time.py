"""Each count's person-time. A population counts once in a cell, however many rows the cell came in."""

import re
from itertools import chain

import numpy as np
import pandas as pd

from ...data.names import name_key
from ...errors import examples
from ..notes import Notes, option
from ..options import RatingOptions
from ..panels.periods import Timeline
from ..polygons.plane import Floats
from ..rows import PERIOD, answers_in, periods_of
from ..tables.table import UNIT, Codes, combinations_of, n_combinations, with_columns
from .cells import KIND, LENGTH, START, STRATUM, Layout, codes_of, counts_of
from .hidden import sizes_in
from .values import POPULATION_NAME

_EXPECTED_NAME = re.compile(r"expected|^(e|exp)\d*$")
_PERSON_TIME_NAME = re.compile(
    r"(person|patient|bed|child|man|resident|catheter|device|vehicle|trap)s?"
    r"(year|yr|month|week|day|night|hour|time|mile|km)|"
    r"^(py|pyrs?|pyears|pyar|vmt|effort|(years|months|weeks|days|nights|hours)(atrisk|worked)?)$"
)
_LENGTH_NAMES = {1.0: "a year", 0.5: "a half-year", 0.25: "a quarter"}
_NEARLY_ALL = 0.9
# Lengths are equal within the first of these, as quarters are and months are not. Past the second, they
# differ enough for an exposure to show whether it follows them.
_EQUAL, _UNLIKE = 1.05, 1.2


def _multiplier(i: int) -> str:
    """Label the column of what each exposure is multiplied by."""
    return f"multiplier {i}"


def multiplied(answers: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Turn each answer's `size` into person-time."""
    if _multiplier(0) not in rows:
        return answers
    factors = rows[[_multiplier(i) for i in range(answers["part"].max() + 1)]].to_numpy()
    return answers.assign(size=answers.get("size", 1) * factors[answers["row"], answers["part"]])


def with_person_time(
    rows: pd.DataFrame, timeline: Timeline | None, layout: Layout, options: RatingOptions, notes: Notes
) -> tuple[pd.DataFrame, str | None]:
    """Add the multipliers, if any is not 1. Also return what time the rates are for: "a year"."""
    lengths = None if timeline is None or timeline.spans is None else timeline.spans.length
    period = periods_of(rows, timeline, options).clip(0)
    if not options.sizes:  # a count alone is of its period, unless that would mislead
        if lengths is None or lengths.max() < _UNLIKE * lengths.min():
            return rows, None
        return with_columns(rows, {_multiplier(i): own for i, own in enumerate(lengths[period])}), "a year"
    one_each = layout.covered is None and codes_of(rows, UNIT, PERIOD).max() + 1 == len(rows)
    if one_each and (lengths is None or lengths.max() <= _EQUAL * lengths.min()):
        return rows, None
    if (series := populations(rows, timeline, layout, options)) is None:
        return rows, None
    name, once = options.sizes[0].name, _shares(rows, series, layout, options)
    factor, per_time = _in_time(once, period, lengths, layout)
    if _PERSON_TIME_NAME.search(name_key(name)):
        if lengths is not None and lengths.max() > _UNLIKE * lengths.min():
            notes.doubt(
                "repeated-exposure",
                f"{name!r} is named like person-time, but is the same in periods of different lengths. Give "
                "each period its own, or name the population.",
            )
        factor, per_time = once, None
    elif (expected := _as_expected(rows, [np.ones(1), once, factor], options)) is not None:
        factor, per_time = expected, None
    factor = np.broadcast_to(factor, period.shape)
    if options.sizes[0].of_units and _doubt_sharing(rows, layout, options, notes):
        return rows, None
    if np.allclose(factor, 1, rtol=1e-9):
        return rows, per_time
    if notes.accepts("repeated-exposure"):
        notes.doubt("repeated-exposure", f"{name!r} counts in full for each row, whatever time that covers.")
        return rows, None
    _doubt_dated_covariates(rows, layout, options, notes)
    cell = "unit" if timeline is None else "unit in a period"
    timed = f" It is multiplied by the time covered, so rates are for {per_time}." if per_time else ""
    notes.append(f"{name!r} counts once for each {cell}, however many rows that has.{timed}")
    return with_columns(rows, {_multiplier(i): own for i, own in enumerate(factor)}), per_time


def populations(
    rows: pd.DataFrame, timeline: Timeline | None, layout: Layout, options: RatingOptions
) -> Codes | None:
    """Number the sets of rows that have one population. None if each row has person-time of its own."""
    field = options.sizes[0]
    if options.trials is not None or options.frequency is not None:
        return None
    if field.of_units:
        return codes_of(rows, UNIT)
    size = np.array([sizes_in(rows[own], options) for own in options.sizes[: None if options.is_wide else 1]])
    if START in rows:
        start, length = rows[START].to_numpy(), rows[LENGTH].to_numpy()
    elif timeline is not None and timeline.spans is not None:
        start, length, _ = timeline.spans.take(periods_of(rows, timeline, options)[: len(size)].clip(0))
    else:
        return None
    named = bool(POPULATION_NAME.search(name_key(field.name)))
    # Places differ in their populations, whereas most people may be followed for the same time.
    varies = np.unique(size, return_counts=True)[1].max() <= size.size / 2
    if _PERSON_TIME_NAME.search(name_key(field.name)) or not (named or varies):
        return None
    series = codes_of(rows, UNIT, STRATUM, KIND)

    def history(series: Codes) -> pd.DataFrame:
        columns = {"series": series, "start": start, "length": length, "size": size}
        table = pd.DataFrame({k: np.broadcast_to(v, size.shape).ravel() for k, v in columns.items()})
        return table[table["size"] > 0].dropna().sort_values(["series", "start", "size"])

    coarser = codes_of(rows, UNIT, STRATUM)
    if not named and codes_of(rows, UNIT, PERIOD, START, STRATUM, KIND).max() + 1 < _NEARLY_ALL * len(rows):
        return None  # the rows are people or visits
    spare = (combinations_of(coarser, rows[field]) for field in layout.spare)
    for own in chain([coarser, series], spare):
        if _repeats(history(own)):
            return own
    return series if _keeps_its_size(history(series), named) else None


def _repeats(history: pd.DataFrame) -> bool:
    """Whether the size stays as it was from one row to the next, at least within each year."""
    if len(history.drop_duplicates(["series", "start"])) < _NEARLY_ALL * len(history.drop_duplicates()):
        return False
    follows = history["series"].diff() == 0
    within = follows & (np.floor(history["start"]).diff() == 0)
    pairs = within if (within & (history["start"].diff() > 0)).any() else follows
    same = history["size"].diff()[pairs] == 0
    return bool(len(same) >= max(2, len(history) / 4) and same.mean() >= _NEARLY_ALL)


def _keeps_its_size(history: pd.DataFrame, named: bool) -> bool:
    """Whether it fails to grow with the length of time, as person-time would. CDC WONDER's does grow."""
    if history.empty or history["length"].max() < _UNLIKE * history["length"].min():
        return named and bool(history["length"].max() < _NEARLY_ALL)
    logs = np.log(history.groupby(["series", "start"]).agg({"length": "max", "size": "sum"}))
    length, size = (logs - logs.groupby("series").transform("mean")).to_numpy().T
    return bool(length @ size < length @ length / 2)


def _shares(rows: pd.DataFrame, series: Codes, layout: Layout, options: RatingOptions) -> Floats:
    """Return each row's share of its population's time in its period.

    Where dates with no events have rows, one that has none is unknown, and its time is in no row.
    """
    cell = combinations_of(series, codes_of(rows, PERIOD))
    length = np.nan_to_num(rows[LENGTH].to_numpy(), nan=1) if LENGTH in rows else np.ones(len(rows))
    if layout.sparse:
        return length / np.bincount(cell, length)[cell]
    date, period = codes_of(rows, PERIOD, START), codes_of(rows, PERIOD)
    own = [] if options.sizes[0].of_units else [rows[options.sizes[0]]]
    alike = combinations_of(cell, date, *own)
    whole = np.bincount(period, length / np.bincount(date)[date])[period]
    return length / whole / np.bincount(alike)[alike]


def _in_time(
    once: Floats, period: Codes, lengths: Floats | None, layout: Layout
) -> tuple[Floats, str | None]:
    """Multiply the shares by the time covered: in periods if those are equally long, or else in years."""
    if lengths is None:
        return (once, None) if layout.covered is None else (once * layout.covered.years[period], "a year")
    if layout.covered is not None:
        covered = np.nan_to_num(layout.covered.years / lengths[: len(layout.covered.years)], nan=1)
        whole = (abs(covered - 1) < 0.02) & (lengths[: len(covered)] >= 1)  # as 52 weeks are a year
        once = once * np.where(whole, 1, covered)[period]
    if lengths.max() > _EQUAL * lengths.min():
        return once * lengths[period], "a year"
    return once, None if layout.covered is None else _LENGTH_NAMES.get(round(lengths.mean() * 12) / 12)


def _as_expected(rows: pd.DataFrame, readings: list[Floats], options: RatingOptions) -> Floats | None:
    """If the exposure is expected counts, return the reading under which they sum to about the events."""
    size, counts = (
        np.array([sizes_in(rows[field], options) for field in options.sizes]),
        counts_of(rows, options),
    )
    known = np.isfinite(size) & np.isfinite(counts)
    named = _EXPECTED_NAME.search(name_key(options.sizes[0].name))
    if not (named or (size[known] % 1).any()):
        return None
    gaps = [
        abs(np.log((abs((size * own)[known].sum()) + 1) / (abs(counts[known].sum()) + 1))) for own in readings
    ]
    return readings[int(np.argmin(gaps))] if named or min(gaps) < np.log(1.1) else None


def _doubt_sharing(rows: pd.DataFrame, layout: Layout, options: RatingOptions, notes: Notes) -> bool:
    """Doubt a population on the polygons, if the result would depend on how its rows share it."""
    name, date = options.sizes[0].name, codes_of(rows, UNIT, PERIOD, START)
    covariates = [f for f in options.fields["covariates"] if not f.of_units]
    parts = [f for f in covariates if f in layout.strata or n_combinations(date, rows[f]) > date.max() + 1]
    blank = np.bincount(date, ~answers_in(rows, options).any(axis=0))
    if parts:
        problem = (
            f"how many of them are at each level of {parts[0].name!r} is unknown. Give each row its own "
            f"population, or leave {parts[0].name!r} out of {option('covariates')} for the rate of all "
            "together."
        )
    elif partly := ((blank > 0) & (blank < np.bincount(date)))[date].any():
        first = rows.index[(blank > 0)[date] & ~answers_in(rows, options).any(axis=0)]
        problem = (
            f"some of the counts that add up to its total are missing (rows {examples(first, 3)}). Say what "
            f"they are with {option('absent')} or {option('censored')}, or remove the unit's other rows too."
        )
    if parts or partly:
        notes.doubt(
            "repeated-exposure", f"The polygons' {name!r} is a whole unit's population, and {problem}"
        )
    return bool(parts or partly)


def _doubt_dated_covariates(rows: pd.DataFrame, layout: Layout, options: RatingOptions, notes: Notes) -> None:
    if not layout.sparse or START not in rows:
        return
    cell, n_dates = codes_of(rows, UNIT, PERIOD), codes_of(rows, START).max() + 1
    if codes_of(rows, UNIT, START).max() + 1 == n_dates * rows[UNIT].nunique():
        return
    for field in (f for f in options.fields["covariates"] if not f.of_units and f not in layout.strata):
        if n_combinations(cell, rows[field]) > cell.max() + 1:
            notes.doubt(
                "absent-zeros",
                f"{field.source} has no rows for the dates with no events, so the effect of {field.name!r} "
                f"would be biased. Add those rows, or leave it out of {option('covariates')}.",
            )
