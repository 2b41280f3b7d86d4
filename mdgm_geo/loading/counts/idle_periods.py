"""Periods in which nothing happened anywhere, and which a table that leaves out its zeros so never names.

Without them every average would be too high. But a period may also be missing from the records, so one is
taken for idle only where events are few enough for chance to leave it empty.
"""

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ..doubts import is_time
from ..notes import Notes, option
from ..options import RatingOptions
from ..panels.periods import Timeline, require_few_enough
from ..rows import PERIOD
from ..tables.table import UNIT, Mask, cells_of, take, with_columns
from .absent import is_steady
from .cells import KIND, START, STRATUM, codes_of, counts_of
from .hidden import bounds_in, counts_in, described, with_bounds

_BY_CHANCE = 0.01  # that so long a stretch is empty, anywhere in the table


def with_idle_periods(
    rows: pd.DataFrame, timeline: Timeline, options: RatingOptions, n_units: int
) -> tuple[pd.DataFrame, Timeline]:
    """Add them to the timeline, which lists them as `idle`."""
    if options.absent_bounds is None or timeline.spans is None or timeline.listed:
        return rows, timeline
    if any(is_time(rows[field]) for field in options.fields["where"] if field in rows):
        return rows, timeline  # the user may have left those periods out
    start, length, _ = timeline.spans
    missing = np.round((np.diff(start) - length[:-1]) / length.mean()).astype(int).clip(0)
    if options.every is None and missing.all():  # as in a count made every second year
        return rows, timeline
    each = [counts_in(rows[field], options) for field in options.fields["frequency"]]
    period = rows[PERIOD].to_numpy()
    events = np.bincount(period + 1, np.nansum(each or counts_of(rows, options), axis=0))[1:]
    n_periods = len(events) + missing.sum()
    due = missing * np.minimum(events[:-1], events[1:]).clip(max=events.sum() / n_periods)
    missing[n_periods * np.exp(-due / (1 + options.absent_bounds[1])) < _BY_CHANCE] = 0
    if not missing.any():
        return rows, timeline
    timeline = timeline.filled(missing)
    require_few_enough(timeline, cells_of(rows, options.fields["period"][0]), n_units, options)
    place = np.arange(len(events)) + np.append(0, missing.cumsum())
    return with_columns(rows, {PERIOD: np.where(period < 0, period, place[period])}), timeline


def with_idle_rows(
    rows: pd.DataFrame, places: Mask, timeline: Timeline, options: RatingOptions, notes: Notes
) -> pd.DataFrame:
    """Give each idle period the rows of the nearest other that has its units, with the bounds of `absent`."""
    ends, spans, period = options.absent_bounds, timeline.spans, rows[PERIOD].to_numpy()
    assert ends is not None and spans is not None
    named, series = [timeline.labels[p] for p in timeline.idle], codes_of(rows, UNIT, STRATUM, KIND)
    for field in (*options.sizes, *options.terms):
        if not is_steady(rows, series, field, options):
            raise InputError(
                f"{field.source} has no row for {examples(named)}, and so no {field.name!r} there. If "
                "nothing happened then, add a row with a count of 0; if it is unknown, list the periods in "
                f"{option('period_order')}."
            )
    others, added = np.unique(period[period >= 0]), []
    for p in timeline.idle:
        if len(alike := others[(places[:, others] == places[:, [p]]).all(axis=0)]):
            nearest = alike[np.abs(alike - p).argmin()]
            own = take(rows, period == nearest)
            moved = {START: own[START] + spans.start[p] - spans.start[nearest]} if START in rows else {}
            own = with_columns(own, {PERIOD: np.full(len(own), p), **moved})
            added.append(
                with_bounds(own, np.broadcast_to(np.reshape(ends, (2, 1, 1)), bounds_in(own, options).shape))
            )
    notes.append(f"Took {examples(named, 12)}, with no row, for {described(ends)} in every unit.")
    longer = pd.concat([rows, *added])
    longer.attrs = rows.attrs
    return longer
