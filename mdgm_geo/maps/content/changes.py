"""What a map of change shows, and which of its changes are credible."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...results.change import CREDIBLE, credible_changes
from ...results.posterior import Posterior
from ...results.quantity import Quantity
from .colour_scales import DIFFERENCE_COLOURS, Layer, diverging_layer
from .layers import predicted_difference_layer
from .titles import fit_labels, of_fit, readable_quantity, spread_caveat

_HOW = {"": "", "_q05": "5% quantile of the ", "_q95": "95% quantile of the "}
CHANGE_COLUMNS = ("change", "change_q05", "change_q95", "p_rise")
LOCAL_COLUMNS = ("local", "local_q05", "local_q95", "p_local_rise")


class Marks(NamedTuple):
    """`signs` is 1 where a rise is credible and -1 where a fall is; `up` and `down` name those."""

    signs: NDArray[np.int8]
    up: str
    down: str
    note: str


def change_marks(table: pd.DataFrame, column: str) -> Marks:
    local = column in LOCAL_COLUMNS
    signs = credible_changes(table, local=local)
    up, down = "Credible rise", "Credible fall"
    if local:
        up, down = "Credibly above the map's change", "Credibly below the map's change"
    note = f"Credible: with a chance of {CREDIBLE:.0%} or more."
    if not signs.any():
        note = f"None of these changes is credible, with a chance of {CREDIBLE:.0%} or more."
    return Marks(signs, up, down, note)


def change_layer(
    before: Posterior,
    after: Posterior,
    table: pd.DataFrame,
    column: str,
    per: float | None,
    name: str = "",
    by: str = "",
) -> Layer:
    """Map a column of what `change` returned. A `name` tells the fit from others, and `by` names areas."""
    quantity, caveat, joint = readable_quantity(after, per), spread_caveat(before, after), "local" in table
    values, title = table[column].to_numpy(), _heading(before, after, per, joint=joint)
    noun = quantity.noun if before.question == after.question else quantity.noun_for_any_question
    title += ", beyond the whole map's" * (column in LOCAL_COLUMNS) + f", by {by}" * bool(by)
    if joint:
        title = of_fit(title, after, name)
    if column.startswith("p_"):
        event = "the change is above the whole map's" if column in LOCAL_COLUMNS else f"the {noun} rose"
        label = f"Probability that {event}"
        return Layer(title, label, values, DIFFERENCE_COLOURS, 0, 1, diverging=True, caveat=caveat)
    how = _HOW[column.removeprefix("change").removeprefix("local")]
    if column in CHANGE_COLUMNS:
        label = f"{f'{how}change' if how else 'Change'} in the {noun}"
        return predicted_difference_layer(title, label, values * (per or 1), after, per, caveat)
    link = after.family_class.required_link()
    label = (
        f"{link.ratio} of the change, over the whole map's" if link.ratio else "Change less the whole map's"
    )
    label = how + label.lower() if how else label
    return diverging_layer(title, label, link.effect(values), log=bool(link.ratio), caveat=caveat)


def _heading(before: Posterior, after: Posterior, per: float | None, *, joint: bool) -> str:
    what = readable_quantity(after, per).title
    if not joint:
        return "{}: change from {} to {}".format(what, *fit_labels([before, after]))
    if before.question == after.question and before.period and after.period:
        return f"{what}: change from {before.period} to {after.period}"
    ends = [
        Quantity.of(view).subject
        + (f" in {view.period or 'the average period'}" if view.data.periods else "")
        for view in (before, after)
    ]
    standardised = Quantity.of(after).standardised
    return "Difference from {} to {}".format(*ends) + f", {standardised}" * bool(standardised)
