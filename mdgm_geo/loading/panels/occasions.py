"""The panel of periods and questions that the ratings fill, and the visits that link their answers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...data.covariates import Grouping
from ...data.ratings import distinct_rows
from ...errors import InputError, counted, examples
from ..notes import Notes, option
from .periods import Timeline

_ALMOST_NONE = 0.05  # of the other periods' median


def used_periods(timeline: Timeline, sizes: np.ndarray, notes: Notes) -> tuple[Timeline, np.ndarray]:
    """Leave out the unlisted periods that have no rating. Also return each one's new place, or -1.

    `sizes` say how much each period has: its ratings, or for counts its units.
    """
    rated = sizes > 0
    labels, kept = np.array(timeline.labels, object), rated | timeline.listed
    if rated.sum() < 2:
        raise InputError(
            f"All the ratings are of one period, {labels[rated][0]!r}, and a change needs two or more. "
            f"Leave out {option('period')}; or check {option('where')}, and gather dates less with "
            f"{option('every')}."
        )
    timeline = replace(
        timeline, labels=tuple(labels[kept]), times=tuple(np.array(timeline.times)[kept].tolist())
    )
    thin = labels[sizes < _ALMOST_NONE * np.median(sizes[rated])]
    partial = tuple(label for label in timeline.labels if label in (*timeline.partial, *thin))
    timeline = replace(timeline, partial=partial, spans=None)
    notes.append(
        f"There are {counted(int(kept.sum()), 'period')}, in this order: {examples(timeline.labels, 24)}."
    )
    if (kept & ~rated).any():
        notes.append(
            f"No rating is of {examples(labels[kept & ~rated], 12)}. Such a period is estimated all the same."
        )
    if partial:
        notes.append(
            f"The data cover {examples(partial, 12)} only in part, or hardly at all. Such a period is no end "
            "of a trend, and no part of the average."
        )
    if gaps := timeline.gaps():
        notes.append(f"There is no period {', or '.join(gaps[:8])}, so the gap there counts as longer.")
    return timeline, np.where(kept, np.cumsum(kept) - 1, -1)


def doubt_years(questions: Sequence[str], notes: Notes) -> None:
    """Doubt questions whose names differ only in a year."""
    parts = [re.fullmatch(r"(\D*)((?:19|20)\d\d)(\D*)", name) for name in questions]
    if all(parts) and len({(part[1], part[3]) for part in parts if part}) == 1:
        years = [part[2] for part in parts if part]
        notes.doubt(
            "years-as-questions",
            f"{examples(questions)} would be taken for questions, which have no order. If they are years, "
            f"set {option('period', years)}.",
        )


def visits(
    row: np.ndarray,
    cell: np.ndarray,
    contents: Sequence[NDArray[np.number]],
    groups: Sequence[Grouping],
    notes: Notes,
) -> tuple[Grouping, ...]:
    """Return the group that the answers in one row of the table share, if it is needed.

    `row` is each answer's. For each row, `cell` is its unit and period, and `contents` is all else that it
    holds.
    """
    used, first, member = np.unique(row, return_index=True, return_inverse=True)
    if len(np.unique(cell[used])) == len(used) or any(
        g.size == len(np.unique(g.member[first])) == len(used) for g in groups
    ):
        return ()
    if len(groups) >= limits.MAX_GROUPINGS or len(used) > limits.MAX_GROUPS:
        raise InputError(
            "The answers in one row share a group effect, which makes "
            f"{counted(len(groups) + 1, 'grouping')}, and {len(used):,} groups in this one. The limits are "
            f"{limits.MAX_GROUPINGS} and {limits.MAX_GROUPS:,}. Use fewer {option('groups')}, or fewer rows."
        )
    # Numbered by what they hold, so that the order of the rows leaves no trace.
    kind = distinct_rows([np.nan_to_num(column[used], nan=np.inf) for column in (cell, *contents)])[1]
    number = np.argsort(np.argsort(kind, kind="stable"))
    name = "visit" if all(g.name != "visit" for g in groups) else "visit (row)"
    notes.append(
        f"The answers in one row share a group effect, {name!r}, since one person or visit gave them."
    )
    return (Grouping(name, number[member].astype(np.int64), len(used)),)
