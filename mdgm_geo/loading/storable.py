"""Text that no result file can hold, found before anything is fitted."""

import re
from collections.abc import Iterable, Iterator

from ..data.ratings import Ratings
from ..errors import InputError
from .units import Units

# netCDF refuses a NUL and a GeoPackage ends the text there. UTF-8 has no code for half a surrogate pair.
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


def require_storable(units: Units, ratings: Ratings) -> None:
    for where, texts in _stored_texts(units, ratings):
        for text in texts:
            if isinstance(text, str) and (found := _UNSTORABLE.search(text)):
                what = "a NUL character" if found[0] == "\0" else "a broken character"
                raise InputError(
                    f"{text[:80]!r}, among {where}, holds {what}, which the result files cannot store. "
                    "Remove it, or export the file again."
                )


def _stored_texts(units: Units, ratings: Ratings) -> Iterator[tuple[str, Iterable[object]]]:
    carried = {} if units.columns is None else dict(units.columns.items())
    yield f"the ids of {units.table.source}", units.geometry.index.tolist()
    yield "the columns' names", [*carried, *(term.name for term in ratings.covariates + ratings.groups)]
    yield f"the values of {ratings.name!r}", ratings.labels or ()
    yield "the periods and questions", ratings.panel.periods + ratings.panel.questions
    for covariate in ratings.covariates:
        yield f"the values of {covariate.name!r}", covariate.levels or ()
    for name, cells in carried.items():
        yield f"the values of {name!r}", cells.unique()
