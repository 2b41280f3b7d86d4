"""A total beside its parts, found by the sums, whatever it is called."""

import re
from itertools import combinations

import numpy as np

from ...data.names import normalise
from ...errors import InputError
from ..notes import Notes, option
from ..panels.labels import label_times
from ..polygons.plane import Floats
from ..tables.table import TOTAL_LABEL, Column, Mask
from .layout import Layout, n_distinct

_MOST_LEVELS, _MOST_LEVELS_IN_PAIRS, _MOST_UNITS = 200, 12, 500
_AGREEING_SHARE, _CROSSED_SHARE = 0.8, 0.8
_BY_CHANCE = 1e-3


def doubt_totals(layout: Layout, notes: Notes) -> bool:
    """Doubt each column that has a level for the total of others. Refuse one among the periods."""
    sizes = layout.named("frequency", "weights")
    amounts = [[layout.numbers(column) for column in (layout.rating, layout.denominator) if column]]
    amounts += [[layout.numbers(column)] for column in sizes]
    kept_apart = [
        *layout.named("covariates"),
        *filter(None, [layout.period]),
        *[layout.rating] * bool(sizes),
    ]
    found = False
    for column in (*kept_apart, *layout.others):
        if not 1 < len(column.values) <= min(_MOST_LEVELS, len(layout.unit) / 2 + 1):
            continue
        texts = column.texts()
        by_sums = next(
            (t for some in amounts[column is layout.rating :] if (t := _totals(layout, column, some))), []
        )
        if by_sums and (times := label_times(texts)) and (times.step or column is layout.period):
            by_sums = [i for i in by_sums if re.fullmatch(r"0+|-?99+", texts[i])]  # a real period is no total
        totals = by_sums or _named_totals(layout, column, texts)
        if not totals:
            continue
        rest = sorted(text for i, text in enumerate(texts) if i not in totals)
        fix = option(
            "where",
            {column.name: rest if column in kept_apart or not texts[totals[0]] else [texts[totals[0]]]},
        )
        why = (
            "which is a total: its rows are the sums of others"
            if by_sums
            else "beside others, and it looks like a total"
        )
        message = f"{column.title}, has the level {texts[totals[0]]!r}, {why}. Together they count twice."
        message += f" Choose rows with {fix}."
        if column is layout.period:
            raise InputError(message)
        notes.doubt("totals", message, np.isin(column.codes, totals))
        found = True
    return found


def _named_totals(layout: Layout, column: Column, texts: list[str]) -> list[int]:
    """Rates and means do not add up, so only its name gives their total away. `Both` is also an answer."""
    totals = [i for i, text in enumerate(texts) if re.search(TOTAL_LABEL, normalise(text))]
    if not totals or n_distinct(layout.unit, column) < _CROSSED_SHARE * (layout.unit.max() + 1) * len(texts):
        return []
    rows = np.bincount(layout.unit * len(texts) + column.codes)
    even = len(np.unique(rows[rows > 0])) == 1 or layout.denominator is not None
    return [i for i in totals if even or normalise(texts[i]) not in ("all", "both")]


def _totals(layout: Layout, column: Column, amounts: list[Floats]) -> list[int]:
    """Return the levels that are sums of others, the largest first. The first of the amounts must add up."""
    n_levels, used = len(column.values), layout.unit < _MOST_UNITS
    if n_levels < 3 or not all((amount[used] >= 0).mean() > 0.5 for amount in amounts[:1]):
        return []
    cell, size = layout.unit[used] * n_levels + column.codes[used], (layout.unit[used].max() + 1) * n_levels
    rows = np.bincount(cell, minlength=size).reshape(-1, n_levels)
    sums = [np.bincount(cell, amount[used], size).reshape(-1, n_levels) for amount in amounts]
    steps = [_rounding(amount[used]) for amount in amounts]
    order = np.argsort(-np.nansum(sums[0], axis=0), kind="stable").tolist()
    # All the rest; a run of smaller neighbours in the file, as below a subtotal; or any two.
    trials = [(order[0], order[1:])]
    if n_levels <= _MOST_LEVELS_IN_PAIRS:
        trials += [(t, list(two)) for k, t in enumerate(order) for two in combinations(order[k + 1 :], 2)]
        runs = [list(range(a, b)) for a in range(n_levels) for b in range(a + 3, n_levels + 1)]
        trials += [(t, run) for t in order for run in runs if t not in run]
    totals: list[int] = []
    for total, parts in trials:
        # A unit whose part is suppressed tells nothing, and a total has no more rows than its parts have
        # each.
        whole = (rows[:, total] > 0) & (rows[:, parts].max(axis=1) >= rows[:, total])
        complete = whole & (rows[:, parts].min(axis=1) >= rows[:, total])
        for units in (whole, complete) if 0 < complete.sum() < whole.sum() else (whole,):
            if total not in totals and units.sum() >= 2 and 2 * whole.sum() > (rows[:, total] > 0).sum():
                first = _log_chance(sums[0], total, parts, units, steps[0])
                second = (
                    len(sums) > 1
                    and first is not None
                    and _log_chance(sums[1], total, parts, units, steps[1])
                )
                tries = n_levels if parts is trials[0][1] else 10 * len(trials)
                if first is not None and first + (second or 0) < np.log(_BY_CHANCE / tries):
                    totals.append(total)
    if not totals and n_levels > 4:  # subtotals that cover the whole, so that the rest add up to it twice
        twice = sums[0] * np.where(np.arange(n_levels) == order[0], 2, 1)
        chance = _log_chance(twice, order[0], order[1:], rows.min(axis=1) > 0, 0)
        totals = [order[0]] if chance is not None and chance < np.log(_BY_CHANCE / 10 / n_levels) else []
    return sorted(totals, key=order.index)


def _log_chance(sums: Floats, total: int, parts: list[int], units: Mask, step: float) -> float | None:
    """Return the log of the chance that counts would add up so well by luck, or None if they do not."""
    whole, pieces = sums[units, total], sums[units][:, parts]
    telling = (whole > 0) | (pieces.sum(axis=1) > 0)
    whole, pieces = whole[telling], pieces[telling]
    gap = abs(whole - pieces.sum(axis=1))
    # Exactly; then as after rounding, or the small changes that keep a census confidential.
    for slack in (1e-9 * whole, np.maximum(step * (len(parts) + 1) / 2, np.minimum(whole / 200, 10))):
        agree = gap <= slack
        if agree.sum() >= max(2, _AGREEING_SHARE * len(gap)) and np.ptp(whole[agree]) > 0:
            shared = agree & ((pieces > 0).sum(axis=1) > 1)
            grain = step if 0 < step < 1 else max(step, 1)
            chance = (2 * gap[agree].max() + grain) / np.sqrt(4 * np.pi * np.maximum(whole[shared], 1e-9))
            misses = int((~agree).sum())
            return float(np.log(np.minimum(chance, 1)).sum()) + misses * float(np.log(len(gap)))
    return None


def _rounding(amounts: Floats) -> float:
    """Return what the numbers were rounded to, or 0 if they are whole and exact."""
    amounts = amounts[np.isfinite(amounts)]
    for step in (1000, 100, 10, 5, 3, 1, 0.1, 0.01, 0.001):
        if np.allclose(amounts / step, np.round(amounts / step), rtol=0, atol=1e-6):
            return 0 if step == 1 else step
    return 1e-4
