"""The layers of the answers: chances, ranks, hot spots, changes and differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from ...data.areal import UNEXPLAINED
from ...errors import InputError, examples
from ...posterior import questions
from ...posterior.change import CREDIBLE, credible_changes, matching_units, require_one_measure, same_ratings
from ...posterior.draws import Floats
from ...posterior.posterior import Posterior, is_view
from ...posterior.quantity import Quantity, capitalised, in_words, measured, period_name, periods_averaged
from ...posterior.views import whole_fit
from ..geometry.clipping import MapView
from ..options import HotSpots
from .colour_scales import DIFFERENCE_COLOURS, ColourScale, diverging_scale
from .columns import CHANCES, RATING_COLOURS, in_points, layer_of, main_column, unit_layer
from .layer import Changes, Layer, Outline
from .titles import (
    Caveats,
    estimate_title,
    fit_labels,
    lasting_subject,
    of_fit,
    readable_quantity,
    spread_caveat,
    whole_label,
)

RANKS = {
    "rank": "Median rank",
    "rank_q05": "5% quantile of the rank",
    "rank_q95": "95% quantile of the rank",
}
CHANGE_COLUMNS = ("change", "change_q05", "change_q95", "p_rise")
LOCAL_COLUMNS = ("local", "local_q05", "local_q95", "p_local_rise")
_QUANTILES = {"q05": "5% quantile of the ", "q95": "95% quantile of the "}
_DASHES = {"lasting": None, "new": (2.6, 1.4), "gone": (0.9, 1.3)}


def _level(fit: Posterior, threshold: float | None, per: float | None) -> str:
    return "the whole map's level" if threshold is None else readable_quantity(fit, per).format(threshold)


def _by(areas: str) -> str:
    return f", by {areas}" if areas else ""


def exceedance_layer(
    fit: Posterior, chances: Floats, threshold: float | None, per: float | None = None, by: str = ""
) -> Layer:
    """Each place's chance of being above a threshold, or else the whole map's level. `by` names any areas."""
    quantity, level = readable_quantity(fit, per), _level(fit, threshold, per)
    title = of_fit(f"{estimate_title(fit, per)}{_by(by)}: chance of being above {level}", fit)
    event = "of being" if threshold is None else f"that the {'rate' if quantity.per else quantity.noun} is"
    return layer_of([fit], title, f"Probability {event} above {level}", chances, CHANCES, spread_caveat(fit))


def ranks_layer(fit: Posterior, ranks: Floats, column: str = "rank", by: str = "") -> Layer:
    """Map the values of one column of `fit.ranks()`."""
    count, title = int(np.isfinite(ranks).sum()), of_fit(f"{estimate_title(fit)}{_by(by)}: ranks", fit)
    label = f"{RANKS[column]} among {count:,} {'areas' if by else 'units'} (1 is the highest)"
    scale = ColourScale(RATING_COLOURS.reversed(), Normalize(1, max(count, 2)))
    return layer_of([fit], title, label, ranks, scale, spread_caveat(fit))


def annual_layer(fit: Posterior, percent: Floats, p_rise: Floats, per: float | None, by: str = "") -> Layer:
    """Map what `Fit.annual_change` returned."""
    title = (
        f"{readable_quantity(fit, per).title}{_by(by)}: annual change {periods_averaged(fit.data, 'from ')}"
    )
    scale = diverging_scale(percent)
    layer = layer_of([fit], of_fit(title, fit), "Percent change a year", percent, scale, spread_caveat(fit))
    return replace(layer, changes=_marks((p_rise >= CREDIBLE).astype(np.int8) - (1 - p_rise >= CREDIBLE)))


def hot_spot_layer(fit: Posterior, spots: pd.DataFrame, chances: Floats, per: float | None) -> Layer:
    """The chances that a table from `fit.hot_spots` was chosen by."""
    kind, side = ("cold", "below") if spots.attrs["below"] else ("hot", "above")
    title = f"{estimate_title(fit, per)}: {kind} spots"
    label = f"Chance of being {side} {_level(fit, spots.attrs['threshold'], per)}"
    return layer_of([fit], title, label, chances, CHANCES, spread_caveat(fit))


def with_hot_spots(layer: Layer, fit: Posterior, given: HotSpots, view: MapView, per: float | None) -> Layer:
    """Add the hot spots that a `hot_spots` option asks for."""
    if given is None or isinstance(given, bool | np.bool_):
        if not given:
            return layer
        table, level = questions.hot_spots(fit), float(questions.whole_map(fit).mean[0])
    else:
        table, level = _checked_hot_spots(fit, given), None
    outlines, note = hot_spot_outlines(fit, table, view, per, level)
    caveats = Caveats([fit], layer.caveats.remark or spread_caveat(fit))
    return replace(layer, hot_spots=outlines, note=note, caveats=caveats)


def _checked_hot_spots(fit: Posterior, given: object) -> pd.DataFrame:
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
    if "status" in given and (other := set(given["status"]) - set(_DASHES)):
        raise InputError(f"A hot spot's status is new, lasting or gone; not {examples(list(other))}.")
    return given


def hot_spot_outlines(
    fit: Posterior, table: pd.DataFrame, view: MapView, per: float | None, whole_map: float | None = None
) -> tuple[list[Outline], str]:
    """Outline each kind of hot spot as the `view` draws its units, and say what they are.

    `whole_map` is the whole map's level, if that is to be written.
    """
    noun, side = ("cold spot", "below") if table.attrs.get("below") else ("hot spot", "above")
    meaning = f"credibly {side} {_level(fit, table.attrs.get('threshold'), per)}"
    if whole_map is not None:
        meaning += f", {readable_quantity(fit, per).format(whole_map, 3)}"
    # A table that was made by hand, or read from a file, does not say what its level was.
    known = "threshold" in table.attrs
    if table.empty:
        return [], f"No {noun}s: no place is {meaning}." if known else f"No {noun}s."
    ids, outlines = fit.data.geometry.index, []
    groups = (
        {status: table[table["status"] == status] for status in _DASHES} if "status" in table else {"": table}
    )
    for status, rows in groups.items():
        if len(rows):
            shapes = [view.clipped.union(ids.get_indexer(units)) for units in rows["units"]]
            words = f"{noun}s, now gone" if status == "gone" else f"{status} {noun}s".strip()
            outlines.append(
                Outline(f"{words.capitalize()} ({len(rows):,})", shapes, dashes=_DASHES.get(status))
            )
    if since := table.attrs.get("since"):
        meaning += f"; new, lasting or gone since {since}"
    return outlines, f"{noun.capitalize()}s are {meaning}." if known else ""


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
    quantity, local, joint = readable_quantity(after, per), column in LOCAL_COLUMNS, "local" in table
    noun = quantity.noun if before.question == after.question else quantity.noun_for_any_question
    values, how = table[column].to_numpy(), _QUANTILES.get(column.rpartition("_")[2], "")
    if column.startswith("p_"):
        event = "the change is above the median place's" if local else f"the {noun} rose"
        label, scale = (
            f"Probability that {event}",
            ColourScale(DIFFERENCE_COLOURS, Normalize(0, 1), diverging=True),
        )
    elif local:
        link = after.family_class.required_link()
        label = "Change less the median place's"
        if link.ratio:
            label = f"{link.ratio} of the change, over the median place's"
        label, values = how + label.lower() if how else label, link.effect(values)
        scale = diverging_scale(values, log=bool(link.ratio))
    else:
        values = values * (per or 1)
        label, scale = in_points(
            capitalised(f"{how}change in the {noun}"), diverging_scale(values), after, per
        )
    title = _change_title(before, after, per, joint=joint)
    if local:
        title += ", beyond the typical place's"
    title += _by(by)
    if joint:
        title = of_fit(title, after, name)
    layer = layer_of([before, after], title, label, values, scale, spread_caveat(before, after))
    return replace(
        layer,
        changes=_marks(credible_changes(table, local=local), local=local),
        unrated=None if by else layer.unrated,
    )


def _marks(signs: np.ndarray, *, local: bool = False) -> Changes:
    chance = f"with a chance of {CREDIBLE:.0%} or more"
    note = f"Credible: {chance}." if signs.any() else f"None of these changes is credible, {chance}."
    if local:
        return Changes(signs, "Credibly above the typical change", "Credibly below the typical change", note)
    return Changes(signs, "Credible rise", "Credible fall", note)


def _change_title(before: Posterior, after: Posterior, per: float | None, *, joint: bool) -> str:
    what = readable_quantity(after, per).title
    if not joint:
        return "{}: change from {} to {}".format(what, *fit_labels([before, after]))
    if before.question == after.question and before.period and after.period:
        since, until = (period_name(after.data, period) for period in (before.period, after.period))
        return f"{what}: change from {since} to {until}"
    ends = [
        Quantity.of(view).subject
        + (f" in {view.period or 'the average period'}" if view.data.periods else "")
        for view in (before, after)
    ]
    return ", ".join(
        filter(None, ["Difference from {} to {}".format(*ends), Quantity.of(after).standardised])
    )


def difference_layer(
    a: Posterior,
    b: Posterior,
    column: str | None = None,
    names: list[str] | None = None,
    per: float | None = None,
) -> Layer:
    """Return `a` minus `b`, in the order of `a`'s units."""
    rows = matching_units(a, b)
    if column is None:
        # A class is defined by the ratings that it was fitted to, and a view has its whole fit's classes.
        in_two = main_column(a) == main_column(b) == "p_1" and not (is_view(a) or is_view(b))
        column = "p_1" if in_two and (same_ratings(a, b, rows) or measured(a) != measured(b)) else "predicted"
    if column in ("class", "reliability", *UNEXPLAINED):
        raise InputError(f'{column!r} cannot be subtracted. Use column="predicted", or one such as "p_1".')
    first, of_class = unit_layer(a, column, per=per), column.startswith("p_")
    if not of_class:
        require_one_measure(a, b)
    elif a.classes != b.classes:
        raise InputError(
            f"A class of {a.classes} is not a class of {b.classes}, so {column} means different things "
            'in the two fits. Use column="predicted".'
        )
    second = unit_layer(b, column, per=per)
    values = first.values - second.values[rows]
    title, scale = _difference_title(a, b, names, per, of_class=of_class), diverging_scale(values)
    if of_class:
        alike = same_ratings(whole_fit(a), whole_fit(b), rows)
        label = f"Difference in {first.label.split(',')[0].lower()}"
        remark = "" if alike else "fits of different ratings: the class is not the same in both"
    else:
        # Both are written per the first one's number.
        written = [readable_quantity(fit, per) for fit in (a, b)]
        several = written[0].several or a.question != b.question
        nouns = {replace(quantity, per=written[0].per, several=several).noun for quantity in written}
        noun = nouns.pop() if len(nouns) == 1 else measured(a)
        what = "the estimated" if column == "predicted" else f"{column} of the"
        label, scale = in_points(f"Difference in {what} {noun}", scale, a, per)
        remark = first.caveats.remark or second.caveats.remark
    return layer_of([a, b], title, label, values, scale, remark)


def _difference_title(
    a: Posterior, b: Posterior, names: list[str] | None, per: float | None, *, of_class: bool
) -> str:
    """Begin with the most that can be said of both fits."""
    labels, own = names or fit_labels([a, b]), f"{whole_label(a)}, "
    if names is None and a.trace is b.trace and all(label.startswith(own) for label in labels):
        labels = [in_words(label.removeprefix(own)) for label in labels]  # the model is in the small print
    title, written = " minus ".join(labels), [readable_quantity(fit, per) for fit in (a, b)]
    if of_class:
        shared = [{capitalised(lasting_subject(fit)) for fit in (a, b)}]
    else:
        shared = [{estimate_title(fit, per) for fit in (a, b)}, {quantity.title for quantity in written}]
    shared.append({capitalised(quantity.subject) for quantity in written})
    return next((f"{words.pop()}: {title}" for words in shared if len(words) == 1), capitalised(title))
