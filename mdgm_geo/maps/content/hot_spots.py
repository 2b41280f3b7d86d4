"""Hot spots as a map shows them: their outlines, and the lines and words that tell their kinds apart."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, examples
from ...results import questions
from ...results.posterior import Posterior
from ..geometry.clipping import MapView
from ..options import HotSpots
from .titles import readable_quantity, spread_caveat

#: Outlines are dark on a pale casing, so that they show on any colour.
LINE_COLOUR, CASING_COLOUR = "#000000", "#ffffff"
#: The lengths of each status's dashes and gaps, in line widths. None is a solid line.
DASHES = {"lasting": None, "new": (2.6, 1.4), "gone": (0.9, 1.3)}


class Outline(NamedTuple):
    """All the hot spots of one status, as they are drawn."""

    label: str
    shapes: list[shapely.Geometry]
    dashes: tuple[float, float] | None


class Outlines(NamedTuple):
    kinds: list[Outline]
    note: str
    caveat: str


def hot_spot_table(fit: Posterior, given: HotSpots) -> pd.DataFrame | None:
    """Return the table that a `hot_spots` option stands for, once it is known to be of this fit's units."""
    if given is None or isinstance(given, bool | np.bool_):
        return questions.hot_spots(fit) if given else None
    if not isinstance(given, pd.DataFrame) or "units" not in given:
        raise InputError(
            "hot_spots must be True, False, or a table from fit.hot_spots() with its column 'units'; "
            f"not this {type(given).__name__}."
        )
    ids = pd.Index(given["units"].explode().dropna())
    if len(unknown := ids.difference(fit.data.geometry.index)):
        raise InputError(
            f"hot_spots has units that this fit has not: {examples(unknown)}. Give a table from this fit's "
            "hot_spots()."
        )
    if "status" in given and (other := set(given["status"]) - set(DASHES)):
        raise InputError(f"A hot spot's status is new, lasting or gone; not {examples(list(other))}.")
    return given


def hot_spot_outlines(
    fit: Posterior, given: HotSpots, view: MapView, per: float | None = None
) -> Outlines | None:
    """Outline the hot spots that the option asks for, around their units as the `view` draws them."""
    if (table := hot_spot_table(fit, given)) is None:
        return None
    noun, side = ("cold spot", "below") if table.attrs.get("below") else ("hot spot", "above")
    threshold, since = table.attrs.get("threshold"), table.attrs.get("since")
    quantity = readable_quantity(fit, per)
    level = "the whole map's level" if threshold is None else quantity.format(threshold)
    if given is True:
        level += f", {quantity.format(questions.whole_map(fit).mean[0], 3)}"
    # A table that was made by hand, or read from a file, does not say what its level was.
    meaning = f"credibly {side} {level}" * ("threshold" in table.attrs or given is True)
    if table.empty:
        return Outlines([], f"No {noun}s{f': no place is {meaning}' * bool(meaning)}.", spread_caveat(fit))
    ids, kinds = fit.data.geometry.index, []
    groups = (
        {status: table[table["status"] == status] for status in DASHES} if "status" in table else {"": table}
    )
    for status, rows in groups.items():
        if len(rows):
            shapes = [view.clipped.union(ids.get_indexer(units)) for units in rows["units"]]
            words = f"{noun}s, now gone" if status == "gone" else f"{status} {noun}s".strip()
            kinds.append(Outline(f"{words.capitalize()} ({len(rows):,})", shapes, DASHES.get(status)))
    note = f"{noun.capitalize()}s are {meaning}{f'; new, lasting or gone since {since}' * bool(since)}."
    return Outlines(kinds, note * bool(meaning), spread_caveat(fit))
