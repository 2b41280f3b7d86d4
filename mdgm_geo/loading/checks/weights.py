"""Survey weights that cannot do what they were given for."""

from collections.abc import Hashable

import numpy as np

from ...data.ratings import Ratings
from ...data.survey_weights import weights_vary_within_cells
from ...errors import examples
from ..notes import Notes, option

_ENOUGH_RATINGS = 10


def check_weights(ratings: Ratings, column: Hashable, notes: Notes) -> None:
    if ratings.weight is None or not len(ratings.unit):
        return
    idle = f"The weights in {str(column)!r} have no effect on the units' estimates"
    periods = ratings.panel.periods
    when = " in a period" if periods else ""
    if not weights_vary_within_cells(ratings):
        why, advice = f"all of a unit's ratings{when} have the same weight", ""
        if ratings.weight.min() == ratings.weight.max():
            why = "they are all equal"
        elif ratings.by_cell().n_ratings.max() == 1:
            why, advice = f"each unit has only one rating{when}", _what_was_meant(ratings)
        notes.append(f"{idle}, since {why}. Their sums only weigh the units in larger areas.{advice}")
    elif periods:
        occasions = np.arange(ratings.panel.size).reshape(ratings.panel.shape).tolist()
        parts = {period: ratings.on(own) for period, own in zip(periods, occasions, strict=True)}
        if unweighted := [
            period
            for period, part in parts.items()
            if part.count.sum() >= _ENOUGH_RATINGS and np.unique(np.asarray(part.weight)).size == 1
        ]:
            notes.doubt(
                "unweighted-period",
                f"{idle} in {examples(unweighted)}, where all are equal. If that sample needs weighting too, "
                f"its bias would pass for change: give it weights, or leave it out with {option('where')}.",
            )


def _what_was_meant(ratings: Ratings) -> str:
    """Advice for a table of one number a unit."""
    plain = ratings.exposure is None and ratings.positive is None and ratings.labels is None
    if not plain or set(ratings.levels) <= {0, 1}:
        return ""
    whole = bool((ratings.value == ratings.value.round()).all() and ratings.value.min() >= 0)
    return (
        f" If they say how precise each value is, as 1/variance does, give {option('standard_error')} or "
        f"{option('margin_of_error')} in their place."
    ) + f" If the values are counts, give their base as {option('exposure')} or {option('trials')}." * whole
