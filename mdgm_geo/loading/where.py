"""The rows that `where` chooses."""

from collections.abc import Collection, Sequence

import numpy as np

from ..errors import InputError, counted
from .columns.responses import Response, Responses
from .notes import Notes, option
from .tables.table import Column, Mask, listed

_BOOLEAN_SYNONYMS: dict[Response, Response] = {"true": 1.0, "false": 0.0, 1.0: "true", 0.0: "false"}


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
            notes.doubt(
                "unused-value",
                f"{option('where')} lists {some}, which {column.title}, never holds. Correct or remove it.",
            )
        chosen &= responses.rows_in(wanted)
        conditions.append(f"{column.name!r} is {shown}")
    if not chosen.any():
        raise InputError(f"{option('where')} leaves no row: in none {' and '.join(conditions)}.")
    notes.append(
        f"Kept {int(chosen.sum()):,} of {counted(len(chosen), 'row')}, where {' and '.join(conditions)}."
    )
    return chosen
