"""Which rows of a table are ratings of the one thing that is asked for."""

import re
import shlex
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..errors import InputError, counted, examples
from .notes import Notes, option
from .response_words import Answers, Key
from .tables.numbers import to_numbers
from .tables.table import TOTAL, Column, Mask, Table, fold, listed, name_key

_TWINS: dict[Key, Key] = {"true": 1.0, "false": 0.0, 1.0: "true", 0.0: "false"}
_VARIABLE = re.compile(
    r"(short)?(var|variable|measure|indicator|metric|statistic|question|attribute|series|parameter|characteristic)(name|id|code|label|text|type)?"
)
_MOST_COLUMNS = 50
_CROSSED = 0.8  # the share of all pairs of a unit and a level that occur


def chosen_rows(
    where: list[tuple[Column, object]], decimal: str | None, secret: Collection[str], notes: Notes
) -> Mask:
    """Mark the rows that meet every condition. The values of `secret` columns are kept out of the notes."""
    chosen, conditions = np.ones(len(where[0][0].codes), bool), []
    for column, values in where:
        answers = Answers(column, decimal or ".")
        found = set(answers.keys)
        wanted = {key if key in found else _TWINS.get(key, key) for key in answers.named(listed(values))}
        shown = "as chosen" if column.name in secret else answers.listing(wanted)
        if not wanted & found:
            raise InputError(
                f"{option('where')} leaves no row: {column.title}, is never "
                f"{answers.listing(answers.named(listed(values))) or 'in an empty list'}. "
                f"It holds {answers.listing(found)}."
            )
        if never := wanted - found:
            some = counted(len(never), "value") if column.name in secret else answers.listing(never)
            notes.doubt(f"{option('where')} lists {some}, which {column.title}, never holds.")
        chosen &= answers.among(wanted)
        conditions.append(f"{column.name!r} is {shown}")
    if not chosen.any():
        raise InputError(f"{option('where')} leaves no row: in none {' and '.join(conditions)}.")
    notes.append(
        f"Kept {int(chosen.sum()):,} of {counted(len(chosen), 'row')}, where {' and '.join(conditions)}."
    )
    return chosen


def doubt_long_table(
    table: Table,
    rows: Mask,
    unit: np.ndarray,
    columns: dict[str, Column],
    in_use: Collection[int],
    adjusted: Collection[int],
    notes: Notes,
) -> None:
    """Warn if a unit's rows are of different variables, or hold a total beside its parts.

    Rows by year or by sex are rightly pooled, so a column is suspect only for its name, for a level such
    as "Total", or for values of a different size at each level.
    """
    per_unit = np.bincount(unit)
    n_units, most = np.count_nonzero(per_unit), per_unit.max()
    if most < 2:
        return
    named = {i for i, name in enumerate(table.names) if _VARIABLE.fullmatch(name_key(name))}
    # Other columns are worth reading only if many units have the most rows that any has, as in a full table.
    full = (per_unit == most).sum() > max(1, n_units / 3)
    suspects = named | set(range(len(table.names))[:_MOST_COLUMNS] if full else ())
    positions = table.scalars(sorted(suspects - {*in_use}))
    rating, rates = columns["rating"].take(rows), "trials" in columns or "exposure" in columns
    for position, column in zip(positions, table.read_if_sound(positions), strict=False):
        column = column.take(rows)
        n_levels = len(column.values)
        n_pairs = len(np.unique(unit.astype(np.int64) * n_levels + column.codes))
        crossed = n_pairs >= _CROSSED * n_units * n_levels
        if n_pairs == n_units or n_levels > len(unit) / 2 or not (crossed or position in named):
            continue
        levels = sorted(column.texts())
        if totals := [level for level in levels if re.search(TOTAL, fold(level))]:
            problem = f"has the level {totals[0]!r} beside others, so totals and their parts"
        elif position not in adjusted and (
            position in named or (not rates and _differ_in_size(rating, column))
        ):
            problem = f"tells each unit's rows apart ({examples(levels)}), so different things"
        else:
            continue
        level = (totals or levels)[0]
        notes.doubt(
            f"{column.title}, {problem} may be pooled in {rating.name!r}. Choose rows with "
            f"where={{{column.name!r}: {level!r}}} (--where {shlex.quote(f'{column.name}={level}')})."
        )
        return


def _differ_in_size(rating: Column, by: Column) -> bool:
    values = pd.Series(to_numbers(rating, rating.shown or ".")[rating.codes]).groupby(by.codes)
    low, middle, high = values.min(), values.median().abs(), values.max()
    # A scale's few values can fall apart by chance.
    return bool(
        high.max() - low.min() > 10
        and (low < high).all()
        and (low.max() > 2 * high.min() or 0 < 10 * middle.min() < middle.max())
    )
