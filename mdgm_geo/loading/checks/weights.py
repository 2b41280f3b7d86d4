"""Survey weights that cannot do what they were given for."""

from collections.abc import Hashable

import numpy as np

from ...data.ratings import Ratings
from ...data.survey_weights import weights_vary_within_cells
from ...errors import examples
from ..notes import Notes, option


def check_weights(ratings: Ratings, column: Hashable, notes: Notes) -> None:
    if ratings.weight is None or not len(ratings.unit):
        return
    idle, periods = (
        f"The weights in {str(column)!r} have no effect on the units' estimates",
        ratings.panel.periods,
    )
    if not weights_vary_within_cells(ratings):
        single = ratings.by_cell().n_ratings.max() == 1
        if single:
            why = "each unit has only one rating" + " in a period" * bool(periods)
        elif ratings.weight.min() == ratings.weight.max():
            why = "they are all equal"
        else:
            why = "all of a unit's ratings" + " in a period" * bool(periods) + " have the same weight"
        advice = _what_was_meant(ratings) if single else ""
        notes.doubt(f"{idle}, since {why}. Their sums only weigh the units in larger areas.{advice}")
    elif periods:
        occasions = np.arange(ratings.panel.size).reshape(ratings.panel.shape).tolist()
        parts = {period: ratings.on(own) for period, own in zip(periods, occasions, strict=True)}
        if unweighted := [period for period, part in parts.items() if not weights_vary_within_cells(part)]:
            notes.doubt(
                f"{idle} in {examples(unweighted)}, where no unit has two ratings of different weights. If "
                "that sample needs weighting too, its bias can pass for change."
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
