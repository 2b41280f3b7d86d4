"""Signs that counts are not what they seem: running totals, zeros for "not reported", a logged exposure."""

import re

import numpy as np
import pandas as pd
from scipy.special import pdtrc, xlogy

from ...errors import counted, examples
from ..notes import Notes, option
from ..options import RatingOptions
from ..panels.periods import Timeline
from ..polygons.plane import Floats
from ..rows import periods_of
from ..tables.table import UNIT, combinations_of, name_words
from .cells import KIND, START, STRATUM, codes_of

_LOG_NAME = re.compile(r"(log|ln)(e|pop.*|exp.*|offset|n|py)?|logged|lg")
_LARGEST_LOG = 25
# A count of 0 is a surprise only where this many are due, and it takes this many others to judge it by.
_MANY, _ENOUGH_CELLS = 10, 10
_ENOUGH_RISES = 12


def doubt_counts(
    answers: pd.DataFrame, rows: pd.DataFrame, timeline: Timeline | None, options: RatingOptions, notes: Notes
) -> None:
    part, row = answers["part"].to_numpy(), answers["row"].to_numpy()
    question = part if options.has_questions else np.zeros_like(part)
    table = pd.DataFrame(
        {
            "row": row,
            "unit": rows[UNIT].to_numpy()[row],
            "period": periods_of(rows, timeline, options)[part, row],
            "start": rows[START].to_numpy()[row] if START in rows else 0.0,
            "stratum": combinations_of(codes_of(rows, STRATUM, KIND)[row], question),
            "count": answers["least"].where(answers["least"] == answers["most"]).to_numpy(),
            "about": ((answers["least"] + answers["most"]) / 2).replace(np.inf, np.nan).to_numpy(),
            "size": answers["size"].to_numpy() if "size" in answers else 1.0,
        }
    )
    if not options.events:
        _doubt_running_totals(table.dropna(), options, notes)
    if timeline is not None or (options.sizes and not options.events):
        _doubt_zeros(table, rows, timeline, options, notes)


def _deviance(count: Floats, size: Floats) -> float:
    return float(2 * xlogy(count, count * size.sum() / (size * count.sum())).sum())


def doubt_logarithm(answers: pd.DataFrame, options: RatingOptions, notes: Notes) -> None:
    """An offset is named so; or the counts follow its exponential far better than they follow it."""
    field, known = options.sizes[0], answers[answers["least"] == answers["most"]]
    count, size = known["least"].to_numpy(), known["size"].to_numpy()
    if not count.any() or size.max() > _LARGEST_LOG or not (size % 1).any():
        return
    plain, logged = _deviance(count, size), min(_deviance(count, base**size) for base in (np.e, 10.0))
    named = any(map(_LOG_NAME.fullmatch, name_words(field.name)))
    if named or (len(count) >= _ENOUGH_CELLS and np.median(size) > 1 and plain > 2 * logged + 30):
        notes.doubt(
            "logged-exposure",
            f"{field.title}, looks like a logarithm, as an offset is in R. The fit takes the logarithm "
            f"itself, so name the population or the expected counts in {option('exposure')}.",
        )


def _doubt_running_totals(table: pd.DataFrame, options: RatingOptions, notes: Notes) -> None:
    """Doubt counts that all but never fall. A steady rise is slower than they are, or else more ragged."""
    table = table.sort_values(["unit", "stratum", "period", "start"])
    series = combinations_of(table["unit"].to_numpy(), table["stratum"].to_numpy())
    time = combinations_of(table["period"].to_numpy() + 2, pd.factorize(table["start"])[0])
    if not len(table) or time.max() < 2 or combinations_of(series, time).max() + 1 < len(table):
        return
    if (table["start"] % 1).any():  # a total for the year to date starts again
        series = combinations_of(series, pd.factorize(np.floor(table["start"]))[0])
    count, follows = table["count"].to_numpy(), np.append(False, np.diff(series) == 0)
    step, series, time = np.diff(count, prepend=0)[follows], series[follows], time[follows]
    if (rises := (step > 0).sum()) < _ENOUGH_RISES or (step < 0).sum() > rises / 50:
        return
    smooth = np.bincount(series, step)[series] * np.bincount(time, step)[time] / max(step.sum(), 1)
    ragged = ((step - smooth) ** 2).sum() > count[follows].sum() / 2
    if not ragged or step.mean() > count[~follows].mean() / 4:
        notes.doubt(
            "running-totals",
            f"The counts in {options.fields['rating'][0].name!r} rise {rises:,} times from one date to the "
            f"next, and {'hardly ever' if (step < 0).any() else 'never'} fall, so they may be cumulative. "
            "The same events would then count again and again. If so, subtract from each the one before.",
        )


def _doubt_zeros(
    table: pd.DataFrame, rows: pd.DataFrame, timeline: Timeline | None, options: RatingOptions, notes: Notes
) -> None:
    """Doubt units with no events in a period, if they are far more than the scatter of the others allows."""
    table = table[table["period"] >= 0]
    cell = combinations_of(table["unit"].to_numpy(), table["period"].to_numpy())
    count = np.bincount(cell, table["about"])
    if not (count == 0).any() or (count > 0).sum() < _ENOUGH_CELLS:
        return
    used, mean = ~np.isnan(count)[cell], table["size"].to_numpy(copy=True)
    factors = [pd.factorize(table[name])[0] for name in ("stratum", "period", "unit")[: 3 if timeline else 1]]

    def ratios(level: np.ndarray, prior: float) -> Floats:
        seen, due = (np.bincount(level, np.where(used, x, 0)) + prior for x in (table["about"], mean))
        return np.divide(seen, due, out=np.ones(len(due)), where=due > 0)[level]

    for level in factors[:2] * 2:
        mean *= ratios(level, 0)
        used &= ((count > 0) | (np.bincount(cell, mean) < _MANY / 2))[cell]
    if timeline is not None:  # a unit's own rate, in its other periods. With no exposure, only that is known.
        mean *= ratios(factors[2], 1) * (
            1 if options.sizes else np.bincount(factors[2], used)[factors[2]] > 0
        )
    mean = np.bincount(cell, mean)
    others, zeros = (mean >= _MANY) & (count > 0), (mean >= _MANY) & (count == 0)
    spare = 1 - sum(len(np.unique(level[used])) - 1 for level in factors[1:]) / (count > 0).sum()
    if not zeros.any() or others.sum() * spare < _ENOUGH_CELLS:
        return
    # The negative binomial's chance of 0, with the dispersion of the cells that have events.
    excess = ((count - mean) ** 2 / spare - mean)[others] / mean[others] ** 2
    dispersion = max(excess.mean() + 2 * excess.std() / np.sqrt(others.sum()), 1e-6)
    due = np.exp(-np.log1p(dispersion * mean[others | zeros]) / dispersion).sum()
    if zeros.sum() < 10 * due or pdtrc(zeros.sum() - 1, due) > 1e-4:
        return
    labels = list(dict.fromkeys(rows.index[table["row"][zeros[cell]]]))
    if labels == ["(absent)"]:
        where, fix = "that have no row", f"set {option('absent', 'unrated')}"
    else:
        where = f"(rows {examples(labels)})"
        only = zeros[cell][table["count"] == 0].all()
        fix = f"set {option('missing', '0')}" if only else "write NA in those cells"
    if options.events:
        fix = f"leave out those units with {option('keep')}, or those periods with {option('where')}"
    cells = counted(int(zeros.sum()), "unit-period" if timeline else "unit")
    notes.doubt(
        "unreported-zeros",
        f"{options.fields['rating'][0].name!r} is 0 in {cells} {where}, where {mean[zeros].min():,.0f} to "
        f'{mean[zeros].max():,.0f} are due. Such zeros may mean "not reported". If they do, {fix}.',
    )
