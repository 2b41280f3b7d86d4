"""The rows that a table of counts leaves out, because they are 0 or small."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import lambertw, pdtr, pdtrc

from ... import limits
from ...errors import InputError, counted, examples
from ..columns.numbers import written_as
from ..notes import Notes, option
from ..options import RatingOptions
from ..panels.periods import Timeline
from ..polygons.plane import Floats
from ..rows import PERIOD, answered, answers_in, joined, periods_of
from ..tables.files import check_limit
from ..tables.table import (
    UNIT,
    Codes,
    Field,
    Mask,
    find,
    n_combinations,
    name_words,
    source_of,
    take,
    texts_of,
    with_columns,
)
from ..units import Units
from .cells import KIND, START, STRATUM, Layout, codes_of, counts_of
from .hidden import bounds_in, described, likely_bounds, sizes_in, with_bounds
from .person_time import populations

_COUNT_NAME = re.compile(
    r"n|num|number|count|total|freq|observed|crime|death|burglary|robbery|theft|assault|(?!stars|status|class|.*ness).{3,}s"
)
_LONGEST_SCALE = 11
# What CDC WONDER says under a table.
_LEAVES_OUT = r"(?i)show {0}[a-z ]*: *false|rows with {0} [a-z ]+ are hidden"
_STEADY = 0.05
_FEW = 0.05  # of the counts. So few small ones hardly move a figure.
_HIGHEST_THRESHOLD = 20


def _absent_rows(
    rows: pd.DataFrame, places: Mask, options: RatingOptions, *, by_date: bool
) -> tuple[Codes, Codes, Codes]:
    """Find the units that lack a row which others have. `places` marks the units wanted in each period.

    Return each one's unit and such another row; and, for every row, the number that such rows share.
    """
    unit, period = rows[UNIT].to_numpy(), rows[PERIOD].to_numpy()
    heading = codes_of(rows, PERIOD, STRATUM, KIND, *([START] if by_date else []))
    example, counts = np.full(heading.max() + 1, -1), answers_in(rows, options).any(axis=0) & (period >= 0)
    example[heading[counts]] = np.flatnonzero(counts)
    check_limit(source_of(rows), len(places) * len(example), limits.MAX_ROWS, "cells")
    in_period = places.any(axis=1, keepdims=True) if options.is_wide else places
    empty = in_period[:, period[example].clip(0)] & (example >= 0)
    empty[unit, heading] = empty[unit[period == -1]] = False
    lacking, lacked = np.nonzero(empty)
    return lacking, example[lacked], heading


def _empty_cells(rows: pd.DataFrame, places: Mask, timeline: Timeline | None, options: RatingOptions) -> Mask:
    """Mark those in periods that have counts, as (columns of ratings, rows)."""
    answers, period = answers_in(rows, options), periods_of(rows, timeline, options)
    empty = np.array([written_as(rows[field], {""}) for field in options.fields["rating"]]) & ~answers
    empty &= np.array([np.isin(own, own[cells]) for own, cells in zip(period, answers, strict=True)])
    return empty & places[rows[UNIT].to_numpy(), period.clip(0)]


def with_absent(
    rows: pd.DataFrame,
    places: Mask,
    timeline: Timeline | None,
    layout: Layout,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> tuple[pd.DataFrame, RatingOptions]:
    """Give the bounds of `absent` to each empty cell, and add a row with them wherever one is lacking."""
    ends, source = options.absent_bounds, source_of(rows)
    assert ends is not None
    if ends == (0, 0) and layout.of_days and not options.events and options.exposure is None:
        raise InputError(
            f"{source} has rows by the day, and the days with no events cannot be filled in. To add up each "
            f"period's counts, name a population in {option('exposure')}; or set {option('events', True)} "
            f"and {option('frequency', options.fields['rating'][0].name)} in place of the rating."
        )
    unit, like, heading = _absent_rows(rows, places, options, by_date=not (layout.of_days and layout.sparse))
    if len(unit) and ends == (0, 0) and _footer_says(rows, "suppressed"):
        notes.doubt(
            "hidden-counts",
            f"The footer of {source} says that its suppressed rows are left out, and those need not be 0. "
            f"Give their bounds, as in {option('absent', (0, 9))}.",
        )
    filled, answers, bounds = (
        _empty_cells(rows, places, timeline, options),
        answers_in(rows, options),
        bounds_in(rows, options),
    )
    if filled.any():
        notes.append(f"Took {counted(int(filled.sum()), 'empty cell')} for {described(ends)}.")
    n_rows = len(rows)
    if len(unit):
        options = _from_polygons(take(rows, answers.any(axis=0)), units, options)
        rows = _with_rows(rows, unit, like, heading, units, options, notes)
        wanted = places[rows[UNIT].to_numpy(), periods_of(rows, timeline, options).clip(0)][:, n_rows:]
        filled = np.hstack([filled, wanted & answers.any(axis=1)[:, None]])
    answers = np.pad(answers, ((0, 0), (0, len(rows) - n_rows))) | filled
    bounds = np.pad(bounds, ((0, 0), (0, 0), (0, len(rows) - n_rows)), constant_values=np.nan)
    bounds[:, filled] = np.array(ends)[:, None]
    return with_bounds(
        with_columns(rows, {answered(i): own for i, own in enumerate(answers)}), bounds
    ), options


def _with_rows(
    rows: pd.DataFrame,
    unit: Codes,
    like: Codes,
    heading: Codes,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> pd.DataFrame:
    """Add a row for each `unit`, `like` another's. Its own values come from its row nearest in time."""
    ends, series = options.absent_bounds, codes_of(rows, UNIT, STRATUM, KIND)
    assert ends is not None
    nearest, sources, unknown = _nearest_rows(rows, unit, like), {}, {}
    for field in dict.fromkeys(f for f in (*options.sizes, *options.terms) if not f.of_units):
        if field not in options.sizes and n_combinations(heading, rows[field]) == heading.max() + 1:
            continue
        steady = is_steady(rows, series, field, options)
        sources[field], unknown[field] = nearest, (nearest < 0) | (not steady)
        if not unknown[field].any() and not _lasts(rows[field], series):
            notes.warn(f"{field.title}: each absent row took the value of the unit's row nearest in time.")
    lost = np.any([np.zeros(len(unit), bool), *unknown.values()], axis=0)
    if lost.any() and ends == (0, 0) and (counts_of(rows, options) == 0).any():
        # Beside rows of 0, a stratum that has no row has nobody in it.
        cells = pd.MultiIndex.from_frame(rows[[UNIT, PERIOD]])
        nobody = lost & pd.MultiIndex.from_arrays([unit, rows[PERIOD].to_numpy()[like]]).isin(cells)
    else:
        nobody = np.zeros(len(unit), bool)
    for field, rows_of in unknown.items():
        if (wrong := rows_of & ~nobody).any():
            raise InputError(
                f"{option('events' if options.events else 'absent')} adds rows for "
                f"{_some(unit[wrong], units)}, but {field.name!r} is a column of {field.source}, and so is "
                "unknown for them. "
                + ("Add the rows." if STRATUM in rows else "Put it on the polygons, or add the rows.")
            )
    if nobody.all():
        return rows
    unit, like, every = unit[~nobody], like[~nobody], np.arange(len(rows))
    notes.append(f"Took {counted(len(unit), 'absent row')} for {described(ends)}, in {_some(unit, units)}.")
    own = {field: rows[field].iloc[np.append(every, at[~nobody])] for field, at in sources.items()}
    index = pd.Index([*rows.index, *["(absent)"] * len(unit)], dtype=object, tupleize_cols=False)
    longer = rows.iloc[np.append(every, like)].set_axis(index)
    return joined(with_columns(longer, {UNIT: np.append(rows[UNIT], unit), **own}), units, options)


def _some(unit: Codes, units: Units) -> str:
    return f"{counted(len(np.unique(unit)), 'unit')} ({examples(units.ids.index[np.unique(unit)])})"


def _nearest_rows(rows: pd.DataFrame, unit: Codes, like: Codes) -> Codes:
    """Return each unit's row of the same stratum and kind as another, and nearest to it in time; or -1."""
    keys = {"part": codes_of(rows, STRATUM, KIND), "time": codes_of(rows, PERIOD, START)}
    known = pd.DataFrame({"unit": rows[UNIT].to_numpy(np.intp), **keys, "row": np.arange(len(rows))})
    wanted = known.iloc[like].drop(columns="row").assign(unit=unit, place=np.arange(len(unit)))
    found = pd.merge_asof(
        wanted.sort_values("time"),
        known.sort_values("time"),
        "time",
        by=["unit", "part"],
        direction="nearest",
    )
    return found.sort_values("place")["row"].fillna(-1).to_numpy(np.intp)


def _lasts(column: pd.Series, series: Codes) -> bool:
    return bool(n_combinations(series, column) == series.max() + 1)


def is_steady(rows: pd.DataFrame, series: Codes, field: Field, options: RatingOptions) -> bool:
    """Whether another row's value will do: it never changes, or is a size that is as slow as a population."""
    if (lasting := _lasts(rows[field], series)) or field not in options.sizes:
        return lasting
    order = np.argsort(codes_of(rows, PERIOD, START), kind="stable")
    steps = (
        pd.Series(sizes_in(rows[field], options)[order]).groupby(series[order]).pct_change(fill_method=None)
    )
    return bool((steps.dropna().abs() < _STEADY).mean() > 0.8)


def _from_polygons(rows: pd.DataFrame, units: Units, options: RatingOptions) -> RatingOptions:
    """Take the trials or the exposure from the polygons, if they have the same numbers under its name."""

    def twin(field: Field) -> Field:
        if field.of_units or (theirs := find(units.table, field.name)) is None:
            return field
        cells = units.table[theirs].iloc[rows[UNIT].to_numpy()]
        return theirs if np.array_equal(sizes_in(rows[field], options), sizes_in(cells, options)) else field

    sizes = {keyword: list(map(twin, options.fields[keyword])) for keyword in ("trials", "exposure")}
    return replace(options, fields={**options.fields, **sizes})


def _footer_says(rows: pd.DataFrame, what: str) -> bool:
    return re.search(_LEAVES_OUT.format(what), rows.attrs.get("footer", "")) is not None


def doubt_absent(
    rows: pd.DataFrame,
    places: Mask,
    timeline: Timeline | None,
    layout: Layout,
    options: RatingOptions,
    notes: Notes,
) -> None:
    """Doubt a table that lacks rows or cells, if its footer or its least counts say that those are small."""
    if options.frequency is not None or (not options.is_counts and len(rows) > places.size):
        return
    field, every = options.fields["rating"][0], counts_of(rows, options)
    counts = every[~np.isnan(every)]
    if not len(counts) or (counts != np.floor(counts)).any() or np.isinf(counts).any() or counts.min() < 0:
        return
    # A population's dates with no row are known to have had no events.
    implied = (
        layout.sparse and bool(options.sizes) and populations(rows, timeline, layout, options) is not None
    )
    unit, _, heading = _absent_rows(rows, places, options, by_date=not (layout.of_days or implied))
    blank = int(_empty_cells(rows, places, timeline, options).sum())
    noun = "unit-period" if options.fields["period"] else "unit"
    some = f"{len(unit):,} strata" if STRATUM in rows or KIND in rows else counted(len(unit), noun)
    some = counted(len(unit), "unit-date") if START in rows and not (layout.of_days or implied) else some
    lacks = " and ".join(
        [f"no row for {some}"] * bool(len(unit)) + [counted(blank, "empty cell")] * bool(blank)
    )
    own = [size.name for size in options.sizes if not size.of_units and len(unit)]
    how = "add the rows, each with its own" if STRATUM in rows else "put it on the polygons, or add the rows"
    needs = f", and where {own[0]!r} is then unknown, {how}" if own else ""
    suppressed = _footer_says(rows, "suppressed")
    if len(unit) and (suppressed or _footer_says(rows, "zero")):
        raise InputError(
            f"{field.source} has {lacks}, and its footer says that it leaves out "
            f"{'suppressed rows' if suppressed else 'rows of 0'}. Without them every rate would be too high. "
            f"Export it again with all its rows; or set "
            f"{option('absent', likely_bounds(counts) if suppressed else 'zero')}{needs}."
        )
    absent = blank + (len(unit) * len(every) if len(counts) > 2 else 0)
    rows_each = len(rows) // n_combinations(rows[UNIT].to_numpy(), heading)
    unknown = np.isnan(every) & ~answers_in(rows, options)
    many = len(unit) + unknown.sum() > max(2, _FEW * len(counts))
    if (np.isnan(every) & ~unknown).any():  # hidden counts may be the zeros
        return
    if absent > (options.period is not None) and _lacks_zeros(counts, absent + len(unit) * (rows_each - 1)):
        one_each = n_combinations(rows[UNIT].to_numpy(), heading) == len(rows)
        if options.is_counts or (one_each and _look_like_counts(counts, field.name)):
            notes.doubt(
                "absent-zeros",
                f"No count in {field.name!r} is 0, while {field.source} has {lacks}. If those had no events, "
                f"set {option('absent', 'zero')}{needs}; if not, {option('absent', 'unrated')}.",
            )
    elif options.sizes and many and (ends := _lacks_small(rows, every, options)):
        marks = [text for text in texts_of(take(rows[field], unknown[0])) if text]
        fix = option("censored", dict.fromkeys(marks, ends)) if marks else f"{option('absent', ends)}{needs}"
        notes.doubt(
            "hidden-counts",
            f"No count in {field.name!r} is from 1 to {ends[1]}, though several should be, while "
            f"{field.source} has {lacks or 'missing ones'}. If those are hidden because they are small, set "
            f"{fix}; if not, {option('absent', 'unrated')}.",
        )


def _look_like_counts(counts: Floats, name: str) -> bool:
    ones, twos, threes = (int((counts == k).sum()) for k in (1, 2, 3))
    skewed = ones >= 5 and (counts.max() > _LONGEST_SCALE or ones > 2 * twos > 3 * threes > 0)
    return bool(skewed) or any(map(_COUNT_NAME.fullmatch, name_words(name)))


def _lacks_zeros(counts: Floats, needed: int) -> bool:
    """Whether none is 0, although the small ones say that about as many should be as are `needed`."""
    if counts.min() not in (1, 2):
        return False
    # The zeros that were not seen: Chao's bound, or what a Poisson law with its zeros cut off would have.
    ones, twos, mean = (counts == 1).sum(), (counts == 2).sum(), counts.mean()
    rate = mean + lambertw(-mean * np.exp(-mean)).real if mean > 1 else np.inf
    expected = max(ones * (ones - 1) / (twos + 1) / 2, len(counts) / np.expm1(min(rate, 50)))
    return bool(expected >= 3 or pdtrc(needed - 1, 2 * expected) > 0.08)


def _lacks_small(rows: pd.DataFrame, counts: Floats, options: RatingOptions) -> tuple[int, int] | None:
    """Return the bounds below a cliff: where the counts stop, while those of small places should go on."""
    size = np.array([sizes_in(rows[field], options) for field in options.sizes])
    known = ~np.isnan(counts) & (size > 0)
    stratum = np.broadcast_to(codes_of(rows, STRATUM, KIND), counts.shape)[known]
    counts, size = counts[known], size[known]
    if not 3 <= (least := counts[counts > 0].min(initial=np.inf)) <= _HIGHEST_THRESHOLD:
        return None
    mean = size * np.bincount(stratum, counts)[stratum] / np.bincount(stratum, size)[stratum]
    due = (pdtr(least - 1, mean) - pdtr(0, mean)).sum()
    width = np.ceil(least / 3)
    first, second = (
        ((counts >= least + k * width) & (counts < least + (k + 1) * width)).sum() for k in (0, 1)
    )
    return (int((counts == 0).any()), int(least) - 1) if due >= 4 and first >= max(4, second / 2) else None
