"""Which rows of a table are ratings of the one thing that is asked for."""

import re
import shlex
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data.names import name_key, normalise
from ..errors import InputError, counted, examples
from .columns.roles import Roles
from .columns.sources import Sources
from .notes import Notes, option
from .responses import Response, Responses
from .tables.numbers import to_numbers
from .tables.table import TOTAL_LABEL, Column, Mask, listed

if TYPE_CHECKING:
    from .rows import Rows

_BOOLEAN_SYNONYMS: dict[Response, Response] = {"true": 1.0, "false": 0.0, 1.0: "true", 0.0: "false"}
_VARIABLE_NAME = re.compile(
    r"(short)?(var|variable|measure|indicator|metric|statistic|question|attribute|series|parameter|characteristic)(name|id|code|label|text|type)?"
)
_MOST_COLUMNS = 50
_CROSSED_SHARE = 0.8  # the share of all pairs of a unit and a level that occur


def rows_where(
    where: Sequence[tuple[Column, object]], decimal: str | None, confidential: Collection[str], notes: Notes
) -> Mask:
    """Mark the rows that meet every condition. No note shows a value of a `confidential` column."""
    chosen, conditions = np.ones(len(where[0][0].codes), bool), []
    for column, values in where:
        responses = Responses(column, decimal or ".")
        found = set(responses.keys)
        given = responses.keys_for(listed(values))
        wanted = {key if key in found else _BOOLEAN_SYNONYMS.get(key, key) for key in given}
        shown = "as chosen" if column.name in confidential else responses.listing(wanted)
        if not wanted & found:
            raise InputError(
                f"{option('where')} leaves no row: {column.title}, is never "
                f"{responses.listing(given) or 'in an empty list'}. "
                f"It holds {responses.listing(found)}."
            )
        if never := wanted - found:
            some = counted(len(never), "value") if column.name in confidential else responses.listing(never)
            notes.doubt(f"{option('where')} lists {some}, which {column.title}, never holds.")
        chosen &= responses.rows_in(wanted)
        conditions.append(f"{column.name!r} is {shown}")
    if not chosen.any():
        raise InputError(f"{option('where')} leaves no row: in none {' and '.join(conditions)}.")
    notes.append(
        f"Kept {int(chosen.sum()):,} of {counted(len(chosen), 'row')}, where {' and '.join(conditions)}."
    )
    return chosen


def warn_of_long_table(sources: Sources, roles: Roles, rows: "Rows", notes: Notes) -> None:
    """Warn if a unit's rows are of different variables, or hold a total beside its parts.

    Rows by year or by sex are rightly pooled, so a column is suspect only for its name, for a level such
    as "Total", or for values of a different size at each level.
    """
    table, wide = sources.ratings, len(set(rows.period[:, 0])) > 1
    unit = rows.unit if wide else pd.factorize(rows.unit * (rows.period.max() + 2) + rows.period[0])[0]
    term_names = [sources[source].name for _, source in roles.terms]
    in_use = {
        s.position
        for s in (*roles.place.values(), *roles.rating, *roles.denominator, roles.period)
        if s and not s.of_units
    }
    per_unit = np.bincount(unit)
    n_units, most = np.count_nonzero(per_unit), per_unit.max()
    if most < 2:
        return
    named = {i for i, name in enumerate(table.names) if _VARIABLE_NAME.fullmatch(name_key(name))}
    # Other columns are worth reading only if many units have the most rows that any has, as in a full table.
    full = (per_unit == most).sum() > max(1, n_units / 3)
    suspects = named | set(range(len(table.names))[:_MOST_COLUMNS] if full else ())
    rating, rates = rows.column(sources, roles.rating[0]), bool(roles.denominator)
    for whole in sources.others(sorted(suspects - in_use)):
        column, is_named = whole.at(rows.position), bool(_VARIABLE_NAME.fullmatch(name_key(whole.name)))
        n_levels = len(column.values)
        n_pairs = len(np.unique(unit.astype(np.int64) * n_levels + column.codes))
        crossed = n_pairs >= _CROSSED_SHARE * n_units * n_levels
        if n_pairs == n_units or n_levels > len(unit) / 2 or not (crossed or is_named):
            continue
        levels = sorted(column.texts())
        if totals := [level for level in levels if re.search(TOTAL_LABEL, normalise(level))]:
            problem = f"has the level {totals[0]!r} beside others, so totals and their parts"
        elif column.name not in term_names and (is_named or (not rates and _differ_in_size(rating, column))):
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
    values = pd.Series(to_numbers(rating, rating.file_decimal or ".")[rating.codes]).groupby(by.codes)
    low, middle, high = values.min(), values.median().abs(), values.max()
    # A scale's few values can fall apart by chance.
    return bool(
        high.max() - low.min() > 10
        and (low < high).all()
        and (low.max() > 2 * high.min() or 0 < 10 * middle.min() < middle.max())
    )
