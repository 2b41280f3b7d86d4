"""Whether a covariate is a factor, and its levels in order."""

import re

import numpy as np
import pandas as pd

from ...errors import examples
from ..notes import Notes, option
from ..tables.table import as_text, name_words
from .marks import without_marks
from .missing_codes import doubt_missing_codes
from .ordering import in_order
from .responses import Response, Responses

# Words are strays among numbers if they fill fewer rows than this, or if the numbers are this many.
_STRAY_SHARE, _MANY_NUMBERS = 0.3, 10
_CODE_NAME = re.compile(
    r".*(code|fips|geoid)|id|cd|zip|zcta|plz|type|cat|category|kind|status|race|ethnicity|religion|tenure|"
    r"occupation|industry|marital|landuse|region|state|county|district|ward|borough|zone|tract|precinct|"
    r"naics|sic|soc|isco|nace|icd|cluster|mode|site|school|route|language|nationality"
)
_QUANTITY_NAME = re.compile(
    r"n|num|number|count|pct|percent|share|per|dist|distance|years?|months?|days|in|of|to|at"
)


def factor_levels(responses: Responses, stated: list[object] | None, notes: Notes) -> dict[Response, str]:
    """Return a factor's levels in order, or nothing where the column is one of numbers.

    `stated` is the order that `factors` gives, which is empty if it merely names the column.
    """
    column, found = responses.column, set(responses.keys)
    labels = {key: as_text(column.labels.get(key)) for key in sorted(found - responses.words)}
    if stated:
        levels = responses.keys_for(stated)
        column.refuse(
            responses.rows_in(found - set(levels)),
            f"is not among the levels that {option('factors')} gives it. Add it there, or to "
            f"{option('missing')}.",
        )
        return {key: labels.get(key) or text for key, text in levels.items() if key in found}
    if column.categories is not None:
        levels = {responses.key(c): as_text(c) for c in column.categories if responses.key(c) in found}
    elif len(set(labels.values()) - {""}) == len(found):  # Stata and SPSS label every code of a factor
        levels = labels
    elif stated is None and not column.has_leading_zeros and _is_of_numbers(responses):
        return {}
    else:
        spellings = pd.DataFrame({"key": responses.keys, "text": column.texts(), "rows": -column.counts()})
        commonest = spellings.sort_values(["rows", "text"]).drop_duplicates("key").sort_values("text")
        if not responses.words:
            commonest = commonest.sort_values("key")
        elif order := in_order(commonest.text.tolist()):
            commonest = commonest.iloc[order]
        levels = dict(zip(commonest.key, commonest.text, strict=True))
    doubt_missing_codes(responses, notes, per_column=True, of_levels=True)
    return levels


def _is_of_numbers(responses: Responses) -> bool:
    column, n_words = responses.column, len(responses.words)
    n_numbers = len(set(responses.keys)) - n_words
    if not n_words or n_numbers > max(_MANY_NUMBERS, n_words):
        return True
    if n_numbers > 1 and responses.rows_in(responses.words).mean() < _STRAY_SHARE:
        return True
    # Marked numbers are levels where they could be, as in 1, 2, 3+.
    if n_numbers + n_words <= min(_MANY_NUMBERS, max(3, len(column.codes) / 2)):
        return False
    plain = without_marks(column, np.isnan(responses.numbers), Notes(quiet=True), below=True)
    return not Responses(plain, ".").words


def doubt_codes(responses: Responses, notes: Notes) -> bool:
    """Doubt whole numbers that are codes by their column's name, or are long, few and nearly equal."""
    column, values = responses.column, np.unique(responses.numbers)
    if len(values) < 3 or (values % 1).any():
        return False
    words = name_words(column.name) or [""]
    named = _CODE_NAME.fullmatch(words[-1]) and not any(map(_QUANTITY_NAME.fullmatch, words))
    alike = values[0] >= 10_000 and np.ptp(values) < values[0] / 100 and len(values) <= len(column.codes) / 4
    if named or alike:
        notes.doubt(
            "codes-as-numbers",
            f"{column.title}, holds {examples(values.tolist())}, which look like codes, and not a "
            "quantity with one slope. To give each code its own effect, set "
            f"{option('factors', column.name)}.",
        )
    return bool(named or alike)
